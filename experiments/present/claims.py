"""Judging a claim by the table."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from varprosd_jax.verify import verdicts

from ..config.schema import Claim, Quantity
from ..config.selection import groups, select, varying


def _slope(x: np.ndarray, y: np.ndarray) -> float:
    u, v = np.log(x), np.log(y)
    return np.sum((u - u.mean()) * v) / np.sum((u - u.mean()) ** 2)


# For each `take`: its words, and its value from an axis in ascending order and the column along it.
_TAKES: dict[str, tuple[str, Callable[[np.ndarray, np.ndarray], float]]] = {
    "min": ("the least {column} over {along}", lambda _, y: y.min()),
    "max": ("the greatest {column} over {along}", lambda _, y: y.max()),
    "argmin": ("the {along} of least {column}", lambda x, y: x[y.argmin()]),
    "argmax": ("the {along} of greatest {column}", lambda x, y: x[y.argmax()]),
    "first": ("{column} at the lowest {along}", lambda _, y: y[0]),
    "last": ("{column} at the highest {along}", lambda _, y: y[-1]),
    "slope": ("the log-log slope of {column} against {along}", _slope),
    "rise": (
        "the greatest ratio of {column} at one {along} to that at the one before",
        lambda _, y: np.max(y[1:] / y[:-1]) if y.size > 1 else np.nan,
    ),
    "fall": (
        "the least ratio of {column} at one {along} to that at the one before",
        lambda _, y: np.min(y[1:] / y[:-1]) if y.size > 1 else np.nan,
    ),
    "spread": (
        "the ratio of the greatest to the least {column} over {along}",
        lambda _, y: y.max() / y.min() if y.size > 1 else np.nan,
    ),
}


def judge(
    claim: Claim, table: pd.DataFrame, axes: list[str], preview: bool = False
) -> dict[str, Any]:
    """One entry of `claims.json`. `holds` is None if the table has no value to judge by.

    A `preview` has too few trials to call a claim of the paper false.
    """
    entry = {"claim": claim.claim, "measured": None, "holds": None, "rule": "", "at": ""}
    entry |= {"range": None, "note": claim.note, "source": claim.source, "reading": claim.reading}
    if claim.untestable:
        return entry | {"verdict": verdicts.UNTESTABLE}
    entry |= {"rule": rule(claim)} | _measure(claim, table, axes)
    if entry["holds"]:
        held = verdicts.UNDER_A_READING if claim.reading else verdicts.HOLDS
        return entry | {"verdict": verdicts.MISPRINT if claim.misprint else held}
    refuted = "too few trials to say" if preview else verdicts.FALSE_AS_PRINTED
    failed = refuted if claim.source == "paper" else "does not hold"
    return entry | {"verdict": "not evaluated" if entry["holds"] is None else failed}


def _measure(claim: Claim, table: pd.DataFrame, axes: list[str]) -> dict[str, Any]:
    """`measured` is the median of the values, or the one that is worst for the claim."""
    with np.errstate(all="ignore"):
        rows = _values(claim, table, axes)
    values = rows["value"].to_numpy(dtype=float)
    if values.size == 0 or np.isnan(values).any():
        return {}
    values = np.nan_to_num(values)  # JSON has no infinity; the largest float stands in for it.
    if claim.judge == "median":
        measured, at = np.median(values), {}
    else:
        worst = _margin(claim, values).argmin()
        free = varying(rows, [axis for axis in axes if axis in rows])
        measured, at = values[worst], rows.iloc[worst][free].dropna().to_dict()
    return {
        "measured": float(measured),
        "holds": bool(_margin(claim, measured) >= 0),
        "at": ", ".join(f"{axis} = {_short(value)}" for axis, value in at.items()),
        "range": [float(values.min()), float(values.max())],
    }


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


def _values(claim: Claim, table: pd.DataFrame, axes: list[str]) -> pd.DataFrame:
    """The values to judge, with the axes on which they lie. A ratio pairs equal coordinates."""
    rows = select(table, claim.where)
    top = _quantity(claim.of, rows, axes)
    if claim.over is None or top.empty:
        return top
    if (bottom := _quantity(claim.over, rows, axes)).empty:
        return bottom
    shared = [axis for axis in axes if axis in top and axis in bottom]
    pairs = top.merge(bottom, on=shared) if shared else top.merge(bottom, how="cross")
    return pairs.assign(value=pairs["value_x"] / pairs["value_y"])


def _quantity(quantity: Quantity, table: pd.DataFrame, axes: list[str]) -> pd.DataFrame:
    rows = select(table, quantity.where)
    if rows.empty:
        return pd.DataFrame({"value": []})
    pinned = [axis for axis, wanted in quantity.where.items() if _is_one_value(wanted)]
    free = [a for a in axes if a not in (*pinned, quantity.along) and rows[a].notna().any()]
    if quantity.take is None:
        return rows[free].assign(value=rows[quantity.column])
    return pd.DataFrame([at | {"value": _take(quantity, own)} for at, own in groups(rows, free)])


def _take(quantity: Quantity, rows: pd.DataFrame) -> float:
    rows = rows.sort_values(quantity.along)
    x, y = rows[quantity.along].to_numpy(), rows[quantity.column].to_numpy(dtype=float)
    return np.nan if np.isnan(y).any() else _TAKES[str(quantity.take)][1](x, y)


def _margin(claim: Claim, values: np.ndarray) -> np.ndarray:
    """How far inside the bounds each value is; negative outside them."""
    low = -np.inf if claim.at_least is None else claim.at_least
    high = np.inf if claim.at_most is None else claim.at_most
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
