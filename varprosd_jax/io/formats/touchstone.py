"""Touchstone 1.0 to 2.1, as the IBIS Open Forum specifies it: the syntax.

scikit-rf's reader is not used, because it checks neither the rows against the ports nor their
count against the declared one, and it takes some comments for data. The tests compare the two.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..decoding import read_text
from ..guards import check_shape, check_text_size, excerpt, warn
from ..table.labels import parse_unit
from ..table.table import Table
from .networks import Options, mode_names, scattering

_NOISE_COLUMNS = 5
_OPENING = re.compile(rb"\s*# *[kmg]?hz +[syzgh] +(db|ma|ri) +r +[\d.]+\s+[\d+.]", re.IGNORECASE)
_KEYWORDS = re.compile(
    "version|number of (ports|(noise )?frequencies)|two-port data order|reference|matrix format|"
    "mixed-mode order|(network|noise) data"
)


@dataclass
class _Sections:
    """The words after the option line's `#` and after each keyword, and the rows by line number."""

    options: list[str] | None = None
    keywords: dict[str, list[str]] = field(default_factory=dict)
    rows: dict[int, str] = field(default_factory=dict)

    def word(self, keyword: str, default: str = "") -> str:
        return " ".join(self.keywords.get(keyword, [])).lower() or default

    def continues(self, keyword: str) -> bool:
        """Whether the next line belongs to this keyword, which takes a word for each port."""
        takes_more = keyword in ("reference", "mixed-mode order")
        return takes_more and len(self.keywords[keyword]) < (self.count("number of ports") or 1)

    def count(self, keyword: str) -> int | None:
        if keyword in self.keywords and not re.fullmatch(r"0*[1-9]\d{0,17}", self.word(keyword)):
            raise ValueError(f"[{keyword}] must be a count, not {excerpt(self.word(keyword))}")
        return int(self.word(keyword)) if keyword in self.keywords else None


def begins_as_touchstone(head: bytes) -> bool:
    """Whether a full option line stands between comments and rows, whatever the file's name."""
    return bool(_OPENING.match(re.sub(rb"!.*|\[.*", b"", head)))


def read_touchstone(path: Path) -> Table:
    """One column per S-parameter, against frequency in the file's own unit."""
    check_text_size(path)
    sections = _split(text := read_text(path))
    if not sections.rows:
        raise ValueError("it has no rows of numbers")
    ports = _port_count(sections, path.suffix)
    options = _options(sections, ports)
    records = _records(sections, ports, options)
    modes = sections.keywords.get("mixed-mode order")
    if not modes and (named := re.search(r"!.*\b(S[dc]{2}\d\d)", text[:10_000], re.IGNORECASE)):
        warn(f"a comment names {named[1]}, but no [Mixed-Mode Order]; columns are named by place")
    matrices = scattering(records[:, 1:], ports, options, modes)
    return Table(
        matrices.reshape(len(records), -1),
        mode_names(ports, modes),
        axis=records[:, 0],
        axis_name=f"frequency ({options.unit})",
    )


def _split(text: str) -> _Sections:
    sections, keyword = _Sections(), ""
    for number, whole in enumerate(text.split("\n"), 1):
        line = whole.partition("!")[0].strip()
        bracketed = re.fullmatch(r"\[(.*?)\](.*)", line) if line[:1] == "[" else None
        name = " ".join(bracketed[1].lower().replace("_", " ").split()) if bracketed else ""
        if keyword == "begin information":
            keyword = "" if name == "end information" else keyword
        elif name == "end":
            break
        elif bracketed:
            if name != "begin information" and not _KEYWORDS.fullmatch(name):
                raise ValueError(f"line {number} has the unknown keyword {excerpt(bracketed[1])}")
            keyword, sections.keywords[name] = name, bracketed[2].split()
        elif line[:1] == "#":  # Only the first option line counts.
            sections.options = line[1:].split() if sections.options is None else sections.options
        elif sections.continues(keyword):
            sections.keywords[keyword] += line.split()
        elif line and keyword != "noise data":
            sections.rows[number] = line
    if keyword == "begin information":
        raise ValueError("its [Begin Information] has no [End Information]")
    return sections


