"""The checks that most fits can do without, run only for those that need them."""

import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from ...linalg import plainly, while_loop
from ...model import BaseModel, Model, checks
from ..fit import Fit
from .bars import Bars
from .causes import diagnose
from .rivals import find_rivals

Rows = Int[Array, " N"] | None
"""The user's row of each of the problem's, if they differ."""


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
    rows: Rows


def _robust(bars: Bars, points: int, rows: Rows) -> dict:
    return bars.robust()


def _causes(bars: Bars, points: int, rows: Rows) -> dict:
    return {"diagnosis": diagnose(bars.problem, bars.positions, bars.separate, points, rows)}


def _rivals(bars: Bars, points: int, rows: Rows) -> dict:
    return find_rivals(bars.problem, bars.positions, bars.significant, points)


CHECKS: dict[str, tuple[Callable[..., dict], tuple[str, ...]]] = {
    "robust": (_robust, ("covariance", "extra_errors", "robust")),
    "causes": (_causes, ("diagnosis",)),
    "rivals": (_rivals, ("ambiguous", "rivals", "rival_odds")),
}
"""For each of the `Needs`: the check, and the fields of the `Fit` that it returns."""


def review(draft: Draft, points: int, names: Iterable[str] = CHECKS) -> Fit:
    """The fit after those of the named checks that it needs."""
    fit, bars, needs, rows = draft
    for name in names:
        check, fields = CHECKS[name]
        unchanged = {field: getattr(fit, field) for field in fields}
        work = functools.partial(check, points=points, rows=rows)
        if (found := only_if(getattr(needs, name), work, bars, unchanged)) is not unchanged:
            fit = dataclasses.replace(fit, **found)
    return fit


def user_rows(model: BaseModel) -> Rows:
    return model.grid.order if isinstance(model, Model) else None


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

    with plainly():
        result = while_loop(lambda state: state[0], once, (needed, start), width=1)[1]
    return jax.tree.map(lambda new, old: jnp.where(needed, new, old), result, otherwise)
