"""Lines to cells and cells to numbers, in the spellings of instruments and spreadsheets."""

import csv
import re
from collections.abc import Iterable, Sequence

import numpy as np
from jaxtyping import Inexact

from ...guards import excerpt

SPACES = " "
SEPARATORS = ("\t", ";", ",", "|", SPACES)

_UNSIGNED = r"(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?|nan|inf(?:inity)?)"
_REAL = re.compile(rf"[+-]?{_UNSIGNED}", re.IGNORECASE)
_COMPLEX = re.compile(
    rf"(?:(?P<real>[+-]?{_UNSIGNED}) *(?=[+-]))?(?P<sign>\+? *[+-]?) *"
    rf"(?P<imaginary>{_UNSIGNED})\*?[ij]",
    re.IGNORECASE,
)
_SPACED_COMPLEX = re.compile(r"(?<=\d) +([+-]) +(?=[\d.,]+(?:[eE][+-]?\d+)?[ij])")
_MISSING = re.compile(r"n/?a|null|none|[+-]?∞|#+|#N/A|#[A-Z/0]+[!?]", re.IGNORECASE)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{other}]\d*)?")
    for mark, other in (".,", ",.")
}


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        line = _SPACED_COMPLEX.sub(r"\1", line.strip().replace("\t", " "))
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(None if separator == SPACES else separator)
    return [cell.strip() for cell in cells]


def is_missing(cell: str) -> bool:
    """Whether a cell holds a spreadsheet's mark for a value that is not there."""
    return bool(_MISSING.fullmatch(cell))


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    if cell.endswith(","):
        return False
    return _parse(cell.replace(",", ".")) is not None or any(
        pattern.fullmatch(cell) for pattern in _GROUPED.values()
    )


def decimal_mark(cells: Iterable[str], separator: str) -> str:
    """The mark that the cells use. `1,234` alone could be a thousand, so it decides nothing."""
    numbers = [cell for cell in cells if is_number(cell)]
    marked = {mark: [cell for cell in numbers if mark in cell] for mark in ".,"}
    mark = "," if len(marked[","]) > len(marked["."]) else "."
    could_group = mark == "," or separator == ";"
    if could_group and marked[mark] and all(map(_GROUPED[mark].fullmatch, marked[mark])):
        raise ValueError(
            f"the '{mark}' in {excerpt(marked[mark][0])} could mark decimals or thousands; "
            "name the decimal mark with --decimal . or --decimal ,"
        )
    return mark


def to_numbers(cells: Sequence[str], mark: str, *, grouped: bool) -> Inexact[np.ndarray, " N"]:
    """The cells as numbers, with NaN for each that is not one.

    Marks between thousands are accepted only if `grouped`: among `0.5` and `0.7`, a `1,234` is as
    likely a slip of the hand as a thousand.
    """
    other = "." if mark == "," else ","
    joined = "\n".join(cells)
    if other not in joined and "_" not in joined:  # Python reads 1_0 as ten.
        try:
            return np.array(joined.replace(mark, ".").split("\n"), dtype=float)
        except ValueError:
            pass
    if grouped:
        cells = [c.replace(other, "") if _GROUPED[other].fullmatch(c) else c for c in cells]
    parsed = (None if other in cell else _parse(cell.replace(mark, ".")) for cell in cells)
    return np.array([np.nan if number is None else number for number in parsed])


def _parse(cell: str) -> float | complex | None:
    if _REAL.fullmatch(cell):
        return _to_float(cell)
    # Brackets are stripped from complex numbers only: to an accountant, (5) is minus five.
    bare = cell[1:-1].strip() if cell[:1] + cell[-1:] == "()" else cell
    if match := _COMPLEX.fullmatch(bare):
        sign = -1 if "-" in match["sign"] else 1
        return complex(_to_float(match["real"] or "0"), sign * _to_float(match["imaginary"]))
    return None


def _to_float(text: str) -> float:
    try:
        return float(text.lower().replace("d", "e"))  # Fortran writes 1.5D-03.
    except ValueError:  # Matching without case lets in letters such as the dotless i.
        return np.nan