def _port_count(sections: _Sections, suffix: str) -> int:
    in_suffix = re.fullmatch(r"\.\w(\d+)p", suffix, re.IGNORECASE)
    by_row = {3: 1, 9: 2}.get(len(next(iter(sections.rows.values())).split()), 0)
    implied = int(in_suffix[1]) if in_suffix else by_row * (suffix.lower() != ".ts")
    ports = sections.count("number of ports") or implied
    if not ports:
        raise ValueError("it has no [Number of Ports], and its name does not end like .s2p")
    check_shape((sections.count("number of frequencies") or 1, ports, ports), "its network")
    return ports


def _options(sections: _Sections, ports: int) -> Options:
    if sections.options is None:
        raise ValueError(
            "it has no option line, so its unit and format are unknown; "
            "add one above the rows, such as '# GHz S RI R 50'"
        )
    chosen: dict[str, str] = {}
    resistances = []
    for word in sections.options:
        if word[0] in "0123456789+-." or re.fullmatch(r"[rR][\d.]+", word):
            resistances.append(word.lstrip("rR"))
        elif word.upper() not in ("R", "OHM", "OHMS") and (
            chosen.setdefault(_option_kind(word), word.upper()) != word.upper()
        ):
            raise ValueError(f"its option line states the {_option_kind(word)} twice")
    references = _numbers(" ".join(sections.keywords.get("reference", resistances)) or "50")
    if references is None or len(references) not in (1, ports):
        raise ValueError(f"its reference must be one resistance, or one for each of {ports} ports")
    return Options(
        **chosen,
        references=np.broadcast_to(references, ports),
        normalised=sections.word("version", "1").startswith("1"),
        order=_order(sections, ports),
    )


def _option_kind(word: str) -> str:
    if re.fullmatch("[kmgt]?hz", word, re.IGNORECASE) and parse_unit(word):
        return "unit"
    if word.upper() in ("DB", "MA", "RI"):
        return "form"
    if word.upper() in ("S", "Y", "Z", "G", "H"):
        return "parameter"
    raise ValueError(f"its option line has the unknown option {excerpt(word)}")


def _order(sections: _Sections, ports: int) -> str:
    """How a record lists its matrix: by "rows", by "columns", or a triangle by rows."""
    shape, order = sections.word("matrix format", "full"), sections.word("two-port data order")
    if shape not in ("full", "lower", "upper") or order not in ("", "12_21", "21_12"):
        raise ValueError(f"it has the unknown matrix format or order {excerpt(f'{shape} {order}')}")
    if shape != "full" or ports != 2:
        return shape.replace("full", "rows")
    if not order and sections.word("version").startswith("2"):
        warn("it has no [Two-Port Data Order], so S21 was taken to come before S12")
    return "rows" if order == "12_21" else "columns"


def _numbers(line: str) -> np.ndarray | None:
    """Some analysers follow their locale, and write decimal commas."""
    plain = line.replace(", ", " ") if "." in line else line.replace(",", ".")
    try:
        return None if "_" in line else np.array(plain.replace("\u2212", "-").split(), float)
    except ValueError:
        return None


def _records(sections: _Sections, ports: int, options: Options) -> np.ndarray:
    """One row for each frequency, which begins a line. Only their count lets lines split pairs."""
    declared = sections.count("number of frequencies")
    size = 1 + (ports * (ports + 1) if options.order in ("lower", "upper") else 2 * ports**2)
    may_have_noise = ports == 2 and options.normalised
    parts: list[np.ndarray] = []
    filled, last, in_noise = 0, -np.inf, False
    for number, line in sections.rows.items():
        if (values := _numbers(line)) is None:
            raise ValueError(f"line {number} is not a row of numbers: {excerpt(line)}")
        if may_have_noise and not filled % size and (in_noise or values[0] <= last):
            if in_noise := len(values) == _NOISE_COLUMNS:
                continue
            raise ValueError(
                f"the frequency repeats or falls after row {filled // size}, which marks noise "
                f"data, but line {number} does not have their {_NOISE_COLUMNS} numbers"
            )
        last = last if filled % size else values[0]
        splits_a_pair = not declared and len(values) % 2 == bool(filled % size)
        if splits_a_pair or filled % size + len(values) > size:
            raise ValueError(
                f"line {number} has {len(values)} numbers, which does not fit {ports} port(s): "
                f"each frequency takes {size}"
            )
        parts.append(values)
        filled += len(values)
    if filled % size:
        raise ValueError(
            f"its last frequency has {filled % size} numbers, where {ports} port(s) take {size}"
        )
    if declared not in (None, filled // size):
        raise ValueError(f"it has {filled // size} of the {declared} frequencies that it declares")
    return np.concatenate(parts).reshape(-1, size)
