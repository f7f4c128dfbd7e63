"""The table as it might have come out on other draws: a bootstrap that keeps the trials paired.

Every point is resampled with the same trial numbers, since trial i has the same data at all.
"""

import functools
import warnings

import numpy as np
from jaxtyping import Float, Int

from ..compute.columns import Column, columns_of_row
from ..config.study import Study
from ..pool import Arrays

REPLICATES = 400
_ENTRIES_AT_ONCE = 2**22


class Resampler:
    def __init__(self, study: Study, trials: Arrays) -> None:
        self._study = study
        self._trials = trials
        self._known: dict[tuple[int, str], np.ndarray | None] = {}

    def replicates(self, row: int, name: str) -> Float[np.ndarray, " REPLICATES"] | None:
        """One cell of the table in each replicate; None if no trials lie behind it."""
        if (row, name) not in self._known:
            column = None
            if self._study.points[row].is_sampled:
                column = columns_of_row(self._study, self._trials, row).get(name)
            self._known[row, name] = _resampled(column, row) if column else None
        return self._known[row, name]


def _resampled(column: Column, row: int) -> Float[np.ndarray, " REPLICATES"]:
    """A share gets two more trials, decided by a coin, as in Agresti's "plus two" intervals.

    Otherwise 100 of 100, or one win and no loss, would seem to have no sampling error at all.
    """
    size = len(column.values)
    is_share = column.statistic in ("share", "count")
    step = max(1, _ENTRIES_AT_ONCE // size)
    coins = np.random.default_rng(row)
    parts = []
    for first in range(0, REPLICATES, step):
        picks = _picks(size + 2 if is_share else size, first, min(step, REPLICATES - first))
        values = column.values[picks % size]
        if is_share:
            added = picks >= size
            values[added] = coins.integers(2, size=added.sum())
        parts.append(_reduced(values, column.statistic))
    return np.concatenate(parts) * (size if column.statistic == "count" else 1)


@functools.lru_cache(maxsize=2)
def _picks(size: int, first: int, count: int) -> Int[np.ndarray, "count size"]:
    return np.random.default_rng([size, first]).integers(size, size=(count, size))


def _reduced(values: np.ndarray, statistic: str) -> Float[np.ndarray, " count"]:
    if statistic == "median":
        return np.median(values, axis=1)
    if statistic == "rms":
        return np.sqrt(np.mean(values**2, axis=1))
    if statistic == "bias":
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # all may be NaN
            return np.linalg.norm(np.nanmean(values, axis=1), axis=-1)
    return np.mean(values, axis=1)
