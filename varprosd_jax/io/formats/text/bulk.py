"""The plain rows of a long file, at NumPy's speed. Anything odd is left to the careful parser."""

import contextlib
import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ...guards import check_shape
from ...table.table import Table
from .cells import SPACES, decimal_mark, split
from .layout import Layout, Line, find_layout

_HEAD = re.compile(r"(?:.*\n){200}")
_ROWS_EXAMINED = 100  # the last of the head, which must be rows like all that follow
_SHORTEST = 2**18
_CHUNK = 2**21


class Bulk(NamedTuple):
    head: list[str]
    values: Float[np.ndarray, "N C"]  # the numeric columns of every line after the head
    layout: Layout


def read_bulk(text: str, decimal: str | None) -> Bulk | None:
    """None unless all of the file's later lines are rows of finite numbers in one layout."""
    if not (found := _HEAD.match(text)) or len(text) - found.end() < _SHORTEST:
        return None
    head = found[0].split("\n")[:-1]
    examined = head[-_ROWS_EXAMINED:]
    with contextlib.suppress(ValueError):
        layout = find_layout([Line(0, line) for line in examined], decimal)
        cells = (cell for line in examined for cell in split(line, layout.separator)[:20])
        mark = decimal or decimal_mark(cells, layout.separator)
        chunks = itertools.chain(["\n".join(examined)], _chunks(text, found.end()))
        parts = [_numbers(chunk, head[-1], layout, mark) for chunk in chunks]
        return Bulk(head, np.concatenate(parts[1:]), layout)
    return None


def _chunks(text: str, first: int) -> Iterator[str]:
    stop = len(text) - len(text[-_CHUNK:]) + len(text[-_CHUNK:].rstrip("\n"))
    while first < stop:
        end = text.find("\n", first + _CHUNK, stop)
        end = stop if end < 0 else end
        yield text[first:end]
        first = end + 1


def _numbers(chunk: str, model: str, layout: Layout, mark: str) -> Float[np.ndarray, "N C"]:
    """The rows must begin and end with as many empty cells as the `model` row."""
    gap = None if layout.separator == SPACES else layout.separator
    before = model[: len(model) - len(model.lstrip(gap or ""))]
    after = model[len(model.rstrip(f"{gap} " if gap else "")) :]
    count = chunk.count("\n") + 1
    lines = f"{after}\n{chunk}\n{before}".replace(mark, ".").split(f"{after}\n{before}")[1:-1]
    if len(lines) != count or not all(lines) or (mark == "," and "." in chunk):
        raise ValueError("the rows differ")
    values = np.loadtxt(lines, delimiter=gap, comments=None, ndmin=2)
    if values.shape != (count, len(layout.numeric)) or not np.isfinite(values).all():
        raise ValueError("the rows differ")
    return values


def with_bulk(table: Table, bulk: Bulk) -> Table:
    """The table of the head, with all the other rows below it."""
    count = len(table.values)
    check_shape(shape := (count + len(bulk.values), len(table.names)), "the table")
    values = np.full(shape, np.nan, table.values.dtype)
    values[:count], values[count:, bulk.layout.numeric] = table.values, bulk.values

    def explain(row: int, column: int) -> str:
        place = f"line {len(bulk.head) + row - count + 1}, column {column + 1}"
        return table.fault(row, column) if row < count else f"{place} holds no sample"

    def is_damaged(row: int, column: int) -> bool:
        return row < count and table.is_damaged(row, column)

    return replace(table, values=values, explain=explain, is_damaged=is_damaged)
