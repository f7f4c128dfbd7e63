"""Judging a claim by the table, and by its replicates for the sampling error.

Values come as matrices, with a row for each point. The first column is the table's, and any others
are the replicates'.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from varprosd_jax import support

from ..config.schema import Claim, Quantity
from ..config.selection import groups, select, varying
from .resampling import Resampler

_ENDS = (0.025, 0.975)
_NEED_TWO = ("slope", "rise", "fall", "spread")


class _NoValue(Exception):
    """Why a claim cannot be evaluated."""


class _Values(NamedTuple):
    places: pd.DataFrame
    """The axes on which the values lie."""
    numbers: Float[np.ndarray, "points columns"]


def _slope(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    u = np.log(x) - np.log(x).mean()
    return u @ np.log(y) / (u @ u)


def _ratios(y: np.ndarray) -> np.ndarray:
    """Each value over the one before."""
    return y[1:] / y[:-1]


# For each `take`: its words, and its value from an axis in ascending order and the column along it.
_TAKES: dict[str, tuple[str, Callable[[np.ndarray, np.ndarray], np.ndarray]]] = {
    "min": ("the least {column} over {along}", lambda _, y: y.min(axis=0)),
    "max": ("the greatest {column} over {along}", lambda _, y: y.max(axis=0)),
    "argmin": ("the {along} of least {column}", lambda x, y: x[y.argmin(axis=0)]),
    "argmax": ("the {along} of greatest {column}", lambda x, y: x[y.argmax(axis=0)]),
    "first": ("{column} at the lowest {along}", lambda _, y: y[0]),
    "last": ("{column} at the highest {along}", lambda _, y: y[-1]),
    "slope": ("the log-log slope of {column} against {along}", _slope),
    "rise": (
        "the greatest ratio of {column} at one {along} to that at the one before",
        lambda _, y: _ratios(y).max(axis=0),
    ),
    "fall": (
        "the least ratio of {column} at one {along} to that at the one before",
        lambda _, y: _ratios(y).min(axis=0),
    ),
    "spread": (
        "the ratio of the greatest to the least {column} over {along}",
        lambda _, y: y.max(axis=0) / y.min(axis=0),
    ),
}


def judge(
    claim: Claim,
    table: pd.DataFrame,
    axes: list[str],
    preview: bool = False,
    resampler: Resampler | None = None,
) -> dict[str, Any]:
    """One entry of `claims.json`. If there is no value to judge by, `holds` is None; see `why`.

    A `preview` has too few trials to call a claim of the paper false.
    """
    entry = {"claim": claim.claim, "measured": None, "holds": None, "rule": "", "at": ""}
    entry |= {"range": None, "note": claim.note, "source": claim.source, "reading": claim.reading}
    entry |= {"interval": None, "within_sampling_error": None, "why": ""}
    if claim.untestable:
        return entry | {"verdict": support.UNTESTABLE, "why": "it has no rule"}
    entry |= {"rule": rule(claim)}
    try:
        with np.errstate(all="ignore"):
            entry |= _measure(claim, _values(claim, table, axes, resampler))
    except _NoValue as reason:
        return entry | {"verdict": "not evaluated", "why": str(reason)}
    if entry["holds"]:
        held = support.UNDER_A_READING if claim.reading else support.HOLDS
        return entry | {"verdict": support.MISPRINT if claim.misprint else held}
    refuted = "too few trials to say" if preview else support.FALSE_AS_PRINTED
    return entry | {"verdict": refuted if claim.source == "paper" else "does not hold"}


def _measure(claim: Claim, values: _Values) -> dict[str, Any]:
    """`measured` is the median of the values, or the one that is worst for the claim."""
    free = varying(values.places, values.places.columns)
    if (undefined := np.flatnonzero(np.isnan(values.numbers[:, 0]))).size:
        at = _at(values.places.iloc[undefined[0]])
        raise _NoValue(f"its value is undefined{at}, as 0 / 0 and the logarithm of 0 are")
    numbers = np.nan_to_num(values.numbers, nan=np.nan)  # JSON has no infinity
    judged = numbers
    if claim.judge == "median":
        judged = np.nan_to_num(np.median(numbers, axis=0, keepdims=True), nan=np.nan)
    worst = int(_margin(claim, judged[:, 0]).argmin())
    found = {
        "measured": float(judged[worst, 0]),
        "holds": bool(_margin(claim, judged[worst, 0]) >= 0),
        "at": "" if claim.judge == "median" else place(values.places.iloc[worst][free].dropna()),
        "range": [float(numbers[:, 0].min()), float(numbers[:, 0].max())],
    }
    if judged.shape[1] == 1:
        return found
    # An undefined replicate may lie on either side.
    largest = np.finfo(float).max
    low = np.quantile(np.nan_to_num(judged[:, 1:], nan=-largest), _ENDS[0], axis=1, method="lower")
    high = np.quantile(np.nan_to_num(judged[:, 1:], nan=largest), _ENDS[1], axis=1, method="higher")
    least, most = _bounds(claim)
    surely_holds = np.all((low >= least) & (high <= most))
    surely_fails = np.any((high < least) | (low > most))
    return found | {
        "interval": [float(low[worst]), float(high[worst])],
        "within_sampling_error": not (surely_holds if found["holds"] else surely_fails),
    }


def place(coordinates: Any) -> str:
    """Such as "snr_db = 10, solver = none", from a mapping of axes to values."""
    return ", ".join(f"{axis} = {_short(value)}" for axis, value in coordinates.items())


def _at(coordinates: pd.Series) -> str:
    return f" at {words}" if (words := place(coordinates.dropna())) else ""


def rule(claim: Claim) -> str:
    """The claim's test, in words."""
    subject = _words(claim.of) + (f", divided by {_words(claim.over)}," if claim.over else "")
    if claim.at_least is not None and claim.at_most is not None:
        bounds = f"from {claim.at_least:g} to {claim.at_most:g}"
    else:
        bounds = f"at least {claim.at_least:g}" if claim.at_most is None else ""
        bounds = bounds or f"at most {claim.at_most:g}"
    scope = f"with {_conditions(claim.where)}: " if claim.where else ""
    return f"{scope}{subject} is {bounds}{' in the median' if claim.judge == 'median' else ''}"


