"""Undoing the splits of `n_spikes="auto"`.

An echo that jitters, or a tone that decays, is fitted better by several spikes close together than
by one, and each of them passes the test against noise. So close spikes are joined, a pair at a
time, for as long as fewer fit as well as all did once spikes may jitter or decay.
"""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Inexact

from ...linalg import epsilon, inner, plainly, tuned_jit, while_loop
from ...model import BaseModel, Covariance
from ...objective import Problem
from ...objective.data import Data
from ...solvers import Newton, Solution, minimize
from ..detection import residual_freedom
from ..diagnosis import Cause
from ..fit import Evidence
from . import refits
from .levels import ratio
from .refits import Refit
from .review import only_if

_CLOSE = 3  # pulse widths; for tones, a little over one and a half bins
_LOCKED = 0.5  # a coherence that independent amplitudes seldom reach in 20 snapshots
_REFITS: dict[Cause, Callable[..., Refit]] = {
    Cause.JITTER: refits.jittering,
    Cause.SHAPE: refits.decaying,
}

Suspicions = Mapping[Cause, Bool[Array, ""] | bool]
"""Whether each cause may have split a spike."""


class Choice(NamedTuple):
    """What "auto" found. The spikes in use come first."""

    solution: Solution
    active: Bool[Array, " K"]
    evidence: Evidence


class _Groups(NamedTuple):
    table: Float[Array, "P K"]
    weights: Float[Array, " K"]  # 0 for a spike that is not in use
    grown: Bool[Array, " K"]  # whether it stands for several
    links: Float[Array, "K K"]  # the gap between two that may be joined, or infinity


def suspicions(model: BaseModel, y: Data, choice: Choice) -> Suspicions:
    """The parts of one spike lie close, and their amplitudes keep a relative phase, up to sign."""
    problem = Problem.of(model, y)
    groups, x = _ungrouped(problem, choice)
    sizes = jnp.abs(x)
    squares = x**2 * ratio(jnp.ones(()), sizes)
    locked = jnp.abs(inner(squares, squares)) > _LOCKED * inner(sizes, sizes)
    linked = jnp.any(locked & jnp.isfinite(groups.links))
    separate = problem.y.shape[1] > 1 and not isinstance(y, Covariance)
    found = {Cause.JITTER: linked} if separate else {}
    if (profile := refits.decay_profile(problem)) is not None:
        found[Cause.SHAPE] = linked & jnp.any(profile != 0)
    return found


def reunite(model: BaseModel, y: Data, choice: Choice, suspected: Suspicions) -> Choice:
    """The same choice, or one of fewer spikes if a suspected cause accounts for the others."""
    for cause, needed in suspected.items():
        needed = needed & (choice.evidence.joined == int(Cause.NONE))
        choice = only_if(needed, functools.partial(_reunite, cause), (model, y, choice), choice)
    return choice


@functools.partial(tuned_jit, optimize=True)
def _reunite(cause: Cause, given: tuple[BaseModel, Data, Choice]) -> Choice:
    problem, choice = Problem.of(*given[:2]), given[2]
    groups = _fewest(problem, _ungrouped(problem, choice)[0], _REFITS[cause])
    order = jnp.argsort(groups.weights == 0, stable=True)
    active, start = groups.weights[order] > 0, groups.table[:, order].ravel()
    found = minimize(problem.only(active).compressed(), start, Newton(), batched=False)
    found = found._replace(steps=found.steps + choice.solution.steps)
    evidence = dataclasses.replace(choice.evidence, joined=jnp.int32(cause))
    fewer = Choice(found, active, evidence)
    return jax.tree.map(lambda a, b: jnp.where(jnp.any(groups.grown), a, b), fewer, choice)


def _ungrouped(problem: Problem, choice: Choice) -> tuple[_Groups, Inexact[Array, "K L"]]:
    """Each spike as a group of its own, and the amplitudes."""
    positions, active = problem.wrap(choice.solution.positions), choice.active
    x, table = problem.only(active).factorize(positions).spike_amplitudes, problem.table(positions)
    gaps = problem.distance(table[0][:, None], table[0][None])
    pairs = active[:, None] & active[None] & ~jnp.eye(len(active), dtype=bool)
    links = jnp.where(pairs & (gaps < _CLOSE * problem.width), gaps, jnp.inf)
    weights = jnp.where(active, jnp.linalg.norm(x, axis=1) + epsilon(gaps), 0)
    return _Groups(table, weights, jnp.zeros_like(active), links), x


def _fewest(problem: Problem, start: _Groups, refit: Callable[..., Refit]) -> _Groups:
    """Each pass makes one join, and takes it back if the fit is worse than the reference."""
    floor = 100 * epsilon(start.table) ** 1.5 * problem.energy

    def plain_freedom(groups: _Groups) -> Float[Array, ""]:
        return residual_freedom(problem, jnp.sum(groups.weights > 0))

    def judge(state: tuple) -> tuple:
        now, kept, (rest, freedom) = state
        joined, parted = _next_join(problem, now)
        found = refit(problem.only(joined.weights > 0), joined.table.ravel(), joined.grown)
        # Noise spreads the difference by the degrees of freedom that the two fits do not share.
        spread = jnp.sqrt(2 * plain_freedom(joined) - freedom - found.freedom)
        allowed = rest / freedom * (found.freedom - freedom + 3 * spread + 1) + floor
        fits = found.rest < rest + allowed
        far_better = found.rest / found.freedom < rest / freedom / 2
        return (
            # Spikes that are still too many can stall the solver, which says nothing of this join.
            _either(fits | ~found.converged, joined, parted),
            _either(fits & found.marked, joined, kept),
            _either(far_better, (found.rest, found.freedom), (rest, freedom)),
        )

    at = problem.only(start.weights > 0).factorize(start.table.ravel())
    state = start, start, (jnp.sum(at.row_energies), plain_freedom(start))
    with plainly():
        return while_loop(lambda now: jnp.isfinite(now[0].links).any(), judge, state, width=1)[1]


def _either(condition: Bool[Array, ""], a: tuple, b: tuple) -> tuple:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), a, b)


def _next_join(problem: Problem, groups: _Groups) -> tuple[_Groups, _Groups]:
    """The closest two as one, at their weighted mean; and those two parted for good."""
    table, weights, grown, links = groups
    i, j = jnp.divmod(jnp.argmin(links), len(links))
    one, other = (jnp.arange(len(links)) == index for index in (i, j))
    links = jnp.where(jnp.outer(one, other) | jnp.outer(other, one), jnp.inf, links)
    parted, total = groups._replace(links=links), weights[i] + weights[j]
    move = problem.difference(table[0, j], table[0, i]) * ratio(weights[j], total)
    nearest = jnp.minimum(links[i], links[j])
    links = jnp.where(one[:, None], nearest[None], jnp.where(one[None], nearest[:, None], links))
    links = jnp.where(other[:, None] | other[None], jnp.inf, links)
    weights = jnp.where(other, 0, jnp.where(one, total, weights))
    return _Groups(table.at[0, i].add(move), weights, (grown | one) & ~other, links), parted
