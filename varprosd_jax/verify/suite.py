"""Running the checks."""

import functools

import jax
import numpy as np

from ..model import checks
from .paper import closed_forms, conditioning, fast_forms, geometry, majorants, noise
from .rows import Row

CHECKS = tuple(
    check
    for part in (closed_forms, fast_forms, conditioning, geometry, noise, majorants)
    for check in part.CHECKS
)


def verify(*, seed: int = 0, only: str = "") -> list[Row]:
    """A row for each claim of the paper whose label contains `only`, on cases drawn from `seed`.

    A row's cases do not depend on which other rows are asked for. The work is done in float64
    whatever JAX's precision setting.

    Args:
        seed: Seed of the random cases.
        only: Part of a label, in either case; all rows by default.

    Returns:
        The rows, each with the outcome as printed and as corrected.
    """
    checks.count("seed", seed, minimum=0)
    chosen = [check for check in CHECKS if only.lower() in check.label.lower()]
    if not chosen:
        labels = ", ".join(check.label for check in CHECKS)
        raise ValueError(f"no label contains {only!r}; the labels are {labels}")
    cases_of = functools.cache(lambda draw: draw(np.random.default_rng(seed)))
    with jax.enable_x64(True):
        return [check.row(cases_of(check.draw)) for check in chosen]
