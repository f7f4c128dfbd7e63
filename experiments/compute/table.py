"""The table of results: a row for each point."""

from typing import Any

import numpy as np
import pandas as pd

from varprosd_jax.batch.statistics import Estimate, share, summarise
from varprosd_jax.solvers import Status

from ..config.measures import COUNTS
from ..config.points import Point
from ..config.study import Study, coordinates
from ..store import Arrays, Results
from . import basins, formulas
from .trials import Outcomes

_OUTLIER = 4  # times the trial's root CRB
_EXACT = 1e-9  # of the span; without noise the CRB is 0, and rounding must not count as an outlier
_FORMULAS = {"rho": formulas.rho, "pulse": formulas.pulse, "psd": formulas.psd}


def tabulate(study: Study, trials: Arrays) -> Results:
    rows, maps = evaluate(study)
    for index, row in enumerate(study.sampled):
        outcomes = Outcomes(*(trials[name][index] for name in Outcomes._fields))
        rows[row] = _summary(study.points[row], study.config.statistic, outcomes) | rows[row]
    table = pd.concat([coordinates(study.points), pd.DataFrame(rows)], axis=1)
    return Results(table.astype({name: "Int64" for name in COUNTS if name in table}), maps)


def evaluate(study: Study) -> tuple[list[dict[str, Any]], Arrays]:
    """Each row's columns that take no Monte Carlo trials. All processes of a cluster take part."""
    seed = study.config.seed
    maps: Arrays = {}
    rows: list[dict[str, Any]] = [{} for _ in study.points]
    for row, point in enumerate(study.points):
        for measure in point.measures:
            if measure in _FORMULAS:
                rows[row] |= _FORMULAS[measure](point.settings)
            elif measure == "basin":
                rows[row] |= basins.measure(point.settings, seed)
            elif measure == "basin_map":
                columns, arrays = basins.draw_map(point.settings, seed)
                rows[row] |= columns
                maps |= {f"{row}_{name}": array for name, array in arrays.items()}
    return rows, maps


def _summary(point: Point, statistic: str, outcomes: Outcomes) -> dict[str, Any]:
    if "stable_rank" in point.measures:
        return _with_interval("stable_rank", statistic, outcomes)
    allowed = np.maximum(_OUTLIER * outcomes.crb, _EXACT * point.settings["span"])
    return _with_interval("error", statistic, outcomes) | {
        "step_limit": np.sum(outcomes.status == Status.STEP_LIMIT),
        "merged": np.sum(outcomes.status == Status.MERGED),
        "non_finite": np.sum(outcomes.status == Status.NON_FINITE),
        **_named("outliers", share(outcomes.value > allowed)),
        "steps": np.median(outcomes.steps),
        "crb": summarise(statistic, outcomes.crb).value,
    }


def _with_interval(name: str, statistic: str, outcomes: Outcomes) -> dict[str, Any]:
    return _named(name, summarise(statistic, outcomes.value)) | {
        "statistic": statistic,
        "trials": outcomes.value.size,
        "failures": np.sum(outcomes.status != Status.CONVERGED),
    }


def _named(name: str, estimate: Estimate) -> dict[str, float]:
    return {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}
