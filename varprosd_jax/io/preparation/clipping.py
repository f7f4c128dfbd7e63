"""Samples at the limits of the recorder, for every command that fits samples."""

import numpy as np
from jaxtyping import Bool, Float, Inexact

MOST_EXAMINED = 2**21  # samples; a longer scan or record is thinned out
_ROUNDING = 1e-10  # of the range; a computed tone repeats its values only to about this


def clipped_samples(
    values: Inexact[np.ndarray, "N L"], limits: tuple[float, float] | None = None
) -> Bool[np.ndarray, "N L"]:
    """Which samples are at or beyond the `limits`, which are read off the data if not given."""
    low, high = limits or _rails(_thinned_parts(values))
    clipped = (values.real <= low) | (values.real >= high)
    if np.iscomplexobj(values):
        clipped |= (values.imag <= low) | (values.imag >= high)
    return clipped


def _thinned_parts(values: Inexact[np.ndarray, "N L"]) -> Float[np.ndarray, "n l"]:
    """Real and imaginary parts as columns. A copy of a column is no further evidence."""
    values = values[:: -(-len(values) // MOST_EXAMINED)]
    values = values[:, :: -(-values.size // MOST_EXAMINED)]
    parts = np.hstack([values.real, values.imag]) if np.iscomplexobj(values) else values
    distinct = {column.tobytes(): column for column in parts.T}
    return np.column_stack(list(distinct.values()))


def _levels(values: Float[np.ndarray, " n"]) -> tuple[Float[np.ndarray, " levels"], np.ndarray]:
    """The distinct values and their counts, taking those that differ by rounding for one."""
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < 2:
        return levels, counts
    firsts = np.flatnonzero(np.diff(levels, prepend=-np.inf) > _ROUNDING * np.ptp(levels))
    return levels[firsts], np.add.reduceat(counts, firsts)


def _rails(traces: Float[np.ndarray, "n l"]) -> tuple[float, float]:
    """The extreme levels, where more samples pile up than a rounded peak would put there."""
    values = traces[~np.isnan(traces)]
    levels, counts = _levels(values)
    bends = np.abs(np.diff(traces, 2, axis=0))
    bends = bends[~np.isnan(bends)]
    # Without noise, or with only a few levels, a flat top may be the signal's own.
    if len(levels) < 16 or not bends.size or np.median(bends) <= 1e-7 * np.ptp(levels):
        return -np.inf, np.inf
    near = max(0.02 * np.ptp(levels), 3.5 * np.diff(levels).min())
    rest = np.median(values)

    def is_rail(end: int) -> bool:
        distances = np.abs(levels - levels[end])
        beside = counts[distances < near].sum() - counts[end]
        # A periodic signal comes back to its next few levels as often as to its extreme one.
        following = counts[1:9] if end == 0 else counts[-9:-1]
        if counts[end] <= 2 * max(beside, following.max()):
            return False
        # Counts of zero and padding pile up too, but near the resting level or in a stretch or two.
        is_at = np.abs(traces - levels[end]) <= _ROUNDING * np.ptp(levels)
        visits = np.sum(is_at[1:] & ~is_at[:-1], axis=0).max()
        least = 2 * near if visits >= 3 else np.inf
        return bool(abs(levels[end] - rest) > min(0.25 * np.ptp(levels), least))

    low = levels[0] + _ROUNDING * np.ptp(levels) if is_rail(0) else -np.inf
    return low, levels[-1] if is_rail(-1) else np.inf
