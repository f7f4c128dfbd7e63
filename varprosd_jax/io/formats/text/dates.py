"""A column of times of day, with dates or not, as loggers write it, to seconds."""

import re
from collections.abc import Sequence

import numpy as np

from ...table.axes import Axis

_DATE, _CLOCK = r"\d{4}-\d\d-\d\d", r"\d\d:\d\d:\d\d(?:\.\d{1,9})?"
_MOMENT = re.compile(rf"(?:({_DATE})[T ])?({_CLOCK})\d* ?(Z|[+-][\d:]+)?")


def seconds_from_first(cells: Sequence[str]) -> Axis | None:
    """For ISO 8601 in one time zone. No other order of day and month is certain."""
    moments = []
    for cell in cells:
        if not (match := _MOMENT.fullmatch(cell)) or match[3] != _zone(cells[0]):
            return None
        moments.append(f"{match[1] or '2000-01-01'}T{match[2]}")
    times = np.array(moments, "datetime64[ns]")
    seconds = (times - times[0]) / np.timedelta64(1, "s")
    return np.unwrap(seconds, period=86400) if match and not match[1] else seconds


def _zone(cell: str) -> str | None:
    return (match := _MOMENT.fullmatch(cell)) and match[3]
