"""A table as plain numbers, for files that need have no axis."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Inexact

from ..guards import listing, warn
from ..table.axes import is_counter
from ..table.labels import parse_axis
from ..table.table import Table, find_columns
from .options import ReadOptions
from .selection import joined_columns, usable_rows, within

_INDEX = re.compile(r"|n|i|#|no\.?|id|index|sensor|element|antenna|channel|snapshot|sample", re.I)


class Matrix(NamedTuple):
    values: Inexact[np.ndarray, "N L"]
    names: Sequence[str]
    has_times: bool  # whether its rows are moments


def to_matrix(table: Table, options: ReadOptions) -> Matrix:
    """Every column of numbers, but for one that gives the rows' times or counts them."""
    filled, rows = table.filled(), np.arange(len(table.values))
    first = filled[0] if len(filled) > 1 and options.axis != "none" else None
    if options.axis not in (None, "none") and table.axis is None:
        first = find_columns(table, options.axis)[0]
    elif first is not None and not _labels_rows(table, first):
        first = None
    name = table.axis_name if first is None else table.names[first]
    stamps = table.axis if first is None else table.values[:, first]
    if options.range is not None:
        rows = rows[within(rows + 1 if stamps is None else stamps.real, options.range, "--range")]
    columns = filled if options.columns is None else find_columns(table, options.columns)
    if not (columns := [column for column in columns if column != first]):
        raise ValueError("it has no column of numbers")
    empty = [name for i, name in enumerate(table.names) if name and i not in (*filled, first)]
    if empty and options.columns is None:
        warn(f"left out, as not holding numbers: {listing(empty)}")
    rows = usable_rows(table, rows, columns, "time", options)
    values, names = joined_columns(table, rows, columns, "time", options, has_axis_column=False)
    has_times = bool(parse_axis(name)) or name.lower() in ("snapshot", "sample")
    return Matrix(values, names, has_times)


def _labels_rows(table: Table, column: int) -> bool:
    name, values = table.names[column], table.values[:, column]
    is_named_index = any(table.names) and _INDEX.fullmatch(name) and np.isfinite(values).all()
    return bool(parse_axis(name) or (is_named_index and is_counter(values)))
