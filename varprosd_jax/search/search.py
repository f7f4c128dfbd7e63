"""The global search: a sequence of moves, each followed by refinement, keeping the best fit.

A fit that lacks a spike gets one where the scan says. A complete fit is challenged by each of the
`moves` that is worth trying, and the list starts again whenever a challenge wins. After a good
start none usually is. All moves share one loop body, so the refinement is compiled once.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from ..linalg import epsilon, select, while_loop
from ..objective import Problem
from ..objective.problem import Positions
from ..solvers import Newton, Solution, Status, minimize, minimize_fast
from .moves import Candidate, Context, Start, assess, moves_for
from .peaks import HIGH, ambiguity

_REFINER = Newton()
_MOVES_EACH = 15  # for each spike, times one more than its parameters
_RINGING = 6
"""The log likelihood that a frequency and a phase must earn. Noise gives it once in 400 times."""


class RunnerUp(NamedTuple):
    """The best other minimum that the search met."""

    positions: Positions
    excess: Float[Array, ""]  # of its cost; infinite if there is none

    @classmethod
    def none(cls, positions: Positions) -> "RunnerUp":
        return cls(positions, jnp.full((), jnp.inf, positions.dtype))


class Outcome(NamedTuple):
    solution: Solution
    settled: Bool[Array, ""]
    runner_up: RunnerUp


class _Search(NamedTuple):
    start: Positions  # of the next refinement
    active: Bool[Array, " K"]
    decays: Bool[Array, ""]  # see `Start`
    best: Candidate
    second: Positions
    second_cost: Float[Array, ""]
    challenge: Int[Array, ""]  # the entry of the list that is being tried: a move, then a spike
    rebuilt: Bool[Array, ""]
    moves: Int[Array, ""]
    steps: Int[Array, ""]


def try_start(problem: Problem, start: Positions) -> Outcome:
    """Refine a complete start. It has `settled` if `search` would have nothing to challenge."""
    fast = minimize_fast(problem, start, _REFINER)
    refined = minimize(problem, start, _REFINER) if fast is None else fast[0]
    found = assess(problem, refined, jnp.ones(problem.table(start).shape[1], bool))
    settled = found.settled & ~jnp.any(found.entangled) & ~(ambiguity(problem)[1] > HIGH)
    return Outcome(refined, settled, RunnerUp.none(start))


def search(
    problem: Problem,
    start: Positions,
    given: Bool[Array, " K"],
    n_spikes: Int[ArrayLike, ""],
    thorough: bool | Bool[Array, ""] = True,
) -> Outcome:
    """The best fit of the first `n_spikes` of K spikes, from those of `start` that are `given`.

    If the problem's scan is not exact, `start` must be complete.
    """
    n_slots, moves = len(given), moves_for(problem)
    wanted = jnp.arange(n_slots) < n_spikes
    end = len(moves) * n_slots
    budget = _MOVES_EACH * (1 + problem.n_parameters) * n_spikes
    lag, height = ambiguity(problem)

    def next_challenge(best: Candidate, first: Array, rebuilt: Array) -> tuple[Array, Start]:
        """The first entry from `first` on that is worth trying, or `end`; and its start."""
        fit = Context(problem, best, thorough, rebuilt, lag, height > HIGH)
        weakest_first = jnp.argsort(jnp.where(wanted, best.contributions, jnp.inf))
        worth = jnp.stack([move.worth(fit) & wanted for move in moves])[:, weakest_first].ravel()
        entries = jnp.arange(end, dtype=jnp.int32)
        challenge = jnp.min(jnp.where(worth & (entries >= first), entries, end))
        starts = [move.start(fit, weakest_first[challenge % n_slots]) for move in moves]
        return challenge, jax.tree.map(lambda *all: jnp.array(all)[challenge // n_slots], *starts)

    def advance(state: _Search) -> _Search:
        # A finished lane of a batch starts from NaN, which holds up no other.
        start = jnp.where(unfinished(state), state.start, jnp.nan)
        fewer = problem.only(state.active)
        refined = minimize(fewer, start, _REFINER)
        new = assess(fewer, refined, state.active, state.decays)
        complete = jnp.all(new.active == wanted)
        wins = complete & _beats(problem, new, state.best)
        best, loser = select(wins, (new, state.best), (state.best, new))
        is_second = complete & (loser.cost < state.second_cost) & _differ(problem, best, loser)
        second = select(is_second, (loser.positions, loser.cost), (state.second, state.second_cost))
        rebuilt = state.rebuilt | ~jnp.any(state.active)

        # A fit at no minimum, as a merged one, can win against itself for ever by creeping on.
        creeps = (new.status != Status.CONVERGED) & (new.status == state.best.status)
        creeps &= jnp.isfinite(state.best.cost)
        first = jnp.where(wins & ~creeps, 0, state.challenge + 1)
        challenge, challenged = next_challenge(best, first, rebuilt)
        vacant = jnp.arange(n_slots) == jnp.argmax(wanted & ~new.active)
        table = jnp.where(vacant[None], new.addition[:, None], problem.table(new.positions))
        start, active, decays, challenge = select(
            complete,
            (
                problem.with_table(best.positions, challenged.table),
                challenged.active,
                jnp.asarray(challenged.decays),
                challenge,
            ),
            (
                problem.with_table(new.positions, table),
                new.active | vacant,
                state.decays,
                state.challenge,
            ),
        )
        return _Search(
            start,
            active,
            decays,
            best,
            *second,
            challenge,
            rebuilt,
            state.moves + 1,
            state.steps + refined.steps,
        )

    def unfinished(state: _Search) -> Bool[Array, ""]:
        return (
            (state.challenge < end)
            & (state.moves < budget)
            & (state.best.status != Status.NON_FINITE)
        )

    zero, no = jnp.zeros((), jnp.int32), jnp.array(False)
    nothing = _no_candidate(problem, start, wanted)
    state = _Search(
        start=start,
        active=given,
        decays=no,
        best=nothing,
        second=start,
        second_cost=nothing.cost,
        challenge=zero,
        rebuilt=no,
        moves=zero,
        steps=zero,
    )
    final = while_loop(unfinished, advance, state, width=4)
    solution = Solution(final.best.positions, final.steps, final.best.status, None)
    return Outcome(
        solution, final.best.settled, RunnerUp(final.second, final.second_cost - final.best.cost)
    )


def _no_candidate(problem: Problem, start: Positions, wanted: Bool[Array, " K"]) -> Candidate:
    table, infinity = problem.table(start), jnp.full((), jnp.inf, start.dtype)
    return Candidate(
        positions=start,
        active=wanted,
        status=jnp.int32(Status.STEP_LIMIT),
        cost=infinity,
        explained=-infinity,
        contributions=jnp.zeros_like(table[0]),
        addition=table[:, 0],
        settled=jnp.array(False),
        likeness=jnp.zeros((len(wanted), len(wanted)), start.dtype),
        widths=jnp.zeros_like(table),
    )


def _beats(problem: Problem, new: Candidate, best: Candidate) -> Bool[Array, ""]:
    """Whether the cost is lower by more than reaching the same minimum again could explain."""
    eps = epsilon(new.cost)
    margin = (
        100 * eps * jnp.sqrt(jnp.abs(new.cost) * new.explained) + (1e3 * eps) ** 2 * new.explained
    )
    if not problem.likelihood.is_plain:  # whose cost is a difference of larger terms
        margin += 1e3 * eps * new.explained
    if problem.can_stop_ringing:
        old, now = (
            jnp.sum(fit.active & ~problem.plain_decays(fit.positions)) for fit in (best, new)
        )
        variance, _ = problem.likelihood.noise(
            problem, jnp.minimum(new.cost, best.cost), jnp.sum(new.active)
        )
        margin += _RINGING * (now - old) * (variance + margin)
    return jnp.isinf(best.cost) | (new.cost < best.cost - margin)


def _differ(problem: Problem, best: Candidate, other: Candidate) -> Bool[Array, ""]:
    """Whether the other fit has a spike where the best has none."""
    gaps = problem.domain.distances(
        *(problem.places(problem.wrap(fit.positions)) for fit in (best, other))
    )
    nearest = jnp.min(jnp.where(best.active[:, None], gaps, jnp.inf), axis=0)
    return jnp.any(other.active & (nearest > 0.02 * problem.width))
