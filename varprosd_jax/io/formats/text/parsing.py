"""Text tables, as instruments and spreadsheets write them."""

import functools
import re
from collections.abc import Callable, Sequence
from itertools import chain
from pathlib import Path

import numpy as np
from jaxtyping import Inexact

from ...decoding import read_text
from ...guards import check_shape, check_text_size, excerpt, warn
from ...table.axes import is_counter
from ...table.labels import parse_axis
from ...table.table import Table
from ...table.timebase import stated_timebase
from .blocks import find_blocks, joined_blocks
from .bulk import read_bulk, with_bulk
from .cells import SPACES, decimal_mark, is_missing, is_number, split, to_numbers
from .dates import seconds_from_first
from .headings import column_names, is_of_a_scope
from .layout import Layout, Line, find_layout, find_rows, numeric_positions, sample
from .settings import settings_above, settings_beside

_BLANK = re.compile(r"[\s,;|\"]*|[-=_*+| ]{3,}|```\w*|\"?sep=.\"?\s*")
_THOUSANDS_SPACE = re.compile(r"[\xa0\u202f](?<=\d.)(?=\d{3}(?!\d))")
_CELLS_PER_CHUNK = 200_000
_ROWS_WITH_SETTINGS = 40


def read_text_table(path: Path, *, skip_rows: int = 0, decimal: str | None = None) -> Table:
    """Every column of the file. A cell that is not a number is NaN, and `explain` says why."""
    check_text_size(path)
    text = _plain_numbers(read_text(path))
    if skip_rows < 100 and (bulk := read_bulk(text, decimal)):
        head = _read_block(bulk.head, skip_rows, decimal)
        if head.numeric == bulk.layout.numeric:
            del text
            return with_bulk(head, bulk)
    texts = text.split("\n")
    if len(blocks := find_blocks(texts, skip_rows)) == 1:
        return _read_block(texts, skip_rows, decimal)
    return joined_blocks([_read_block(texts[:stop], first, decimal) for first, stop in blocks])


def _read_block(texts: list[str], skip_rows: int, decimal: str | None) -> Table:
    lines = [
        Line(number, text)
        for number, text in enumerate(texts[skip_rows:], skip_rows + 1)
        if not _BLANK.fullmatch(text) and not _is_comment(text)
    ]
    layout = find_layout(lines, decimal)
    table = _parse_table(texts, skip_rows, lines, layout, decimal)
    if layout.separator == "\t" and np.isnan(table.values[:, layout.numeric]).any():
        # Tabs that only align the columns come in runs of any length.
        aligned = Layout(SPACES, tuple(range(len(layout.numeric))), len(layout.numeric))
        rows = [line for line in lines if numeric_positions(split(line.text, SPACES))]
        if all(aligned.is_row(line) for line in rows[-len(table.values) :]):
            return _parse_table(texts, skip_rows, lines, aligned, decimal)
    return table


def _plain_numbers(text: str) -> str:
    """Without a typesetter's minus signs, and without no-break spaces between thousands."""
    return text if text.isascii() else _THOUSANDS_SPACE.sub("", text.replace("\u2212", "-"))


def _is_comment(text: str) -> bool:
    text = text.lstrip()
    if not text.startswith(("#", "%", "!", "//")):
        return False
    opening = re.split(r"[,;\t ]", text)[0]  # A row may begin with #N/A or #DIV/0!.
    return not (opening.strip("#") and is_missing(opening))


def _parse_table(
    texts: list[str], skip_rows: int, lines: list[Line], layout: Layout, decimal: str | None
) -> Table:
    rows = find_rows(lines, layout)
    check_shape((len(rows), layout.width), "the table")
    cells = list(chain.from_iterable(split(row.text, layout.separator) for row in sample(rows)))
    mark = decimal or decimal_mark(cells, layout.separator)
    values = _parse_rows(rows, layout, mark, grouped=decimal is not None)
    heading = [text for text in texts[skip_rows : rows[0].number - 1] if not _BLANK.fullmatch(text)]
    _check_commas(cells, heading, layout)
    _warn_of_holes(texts, rows, layout)
    numbered = bool(np.isfinite(values[:, 0]).all()) and is_counter(values[:, 0])
    names = column_names(heading, layout, numbered_rows=numbered)
    first_rows = [split(row.text, layout.separator) for row in rows[:_ROWS_WITH_SETTINGS]]
    footer = texts[rows[-1].number :]
    beside = settings_beside(first_rows, layout, mark)
    settings = settings_above([*footer, "", *heading, rows[0].text], layout, mark) + beside
    if not stated_timebase(settings, layout.numeric).step:
        _read_dates(values, names, rows, layout)
    return Table(
        values,
        names,
        explain=lambda row, column: _explain(rows, row, column, layout, mark),
        numeric=layout.numeric,
        wordy=frozenset(_wordy_columns(rows, layout)),
        aside=frozenset(_columns_aside(values, names, layout, has_settings=bool(settings))),
        settings=settings,
        row_names=_row_names(rows, layout),
        of_a_scope=is_of_a_scope(heading),
        is_damaged=_damage_test(rows, layout),
    )


def _row_names(rows: Sequence[Line], layout: Layout) -> list[str]:
    labelled = rows if layout.labelled else ()
    return ["".join(filter(str.isprintable, split(r.text, layout.separator)[0])) for r in labelled]


