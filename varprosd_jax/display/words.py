"""Numbers and counts as text."""

import math
from typing import Any

import numpy as np

STATUS_NAMES = ("converged", "step_limit", "merged", "non_finite")
"""The members of `Status`, in the order of their values."""

_MOST_DIGITS = 15
_MOST_LISTED = 8


def number(value: Any, digits: int = 4) -> str:
    """One number, or the first few of an array."""
    values = np.asarray(value)
    if not values.ndim:
        return f"{values.item():z.{digits}g}"
    entries = [number(entry, digits) for entry in values[:_MOST_LISTED]]
    if len(values) > _MOST_LISTED:
        entries.append("...")
    return f"[{', '.join(entries)}]"


def measured(value: float, error: float) -> str:
    """A value down to the second digit of its standard error, and with three digits at least."""
    if not (math.isfinite(value) and value != 0 and 0 < error < math.inf):
        return number(value, 8)
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    return f"{value:#.{min(max(digits, 3), _MOST_DIGITS)}g}".removesuffix(".")


def interval(low: Any, high: Any) -> str:
    """With enough digits to tell the ends apart, also far from zero."""
    digits = 4
    if 0 < abs(high - low) < math.inf:
        digits += max(0, math.floor(math.log10(max(abs(low), abs(high)) / abs(high - low))))
    return f"{number(low, digits)} to {number(high, digits)}"


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def share(events: Any) -> str:
    return f"{np.count_nonzero(events):,} of {np.size(events):,}"


def status_names(status: Any) -> np.ndarray:
    return np.asarray(np.take(STATUS_NAMES, status))


def outcome(status: Any) -> str:
    """How one fit ended, or how many of a batch ended in each way."""
    if not np.ndim(status):
        return str(status_names(status))
    codes, counts = np.unique(status, return_counts=True)
    pairs = zip(counts, status_names(codes), strict=True)
    return ", ".join(f"{count:,} {name}" for count, name in pairs)
