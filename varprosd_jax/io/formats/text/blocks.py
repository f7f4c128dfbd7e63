"""Several tables in one file, each under its own header, as analysers save their channels."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...table.labels import parse_axis
from ...table.table import Table

_OPENING = re.compile(r"""[\s"#!%]*([^,;\t|]*)""")
_ROW = re.compile(r"""[\s"]*([+-]?[.,]?\d[^,;\s|"]*)""")
_MOST_LINES_OF_TEXT = 5000
_FEWEST_ROWS = 5


def find_blocks(texts: Sequence[str], first: int) -> list[tuple[int, int]]:
    """Where each table begins and ends. They count as several only if they share their axis."""
    whole = [(first, len(texts))]
    worded = (i for i in range(first, len(texts)) if not _ROW.match(texts[i]))
    others = [first - 1, *itertools.islice(worded, _MOST_LINES_OF_TEXT), len(texts)]
    runs = [(a + 1, b) for a, b in itertools.pairwise(others) if b - a > _FEWEST_ROWS]
    if len(runs) < 2 or len({tuple(_ROW.findall(t)[0] for t in texts[a:b]) for a, b in runs}) > 1:
        return whole
    if texts[slice(*runs[0])] == texts[slice(*runs[1])]:  # A copy is no more evidence.
        return whole
    ends = [first, *(stop for _, stop in runs)]
    headings = [texts[end:start] for end, (start, _) in zip(ends, runs, strict=False)]
    if not all(any(parse_axis(_OPENING.findall(t)[0]) for t in lines[-3:]) for lines in headings):
        return whole
    return list(itertools.pairwise([*ends[:-1], len(texts)]))


def joined_blocks(tables: Sequence[Table]) -> Table:
    """Side by side. Their axes are then repeats of the first, which no one takes for samples."""
    if len({len(table.values) for table in tables}) > 1:
        raise ValueError("it holds several tables that differ in length; save each by itself")
    owners = [(table, column) for table in tables for column in range(len(table.names))]

    def places(kind: str) -> list[int]:
        return [i for i, (table, column) in enumerate(owners) if column in getattr(table, kind)]

    return replace(
        tables[0],
        values=np.hstack([table.values for table in tables]),
        names=[table.names[column] for table, column in owners],
        explain=lambda row, column: owners[column][0].fault(row, owners[column][1]),
        is_damaged=lambda row, column: owners[column][0].is_damaged(row, owners[column][1]),
        numeric=tuple(places("numeric")),
        wordy=frozenset(places("wordy")),
        aside=frozenset(places("aside")),
        settings=[setting for table in tables for setting in table.settings],
    )
