"""Finding the minimiser: a quick first try, and all that it takes where that did not settle."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from ..linalg import only_if
from ..model import BaseModel
from ..model.data import Data
from ..objective import LeastSquares, Problem
from ..objective.problem import Positions
from ..results import Cause, Evidence
from ..search.growth import Growth, evidence, grow, seed
from ..search.search import RunnerUp, search, try_start
from ..solvers import Newton, Solution, Status, minimize, minimize_fast
from ..trust.splitting import Choice, Suspicions, merge_split_spikes, suspicions
from .plan import Plan


class Found(NamedTuple):
    solution: Solution
    runner_up: RunnerUp
    settled: Bool[Array, ""] | None = None  # None if there is no second stage
    active: Bool[Array, " K"] | None = None  # after "auto", the spikes in use
    evidence: Evidence | None = None


Given = Float[Array, "..."] | Solution | None
"""Locations to start from, or all of `BaseModel.all_values`; or a search that has been made."""


def start(model: BaseModel, y: Data, given: Given, plan: Plan) -> Found:
    """The first stage. Where a start and a fast model exist, it tries only those."""
    # Nothing is differentiated through the iterations: the summary does it at their end.
    model, y, given, plan = jax.lax.stop_gradient((model, y, given, plan))
    if plan.n_spikes == 0:
        nothing = model.problem(y).shared_start
        return as_found(Solution(nothing, jnp.int32(0), jnp.int32(Status.CONVERGED), None))
    if plan.init == "auto":
        return _of_unknown_order(model, y, plan)
    if isinstance(given, Solution):
        return _polish(model, y, as_found(given), plan, counted=True)
    if plan.init == "global":
        return _global(model, y, given, plan)
    return _local(model, y, given, plan)


def settle(model: BaseModel, y: Data, found: Found, plan: Plan) -> Found:
    """The second stage, from where the first one stopped."""
    model, y, found, plan = jax.lax.stop_gradient((model, y, found, plan))
    problem, first = plan.problem(model, y).compressed(), found.solution
    if plan.init == "global":
        solution, _, runner_up = search(
            problem, first.positions, jnp.ones(plan.n_spikes, bool), plan.n_spikes
        )
        return Found(
            solution._replace(steps=solution.steps + first.steps), runner_up, jnp.array(True)
        )
    solution = minimize(problem, first.positions, plan.solver or Newton(), steps=first.steps)
    return as_found(solution)._replace(settled=jnp.array(True))


def as_found(solution: Solution) -> Found:
    return Found(solution, RunnerUp.none(solution.positions))


def _local(model: BaseModel, y: Data, given: Float[Array, "..."] | None, plan: Plan) -> Found:
    problem = _under_searched(plan.problem(model, y)).compressed()
    if given is None:
        positions = problem.from_relaxed(
            problem.subspace_start(plan.n_spikes, plan.init, plan.smoothing)
        )
    else:
        positions = _positions_of(problem, given, plan.n_spikes)
    solver = plan.solver or Newton()
    if (
        plan.likelihood.is_plain
        and not plan.history
        and (fast := minimize_fast(problem, positions, solver))
    ):
        return as_found(fast[0])._replace(settled=fast[1])
    return _under_own_likelihood(
        problem, as_found(minimize(problem, positions, solver, plan.history)), plan
    )


def _global(model: BaseModel, y: Data, given: Float[Array, "..."] | None, plan: Plan) -> Found:
    problem, k = search_problem(model, y, plan).compressed(), plan.n_spikes
    positions, has_start = problem.blank(k), given is not None or plan.smoothing > 0
    if given is not None:
        positions = _positions_of(problem, given, k)
    elif plan.smoothing:
        positions = problem.subspace_start(k, "weighted", plan.smoothing)
    is_last_word = plan.likelihood.is_plain and plan.solver is None and not plan.history
    if has_start and is_last_word and model.relaxed() is model:
        solution, settled, runner_up = try_start(problem, positions)
        return Found(solution, runner_up, settled)
    solution, _, runner_up = search(problem, positions, jnp.full(k, has_start), k)
    return _polish(model, y, Found(solution, runner_up), plan)


def _of_unknown_order(model: BaseModel, y: Data, plan: Plan) -> Found:
    _, choice, suspected = choose(model, y, None, plan.n_spikes, plan)
    for cause, needed in suspected.items():
        needed &= choice.evidence.joined == int(Cause.NONE)
        choice = only_if(
            needed, functools.partial(_merge_of, cause), (model, y, choice, plan), choice
        )
    found = as_found(choice.solution)._replace(active=choice.active, evidence=choice.evidence)
    return _polish(model, y, found, plan, counted=True)


def choose(
    model: BaseModel, y: Data, smaller: Growth | None, limit: Int[ArrayLike, ""], plan: Plan
) -> tuple[Growth, Choice, Suspicions]:
    """Grow a fit until at most `limit` spikes are chosen, or it outgrows the plan's room."""
    problem = _counting_problem(model, y, plan)
    compressed = problem.compressed()
    growth = grow(compressed, seed(compressed, plan.n_spikes, smaller), limit, plan.false_alarm)
    choice = Choice(
        growth.solution, growth.active, evidence(compressed, growth, limit, plan.false_alarm)
    )
    return growth, choice, suspicions(problem, choice)


