"""Stamps that are coarser than the times they stand for: few digits, or a clock's ticks."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

Axis = Float[np.ndarray, " N"]

_ISOLATED = 4  # So few odd steps are damage to a file, and not the habit of a clock.


class Line(NamedTuple):
    """Even stamps, and the standard error of their step as a share of it."""

    stamps: Axis
    step_error: float


def printing_quantum(axis: Axis) -> Axis:
    """The last digit's worth in each stamp, be it from `%.3f`, from `%.4g` or from float32."""
    exponents = np.floor(np.log10(np.maximum(np.abs(axis), 1e-15 * np.abs(axis).max())))
    quantum = 4 * np.spacing(np.abs(axis))
    with np.errstate(over="ignore"):
        if np.array_equal(single := axis.astype(np.float32), axis):
            quantum = 2.0 * np.spacing(np.abs(single)).astype(float)
    for leading in (exponents, np.full_like(axis, exponents.max())):
        for digits in range(13):
            multiples = axis / 10 ** (leading - digits)
            if np.allclose(multiples, np.round(multiples), rtol=1e-14, atol=1e-6):
                quantum = np.maximum(quantum, 10 ** (leading - digits))
                break
    return quantum


def clock_tick(times: Axis, quantum: Axis) -> float:
    """The tick of a clock on which every step is either n or n + 1 ticks, or else 0."""
    if _repeat_alike(times):
        return 0.0
    steps = np.diff(times)
    is_long = steps > (steps.min() + steps.max()) / 2
    if min(is_long.sum(), (~is_long).sum()) <= _ISOLATED:
        return 0.0
    tick = steps[is_long].mean() - steps[~is_long].mean()
    ticks = np.round(steps[~is_long].mean() / tick) + is_long
    if ticks.min() == 1:
        return 0.0  # Steps of one and two ticks cannot be told from lost rows.
    tick = steps.sum() / ticks.sum()
    slack = min(quantum.max(), 0.2 * tick) + 1e-6 * tick
    return float(tick) if np.abs(steps - ticks * tick).max() <= slack else 0.0


def best_line(axis: Axis, quantum: Axis) -> Line:
    """The middle one of the lines that round to `axis`, or by least squares if none does.

    Errors of rounding repeat in patterns, so least squares does not average them out: it tilts the
    line by many times its own standard error.
    """
    rows = np.arange(len(axis))
    since = axis - axis[0]
    reach = 0.500001 * quantum + 4 * np.spacing(np.abs(axis).max())
    low = since - reach
    high = since + reach
    steepest = _steepest_slope(low, high)
    flattest = -_steepest_slope(-high, -low)
    if flattest <= steepest:
        slope = (flattest + steepest) / 2
        offset = (np.max(low - slope * rows) + np.min(high - slope * rows)) / 2
        error = (steepest - flattest) / 12**0.5  # of a value that is uniform between the two
    else:
        trust = quantum.max() / np.maximum(quantum, 1e-3 * quantum.max())
        slope, offset = np.polyfit(rows, since, 1, w=trust)
        error = np.std(since - slope * rows) * (12 / len(axis) ** 3) ** 0.5
    return Line(axis[0] + (offset + slope * rows), float(error / abs(slope)) if slope else 0.0)


def _steepest_slope(low: Axis, high: Axis) -> float:
    """Of the lines that stay between `low` and `high` at every row; NaN if there is none.

    It is the least slope from an earlier row's `low` to a later row's `high`. Each turn takes the
    pair that the last slope misses most, which is Newton's method and ends in a few turns.
    """
    rows = np.arange(len(low))
    slope = (high[-1] - low[0]) / rows[-1]
    while True:
        floor = low - slope * rows
        ceiling = high - slope * rows
        earlier = floor.argmax()
        later = ceiling.argmin()
        if floor[earlier] <= ceiling[later]:
            return slope
        if later <= earlier:
            return np.nan
        flatter = (high[later] - low[earlier]) / (later - earlier)
        if not flatter < slope:  # The two differ only by floating-point rounding.
            return slope
        slope = flatter


def wandering_times(stamps: Axis) -> Axis | None:
    """The times of a recorder that keeps only roughly to its pace, if these are its stamps.

    Such steps vary throughout, but none is so long or short that a row is lost or repeated. Rows
    that share a tick of the clock are spread between the ticks.
    """
    if _repeat_alike(stamps):
        return None
    ticks, firsts, counts = np.unique(stamps, return_index=True, return_counts=True)
    times = stamps
    if np.mean(counts > 1) > 0.5 and len(ticks) > _ISOLATED:
        # A tick falls half a step before its first row. The record may begin anywhere in its own.
        rows = np.arange(len(stamps))
        pace = (ticks[-1] - ticks[1]) / (firsts[-1] - firsts[1])
        delays = ticks[1:] - pace * firsts[1:]
        times = pace * (rows + 0.5) + np.interp(rows, firsts[1:], delays)
    steps = np.diff(times)
    if np.abs(steps / steps.mean() - 1).max() >= 0.5:
        return None
    n_odd = np.sum(np.abs(steps / np.median(steps) - 1) > 1e-6)
    return times if n_odd > max(_ISOLATED, 0.01 * len(steps)) else None


def _repeat_alike(stamps: Axis) -> bool:
    """Whether all stamps repeat equally often, as doubled rows or interleaved channels do."""
    counts = np.unique(stamps, return_counts=True)[1]
    return bool(counts.min() == counts.max() > 1)
