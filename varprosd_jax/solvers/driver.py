"""The iteration loop, written once. It owns the step budget, the status and the history."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from ..linalg import WIDE, epsilon, select, while_loop
from ..objective import Problem
from .solver import Solver, Step
from .status import Status


class History(eqx.Module):
    """The iterates from the start on, in `max_steps + 1` rows; the last iterate fills the rest.

    Attributes:
        locations: (max_steps + 1, K), in the model's units.
        loss: The loss at each, (max_steps + 1,).
    """

    locations: Float[Array, "steps K"]
    loss: Float[Array, " steps"]


class Solution(NamedTuple):
    positions: Float[Array, " K"]
    steps: Int[Array, ""]
    status: Int[Array, ""]
    path: Float[Array, "steps K"] | None


class _Loop(NamedTuple):
    last: Step
    n_evaluations: Int[Array, ""]
    done: Bool[Array, ""]
    path: Float[Array, "steps K"] | None


class _Rules(NamedTuple):
    """When to stop."""

    problem: Problem
    max_steps: int
    tolerance: Float[Array, ""]
    merged: Float[Array, ""]  # closer atoms act as a pulse and its derivative, with huge amplitudes

    def unfinished(self, loop: _Loop) -> Bool[Array, ""]:
        return ~loop.done & (loop.n_evaluations <= self.max_steps)

    def take(self, loop: _Loop, step: Step) -> _Loop:
        step = step._replace(
            proposal=self.problem.clip(step.proposal), answer=self.problem.clip(step.answer)
        )
        gap = self.problem.separation(step.current)
        collapsing = (gap < self.merged) & (self.problem.separation(step.proposal) < gap)
        done = ~(step.remaining > self.tolerance) | collapsing  # NaN ends the loop too
        path = None if loop.path is None else loop.path.at[loop.n_evaluations].set(step.current)
        return _Loop(step, loop.n_evaluations + 1, done, path)

    def conclude(self, loop: _Loop) -> Solution:
        last, n_evaluations, _, path = loop
        converged = last.remaining <= self.tolerance
        finishes = converged & (
            n_evaluations <= self.max_steps
        )  # with one more step, which needs no evaluation
        positions = jnp.where(finishes, last.answer, last.current)
        steps = jnp.maximum(n_evaluations - 1, 0) + finishes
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
    steps: Int[ArrayLike, ""] = 0,
) -> Solution:
    """Run `solver` from `start` until it converges, spikes merge, or the steps run out.

    `steps` have been taken already, and count against the budget.
    """
    rules, loop = _begin(problem, start, solver, record)

    def advance(loop: _Loop) -> _Loop:
        return rules.take(loop, solver.step(problem, loop.last.proposal, loop.last.state))

    loop = loop._replace(n_evaluations=jnp.asarray(steps, jnp.int32))
    return rules.conclude(while_loop(rules.unfinished, advance, loop))


def minimize_fast(
    problem: Problem, start: Float[Array, " K"], solver: Solver
) -> tuple[Solution, Bool[Array, ""]] | None:
    """The same by the solver's shortcut, if there is one, and whether that stayed accurate.

    It stops where its error would matter, and leaves the rest to `minimize`.
    """
    if (shortcut := solver.shortcut(problem, len(start))) is None:
        return None
    rules, loop = _begin(problem, start, solver, record=False)

    def advance(carry: tuple[_Loop, Array]) -> tuple[_Loop, Array]:
        old, _ = carry
        step, error = shortcut(old.last.proposal, old.last.state)
        accurate = error < jnp.clip(step.remaining, rules.tolerance, problem.width / 100)
        return select(accurate, rules.take(old, step), old), accurate

    def unfinished(carry: tuple[_Loop, Array]) -> Bool[Array, ""]:
        return rules.unfinished(carry[0]) & carry[1]

    loop, accurate = while_loop(unfinished, advance, (loop, jnp.array(True)), width=WIDE)
    return rules.conclude(loop), accurate


def _begin(
    problem: Problem, start: Float[Array, " K"], solver: Solver, record: bool
) -> tuple[_Rules, _Loop]:
    start = problem.clip(start)
    tolerance = jnp.maximum(solver.tolerance, 100 * epsilon(start)) * problem.width
    merged = max(1e-3, 30 * epsilon(start) ** 0.5) * problem.width * solver.stops_at_a_merger
    first = Step(start, start, start, jnp.full((), jnp.inf), solver.init(problem, start))
    path = jnp.zeros((solver.max_steps + 1, len(start))) if record else None
    loop = _Loop(first, jnp.zeros((), jnp.int32), jnp.array(False), path)
    return _Rules(problem, solver.max_steps, tolerance, merged), loop
