"""Apply the user's choices to a table, and refuse what neither they nor the file settle."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from .axes import Axis, is_counter, is_ramp, step_of
from .guards import warn
from .labels import Domain, is_angular, known_unit
from .recording import Recording, check_domain
from .table import Columns, Table, axis_label, default_columns, find_axis, find_columns, snapshots


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keywords of `read`, for handing on together."""

    domain: Domain | None = None
    variable: str | Sequence[str] | None = None
    axis: str | int | None = None
    columns: Columns | None = None
    range: tuple[float, float] | None = None
    sample_rate: float | None = None
    unit: str | None = None
    pairs: bool | None = None
    transpose: bool | None = None
    skip_rows: int = 0
    skip_missing: bool = False
    decimal: str | None = None
    # Fallbacks, which never contradict what the file says. A pulse takes them from its data.
    assumed_domain: Domain | None = None
    assumed_rate: float | None = None
    assumed_pairs: bool | None = None

    def __post_init__(self) -> None:
        check_domain(self.domain or "time")
        if self.sample_rate is not None and not 1e-90 < self.sample_rate < 1e90:
            raise ValueError(f"the sample rate must be positive and finite, not {self.sample_rate}")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"the decimal mark must be '.' or ',', not {self.decimal!r}")
        if self.skip_rows < 0:
            raise ValueError(f"the number of rows to skip cannot be {self.skip_rows}")


class _AxisChoice(NamedTuple):
    stamps: Axis | None
    name: str = ""
    column: int | None = None


def to_recording(table: Table, options: ReadOptions) -> Recording:
    choice = _choose_axis(table, options)
    _check_orientation(table, choice, options)
    axis = _stamps(table, choice, options)
    domain = _domain(choice, options)
    columns = _choose_columns(table, choice, options)
    rows = _rows_in_range(axis, options.range)
    rows = _whole_rows(table, rows, columns, domain, skip=options.skip_missing)
    values, names = snapshots(
        table.values[rows[:, None], columns],
        [table.title(column) for column in columns],
        options.assumed_pairs if options.pairs is None and len(columns) == 2 else options.pairs,
        spectra=domain == "frequency" and choice.column is not None,
    )
    unit = _unit(choice, options)
    recording = Recording(axis[rows], values, domain=domain, unit=unit, names=tuple(names))
    _check_rate(recording, options.sample_rate)
    return recording


def _choose_axis(table: Table, options: ReadOptions) -> _AxisChoice:
    if table.axis is not None:
        return _AxisChoice(table.axis, table.axis_name)
    if options.axis in (None, "none"):
        column = find_axis(table, options.domain or options.assumed_domain)
    else:
        column = find_columns(table, options.axis)[0]
    if column is None:
        return _AxisChoice(None)
    stamps, name = table.values[:, column], table.names[column]
    if options.axis == "none":
        return _AxisChoice(None, column=column if axis_label(name) else None)
    if not np.isfinite(stamps).all():
        raise ValueError(table.fault(int(np.argmin(np.isfinite(stamps))), column))
    if is_counter(stamps) and not axis_label(name):
        if options.sample_rate or options.assumed_rate:
            return _AxisChoice(None, column=column)
        if options.domain != "frequency":
            warn(f"the axis, {table.title(column)}, rises by 1; for a count, give --sample-rate")
    return _AxisChoice(stamps, name, column)


def _check_orientation(table: Table, choice: _AxisChoice, options: ReadOptions) -> None:
    """More snapshots than samples is fine, provided that an axis vouches for it."""
    n_rows, n_columns = table.values.shape
    if n_rows < 2:
        raise ValueError("it has only one row of numbers; at least 2 samples are needed")
    if table.axis is not None or options.transpose is not None or n_rows >= n_columns:
        return
    if choice.stamps is None or is_ramp(table.values[0, 1:]):
        raise ValueError(
            f"it has {n_rows} rows of {n_columns} values and looks transposed; use --transpose "
            "if each row is a snapshot, or --no-transpose if each column is"
        )


def _stamps(table: Table, choice: _AxisChoice, options: ReadOptions) -> Axis:
    if choice.stamps is not None:
        if is_angular(choice.name):
            raise ValueError(f"the axis {choice.name!r} is an angular frequency; divide it by 2 pi")
        return choice.stamps
    rate = options.sample_rate or options.assumed_rate
    if (options.domain or options.assumed_domain) == "frequency" and not options.sample_rate:
        raise ValueError("no frequencies were found in it; name their column or array with --axis")
    if rate is None:
        raise ValueError(
            "no times or frequencies were found in it; name their column or array with --axis, "
            f"or give the --sample-rate of the traces{table.hint}"
        )
    return np.arange(len(table.values)) / rate


def _domain(choice: _AxisChoice, options: ReadOptions) -> Domain:
    label = axis_label(choice.name)
    stated = "time" if choice.stamps is None else label and label.domain
    if stated and options.domain not in (None, stated) and options.axis in (None, "none"):
        source = f"its axis {choice.name!r}" if choice.name else "--sample-rate"
        raise ValueError(f"{source} means the {stated} domain, but --domain is {options.domain}")
    by_rate: Domain | None = "time" if options.sample_rate else None
    if domain := options.domain or stated or by_rate or options.assumed_domain:
        return domain
    raise ValueError(
        "it does not say whether its axis is time or frequency; "
        "use --domain time or --domain frequency"
    )


def _unit(choice: _AxisChoice, options: ReadOptions) -> str | None:
    label = axis_label(choice.name)
    given = None if options.unit is None else known_unit(options.unit)
    if label and label.unit and given not in (None, label.unit):
        raise ValueError(f"its axis is {choice.name!r}, but --unit is {options.unit}")
    unit = (label and label.unit) or given
    return unit and unit.time


def _choose_columns(table: Table, choice: _AxisChoice, options: ReadOptions) -> list[int]:
    if options.columns is None:
        return default_columns(table, choice.column)
    columns = [i for i in find_columns(table, options.columns) if i != choice.column]
    if not columns:
        raise ValueError("--columns selects nothing but the axis; the first column is number 1")
    return columns


def _rows_in_range(axis: Axis, limits: tuple[float, float] | None) -> np.ndarray:
    if limits is None:
        return np.arange(len(axis))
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


def _whole_rows(
    table: Table, rows: np.ndarray, columns: list[int], domain: Domain, *, skip: bool
) -> np.ndarray:
    """The rows with a number in every column. Only a spectrum can do without the others."""
    bad = ~np.isfinite(table.values[rows[:, None], columns])
    if not bad.any():
        return rows
    row, column = np.unravel_index(bad.argmax(), bad.shape)
    fault, whole = table.fault(rows[row], columns[column]), rows[~bad.any(axis=1)]
    can_skip = domain == "frequency" and len(whole) >= 2
    if skip and can_skip:
        warn(f"{len(rows) - len(whole)} of {len(rows)} rows were left out; first, {fault}")
        return whole
    more = f", and {bad.sum() - 1} more values are unusable" if bad.sum() > 1 else ""
    cure = "mend the file, or avoid the place with --columns or --range"
    if can_skip:
        cure += ", or leave such rows out with --skip-missing"
    elif skip and domain == "time":
        cure += " (--skip-missing is for spectra: a trace needs all its samples)"
    raise ValueError(f"{fault}{more}; {cure}")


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
