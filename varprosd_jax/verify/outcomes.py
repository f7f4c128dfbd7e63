"""What trying a formula on many cases came to."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np

from ..theory.lemmas import Bound

ROUNDING = 1e-9
"""The relative error allowed to an identity, and the overshoot allowed to an inequality."""


@dataclasses.dataclass(frozen=True)
class Outcome:
    """One form of a result, tried on `cases` cases.

    For an identity `worst` is the largest relative error. For an inequality it is the least
    margin: the slack as a fraction of the upper bound, negative where the inequality fails.

    Attributes:
        measure: "error" for an identity, "margin" for an inequality.
        worst: The largest error, or the least margin.
        failures: How many cases failed.
        cases: How many cases met the hypotheses, and so were tried.
    """

    measure: Literal["error", "margin"]
    worst: float
    failures: int
    cases: int

    @property
    def holds(self) -> bool:
        """Whether it was tried at all and never failed."""
        return self.cases > 0 and self.failures == 0

    def __bool__(self) -> bool:
        """So that `assert check_gradient(...)` fails for a wrong formula."""
        return self.holds


@dataclasses.dataclass(frozen=True)
class Finding(Outcome):
    """An outcome with the arguments of its worst `case`, or None if no case could be tried.

    Attributes:
        case: The arguments, as `draw` would give them.
    """

    case: tuple | None = dataclasses.field(default=None, repr=False, compare=False)


def agreement(
    pairs: Iterable[tuple[Any, Any]], tolerance: float = ROUNDING, cases: Sequence[tuple] = ()
) -> Finding:
    """Compare each (value, reference) in relative Frobenius norm. NaN counts as a failure."""
    errors = np.array([_relative_error(value, true) for value, true in pairs])
    failures, worst = int(np.sum(~(errors <= tolerance))), int(errors.argmax())
    case = cases[worst] if cases else None
    return Finding("error", float(errors[worst]), failures, errors.size, case)


def inequality(
    bounds: Iterable[Bound], tolerance: float = ROUNDING, cases: Sequence[tuple] = ()
) -> Finding:
    """Try each bound whose hypotheses hold. NaN counts as a failure."""
    tried = {index: float(bound.margin) for index, bound in enumerate(bounds) if bound.applies}
    if not tried:
        return Finding("margin", np.nan, 0, 0)
    margins = np.array(list(tried.values()))
    failures, worst = int(np.sum(~(margins >= -tolerance))), list(tried)[margins.argmin()]
    return Finding("margin", tried[worst], failures, margins.size, cases[worst] if cases else None)


def _relative_error(value: Any, true: Any) -> float:
    """Against a reference of zero, the absolute error."""
    return float(np.linalg.norm(np.subtract(value, true)) / (np.linalg.norm(true) or 1))
