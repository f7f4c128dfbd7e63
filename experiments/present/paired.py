"""`paired.csv`: each method against the first one that ran on the same data."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

import varprosd_jax as vp

from ..compute.columns import Column, columns_of_row
from ..config.measures import METHOD, SHARES
from ..config.points import Point
from ..config.settings import is_parameter, plugins_of
from ..config.study import Study
from ..pool import Arrays
from .claims import place

_COMPARED = ("error", "outliers", *SHARES)


def compare_methods(study: Study, trials: Arrays) -> pd.DataFrame:
    """A row for each pair and column. The axes give the point of `a`, the method that is judged."""
    groups: dict[tuple, list[int]] = defaultdict(list)
    for row in study.sampled if trials and study.config.trials > 1 else ():
        if "stable_rank" not in study.points[row].measures:
            groups[_data(study.points[row])].append(row)
    rows = []
    for first, *others in groups.values():
        for row in others:
            if study.points[row].settings != study.points[first].settings:
                rows += _pair(study, trials, row, first)
    table = pd.DataFrame(rows)
    return table[sorted(table, key=lambda name: name not in study.axes)]


def _data(point: Point) -> tuple:
    """The point's part, and the settings that decide its data."""
    s = point.settings
    makers = [name for key, name in plugins_of(s).items() if key in ("psf", "family")]
    data = {
        name: value
        for name, value in s.items()
        if (name.partition(".")[0] in makers if is_parameter(name) else name not in METHOD)
    }
    return point.coordinates.get("part"), *sorted(data.items())


def _pair(study: Study, trials: Arrays, row: int, reference: int) -> list[dict[str, Any]]:
    own = study.points[row].coordinates
    other = study.points[reference].coordinates
    differing = [axis for axis in own if own[axis] != other[axis]]
    names = {
        "a": place({axis: own[axis] for axis in differing}),
        "b": place({axis: other[axis] for axis in differing}),
    }
    a = columns_of_row(study, trials, row)
    b = columns_of_row(study, trials, reference)
    return [
        own | names | {"column": name} | _numbers(a[name], b[name])
        for name in _COMPARED
        if name in a and all(np.isfinite(side[name].values).all() for side in (a, b))
    ]


def _numbers(a: Column, b: Column) -> dict[str, Any]:
    statistic: Any = "mean" if a.statistic == "share" else a.statistic
    found = vp.compare(a.values, b.values, statistic=statistic)
    return {
        "statistic": a.statistic,
        "ratio": found.ratio,
        "ratio_low": found.interval[0],
        "ratio_high": found.interval[1],
        "difference": found.difference,
        "difference_low": found.difference_interval[0],
        "difference_high": found.difference_interval[1],
        "p_value": found.p_value,
        "lower": found.lower,
        "higher": found.higher,
    }
