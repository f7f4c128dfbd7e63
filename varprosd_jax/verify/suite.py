"""Running the checks."""

import functools
from collections.abc import Iterator

import jax
import numpy as np

from ..model import checks
from . import closed_forms, conditioning, geometry, remarks
from .rows import Check, Outcome, Row

CHECKS = (*closed_forms.CHECKS, *conditioning.CHECKS, *geometry.CHECKS, *remarks.CHECKS)


def verify(*, seed: int = 0, only: str = "") -> list[Row]:
    """A row for each lemma and theorem whose label contains `only`, on cases drawn from `seed`.

    A row's cases do not depend on which other rows are asked for. The work is done in float64
    whatever JAX's precision setting.
    """
    checks.count("seed", seed, minimum=0)
    chosen = [check for check in CHECKS if only.lower() in check.label.lower()]
    if not chosen:
        labels = ", ".join(check.label for check in CHECKS)
        raise ValueError(f"no label contains {only!r}; the labels are {labels}")
    with jax.enable_x64(True):
        return list(_rows(chosen, seed))


def _rows(chosen: list[Check], seed: int) -> Iterator[Row]:
    cases_of = functools.cache(lambda draw: draw(np.random.default_rng(seed)))
    for check in chosen:
        cases = cases_of(check.draw)
        corrected = check.corrected(cases)
        printed: Outcome | None
        if callable(check.printed):
            printed = check.printed(cases)
        else:
            printed = corrected if check.printed == "same" else None
        yield Row(check.label, check.claim, printed, corrected, check.note)
