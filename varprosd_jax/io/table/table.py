"""The columns of any file: which is the axis, and which are the snapshots."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Inexact

from ..guards import listing, warn
from .axes import Axis, is_counter, is_ramp, looks_like_axis
from .labels import AxisLabel, Domain, parse_axis, stated_unit
from .polar import is_polar
from .timebase import Setting

Columns = str | int | Sequence[str | int]

_X_VALUE = re.compile(r"x.?value", re.IGNORECASE)
_REFERENCE_IMPEDANCE = re.compile(r"\bref(erence)?[\W_]{0,3}imp", re.IGNORECASE)

# SCPI writes 9.9e37 for an overload and 9.91e37 for NaN; netCDF fills gaps with 9.97e36.
_MARKS = (9.8e36, 1.001e38)


@dataclass(frozen=True)
class Table:
    """Numbers in columns, with NaN in place of whatever is not a number.

    The axis is one of the columns, unless the format keeps it apart as `axis`.
    """

    values: Inexact[np.ndarray, "N C"]
    names: Sequence[str]
    axis: Axis | None = None
    axis_name: str = ""
    explain: Callable[[int, int], str] | None = None
    numeric: tuple[int, ...] = ()  # columns that are written as numbers, readable or not
    wordy: frozenset[int] = frozenset()
    aside: frozenset[int] = frozenset()  # columns that hold settings, or nothing by design
    settings: Sequence[Setting] = ()
    row_names: Sequence[str] = ()
    of_a_scope: bool = False  # its heading names volts or channels
    is_damaged: Callable[[int, int], bool] = lambda row, column: False  # rather than just missing

    def title(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def fault(self, row: int, column: int) -> str:
        if self.explain:
            return self.explain(row, column)
        value = self.values[row, column]
        kind = "NaN" if np.isnan(value) else "infinite"
        return f"sample {row + 1} of {self.title(column)} is {kind}"

    def without_marks(self) -> "Table":
        """With NaN for the huge numbers that stand for a sample that is not there."""
        real = self.values.real
        if (
            max(np.fmax.reduce(real, None, initial=0), -np.fmin.reduce(real, None, initial=0))
            < 1e36
        ):
            return self
        marked = (np.abs(real) > _MARKS[0]) & (np.abs(real) < _MARKS[1])
        return replace(
            self,
            values=np.where(marked, np.nan, self.values),
            is_damaged=lambda row, column: not marked[row, column] and self.is_damaged(row, column),
        )

    def has_axis_in_a_row(self) -> bool:
        is_named = self.row_names and parse_axis(self.row_names[0])
        return bool(is_named and is_ramp(self.values[0, self.filled()]))

    def transposed(self) -> "Table":
        kept = self.filled()
        return Table(
            self.values[:, kept].T,
            self.row_names or [""] * len(self.values),
            explain=lambda row, column: self.fault(column, kept[row]),
            settings=self.settings,
            is_damaged=lambda row, column: self.is_damaged(column, kept[row]),
        )

    def filled(self) -> list[int]:
        """Columns of numbers, as opposed to remarks or a few settings beside the data."""
        if self.explain is None:
            return list(range(len(self.names)))
        readable = np.isfinite(self.values).sum(axis=0) >= len(self.values) / 10
        return sorted({*np.flatnonzero(readable).tolist(), *self.numeric} - self.aside)


def axis_label(name: str) -> AxisLabel | None:
    return parse_axis(name) or stated_unit(name)


def find_axis(table: Table, domain: Domain | None) -> int | None:
    """The column that is named as an axis, or else the first one if it runs like an axis."""
    filled = table.filled()
    if len(table.names) < 2 or len(filled) < (2 if table.settings else 1):
        return None
    named = {i: label for i, name in enumerate(table.names) if (label := parse_axis(name))}
    with_unit = [i for i, name in enumerate(table.names) if stated_unit(name)]
    preferred = sorted(named, key=lambda i: named[i].domain != domain)
    called_x = [i for i, name in enumerate(table.names) if name == "X" and table.settings]
    for column in [*preferred, *with_unit, *called_x]:
        if looks_like_axis(table.values[:, column]):
            return column
    is_named = 0 in named or _X_VALUE.fullmatch(table.names[0])
    if is_named and 0 not in table.aside and len(table.names[0]) > 1:
        return 0  # Shuffled, coarse or unreadable, which comes later; it is no trace in any case.
    first, *others = filled
    if not others or not looks_like_axis(table.values[:, first]):
        counters = (i for i in others if table.settings and is_counter(table.values[:, i]))
        return next(counters, None)
    numbered = is_ramp(table.values[:, others[0]]) and is_counter(table.values[:, first])
    return others[0] if numbered else first


def find_columns(table: Table, wanted: Columns) -> list[int]:
    """Positions of columns given by name, by number from 1, or as text such as `2-5,9,S11`."""
    if isinstance(wanted, str) and not _named(table, wanted):
        wanted = wanted.split(",")
    parts = [wanted] if isinstance(wanted, str | int) else wanted
    return [column for part in parts for column in _find_part(table, part)]


def _find_part(table: Table, part: str | int) -> list[int]:
    numbers = re.fullmatch(r"\s*(\d+)(?:-(\d+))?\s*", str(part))
    named = _named(table, part) if isinstance(part, str) else []
    if named and numbers and named != [int(numbers[1]) - 1]:
        warn(f"{part} was taken as the name of column {named[0] + 1}, not as a position")
    if named:
        return named
    if numbers:
        first, last = int(numbers[1]), int(numbers[2] or numbers[1])
        if 1 <= first <= last <= len(table.names):
            return list(range(first - 1, last))
    names = f", or names: {listing(filter(None, table.names))}" if any(table.names) else ""
    raise ValueError(f"it has no column {part!r}; use numbers from 1 to {len(table.names)}{names}")


def _named(table: Table, name: str) -> list[int]:
    """Columns with this name or, failing that, with this name in any case and before a unit."""
    exact = [i for i, own in enumerate(table.names) if own and own == name.strip()]
    pattern = re.compile(re.escape(name.strip()) + r"\s*([(\[].*[)\]])?", re.IGNORECASE)
    return exact or [i for i, own in enumerate(table.names) if own and pattern.fullmatch(own)]


def default_columns(table: Table, axis: int | None) -> list[int]:
    """Every column that can be a snapshot. The others are named in a warning."""
    filled = set(table.filled())
    others = [i for i in range(len(table.names)) if i != axis and i not in table.aside]
    others = [i for i in others if not _repeats(table, i, axis)]
    ramps = [i for i in others if i in filled and is_ramp(table.values[:, i])]
    ramps = [i for i in ramps if not is_polar(table.names[i])]  # A delay's phase is a line.
    for column in ramps:
        _check_not_another_axis(table, column, axis)
    ports = [i for i in others if _REFERENCE_IMPEDANCE.search(table.names[i])]
    columns = [i for i in others if i in filled and i not in ramps + ports]
    unusable = [i for i in others if i not in filled and (table.names[i] or i in table.wordy)]
    if not columns:
        why = f": {table.fault(0, unusable[0])}" if unusable else ""
        raise ValueError(f"it has no column of samples besides the axis{why}")
    if unusable:
        warn(f"left out, as not holding numbers: {listing(map(table.title, unusable))}")
    if ports:
        warn(f"left out, as a reference impedance: {listing(map(table.title, ports))}")
    if ramps:
        warn(f"left out, as counting the rows: {listing(map(table.title, ramps))}")
    return columns


def _repeats(table: Table, column: int, axis: int | None) -> bool:
    """Many instruments write the axis again for each channel."""
    return axis is not None and np.array_equal(table.values[:, column], table.values[:, axis])


def _check_not_another_axis(table: Table, column: int, axis: int | None) -> None:
    if axis is None or is_counter(table.values[:, column]):
        return
    raise ValueError(
        f"both {table.title(axis)} and {table.title(column)} run like an axis; "
        "choose with --axis and --columns"
    )
