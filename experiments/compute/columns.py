"""The columns of the table as values of single trials, which tables, pairs and claims all use."""

from typing import NamedTuple

import numpy as np

import varprosd_jax as vp

from ..config.measures import COUNTS, SHARES
from ..config.study import Study
from ..pool import Arrays

_OUTLIER = 4  # times the trial's root CRB
_EXACT = 1e-9  # of the span; without noise the CRB is 0, and rounding must not count as an outlier


class Column(NamedTuple):
    values: np.ndarray
    """An entry for each trial; for the bias, a row."""
    statistic: str
    """A config's statistic, or "share", "count" or "bias"."""


def columns_of_row(study: Study, trials: Arrays, row: int) -> dict[str, Column]:
    """The columns of one sampled row of the table, from the contents of `trials.npz`."""
    point = study.points[row]
    statistic = study.config.statistic
    index = np.searchsorted(trials["row"], row)
    own = {name: array[index] for name, array in trials.items()}
    failures = Column(own["status"] != vp.Status.CONVERGED, "count")
    if "stable_rank" in point.measures:
        return {
            "stable_rank": Column(own["value"], statistic),
            "failures": failures,
            "mean_stable_rank": Column(own["value"], "mean"),
        }
    columns = {"error": Column(own["value"], statistic), "failures": failures}
    for name in COUNTS[2:]:
        columns[name] = Column(own["status"] == vp.Status[name.upper()], "count")
    # The scale of a family's locations is not known without a span.
    rounding = _EXACT * point.settings.get("span", own["crb"] == 0)
    allowed = np.maximum(_OUTLIER * own["crb"], rounding)
    columns["outliers"] = Column(own["value"] > allowed, "share")
    columns["steps"] = Column(own["steps"], "median")
    columns["crb"] = Column(own["crb"], statistic)
    for measure in point.measures:
        if measure in SHARES:
            columns[measure] = Column(_events(measure, own, point.settings["n_spikes"]), "share")
        elif measure == "time":
            columns["seconds"] = Column(own["seconds"], "mean")
        elif measure == "bias":
            columns["bias"] = Column(_signed_errors(own), "bias")
    return columns


def _events(measure: str, trials: Arrays, n_spikes: int) -> np.ndarray:
    if measure == "order":
        return trials["order"] == n_spikes
    return trials[measure] if measure == "coverage" else trials[measure].astype(bool)


def _signed_errors(trials: Arrays) -> np.ndarray:
    """Points with more spikes have more of these columns, which are all NaN here."""
    used = [own for n, own in trials.items() if n.startswith("error_") and np.isfinite(own).any()]
    return np.stack(used or [np.nan * trials["value"]], axis=1)
