"""The table of results: a row for each point."""

from typing import Any

import numpy as np
import pandas as pd

from varprosd_jax.solvers import Status

from ..config.measures import COUNTS
from ..config.study import Study, coordinates
from ..store import Arrays, Results
from . import basins, formulas
from .statistics import summarise
from .trials import Outcomes

_OUTLIER = 4  # times the trial's root CRB
_FORMULAS = {"rho": formulas.rho, "pulse": formulas.pulse, "psd": formulas.psd}


def tabulate(study: Study, trials: Arrays) -> Results:
    config, maps = study.config, {}
    rows: list[dict[str, Any]] = [{} for _ in study.points]
    for index, row in enumerate(study.sampled):
        outcomes = Outcomes(*(trials[name][index] for name in Outcomes._fields))
        summary = _errors if "error" in study.points[row].measures else _stable_ranks
        rows[row] |= summary(config.statistic, outcomes)
    for row, point in enumerate(study.points):
        for measure in point.measures:
            if measure in _FORMULAS:
                rows[row] |= _FORMULAS[measure](point.settings)
            elif measure == "basin":
                rows[row] |= basins.measure(point.settings, config.seed)
            elif measure == "basin_map":
                columns, arrays = basins.draw_map(point.settings, config.seed)
                rows[row] |= columns
                maps |= {f"{row}_{name}": array for name, array in arrays.items()}
    table = pd.concat([coordinates(study.points), pd.DataFrame(rows)], axis=1)
    return Results(table.astype({name: "Int64" for name in COUNTS if name in table}), maps)


def _errors(statistic: str, outcomes: Outcomes) -> dict[str, Any]:
    return _with_interval("error", statistic, outcomes) | {
        "step_limit": np.sum(outcomes.status == Status.STEP_LIMIT),
        "merged": np.sum(outcomes.status == Status.MERGED),
        "non_finite": np.sum(outcomes.status == Status.NON_FINITE),
        "outliers": np.mean(outcomes.value > _OUTLIER * outcomes.crb),
        "steps": np.median(outcomes.steps),
        "crb": summarise(statistic, outcomes.crb).value,
    }


def _stable_ranks(statistic: str, outcomes: Outcomes) -> dict[str, Any]:
    return _with_interval("stable_rank", statistic, outcomes)


def _with_interval(name: str, statistic: str, outcomes: Outcomes) -> dict[str, Any]:
    value, low, high = summarise(statistic, outcomes.value)
    return {
        name: value,
        f"{name}_low": low,
        f"{name}_high": high,
        "statistic": statistic,
        "trials": outcomes.value.size,
        "failures": np.sum(outcomes.status != Status.CONVERGED),
    }
