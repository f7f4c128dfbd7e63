"""Names and their values, from the lines above a table and from the columns beside it."""

import itertools
import re
from collections.abc import Iterator, Sequence

from ...table.labels import parse_unit, plain_text
from ...table.roles import role_of
from ...table.timebase import Setting
from .layout import Layout

_MOST_LINES = 500
_MOST_CELLS = 200
_VALUE = re.compile(r"(?:CH\d:)?[+-]?[.,]?\d.*")
_NEXT_NAME = re.compile(r"\s+(?=\w+\s*[=:]\s*[+-]?\.?\d)")
_INLINE = [
    re.compile(r"(.+?)\s*[:=]\s*(\S.*)"),
    re.compile(r"(.+?)\s+([+-]?\.?\d.*)"),
    re.compile(r"(.+units?)\s+(\S+)", re.IGNORECASE),
]
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}(?!\d|[eE]).*")


def settings_above(heading: Sequence[str], layout: Layout, mark: str) -> list[Setting]:
    """From `name = value`, `name, value, unit`, or a row of names over a row of values.

    The last line is the first row of the table, which can hold such values beside its samples.
    """
    lines = heading if len(heading) < _MOST_LINES else [*heading[:250], *heading[-250:]]
    rows = [_cells(text, layout.separator, mark) for text in lines]
    rows[-1] = ["" if i in layout.numeric else cell for i, cell in enumerate(rows[-1])]
    return [
        _with_point(setting, mark)
        for row, below in itertools.pairwise(rows)
        for setting in _in_row(row, below, layout.numeric)
    ]


def settings_beside(rows: Sequence[Sequence[str]], layout: Layout, mark: str) -> list[Setting]:
    """From the cells of the first rows that hold no samples."""
    samples = set(layout.numeric)
    aside = [["" if i in samples else cell for i, cell in enumerate(row)] for row in rows]
    return [
        _with_point(setting, mark)
        for row, below in zip(aside, [*aside[1:], []], strict=False)
        for setting in _in_row(row, below, ())
    ]


def _cells(text: str, separator: str, mark: str) -> list[str]:
    """A heading need not keep to the separator of the rows, so any of them parts its cells."""
    text = re.sub(r"""["'{}]""", "", plain_text(text[:20_000])).lstrip("#%!/* ")
    text = re.sub(r"\s+(?=:)", "", text) if ":" in text else text
    is_decimal = mark == "," or (separator != "," and re.match(r"[^,]*[;\t:= ][^,]*\d,\d", text))
    comma = r"(?<!\d),|,(?!\d)" if is_decimal else r",(?!000\b)"
    return [cell.strip() for cell in re.split(rf"[\t;|]|{comma}", text)[:_MOST_CELLS]]


def _in_row(row: Sequence[str], below: Sequence[str], samples: Sequence[int]) -> Iterator[Setting]:
    for position, cell in enumerate(row):
        if not cell or len(cell) > 200 or _VALUE.fullmatch(cell):
            continue
        if inline := list(_in_cell(cell)):
            yield from inline
        elif role := role_of(name := cell.strip(" :=")):
            after, under = [*row[position + 1 :], "", ""], "".join(below[position : position + 1])
            if _VALUE.fullmatch(after[0]) or (role.endswith("unit") and after[0]):
                yield from _values(name, after, position + 1, samples)
            elif (position or role_of(after[0]) or not after[0]) and _VALUE.fullmatch(under):
                yield Setting(name, under)
            elif not position and not role_of(after[0]) and re.search(r"\d", after[0]):
                yield Setting(name, after[0])


def _in_cell(cell: str) -> Iterator[Setting]:
    several = len(re.findall(r"[=:]\s*[+-]?\.?\d", cell)) > 1 and not re.search(r"\d:\d\d", cell)
    for part in _NEXT_NAME.split(cell) if several else [cell]:
        if role_of(part):
            continue
        part = re.sub(r"^(:[A-Za-z]+)*:", "", part)  # As in the reply :WFMPRE:XINCR 4E-8.
        pair = next(filter(None, (form.fullmatch(part) for form in _INLINE)), None)
        if pair and role_of(pair[1]):
            yield Setting(pair[1], pair[2].partition(". ")[0].strip(" :"))


def _values(
    name: str, cells: Sequence[str], first: int, samples: Sequence[int]
) -> Iterator[Setting]:
    """One value and perhaps its unit, or a value over each column of samples."""
    own = {first + i: cell for i, cell in enumerate(cells) if _VALUE.fullmatch(cell)}
    if first == 1 and len(own) > 1 and set(own) <= set(samples):
        yield from (Setting(name, value, column) for column, value in own.items())
    else:
        is_unit = parse_unit(cells[1]) or re.fullmatch(r"\w+/s|\w?sps|%|div", cells[1], re.I)
        yield Setting(name, f"{cells[0]} {cells[1]}" if is_unit and own else cells[0])


def _with_point(setting: Setting, mark: str) -> Setting:
    """`25,000` could be either of two numbers, and is left to be reported as not understood."""
    value = re.sub(r"^CH\d:(\S+).*", r"\1", setting.value)
    if mark == "," or not _THOUSANDS.fullmatch(value):
        value = value.replace(",", ".")
    return setting._replace(value=value)