def merge(model: BaseModel, y: Data, choice: Choice, plan: Plan, cause: Cause) -> Choice:
    return merge_split_spikes(_counting_problem(model, y, plan), choice, cause)


def _merge_of(cause: Cause, arguments: tuple[BaseModel, Data, Choice, Plan]) -> Choice:
    return merge(*arguments, cause)


def search_problem(model: BaseModel, y: Data, plan: Plan) -> Problem:
    """What is searched over the whole window. Amplitudes of one sign cannot be relaxed."""
    searched = model if plan.likelihood.nonnegative else model.relaxed()
    return _under_searched(plan.problem(searched, y))


def _under_searched(problem: Problem) -> Problem:
    return problem if problem.likelihood.is_searched else problem.under(LeastSquares())


def _counting_problem(model: BaseModel, y: Data, plan: Plan) -> Problem:
    """The test of a spike is that of least squares, unless the entries have a cost of their own."""
    problem = search_problem(model, y, plan)
    return problem if problem.likelihood.needs_snapshots else problem.under(LeastSquares())


def _polish(model: BaseModel, y: Data, found: Found, plan: Plan, counted: bool = False) -> Found:
    """From a search, or a fit whose spikes were `counted`, to the minimiser that was asked for."""
    problem = _under_searched(plan.problem(model, y)).compressed().only(found.active)
    was_relaxed = model.relaxed() is not model and not plan.likelihood.nonnegative
    was_other = counted and not (problem.likelihood.is_plain or problem.likelihood.needs_snapshots)
    if was_relaxed or was_other:
        used = jnp.ones(plan.n_spikes, bool) if found.active is None else found.active
        solution, _, runner_up = search(
            problem, problem.from_relaxed(found.solution.positions), used, jnp.sum(used)
        )
        found = found._replace(solution=solution, runner_up=runner_up)
    if plan.solver is not None or plan.history:
        solution = minimize(
            problem, found.solution.positions, plan.solver or Newton(), plan.history
        )
        found = found._replace(solution=solution)
    return _under_own_likelihood(problem, found, plan)


def _under_own_likelihood(problem: Problem, found: Found, plan: Plan) -> Found:
    """The nearest maximum of a likelihood that is not searched, from a least-squares fit."""
    if plan.likelihood.is_searched:
        return found
    # Where two spikes merged the gradient vanishes by symmetry, so they are parted first.
    positions, steps, status, _ = found.solution
    places = problem.places(positions)
    gaps = problem.domain.difference(places[:, :, None], places[:, None])
    close = problem.domain.distances(places, places) < problem.width / 20
    push = (
        jnp.sum(jnp.sign(gaps) * close[None], axis=2)
        * (status == Status.MERGED)
        * problem.width
        / 4
    )
    parted = positions.at[: places.size].add(push.ravel())
    refined = minimize(problem.under(plan.likelihood), parted, Newton(), plan.history)
    if not plan.history:
        refined = refined._replace(steps=refined.steps + steps)
    return found._replace(solution=refined, runner_up=RunnerUp.none(parted))


def _positions_of(problem: Problem, given: Float[Array, "..."], n_spikes: int) -> Positions:
    """Extras and shared parameters that are not given start at typical values."""
    if given.shape == (n_spikes, *problem.location_shape):
        return problem.typical(problem.places_of(given))
    return problem.to_positions(given)
