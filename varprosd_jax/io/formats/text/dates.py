"""A column of dates with times of day, as loggers write it, to seconds."""

import re
from collections.abc import Sequence

import numpy as np

from ...table.axes import Axis

_MOMENT = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d(?:\.\d{1,9})?)\d* ?(Z|[+-][\d:]+)?")


def seconds_from_first(cells: Sequence[str]) -> Axis | None:
    """For ISO 8601 in one time zone. No other order of day and month is certain."""
    moments = []
    for cell in cells:
        if not (match := _MOMENT.fullmatch(cell)) or match[3] != _zone(cells[0]):
            return None
        moments.append(f"{match[1]}T{match[2]}")
    times = np.array(moments, "datetime64[ns]")
    return (times - times[0]) / np.timedelta64(1, "s")


def _zone(cell: str) -> str | None:
    return (match := _MOMENT.fullmatch(cell)) and match[3]
