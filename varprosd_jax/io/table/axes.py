"""Recognise an axis, and recover even steps from stamps that were rounded in printing."""

import numpy as np
from jaxtyping import Float, Inexact, Int

from ..guards import warn
from .labels import Domain

Axis = Float[np.ndarray, " N"]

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


def is_even(axis: Axis) -> bool:
    step = step_of(axis)
    slack = 1e-9 * step + 4 * np.spacing(max(abs(axis.min()), abs(axis.max())))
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


def evened(axis: Axis, domain: Domain) -> Axis:
    """The even axis that was rounded to `axis`. Frequencies that are really uneven are kept."""
    if is_even(axis):
        return axis
    quantum = _printing_quantum(axis)
    line = _best_line(axis, quantum)
    if _rounds_to(line, axis, quantum, domain):
        if (shift := np.abs(line - axis).max() / step_of(line)) > 0.25:
            warn(
                f"the {domain} stamps are rounded by up to {shift:.2g} of a step; "
                f"they were replaced by even steps of {step_of(line):.6g}"
            )
        return line
    if domain == "time":
        raise ValueError(_describe_gap(axis))
    return axis


def unrounded(stamps: Axis, step: float, start: float | None) -> Axis:
    """Stamps with too few digits, restored by a stated step and start if those fit them."""
    if (quantum := _printing_quantum(stamps)).max() < _JITTER["time"] * step:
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
    rounding = np.minimum(_printing_quantum(frequencies), 0.01 * step)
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
    quantum = _printing_quantum(times[order])
    if _rounds_to(_best_line(times[order], quantum), times[order], quantum, "time"):
        return None
    found = even_grid_with_gaps(times[order], "time")
    # Most steps must be single ones, or else these are uneven times on the grid of their digits.
    if found is None or np.mean(np.diff(found[1]) == 1) < 0.5:
        return None
    return found[0], found[1][order]


def _printing_quantum(axis: Axis) -> Axis:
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


def _best_line(axis: Axis, quantum: Axis) -> Axis:
    """Least squares, trusting each stamp as far as its digits go."""
    rows = np.arange(len(axis))
    trust = quantum.max() / np.maximum(quantum, 1e-3 * quantum.max())
    slope, offset = np.polyfit(rows, axis - axis[0], 1, w=trust)
    return axis[0] + (offset + slope * rows)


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
