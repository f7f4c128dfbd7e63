"""Cases: the arguments of a formula, drawn on the host."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np

from ..model import checks

Draw = Callable[[np.random.Generator], Any]


def draw_cases(draw: Draw, seed: int, n_cases: int) -> list[tuple]:
    """Tuples of arguments, with every real or complex value as a NumPy array of full precision."""
    rng = np.random.default_rng(checks.count("seed", seed, minimum=0))
    drawn = (draw(rng) for _ in range(checks.count("n_cases", n_cases)))
    cases = (case if isinstance(case, tuple) else (case,) for case in drawn)
    return [jax.tree.map(_widened, case, is_leaf=is_module) for case in cases]


def is_module(value: Any) -> bool:
    """A model or a PSF is taken whole: its arrays depend on one another."""
    return isinstance(value, eqx.Module)


def _widened(value: Any) -> Any:
    if not eqx.is_inexact_array_like(value):
        return value
    return np.array(value, complex if np.iscomplexobj(value) else float)
