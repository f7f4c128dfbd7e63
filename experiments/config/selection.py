"""Choosing rows of a table by their place on the axes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

# Wide enough that a value copied from a table with ten digits still finds its row.
_TOLERANCE = 1e-9


def select(table: pd.DataFrame, *wheres: dict[str, Any]) -> pd.DataFrame:
    """The rows that meet every condition: a list of values, or an interval, for each axis."""
    for where in wheres:
        for axis, wanted in where.items():
            table = table[_matches(table[axis], wanted)]
    return table


def varying(table: pd.DataFrame, axes: Iterable[str]) -> list[str]:
    """The axes that take more than one value in these rows."""
    return [axis for axis in axes if table[axis].nunique(dropna=False) > 1]


def groups(table: pd.DataFrame, axes: list[str]) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    """The rows for each combination of values on `axes`, in the table's order."""
    if not axes:
        return [({}, table)]
    grouped = table.groupby(axes, sort=False, dropna=False)
    return [
        ({axis: value for axis, value in zip(axes, key, strict=True) if pd.notna(value)}, rows)
        for key, rows in grouped
    ]


def is_numeric(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column)


def _matches(column: pd.Series, wanted: list | dict) -> pd.Series:
    if not is_numeric(column):
        return column.notna() & column.astype(str).isin(list(map(str, wanted)))
    numbers = [np.nan if isinstance(value, str) else value for value in wanted]
    intervals = [wanted] if isinstance(wanted, dict) else [{"from": v, "to": v} for v in numbers]
    slack = _TOLERANCE * column.abs()
    inside = [
        (column + slack >= float(ends.get("from", -np.inf)))
        & (column - slack <= float(ends.get("to", np.inf)))
        for ends in intervals
    ]
    return pd.concat(inside, axis=1).any(axis=1)
