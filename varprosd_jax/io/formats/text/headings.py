"""Column names and units from the lines above a table."""

import re
from collections.abc import Sequence

from ...guards import excerpt, warn
from ...table.labels import parse_axis, parse_unit, plain_text
from ...table.parts import complex_pairs
from ...table.roles import role_of
from .cells import SEPARATORS, SPACES, split
from .layout import Layout

_POLAR_UNIT = r"dB[a-z]{0,2}|deg(rees?)?|°|rad(ians?)?"
_UNIT_CELL = re.compile(
    rf"|-+|[(\[].*[)\]]|[munµk]?(V|A|W|Pa|volts?|amperes?|watts?)|a\.?u\.?|counts?|sequence|{_POLAR_UNIT}",
    re.IGNORECASE,
)
_OF_A_SCOPE = re.compile(r"(?<![^\W\d_])(m?V|(?i:volts?|voltage|ch ?\d\b))(?![^\W\d_])")
_BRACKETED_WORD = re.compile(r"\S+(?: +(?:[(\[][^()\[\]]*[)\]]|(?:/|in) +\S+))?")


def column_names(heading: Sequence[str], layout: Layout, *, numbered_rows: bool) -> list[str]:
    """A name for each column, empty if it has none, with the unit from a row of units appended.

    `heading` holds the lines above the data, comments included. `numbered_rows` says that the
    first column counts the rows, in which case R leaves it out of the header.
    """
    width = layout.numeric[-1] + 1
    texts = [plain_text(text).lstrip("#%!/* ") for text in heading[:-7:-1]]
    alike_first = sorted(texts, key=lambda text: layout.separator not in text)
    rows = [cells for text in alike_first if (cells := _fitting_cells(text, layout))]
    rows = [row for row in rows if not _is_setting(row, layout)]
    units = next((row for row in rows if _is_units(row[:width])), None)
    named = [row for row in rows if not _is_units(row[:width])]
    named = named[:1] if layout.numeric == (0,) else named
    names = next((row for row in named if _names_an_axis(row[:width])), None)
    names = names or _loose_names(texts, layout, numbered_rows) or next(iter(named), [])
    names = (names + [""] * layout.width)[: layout.width]
    for position, unit in enumerate((units or [])[: layout.width]):
        if parse_unit(unit) or "rad" in unit or re.fullmatch(_POLAR_UNIT, unit.strip("()[]"), re.I):
            names[position] = f"{names[position]} ({unit.strip('()[]')})".strip()
    return ["".join(filter(str.isprintable, name)) for name in names]


def is_of_a_scope(heading: Sequence[str]) -> bool:
    return any(_OF_A_SCOPE.search(plain_text(text)) for text in heading[-2:])


def _fitting_cells(text: str, layout: Layout) -> list[str] | None:
    """The line cut into one cell per column. A header in a comment may have its own separator."""
    width = layout.numeric[-1] + 1
    if layout.separator != SPACES and len(cells := split(text, layout.separator)) >= width:
        return cells
    attempts = [split(text, separator) for separator in SEPARATORS[:-1]]
    attempts += [re.split(r"\s{2,}", text.strip()), split(text, SPACES)]
    attempts.append(_BRACKETED_WORD.findall(text))
    return next((cells for cells in attempts if width <= len(cells) <= layout.width), None)


def _is_setting(cells: Sequence[str], layout: Layout) -> bool:
    role, has_value = role_of(cells[0]), len(cells) > 1 and re.match(r"[+-]?\.?\d", cells[1])
    pair = re.match(r"(.*?)[:=]\s*(\S)", cells[0])
    is_inline = pair and (role_of(pair[1]) or (len(cells) == 1 and pair[2].isdigit()))
    return bool(role == "unit" or is_inline or (has_value and (role or layout.is_setting(cells))))


def _is_units(cells: Sequence[str]) -> bool:
    return all(parse_unit(cell) or _UNIT_CELL.fullmatch(cell) for cell in cells) or bool(
        parse_unit(cells[0]) and not complex_pairs(cells)
    )


def _names_an_axis(cells: Sequence[str]) -> bool:
    """True of `time,volts`, but not of settings such as `Time,12:53:41` and `Frequency,5e6`."""
    is_setting = len(cells) > 1 and re.fullmatch(r"|\d+[.:,eE/ -].*|\d{3,}|\d+[munµp]?s", cells[1])
    return not is_setting and any(map(parse_axis, cells))


def _loose_names(texts: Sequence[str], layout: Layout, numbered_rows: bool) -> list[str] | None:
    """What can be saved from a header that begins with an axis but has too few or many names."""
    if not texts or _fitting_cells(texts[0], layout):
        return None
    spaced = layout.separator == SPACES and '"' not in texts[0]
    cells = _BRACKETED_WORD.findall(texts[0]) if spaced else split(texts[0], layout.separator)
    if len(cells) < 2 or not _names_an_axis(cells[:2]) or not parse_axis(cells[0]):
        return None
    if numbered_rows and len(cells) == layout.width - 1:
        return ["", *cells]
    warn(f"the header does not have one name for each column: {excerpt(texts[0])}")
    return [f"{cells[0]} ({cells[1]})" if parse_unit(cells[1]) else cells[0]]
