"""The statistic of some trials, with its 95% confidence interval."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Shaped
from scipy import stats

_TAIL = 0.025


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


def summarise(statistic: str, values: Float[np.ndarray, " trials"]) -> Estimate:
    """The mean, median or root mean square of values that are not negative.

    An end of the interval is NaN when there are too few trials to give one.
    """
    if statistic == "median":
        return _median(values)
    if statistic == "rms":
        return Estimate(*map(float, np.sqrt(_mean(values**2))))
    return _mean(values)


def share(events: Shaped[np.ndarray, " trials"]) -> Estimate:
    """The share of true entries, with Clopper and Pearson's exact interval.

    An entry may also be the share of several events in one trial. The interval is then on the wide
    side, as if those events always went together.
    """
    count = float(events.sum())
    return Estimate(count, count, count) if np.isnan(count) else _share(count, events.size)


@lru_cache(maxsize=4096)
def _share(count: float, n_trials: int) -> Estimate:
    low = stats.beta.ppf(_TAIL, count, n_trials - count + 1) if count else 0.0
    high = stats.beta.isf(_TAIL, count + 1, n_trials - count) if count < n_trials else 1.0
    return Estimate(count / n_trials, float(low), float(high))


def bias(errors: Float[np.ndarray, "trials entries"]) -> Estimate:
    """The length of the mean error, over the trials that gave a finite one.

    The interval is that length, give or take Student's multiple of the mean's RMS error. That is
    exact for one spike and on the wide side for more. Without bias it reaches down to 0.
    """
    errors = errors[np.isfinite(errors).all(axis=1)]
    if not errors.size:
        return Estimate(np.nan, np.nan, np.nan)
    length = float(np.linalg.norm(errors.mean(axis=0)))
    if len(errors) < 2:
        return Estimate(length, np.nan, np.nan)
    reach = _student(len(errors)) * float(np.sqrt(errors.var(axis=0, ddof=1).sum() / len(errors)))
    return Estimate(length, max(length - reach, 0.0), length + reach)


def _mean(values: Float[np.ndarray, " trials"]) -> Estimate:
    """Student's interval for the mean's logarithm, by the delta method.

    Errors with a few outliers are so skewed that the plain interval is too low at both ends, and
    often reaches below zero.
    """
    mean = float(values.mean())
    if values.size < 2 or not np.isfinite(mean):
        return Estimate(mean, np.nan, np.nan)
    if mean == 0:
        return Estimate(0.0, 0.0, 0.0)
    relative_error = (values / mean).std(ddof=1) / np.sqrt(values.size)
    factor = float(np.exp(_student(values.size) * relative_error))
    return Estimate(mean, mean / factor, mean * factor)


def _median(values: Float[np.ndarray, " trials"]) -> Estimate:
    """Two order statistics, which cover the median whatever the distribution."""
    ordered, rank = np.sort(values), _lower_rank(values.size)
    low, high = (ordered[rank - 1], ordered[-rank]) if rank else (np.nan, np.nan)
    return Estimate(float(np.median(ordered)), float(low), float(high))


@cache
def _student(n_trials: int) -> float:
    return float(stats.t.ppf(1 - _TAIL, n_trials - 1))


@cache
def _lower_rank(n_trials: int) -> int:
    return int(stats.binom.ppf(_TAIL, n_trials, 0.5))
