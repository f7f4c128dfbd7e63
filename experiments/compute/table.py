"""The table of results: a row for each point."""

from typing import Any

import jax
import numpy as np
import pandas as pd

from varprosd_jax.batch import basins
from varprosd_jax.batch.statistics import Estimate, share, summarise
from varprosd_jax.solvers import Status

from ..config.measures import COUNTS, MEASURES
from ..config.points import Point
from ..config.study import Study, coordinates
from ..store import Arrays, Results
from . import formulas
from .scenes import case_of

_OUTLIER = 4  # times the trial's root CRB
_EXACT = 1e-9  # of the span; without noise the CRB is 0, and rounding must not count as an outlier
_FORMULAS = {"rho": formulas.rho, "pulse": formulas.pulse, "psd": formulas.psd}


def tabulate(study: Study, trials: Arrays) -> Results:
    rows, maps = evaluate(study)
    for index, row in enumerate(study.sampled):
        outcomes = {name: array[index] for name, array in trials.items()}
        rows[row] = _summary(study.points[row], study.config.statistic, outcomes) | rows[row]
    table = pd.concat([coordinates(study.points), pd.DataFrame(rows)], axis=1)
    return Results(table.astype({name: "Int64" for name in COUNTS if name in table}), maps)


def evaluate(study: Study) -> tuple[list[dict[str, Any]], Arrays]:
    """Each row's columns that take no Monte Carlo trials. All processes of a cluster take part."""
    maps: Arrays = {}
    rows: list[dict[str, Any]] = [{} for _ in study.points]
    for row, point in enumerate(study.points):
        for measure in (name for name in point.measures if not MEASURES[name].monte_carlo):
            found = _direct(measure, point.settings, study)
            rows[row] |= {name: value for name, value in found.items() if not np.ndim(value)}
            maps |= {f"{row}_{name}": value for name, value in found.items() if np.ndim(value)}
    return rows, maps


def _direct(measure: str, settings: dict[str, Any], study: Study) -> dict[str, Any]:
    if measure in _FORMULAS:
        return _FORMULAS[measure](settings, study)
    key = jax.random.fold_in(jax.random.key(study.config.seed), settings["trial"] % 2**32)
    return getattr(basins, measure)(case_of(settings, study), key)


def _summary(point: Point, statistic: str, trials: Arrays) -> dict[str, Any]:
    name = "stable_rank" if "stable_rank" in point.measures else "error"
    value, status = trials["value"], trials["status"]
    columns = _named(name, summarise(statistic, value))
    columns |= {"statistic": statistic, "trials": value.size}
    columns |= {"failures": np.sum(status != Status.CONVERGED)}
    if name == "stable_rank":
        return columns | _named("mean_stable_rank", summarise("mean", value))
    allowed = np.maximum(_OUTLIER * trials["crb"], _EXACT * point.settings["span"])
    columns |= {count: np.sum(status == Status[count.upper()]) for count in COUNTS[2:]}
    columns |= _named("outliers", share(value > allowed))
    columns |= {"steps": np.median(trials["steps"]), "crb": summarise(statistic, trials["crb"])[0]}
    right_order = trials["order"] == point.settings["n_spikes"]
    shares = {"resolved": trials["resolved"], "coverage": trials["coverage"], "order": right_order}
    for measure in filter(shares.__contains__, point.measures):
        columns |= _named(measure, share(shares[measure]))
    return columns


def _named(name: str, estimate: Estimate) -> dict[str, Any]:
    return {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}
