"""What a check is, and what it reports."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any, Literal, NamedTuple

import numpy as np

from ..theory.lemmas import Bound

ROUNDING = 1e-9
"""The relative error allowed to an identity, and the overshoot allowed to an inequality."""


@dataclasses.dataclass(frozen=True)
class Outcome:
    """One form of a result, tried on `cases` cases.

    For an identity `worst` is the largest relative error. For an inequality it is the least
    margin: the slack as a fraction of the upper bound, negative where the inequality fails.
    """

    measure: Literal["error", "margin"]
    worst: float
    failures: int
    cases: int

    @property
    def holds(self) -> bool:
        """Whether it was tried at all and never failed."""
        return self.cases > 0 and self.failures == 0


@dataclasses.dataclass(frozen=True)
class Row:
    """A result, under its LaTeX label in the paper, as printed and as corrected.

    Where nothing needed a change the two outcomes are the same. `printed` is None where the
    printed form cannot be tried. `note` says what was changed, or why it cannot.
    """

    label: str
    claim: str
    printed: Outcome | None
    corrected: Outcome
    note: str


class Check(NamedTuple):
    """How to fill a row. `corrected` and `printed` take the cases that `draw` makes."""

    label: str
    claim: str
    draw: Callable[[np.random.Generator], Any]
    corrected: Callable[[Any], Outcome]
    printed: Callable[[Any], Outcome] | Literal["same"] | None = "same"
    note: str = ""


def agreement(pairs: Iterable[tuple[Any, Any]], tolerance: float = ROUNDING) -> Outcome:
    """Compare each (value, reference) in relative Frobenius norm. NaN counts as a failure."""
    errors = np.array(
        [np.linalg.norm(np.subtract(value, true)) / np.linalg.norm(true) for value, true in pairs]
    )
    return Outcome("error", float(errors.max()), int(np.sum(~(errors <= tolerance))), errors.size)


def inequality(bounds: Iterable[Bound]) -> Outcome:
    """Try each bound whose hypotheses hold. NaN counts as a failure."""
    margins = np.array([bound.margin for bound in bounds if bound.applies])
    worst = float(margins.min()) if margins.size else np.nan
    return Outcome("margin", worst, int(np.sum(~(margins >= -ROUNDING))), margins.size)
