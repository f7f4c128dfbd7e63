"""The checks that most fits can do without, run only for those that need them."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from ...linalg import while_loop
from ...model import checks
from ..fit import Fit
from .bars import Bars
from .causes import diagnose
from .rivals import find_rivals


class Needs(NamedTuple):
    """Whether each check is called for. False, and not an array, if it never can be."""

    robust: Bool[Array, ""] | bool
    causes: Bool[Array, ""] | bool
    rivals: Bool[Array, ""] | bool


class Draft(NamedTuple):
    """A fit with white-noise error bars, no rival and no cause."""

    fit: Fit
    bars: Bars
    needs: Needs
    rows: Int[Array, " N"] | None  # the user's row of each of the problem's, if they differ


def review(draft: Draft, points: int) -> Fit:
    fit, bars, needs, rows = draft

    def causes(bars: Bars) -> dict:
        return {"diagnosis": diagnose(bars.problem, bars.positions, bars.separate, points, rows)}

    def rivals(bars: Bars) -> dict:
        return find_rivals(bars.problem, bars.positions, bars.significant, points)

    for needed, check, names in (
        (needs.robust, Bars.robust, ("covariance", "extra_errors", "robust")),
        (needs.causes, causes, ("diagnosis",)),
        (needs.rivals, rivals, ("ambiguous", "rivals", "rival_odds")),
    ):
        unchanged = {name: getattr(fit, name) for name in names}
        if (found := only_if(needed, check, bars, unchanged)) is not unchanged:
            fit = dataclasses.replace(fit, **found)
    return fit


def only_if(needed: Any, work: Callable[[Any], Any], given: Any, otherwise: Any) -> Any:
    """`work(given)` or `otherwise`, paying for the work only where it is needed.

    Outside `jit` it is not even compiled until then. Under `vmap` a `cond` would run it always, so
    it is the body of a loop that runs once or not at all; its result then has no derivative.
    """
    if not checks.is_traced(needed):
        return work(given) if needed else otherwise
    given, start = jax.lax.stop_gradient((given, otherwise))

    def once(state: tuple) -> tuple:
        # Tied to the state, the work cannot be hoisted out of the loop.
        _, inputs = jax.lax.optimization_barrier((state[0], given))
        result = jax.tree.map(lambda new, old: new.astype(old.dtype), work(inputs), start)
        return jnp.zeros_like(needed), result

    result = while_loop(lambda state: state[0], once, (needed, start), width=1)[1]
    return jax.tree.map(lambda new, old: jnp.where(needed, new, old), result, otherwise)
