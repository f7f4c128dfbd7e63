"""Find how a text table is laid out: its separator, its numeric columns, its first and last row."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...guards import excerpt, warn
from ...table.axes import looks_like_axis
from ...table.labels import parse_axis
from ...table.roles import role_of
from .cells import SEPARATORS, is_missing, is_number, split

_ONE_COMMA = re.compile(r"\s*([+-]?\d+)(?:,(\d+(?:[eE][+-]?\d+)?))?\s*")


class Line(NamedTuple):
    number: int
    text: str


class Layout(NamedTuple):
    separator: str
    numeric: tuple[int, ...]
    width: int
    labelled: bool = False  # whether each row begins with a word

    def is_setting(self, cells: Sequence[str]) -> bool:
        """Whether a line is like `X0,2e-5`, among rows whose first cell is empty or a date."""
        return self.numeric[0] == 1 and not self.labelled and _is_word(cells[0])

    def is_row(self, line: Line) -> bool:
        cells = split(line.text, self.separator)
        if self.is_setting(cells):
            return False
        return numeric_positions(cells) == self.numeric or (
            len(cells) == self.width and set(self.numeric) <= set(numeric_positions(cells))
        )


def _is_word(cell: str) -> bool:
    return bool(re.match(r"[^\W\d]|\*", cell)) and not is_number(cell) and not is_missing(cell)


def numeric_positions(cells: Sequence[str]) -> tuple[int, ...]:
    return tuple(position for position, cell in enumerate(cells) if is_number(cell))


def sample(lines: Sequence[Line], cells: int = 4000) -> Sequence[Line]:
    """Lines from all over the file, few enough to be parsed once for each separator."""
    count = min(200, max(12, 8 * cells // max(len(lines[len(lines) // 2].text), 1)))
    return lines[:: -max(1, len(lines) // count)][::-1]


def find_layout(lines: Sequence[Line], decimal: str | None) -> Layout:
    """The separator under which most lines are alike and most of their cells are numbers."""
    texts = [line.text for line in sample(lines)] if lines else []
    scored = [found for separator in SEPARATORS if (found := _score(texts, separator))]
    if not scored:
        first = f"; line {lines[0].number} is {excerpt(lines[0].text)}" if lines else ""
        raise ValueError(f"it has no rows of numbers{first}")
    layout = max(scored, key=lambda found: found[0])[1]
    matches = [match for text in texts if (match := _ONE_COMMA.fullmatch(text))]
    rows = sum(layout.is_row(Line(0, text)) for text in texts)
    if len(matches) >= rows and any(match[2] for match in matches):
        separates = _comma_separates(matches, lines[0].text) if decimal is None else decimal == "."
        return Layout(",", (0, 1), 2) if separates else Layout(";", (0,), 1)
    return layout


def _score(texts: Sequence[str], separator: str) -> tuple[float, Layout] | None:
    rows = [split(text, separator) for text in texts]
    patterns = [numeric_positions(row) for row in rows]
    counts = Counter(pattern for pattern in patterns if pattern)
    if not counts:
        return None
    # A long preamble of "name, value" lines may outnumber the rows, but has fewer numbers in each.
    enough = min(max(3, counts.total() / 10), max(counts.values()))
    common = [pattern for pattern in counts if counts[pattern] >= enough]
    numeric = max(common, key=lambda pattern: (len(pattern), -pattern[0], counts[pattern]))
    usual = counts.most_common(1)[0][0]
    if usual[0] > 1 and set(usual) < set(numeric) and numeric[0]:
        numeric = usual  # The longer rows have settings beside them.
    alike = [row for row, pattern in zip(rows, patterns, strict=True) if pattern == numeric]
    share = np.mean([len(numeric) / sum(map(bool, row)) for row in alike])
    width = Counter(map(len, alike)).most_common(1)[0][0]
    labelled = sum(_is_word(row[0]) for row in alike) > len(alike) / 2
    return float(len(alike) * share**2), Layout(separator, numeric, width, labelled)


def _comma_separates(rows: Sequence[re.Match[str]], first_line: str) -> bool:
    """Whether lines such as `12,5` hold two whole numbers, or one number with a decimal comma."""
    if any(row[1] == "-0" or re.match(r"0\d", row[2] or "") for row in rows):
        return False
    before = np.array([float(row[1]) for row in rows])
    if looks_like_axis(before) and len(set(before)) == len(before):
        return True
    if sum(row[2] is None for row in rows) > 1:
        return False
    if "," in first_line and not _ONE_COMMA.fullmatch(first_line):
        return True
    raise ValueError(
        f"{excerpt(rows[-1][0])} could be one number or two; "
        "name the decimal mark with --decimal . or --decimal ,"
    )


def find_rows(lines: Sequence[Line], layout: Layout) -> Sequence[Line]:
    """The lines from the first row to the last. Damaged rows are kept, to be reported."""

    def belongs(line: Line) -> bool:
        return layout.is_row(line) or _is_damaged_row(line, layout)

    first = next(i for i, line in enumerate(lines) if layout.is_row(line))
    stop = next(i for i in range(len(lines), 0, -1) if belongs(lines[i - 1]))
    while first and belongs(lines[first - 1]):
        first -= 1
    if _numbers_the_columns(lines[first : first + 2], layout):
        first += 1
    _warn_of_dropped_lines(lines[:first], lines[stop:], layout)
    return lines[first:stop]


def _is_damaged_row(line: Line, layout: Layout) -> bool:
    """Whether a line next to the rows is one of them, unlike `Points,550` or `time,1,2`."""
    cells = split(line.text, layout.separator)
    if layout.is_setting(cells):
        return False
    opening = cells[layout.numeric[0]] if layout.numeric[0] < len(cells) else ""
    if is_missing(opening) or is_number(opening):
        return layout.numeric[0] == 0 or len(cells) == layout.width
    is_label = re.match(r"[^\W\d]|[(\[]\D", opening) and not re.search(r"\d[.,]\d| \d+$", opening)
    return not is_label and len(cells) == layout.width and bool(numeric_positions(cells))


def _numbers_the_columns(lines: Sequence[Line], layout: Layout) -> bool:
    """Whether the first line is `0,1,2` or `,0,1`, which pandas writes for unnamed columns."""
    if len(lines) < 2 or layout.width < 2:
        return False
    first, second = (split(line.text, layout.separator) for line in lines)
    names = first[1:] if first[0] == "" else first
    whole = all(re.fullmatch(r"[+-]?\d*", cell) for cell in second)
    return names == [str(i) for i in range(len(names))] and (first[0] == "" or not whole)


def _is_among_settings(line: Line, above: Sequence[Line]) -> bool:
    """Whether a line begins with a word, and it or the one before it names a setting."""
    text = ",".join(last.text[:1000] for last in above[-2:])
    cells = re.split(r"[\t;,:=]| (?=[+-]?\.?\d)", text)
    return _is_word(line.text.strip(' ",;\t')) and any(map(role_of, cells))


def _warn_of_dropped_lines(above: Sequence[Line], below: Sequence[Line], layout: Layout) -> None:
    for line in above:
        cells = split(line.text, layout.separator)
        if line is above[-1]:
            suspect = bool(re.match(r"\W*\d", line.text) or numeric_positions(cells))
        else:
            suspect = is_number(cells[0])
        is_header = parse_axis(cells[0]) and not re.search(r"[.,\d]\d", cells[0])
        if suspect and not is_header and not _is_among_settings(line, above):
            warn(f"line {line.number} was read as a heading, not as data: {excerpt(line.text)}")
    if [line.text.strip(' ,;\t"').lower() for line in below] not in ([], ["end"]):
        warn(f"the text from line {below[0].number} on was left out: {excerpt(below[0].text)}")
