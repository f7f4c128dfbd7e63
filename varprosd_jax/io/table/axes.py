"""Recognise an axis, and recover even steps from stamps that were rounded in printing."""

import numpy as np
from jaxtyping import Inexact, Int

from ..guards import warn
from .clocks import Axis as Axis
from .clocks import best_line, clock_tick, printing_quantum, wandering_times
from .labels import Domain

# Time stamps may jitter by this share of a step. Frequencies may not: the same error there would
# turn the phase of a late spike by 4 degrees.
_JITTER = {"time": 0.01, "frequency": 1e-6}
# Any rounded frequencies lie on some even grid; it counts if one in this many places is taken.
_SPARSEST = 10
_BLOCK = 2**16


def looks_like_axis(column: Inexact[np.ndarray, " N"]) -> bool:
    """Whether a column runs one way, give or take a damaged row or the jump of FFT order."""
    values = column[np.isfinite(column)]
    if np.any(values.imag) or len(values) < 3:
        return False
    later, earlier = values.real[1:], values.real[:-1]
    fewer, more = sorted([np.sum(later > earlier), np.sum(later < earlier)])
    return bool(fewer <= min(1, len(values) // 6) + len(values) // 100 and more > len(values) / 20)


def is_counter(column: Inexact[np.ndarray, " N"]) -> bool:
    """Whether a column numbers its rows, in either direction."""
    steps = np.diff(column)
    return bool(column[0].real % 1 == 0 and (np.all(steps == 1) or np.all(steps == -1)))


def is_ramp(column: Inexact[np.ndarray, " N"]) -> bool:
    """Whether a column is a straight line, as no trace is."""
    if len(column) < 8 or not np.isfinite(column).all() or not looks_like_axis(column):
        return False
    line = np.linspace(column[0], column[-1], len(column))
    return bool(np.abs(column - line).max() <= 0.02 * np.abs(column[-1] - column[0]))


def step_of(axis: Axis) -> float:
    return float(axis[-1] - axis[0]) / (len(axis) - 1)


def is_even(axis: Axis, jitter: float = 1e-9) -> bool:
    """Whether every stamp is within `jitter` steps of the line through the first and the last."""
    step = step_of(axis)
    slack = jitter * step + 4 * np.spacing(max(abs(axis.min()), abs(axis.max())))
    firsts = range(0, len(axis), _BLOCK)  # In blocks, since an axis may fill much of the memory.
    blocks = ((axis[i : i + _BLOCK], np.arange(i, min(i + _BLOCK, len(axis)))) for i in firsts)
    return all(np.abs(block - (axis[0] + step * rows)).max() <= slack for block, rows in blocks)


def ascending_order(axis: Axis, domain: Domain) -> Int[np.ndarray, " N"] | slice:
    """Rows in rising order. Equal stamps keep their sequence, so they must be in one already."""
    for order in (slice(None), slice(None, None, -1)):
        if np.all(axis[order][1:] >= axis[order][:-1]) and axis[0] != axis[-1]:
            return order
    values, counts = np.unique(axis, return_counts=True)
    if counts.max() > 1:
        raise ValueError(
            f"the {domain} {values[counts.argmax()]:.10g} occurs {counts.max()} times; "
            "put each record in a column of its own"
        )
    return np.argsort(axis)


def evened(axis: Axis, domain: Domain) -> tuple[Axis, float]:
    """The even axis that was rounded to `axis`, and the relative standard error of its step.

    Frequencies that are really uneven are kept, and so are times that wander about an even pace.
    """
    if is_even(axis):
        return axis, 0.0
    quantum = printing_quantum(axis)
    line = best_line(axis, quantum)
    fits = _rounds_to(line.stamps, axis, quantum, domain)
    if domain == "time" and not fits and (tick := clock_tick(axis, quantum)):
        line = best_line(axis, quantum + tick)
        fits = _rounds_to(line.stamps, axis, quantum + tick, domain)
    if fits:
        step = step_of(line.stamps)
        if (shift := np.abs(line.stamps - axis).max() / step) > 0.25:
            warn(
                f"the {domain} stamps are rounded by up to {shift:.2g} of a step; "
                f"they were replaced by even steps of {step:.6g}"
            )
        return line
    if domain == "frequency":
        return axis, 0.0
    if (times := wandering_times(axis)) is None:
        raise ValueError(_describe_gap(axis))
    if times is not axis:
        warn("several rows share each time stamp; they were spread between the clock's ticks")
    return times, 0.0


def unrounded(stamps: Axis, step: float, start: float | None) -> Axis:
    """Stamps with too few digits, restored by a stated step and start if those fit them."""
    if (quantum := printing_quantum(stamps)).max() < _JITTER["time"] * step:
        return stamps
    line = step * np.arange(len(stamps))
    low, high = np.max(stamps - line - quantum / 2), np.min(stamps - line + quantum / 2)
    if start is not None and low - 1e-6 * step <= start <= high + 1e-6 * step:
        return start + line
    # A lost row leaves at most one offset that fits, where rounding leaves a range of them.
    return (low + high) / 2 + line if start is None and high - low > 0.02 * step else stamps


def even_grid_with_gaps(
    frequencies: Axis, domain: Domain = "frequency"
) -> tuple[Axis, Int[np.ndarray, " N"]] | None:
    """The even grid that these frequencies are a part of, and their places on it, if any."""
    steps = np.diff(frequencies)
    if not steps.min() * _SPARSEST * len(frequencies) > np.ptp(frequencies):
        return None
    step = np.median(steps[steps < 1.5 * steps.min()])
    places = np.concatenate([[0], np.cumsum(np.round(steps / step))]).astype(int)
    step, offset = np.polyfit(places, frequencies - frequencies[0], 1)
    grid = frequencies[0] + (offset + step * np.arange(places[-1] + 1))
    rounding = np.minimum(printing_quantum(frequencies), 0.01 * step)
    fits = np.abs(grid[places] - frequencies) <= rounding + _JITTER[domain] * step
    return (grid, places) if fits.all() else None


def even_times_with_gaps(times: Axis) -> tuple[Axis, Int[np.ndarray, " N"]] | None:
    """Likewise for times in either order, if rows are lost and not just coarsely stamped."""
    order = slice(None, None, 1 if times[-1] > times[0] else -1)
    if is_even(times[order]):
        return None
    steps = np.diff(times[order])
    if len(steps) < 4 or not 0 < 1.5 * steps.min() < steps.max() or np.abs(times).max() > 1e100:
        return None
    quantum = printing_quantum(times[order])
    if _rounds_to(best_line(times[order], quantum).stamps, times[order], quantum, "time"):
        return None
    found = even_grid_with_gaps(times[order], "time")
    # Most steps must be single ones, or else these are uneven times on the grid of their digits.
    if found is None or np.mean(np.diff(found[1]) == 1) < 0.5:
        return None
    return found[0], found[1][order]


def _rounds_to(line: Axis, axis: Axis, quantum: Axis, domain: Domain) -> bool:
    step = step_of(line)
    if domain == "frequency" and quantum.max() > step / 3:
        return False  # Coarse stamps cannot be told from a grid with samples left out.
    jitter = _JITTER[domain] * step
    # Rounding is off by half a digit; the rest is room for the error of the line itself.
    near = np.abs(axis - line) <= np.minimum(quantum, 0.5 * quantum + 0.15 * step) + jitter
    # Where a digit is worth about one step, a lost or doubled row would pass for rounding.
    digit = np.maximum(quantum[1:], quantum[:-1])
    allowed = np.where(digit < 1.2 * step, np.minimum(digit, 0.7 * step), digit)
    return bool(near.all() and np.all(np.abs(np.diff(axis) - step) <= allowed + 2 * jitter))


def _describe_gap(axis: Axis) -> str:
    steps = np.diff(axis)
    usual = np.median(steps)
    worst = np.abs(steps - usual).argmax()
    return (
        f"the times are not evenly spaced: {axis[worst]:.10g} is followed by "
        f"{axis[worst + 1]:.10g}, and the usual step is {usual:.6g}. If rows are "
        "repeated, mend them or choose an even stretch with --range; if only the stamps are "
        "wrong, use --axis none with --sample-rate"
    )