def _read_dates(values: np.ndarray, names: list[str], rows: Sequence[Line], layout: Layout) -> None:
    """Put seconds in place of a first column of dates, if that is the only one named as an axis."""
    if layout.numeric[0] == 0 or not parse_axis(names[0]) or any(map(parse_axis, names[1:])):
        return
    cells = [split(row.text, layout.separator)[0] for row in rows]
    if (seconds := seconds_from_first(cells)) is not None:
        warn(f"its times are counted from the first, {cells[0]}")
        values[:, 0], names[0] = seconds, "time (s)"


def _columns_aside(
    values: np.ndarray, names: Sequence[str], layout: Layout, *, has_settings: bool
) -> list[int]:
    """Columns with settings at their top, and empty ones that were never meant for samples."""
    below = np.isfinite(values[min(_ROWS_WITH_SETTINGS, len(values) // 2) :]).any(axis=0)
    unused = [i for i in np.flatnonzero(~below).tolist() if i not in layout.numeric]
    by_design = re.compile(r"x.?value|comments?", re.IGNORECASE)
    return [i for i in unused if has_settings or by_design.fullmatch(names[i])]


def _damage_test(rows: Sequence[Line], layout: Layout) -> Callable[[int, int], bool]:
    """A cell that is empty or says NaN is a missing sample. Any other may hide a worse fault."""
    cells_of = functools.lru_cache(maxsize=1)(lambda row: _cells(rows[row], layout))

    def is_damaged(row: int, column: int) -> bool:
        cell = cells[column] if (cells := cells_of(row)) else "?"
        return not (is_missing(cell) or re.fullmatch(r"|[+-]?(nan|inf(inity)?)", cell, re.I))

    return is_damaged


def _parse_rows(
    rows: Sequence[Line], layout: Layout, mark: str, *, grouped: bool
) -> Inexact[np.ndarray, "N C"]:
    """In chunks, because a cell takes ten times the memory as a string that it does as a number."""
    size = max(1, _CELLS_PER_CHUNK // layout.width)
    chunks = []
    for first in range(0, len(rows), size):
        cells = [_cells(row, layout) or [""] * layout.width for row in rows[first : first + size]]
        columns = [to_numbers(column, mark, grouped=grouped) for column in zip(*cells, strict=True)]
        chunks.append(np.column_stack(columns))
    return np.concatenate(chunks)


def _cells(row: Line, layout: Layout) -> list[str] | None:
    """One cell per column, or None if a cell is missing or extra and the rest may have shifted."""
    cells = split(row.text, layout.separator)
    if layout.is_setting(cells):
        return None
    if len(cells) == layout.width:
        return cells
    if len(cells) <= layout.numeric[-1] or any(map(is_number, cells[layout.numeric[-1] + 1 :])):
        return None
    return (cells + [""] * layout.width)[: layout.width]


def _wordy_columns(rows: Sequence[Line], layout: Layout) -> list[int]:
    """Columns that hold something, but not numbers."""
    sampled = [cells for row in sample(rows) if (cells := _cells(row, layout))]
    others = set(range(layout.width)) - set(layout.numeric)
    return [column for column in others if any(cells[column] for cells in sampled)]


def _explain(rows: Sequence[Line], row: int, column: int, layout: Layout, mark: str) -> str:
    line = rows[row]
    cure = f" (if the data begin below it, use --skip-rows {line.number})" if row < 3 else ""
    if (cells := _cells(line, layout)) is None:
        if layout.is_setting(cells := split(line.text, layout.separator)):
            return f"line {line.number} is a setting among the rows: {excerpt(line.text)}"
        count = len(cells)
        return (
            f"line {line.number} has {count} cells where other rows have {layout.width}: "
            f"{excerpt(line.text)}{cure}"
        )
    place, cell = f"line {line.number}, column {column + 1}", cells[column]
    if is_number(cell) and ("." if mark == "," else ",") in cell:
        return (
            f"{place} is {excerpt(cell)}, but the decimal mark elsewhere is '{mark}' "
            f"(if the other mark groups thousands, use --decimal {mark})"
        )
    return f"{place} is {excerpt(cell) + ', not a finite number' if cell else 'empty'}{cure}"


def _check_commas(cells: Sequence[str], heading: Sequence[str], layout: Layout) -> None:
    """`8,04,-0,023` splits into valid whole numbers, but nobody wrote it to mean them."""
    if (
        layout.separator != ","
        or len(layout.numeric) < 3
        or any("." in c or "," in c for c in cells)
    ):
        return
    names = split(heading[-1], ",") if heading else []
    doubled = len(names) > 1 and 2 * len(names) == layout.width
    if doubled or (len(names) != layout.width and "-0" in cells):
        raise ValueError(
            "commas seem to mark both the columns and the decimals; "
            "export it again with semicolons or tabs between the columns"
        )


def _warn_of_holes(texts: Sequence[str], rows: Sequence[Line], layout: Layout) -> None:
    """In a single column, an empty line may be a lost sample, and no axis would show the gap."""
    steps = np.diff([row.number for row in rows])
    if len(layout.numeric) == 1 and len(set(steps)) > 1:
        number = rows[int(np.argmax(steps > steps.min()))].number + 1
        warn(
            f"line {number} ({excerpt(texts[number - 1])}) was skipped; "
            "if it stands for a lost sample, later samples are one step early"
        )
