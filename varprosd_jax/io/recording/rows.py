"""Rows that are not simply one for each moment: lost ones, empty ones, or several records."""

from collections.abc import Sequence

import numpy as np

from ..guards import warn
from ..table.axes import Axis, even_times_with_gaps


def side_by_side(
    axis: Axis, values: np.ndarray, names: Sequence[str]
) -> tuple[Axis, np.ndarray, Sequence[str]]:
    """Records on one axis that stand below one another, as an oscilloscope's segments do."""
    slack = 0.01 * abs(axis[1] - axis[0])
    length = 1 + int(np.argmax((axis[1:] >= axis[0] - slack) & (axis[1:] <= axis[0] + slack)))
    if length < 5 or len(axis) % length:
        return axis, values, names
    records = values.reshape(-1, length, values.shape[1])
    # A record that is there twice would pass for more evidence; it is refused as a repeat.
    is_doubled = np.array_equal(records[0], records[1], equal_nan=True)
    if is_doubled or np.ptp(axis.real.reshape(-1, length), axis=0).max() > slack:
        return axis, values, names
    warn(f"its axis begins anew every {length} rows, so it was read as {len(records)} records")
    names = [f"{name} #{n + 1}" for n in range(len(records)) for name in names]
    return axis[:length], np.hstack(list(records)), names


def without_empty_ends(times: Axis, values: np.ndarray) -> tuple[Axis, np.ndarray]:
    """Oscilloscopes write times without samples where the screen is wider than the record."""
    filled = ~np.isnan(values).all(axis=1)
    kept = slice(filled.argmax(), len(filled) - filled[::-1].argmax())
    return times[kept], values[kept]


def with_lost_rows(times: Axis, values: np.ndarray) -> tuple[Axis, np.ndarray]:
    """Times that skip whole steps get those rows back, as missing samples."""
    if (found := even_times_with_gaps(times.real)) is None:
        return times, values
    grid, places = found
    filled = np.full((len(grid), values.shape[1]), np.nan, values.dtype)
    filled[places] = values
    gap = int(np.argmax(np.abs(np.diff(places)) > 1))
    warn(
        f"{len(grid) - len(places)} of {len(grid)} rows are missing; "
        f"first, {times[gap].real:.10g} is followed by {times[gap + 1].real:.10g}"
    )
    return grid, filled
