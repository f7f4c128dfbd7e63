"""The iteration loop, written once. It owns the step budget, the status and the history."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ..linalg import WIDE, epsilon, is_plain, while_loop
from ..objective import Problem
from .solver import Shortcut, Solver, Step
from .status import Status

_MOST_FOR_SHORTCUT = 8  # spikes; its work grows with the number of pairs


class History(eqx.Module):
    """The iterates from the start on, in `max_steps + 1` rows; the last iterate fills the rest."""

    locations: Float[Array, "steps K"]
    loss: Float[Array, " steps"]


class Solution(NamedTuple):
    positions: Float[Array, " K"]
    steps: Int[Array, ""]
    status: Int[Array, ""]
    path: Float[Array, "steps K"] | None


class _Loop(NamedTuple):
    last: Step
    looks: Int[Array, ""]
    done: Bool[Array, ""]
    path: Float[Array, "steps K"] | None


class _Rules(NamedTuple):
    """When to stop."""

    problem: Problem
    max_steps: int
    tolerance: Float[Array, ""]
    merged: Float[Array, ""]  # closer atoms act as a pulse and its derivative, with huge amplitudes

    def unfinished(self, loop: _Loop) -> Bool[Array, ""]:
        return ~loop.done & (loop.looks <= self.max_steps)

    def take(self, loop: _Loop, step: Step) -> _Loop:
        gap = self.problem.separation(step.current)
        collapsing = (gap < self.merged) & (self.problem.separation(step.proposal) < gap)
        done = ~(step.remaining > self.tolerance) | collapsing  # NaN ends the loop too
        path = None if loop.path is None else loop.path.at[loop.looks].set(step.current)
        return _Loop(step, loop.looks + 1, done, path)

    def conclude(self, loop: _Loop) -> Solution:
        last, looks, _, path = loop
        converged = last.remaining <= self.tolerance
        finishes = converged & (looks <= self.max_steps)  # with one more step, which needs no look
        positions, steps = jnp.where(finishes, last.answer, last.current), looks - 1 + finishes
        if path is not None:
            path = jnp.where(jnp.arange(len(path))[:, None] < steps, path, positions[None])
        status = jnp.where(converged, Status.CONVERGED, Status.STEP_LIMIT)
        status = jnp.where(self.problem.separation(positions) < self.merged, Status.MERGED, status)
        finite = jnp.isfinite(jnp.sum(positions)) & ~jnp.isnan(last.remaining)
        status = jnp.where(finite, status, Status.NON_FINITE)
        return Solution(positions, steps, status.astype(jnp.int32), path)


def minimize(
    problem: Problem,
    start: Float[Array, " K"],
    solver: Solver,
    record: bool = False,
    batched: bool = True,
) -> Solution:
    """Run `solver` from `start` until it converges, spikes merge, or the steps run out.

    A `batched` run takes the solver's shortcut for as long as that is accurate. For a single fit,
    compiling it would cost more than it saves.
    """
    rules, loop = _begin(problem, start, solver, record)

    def advance(loop: _Loop) -> _Loop:
        return rules.take(loop, solver.step(problem, loop.last.proposal, loop.last.state))

    if batched and (shortcut := _shortcut(problem, start, solver)):
        # Few trials are left after it, so they go one at a time.
        loop = while_loop(rules.unfinished, advance, _hurry(rules, shortcut, loop), width=1)
        return rules.conclude(loop)
    return rules.conclude(while_loop(rules.unfinished, advance, loop))


def minimize_hastily(
    problem: Problem, start: Float[Array, " K"], solver: Solver
) -> Solution | None:
    """By the shortcut alone, if there is one. Where it gives out, the status is `STEP_LIMIT`."""
    if (shortcut := _shortcut(problem, start, solver)) is None:
        return None
    rules, loop = _begin(problem, start, solver, record=False)
    return rules.conclude(_hurry(rules, shortcut, loop))


def _begin(
    problem: Problem, start: Float[Array, " K"], solver: Solver, record: bool
) -> tuple[_Rules, _Loop]:
    tolerance = jnp.maximum(solver.tolerance, 100 * epsilon(start)) * problem.width
    merged = max(1e-3, 30 * epsilon(start) ** 0.5) * problem.width
    first = Step(start, start, start, jnp.full((), jnp.inf), solver.init(problem, start))
    path = jnp.zeros((solver.max_steps + 1, len(start))) if record else None
    loop = _Loop(first, jnp.zeros((), jnp.int32), jnp.array(False), path)
    return _Rules(problem, solver.max_steps, tolerance, merged), loop


def _shortcut(problem: Problem, start: Float[Array, " K"], solver: Solver) -> Shortcut | None:
    return solver.shortcut(problem) if len(start) <= _MOST_FOR_SHORTCUT and not is_plain() else None


def _hurry(rules: _Rules, shortcut: Shortcut, loop: _Loop) -> _Loop:
    """Take the shortcut's steps until its error matters; that step is left to be taken again."""

    def advance(carry: tuple[_Loop, Array]) -> tuple[_Loop, Array]:
        old, _ = carry
        step, error = shortcut(old.last.proposal, old.last.state)
        accurate = error < jnp.clip(step.remaining, rules.tolerance, rules.problem.width / 100)
        new = jax.tree.map(lambda a, b: jnp.where(accurate, a, b), rules.take(old, step), old)
        return new, accurate

    def unfinished(carry: tuple[_Loop, Array]) -> Bool[Array, ""]:
        return rules.unfinished(carry[0]) & carry[1]

    return while_loop(unfinished, advance, (loop, jnp.array(True)), width=WIDE)[0]