def _values(
    claim: Claim, table: pd.DataFrame, axes: list[str], resampler: Resampler | None
) -> _Values:
    """The values to judge. A ratio pairs equal coordinates."""
    rows = select(table, claim.where)
    top = _quantity(claim.of, rows, axes, resampler, claim.where)
    if claim.over is None:
        return top
    bottom = _quantity(claim.over, rows, axes, resampler, claim.where)
    shared = [axis for axis in top.places if axis in bottom.places]
    left = top.places.assign(_top=range(len(top.numbers)))
    right = bottom.places.assign(_bottom=range(len(bottom.numbers)))
    pairs = left.merge(right, on=shared) if shared else left.merge(right, how="cross")
    if pairs.empty:
        raise _NoValue(f"`of` and `over` have no values of {', '.join(shared)} in common")
    ratios = top.numbers[pairs["_top"]] / bottom.numbers[pairs["_bottom"]]
    return _Values(pairs[[axis for axis in axes if axis in pairs]], ratios)


def _quantity(
    quantity: Quantity,
    table: pd.DataFrame,
    axes: list[str],
    resampler: Resampler | None,
    scope: dict[str, Any],
) -> _Values:
    rows = select(table, quantity.where)
    if rows.empty:
        conditions = " and ".join(filter(None, map(_conditions, (scope, quantity.where))))
        raise _NoValue(f"no point has {conditions}")
    if len(empty := rows[rows[quantity.column].isna()]):
        raise _NoValue(f"the table has no {quantity.column}{_at(empty.iloc[0][axes])}")
    numbers = _with_replicates(rows[quantity.column], resampler)
    pinned = [axis for axis, wanted in quantity.where.items() if _is_one_value(wanted)]
    free = [a for a in axes if a not in (*pinned, quantity.along) and rows[a].notna().any()]
    if quantity.take is None:
        return _Values(rows[free], numbers)
    places, taken = [], []
    for at, own in groups(rows, free):
        if len(own) < 2 and quantity.take in _NEED_TWO:
            raise _NoValue(f"`take: {quantity.take}` needs two values of {quantity.along} or more")
        own = own.sort_values(quantity.along)
        along = own[quantity.along].to_numpy()
        places.append(at)
        taken.append(_TAKES[quantity.take][1](along, numbers[rows.index.get_indexer(own.index)]))
    return _Values(pd.DataFrame(places, index=range(len(places))), np.array(taken, float))


def _with_replicates(
    column: pd.Series, resampler: Resampler | None
) -> Float[np.ndarray, "points columns"]:
    numbers = column.to_numpy(dtype=float)[:, None]
    if resampler is None:
        return numbers
    replicates = [resampler.replicates(row, str(column.name)) for row in column.index]
    if any(own is None for own in replicates):
        return numbers
    return np.hstack([numbers, np.array(replicates)])


def _bounds(claim: Claim) -> tuple[float, float]:
    low = -np.inf if claim.at_least is None else claim.at_least
    high = np.inf if claim.at_most is None else claim.at_most
    return low, high


def _margin(claim: Claim, values: np.ndarray) -> np.ndarray:
    """How far inside the bounds each value is; negative outside them."""
    low, high = _bounds(claim)
    return np.minimum(values - low, high - values)


def _is_one_value(wanted: list | dict) -> bool:
    return isinstance(wanted, list) and len(wanted) == 1


def _words(quantity: Quantity) -> str:
    template = _TAKES[quantity.take][0] if quantity.take else "{column}"
    words = template.format(column=quantity.column, along=quantity.along)
    return f"{words} [{_conditions(quantity.where)}]" if quantity.where else words


def _conditions(where: dict[str, Any]) -> str:
    conditions = []
    for axis, wanted in where.items():
        if isinstance(wanted, list):
            conditions.append(f"{axis} = {' or '.join(map(_short, wanted))}")
        else:
            signs = {"from": "≥", "to": "≤"}
            conditions += [f"{axis} {signs[end]} {value:g}" for end, value in wanted.items()]
    return ", ".join(conditions)


def _short(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
