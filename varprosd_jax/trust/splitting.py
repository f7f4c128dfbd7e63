"""Undoing the splits of `n_spikes="auto"`.

An echo that jitters, or a tone that decays, is fitted better by several spikes close together than
by one, and each of them passes the test against noise. So close spikes are joined, a pair at a
time, for as long as fewer fit as well as all did once spikes may jitter or decay.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Inexact

from ..linalg import epsilon, inner, ratio, select, while_loop
from ..objective import Problem
from ..results import Cause, Evidence
from ..solvers import Newton, Solution, minimize
from . import refits
from .refits import Refit

_CLOSE = 3  # pulse widths; for tones, a little over one and a half bins
_LOCKED = 0.5  # a coherence that independent amplitudes seldom reach in 20 snapshots
_REFITS: dict[Cause, Callable[..., Refit]] = {
    Cause.JITTER: refits.jittering,
    Cause.SHAPE: refits.decaying,
}

Suspicions = dict[Cause, Bool[Array, ""]]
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


def suspicions(problem: Problem, choice: Choice) -> Suspicions:
    """The parts of one spike lie close, and their amplitudes keep a relative phase, up to sign."""
    if not problem.likelihood.is_plain or problem.n_shared:  # The refits are by least squares.
        return {}
    groups, x = _ungrouped(problem, choice)
    sizes = jnp.abs(x)
    squares = x**2 * ratio(jnp.ones(()), sizes)
    locked = jnp.abs(inner(squares, squares)) > _LOCKED * inner(sizes, sizes)
    linked = jnp.any(locked & jnp.isfinite(groups.links))
    found = {}
    if problem.separate and problem.y.shape[1] > 1:
        found[Cause.JITTER] = linked
    if problem.decay_axis is not None:
        found[Cause.SHAPE] = linked & jnp.any(refits.decay_profile(problem) != 0)
    return found


def merge_split_spikes(problem: Problem, choice: Choice, cause: Cause) -> Choice:
    """The same choice, or one of fewer spikes if this cause accounts for the others."""
    groups = _fewest(problem, _ungrouped(problem, choice)[0], _REFITS[cause])
    order = jnp.argsort(groups.weights == 0, stable=True)
    active, start = groups.weights[order] > 0, groups.table[:, order].ravel()
    found = minimize(problem.only(active).compressed(), start, Newton())
    found = found._replace(steps=found.steps + choice.solution.steps)
    evidence = dataclasses.replace(choice.evidence, joined=jnp.int32(cause))
    fewer = Choice(found, active, evidence)
    return select(jnp.any(groups.grown), fewer, choice)


def _ungrouped(problem: Problem, choice: Choice) -> tuple[_Groups, Inexact[Array, "K L"]]:
    """Each spike as a group of its own, and the amplitudes."""
    positions, active = problem.wrap(choice.solution.positions), choice.active
    x, table = problem.only(active).factorize(positions).spike_amplitudes, problem.table(positions)
    gaps = problem.domain.distances(problem.places(positions), problem.places(positions))
    pairs = active[:, None] & active[None] & ~jnp.eye(len(active), dtype=bool)
    links = jnp.where(pairs & (gaps < _CLOSE * problem.width), gaps, jnp.inf)
    weights = jnp.where(active, jnp.linalg.norm(x, axis=1) + epsilon(gaps), 0)
    return _Groups(table, weights, jnp.zeros_like(active), links), x


def _fewest(problem: Problem, start: _Groups, refit: Callable[..., Refit]) -> _Groups:
    """Each pass makes one join, and takes it back if the fit is worse than the reference."""
    floor = 100 * epsilon(start.table) ** 1.5 * problem.energy

    def plain_freedom(groups: _Groups) -> Float[Array, ""]:
        return problem.residual_freedom(jnp.sum(groups.weights > 0))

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
            select(fits | ~found.converged, joined, parted),
            select(fits & found.marked, joined, kept),
            select(far_better, (found.rest, found.freedom), (rest, freedom)),
        )

    at = problem.only(start.weights > 0).factorize(start.table.ravel())
    state = start, start, (jnp.sum(at.row_energies), plain_freedom(start))
    return while_loop(lambda now: jnp.isfinite(now[0].links).any(), judge, state, width=1)[1]


def _next_join(problem: Problem, groups: _Groups) -> tuple[_Groups, _Groups]:
    """The closest two as one, at their weighted mean; and those two parted for good."""
    table, weights, grown, links = groups
    d = problem.n_coordinates
    i, j = jnp.divmod(jnp.argmin(links), len(links))
    one, other = (jnp.arange(len(links)) == index for index in (i, j))
    links = jnp.where(jnp.outer(one, other) | jnp.outer(other, one), jnp.inf, links)
    parted, total = groups._replace(links=links), weights[i] + weights[j]
    move = problem.domain.difference(table[:d, j], table[:d, i]) * ratio(weights[j], total)
    nearest = jnp.minimum(links[i], links[j])
    links = jnp.where(one[:, None], nearest[None], jnp.where(one[None], nearest[:, None], links))
    links = jnp.where(other[:, None] | other[None], jnp.inf, links)
    weights = jnp.where(other, 0, jnp.where(one, total, weights))
    return _Groups(table.at[:d, i].add(move), weights, (grown | one) & ~other, links), parted
