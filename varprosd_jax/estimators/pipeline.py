"""One fit with a known number of spikes: start, refine, summarise. Pure, and free of checks."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from ..linalg import in_stages, tuned_jit
from ..model import BaseModel, Model
from ..objective import FourierProblem, Problem
from ..objective.data import Data
from ..solvers import Newton, Solution, Solver, Status, minimize
from . import stochastic
from .fit import Evidence, Fit, Located
from .growth import evidence, grow, seed
from .scan import blank
from .search import has_carrier, search
from .subspace_starts import START_TOLERANCE, esprit_positions
from .summary import located, summarize
from .trust.review import Draft, review
from .trust.splitting import Choice, reunite, suspicions

Start = Float[Array, " K"] | Solution | None
"""Locations to start from, or the result of a search that has been made already."""

Solved = tuple[Solution, Bool[Array, " K"] | None, Evidence | None]
"""The minimiser and, for "auto", the spikes in use and the evidence for them."""


class Plan(eqx.Module):
    """The checked options of `estimate`."""

    n_spikes: int = eqx.field(static=True)  # for "auto", the most
    init: str = eqx.field(static=True)  # "global", "auto", "given", or a variant of ESPRIT
    smoothing: int = eqx.field(static=True)  # 0 where ESPRIT cannot be used
    scan_points: int = eqx.field(static=True)  # 0 where the window cannot be scanned
    history: bool = eqx.field(static=True)
    batched: bool = eqx.field(static=True)  # whether to favour running time over compile time
    solver: Solver | None
    false_alarm: Float[ArrayLike, ""]
    errors: str = eqx.field(static=True, default="white")
    likelihood: str = eqx.field(static=True, default="deterministic")


def fit_spikes(model: BaseModel, y: Data, given: Start, plan: Plan) -> Fit:
    """`given` is the start; a global search takes it in place of ESPRIT's."""
    return review(draft_fit(model, y, given, plan), plan.scan_points)


def draft_fit(model: BaseModel, y: Data, given: Start, plan: Plan) -> Draft:
    """Outside `jit` it is two programs. Each is told only what it needs, so that fits share it."""
    solving = dataclasses.replace(plan, errors="white")
    summing = dataclasses.replace(plan, init="", smoothing=0, history=False, solver=None)
    return in_stages(solve, (model, y, given, solving), lambda s: _draft(model, y, s, summing))


@tuned_jit
def _draft(model: BaseModel, y: Data, solved: Solved, plan: Plan) -> Draft:
    solution, active, support = solved
    draft = summarize(model, y, Problem.of(model, y).only(active), solution, plan)
    return draft._replace(fit=dataclasses.replace(draft.fit, evidence=support))


def locate_spikes(model: BaseModel, y: Data, given: Start, plan: Plan) -> Located:
    solution, active, _ = solve(model, y, given, plan)
    return located(Problem.of(model, y).only(active), solution, plan.likelihood)


@tuned_jit
def solve(model: BaseModel, y: Data, given: Start, plan: Plan) -> Solved:
    # Nothing is differentiated through the iterations: `summarize` does it at their end.
    model, y, given, plan = jax.lax.stop_gradient((model, y, given, plan))
    active, support = None, None
    if plan.init == "auto":
        problem, k = search_problem(model, y), plan.n_spikes
        growth = grow(problem, seed(problem, k), k, plan.false_alarm, plan.scan_points)
        support, free = evidence(problem, growth, k, plan.false_alarm), search_model(model)
        choice = Choice(growth.solution, growth.active, support)
        given, active, support = reunite(free, y, choice, suspicions(free, y, choice))
    found = _locate(model, y, given, plan, active)
    if plan.likelihood == "stochastic" and plan.n_spikes:
        problem = Problem.of(model, y).compressed().only(active)
        found = stochastic.refine(problem, found, plan.history)
    return found, active, support


def _locate(
    model: BaseModel, y: Data, given: Start, plan: Plan, active: Bool[Array, " K"] | None
) -> Solution:
    if plan.n_spikes == 0:
        return Solution(jnp.zeros(0), jnp.int32(0), jnp.int32(Status.CONVERGED), None)
    problem = Problem.of(model, y).compressed().only(active)
    if isinstance(given, Solution) or plan.init == "global":
        found = given if isinstance(given, Solution) else _search(model, y, given, plan)
        if isinstance(model, Model) and model.real_amplitudes:
            start = _make_real(model, y, found.positions, active)
            used = jnp.ones(plan.n_spikes, bool) if active is None else active
            found, _ = search(problem, start, used, jnp.sum(used), plan.scan_points)
        if plan.solver is None and not plan.history:
            return found
        start = found.positions
    elif given is not None:
        start = _start_at(problem, given, plan.n_spikes)
    else:
        assert isinstance(model, Model) and isinstance(problem, FourierProblem)
        start = esprit_positions(problem, plan.n_spikes, plan.init, plan.smoothing, START_TOLERANCE)
        start = _make_real(model, y, start) if problem.real else start
    return minimize(problem, start, plan.solver or Newton(), plan.history, plan.batched)


def _start_at(problem: Problem, given: Float[Array, " K"], k: int) -> Float[Array, " P*K"]:
    """The positions of given locations. Extras that are not given start at typical values."""
    if len(given) == k * (1 + len(problem.extras)):
        return problem.to_positions(given)
    extras = jnp.repeat(problem.candidate(0, 1)[1:], k)
    return jnp.append((given - problem.start) / problem.period, extras)


def _search(model: BaseModel, y: Data, given: Float[Array, " K"] | None, plan: Plan) -> Solution:
    problem, k = search_problem(model, y), plan.n_spikes
    start, everything = blank(problem, k), jnp.ones(k, bool)
    if given is not None:
        start = _start_at(problem, given, k)
    elif plan.smoothing:
        assert isinstance(problem, FourierProblem)
        start = esprit_positions(problem, k, "weighted", plan.smoothing, START_TOLERANCE)
    has_start = given is not None or plan.smoothing > 0
    hasty = plan.batched and has_start
    return search(problem, start, everything & has_start, k, plan.scan_points, hasty=hasty)[0]


def search_model(model: BaseModel) -> BaseModel:
    """In the paper's model, that with complex amplitudes: its loss has no ripple of the carrier."""
    if isinstance(model, Model) and model.real_amplitudes:
        return Model(model.psf, model.grid, model.weights)
    return model


def search_problem(model: BaseModel, y: Data) -> Problem:
    return Problem.of(search_model(model), y).compressed()


def _make_real(
    model: Model, y: Data, positions: Float[Array, " K"], active: Bool[Array, " K"] | None = None
) -> Float[Array, " K"]:
    """Move each spike along the carrier to the nearest point where its amplitudes are real."""
    problem = Problem.of(model, y)
    positions = positions % 1 if problem.periodic else positions
    x = dataclasses.replace(problem, real=False, active=active).factorize(positions).amplitudes
    turns = jnp.angle(jnp.sum(x * x, axis=1)) / (4 * jnp.pi)
    return positions - jnp.where(has_carrier(problem), turns / problem.centroid, 0)
