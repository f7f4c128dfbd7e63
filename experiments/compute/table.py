"""The table of results: a row for each point."""

from typing import Any

import numpy as np
import pandas as pd

from ..config.measures import COUNTS
from ..config.study import Study, coordinates
from ..identity import value_keys
from ..pool import Arrays, Pool
from ..store import Results
from .columns import Column, columns_of_row
from .statistics import bias, share, summarise

_WITHOUT_INTERVAL = ("steps", "crb", "seconds")


def tabulate(study: Study, pool: Pool) -> Results:
    trials = pool.trials(study)
    maps: Arrays = {}
    rows = []
    for row, point in enumerate(study.points):
        cells = _summary(study, columns_of_row(study, trials, row)) if point.is_sampled else {}
        for key in value_keys(study, point).values():
            for name, value in pool.values[key].items():
                if np.ndim(value):
                    maps[f"{row}_{name}"] = value
                else:
                    cells[name] = value
        rows.append(cells)
    table = pd.concat([coordinates(study.points), pd.DataFrame(rows)], axis=1)
    return Results(table.astype({name: "Int64" for name in COUNTS if name in table}), maps, trials)


def _summary(study: Study, columns: dict[str, Column]) -> dict[str, Any]:
    first, *others = (_cells(name, column) for name, column in columns.items())
    cells = first | {"statistic": study.config.statistic, "trials": study.config.trials}
    for other in others:
        cells |= other
    return cells


def _cells(name: str, column: Column) -> dict[str, Any]:
    if column.statistic == "count":
        return {name: column.values.sum()}
    if column.statistic == "share":
        estimate = share(column.values)
    elif column.statistic == "bias":
        estimate = bias(column.values)
    else:
        estimate = summarise(column.statistic, column.values)
    if name in _WITHOUT_INTERVAL:
        return {name: estimate.value}
    return {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}
