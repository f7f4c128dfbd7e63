"""Apply the user's choices to a table, and refuse what neither they nor the file settle."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool

from ..guards import warn
from ..table.axes import Axis, is_ramp, step_of
from ..table.labels import Domain
from ..table.parts import snapshots
from ..table.table import Table, default_columns, find_columns
from .options import ReadOptions
from .recording import Recording, from_own_arrays
from .rows import side_by_side, with_lost_rows, without_empty_ends
from .stamps import axis_column, find_stamps


def to_recording(table: Table, options: ReadOptions) -> Recording:
    column = axis_column(table, options)
    _check_orientation(table, column, options)
    columns = _choose_columns(table, column, options)
    axis, domain, unit = find_stamps(table, column, columns, options)
    rows = _rows_in_range(axis, options.range)
    rows = usable_rows(table, rows, columns, domain, options)
    values, names = joined_columns(table, rows, columns, domain, options, column is not None)
    axis = axis if len(rows) == len(axis) else axis[rows]
    del rows
    axis, values, names = side_by_side(axis, values, names)
    if domain == "time":
        axis, values = with_lost_rows(*without_empty_ends(axis, values))
    spelled = unit and unit.time
    recording = from_own_arrays(axis, values, domain, spelled, tuple(names), uneven=options.uneven)
    _check_rate(recording, options.sample_rate)
    return recording


def _check_orientation(table: Table, column: int | None, options: ReadOptions) -> None:
    """More snapshots than samples is fine, provided that an axis vouches for it."""
    n_rows, n_columns = table.values.shape
    if n_rows < 2:
        raise ValueError("it has only one row of numbers; at least 2 samples are needed")
    if table.axis is not None or options.transpose is not None or n_rows >= n_columns:
        return
    if column is None or is_ramp(table.values[0, 1:]):
        raise ValueError(
            f"it has {n_rows} rows of {n_columns} values and looks transposed; use --transpose "
            "if each row is a snapshot, or --no-transpose if each column is"
        )


def _choose_columns(table: Table, axis: int | None, options: ReadOptions) -> list[int]:
    if options.columns is None:
        return default_columns(table, axis)
    columns = [i for i in find_columns(table, options.columns) if i != axis]
    if not columns:
        raise ValueError("--columns selects nothing but the axis; the first column is number 1")
    return columns


def _rows_in_range(axis: Axis, limits: tuple[float, float] | None) -> np.ndarray:
    if limits is None:
        return np.arange(len(axis), dtype=np.int32)
    return np.flatnonzero(within(axis.real, limits, "--range"))


def within(
    axis: Axis, limits: Sequence[float], option: str, at_least: int = 2
) -> Bool[np.ndarray, " N"]:
    """The samples from one limit to the other, both included whatever their last bit."""
    low, high = limits
    slack = 1e-9 * np.ptp(axis) / len(axis) + 4 * np.spacing(np.abs(axis))
    inside = (axis >= low - slack) & (axis <= high + slack)
    if inside.sum() < at_least:
        raise ValueError(
            f"{option} {low:g} {high:g} holds {inside.sum()} of the samples, which run from "
            f"{axis.min():g} to {axis.max():g}; give the lower limit first, both in the file's unit"
        )
    return inside


def usable_rows(
    table: Table, rows: np.ndarray, columns: list[int], domain: Domain, options: ReadOptions
) -> np.ndarray:
    """A trace keeps its missing samples as NaN; a spectrum can only lose the whole row."""
    bad = ~np.isfinite(table.values)[rows[:, None], columns]
    if not bad.any():
        return rows
    places = np.argwhere(bad)
    damaged = (place for place in places if table.is_damaged(rows[place[0]], columns[place[1]]))
    lenient = options.skip_missing or options.separate
    worst = None if lenient or domain != "time" else next(damaged, None)
    row, column = places[0] if worst is None else worst
    fault, whole = table.fault(rows[row], columns[column]), rows[~bad.any(axis=1)]
    enough = np.sum(~bad, axis=0).max() >= 2
    if enough and (options.separate or (domain == "time" and worst is None)):
        warn(f"{len(places)} of {bad.size} samples are missing; first, {fault}")
        return rows
    if options.skip_missing and len(whole) >= 2:
        warn(f"{len(rows) - len(whole)} of {len(rows)} rows were left out; first, {fault}")
        return whole
    more = f", and {len(places) - 1} more values are unusable" if len(places) > 1 else ""
    cure = "mend the file, or avoid the place with --columns or --range"
    if len(whole) >= 2:
        cure += ", or leave such samples out with --skip-missing"
    raise ValueError(f"{fault}{more}; {cure}")


def joined_columns(
    table: Table,
    rows: np.ndarray,
    columns: list[int],
    domain: Domain,
    options: ReadOptions,
    has_axis_column: bool,
) -> tuple[np.ndarray, Sequence[str]]:
    values = table.values[rows[:, None], columns]
    values[np.isinf(values)] = np.nan  # Instruments write infinity for a sample out of range.
    return snapshots(
        values,
        [table.title(column) for column in columns],
        pairs=options.assumed_pairs
        if options.pairs is None and len(columns) == 2
        else options.pairs,
        phase=options.phase,
        assumed_phase=options.assumed_phase,
        spectra=domain == "frequency",
        expect_pairs=domain == "frequency" and has_axis_column,
    )


def _check_rate(recording: Recording, rate: float | None) -> None:
    if rate is None:
        return
    if recording.domain != "time":
        raise ValueError("--sample-rate is for traces in time, but this file holds spectra")
    if abs(rate * step_of(recording.axis) - 1) > 1e-3:
        raise ValueError(
            f"its own times give a sample rate of {1 / step_of(recording.axis):g}, not {rate:g}; "
            "leave out --sample-rate, or ignore the times with --axis none"
        )
