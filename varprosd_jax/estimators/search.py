"""The global search: a sequence of moves, each followed by refinement, keeping the best fit.

A fit that lacks a spike gets one where the scan says. A complete fit is challenged by the next
entry of a fixed list, which starts again whenever a challenge wins:

1. remove the weakest spike (it is put back by the rule above, after the others have adjusted);
2. remove all spikes, which is the greedy construction (once only);
3. remove each other spike in turn;
4. split each other spike in two, giving up the weakest;
5. shift each spike either way by the lag of the pulse's side peak, if that is high.

Challenges 1 to 4 are skipped once nothing in the residual stands out from noise and every spike is
far stronger than that, as is usual after a good start. All moves share one loop body, so the
refinement is compiled once.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ..linalg import epsilon, while_loop
from ..objective import FourierProblem, Problem
from ..solvers import Newton, Solution, Status, minimize, minimize_hastily
from .detection import log_false_alarm
from .scan import best_addition, side_peak

_REFINER = Newton()


class Candidate(NamedTuple):
    """A refined fit, and what the next move needs to know of it."""

    positions: Float[Array, " P*K"]
    active: Bool[Array, " K"]
    status: Int[Array, ""]
    rest: Float[Array, ""]  # the residual's energy
    explained: Float[Array, ""]
    contributions: Float[Array, " K"]
    addition: Float[Array, " P"]  # the best one more spike
    settled: Bool[Array, ""]


class _Search(NamedTuple):
    start: Float[Array, " P*K"]  # of the next refinement
    active: Bool[Array, " K"]
    best: Candidate
    challenge: Int[Array, ""]  # the entry of the list that is being tried
    rebuilt: Bool[Array, ""]
    moves: Int[Array, ""]
    steps: Int[Array, ""]


def search(
    problem: Problem,
    start: Float[Array, " P*K"],
    given: Bool[Array, " K"],
    n_spikes: int | Int[Array, ""],
    points: int,
    thorough: bool | Bool[Array, ""] = True,
    hasty: bool = False,
) -> tuple[Solution, Candidate]:
    """The best fit of the first `n_spikes` of K spikes, from those of `start` that are `given`.

    Only the shifts are tried if the search is not `thorough`, or in the paper's model with real
    amplitudes; in that case `start` must be complete. `hasty` is for batches of good and complete
    starts: the fast kernel refines them first, and those that settle need no move at all.
    """
    n_spikes, slots = jnp.asarray(n_spikes, jnp.int32), jnp.arange(len(given))
    wanted = slots < n_spikes
    lag, height = _ambiguity(problem, points)
    first_split, first_shift = n_spikes + 1, 2 * n_spikes
    end = jnp.where(height > 0.5, first_shift + 2 * n_spikes, first_shift)

    def challenged(best: Candidate, challenge: Array) -> tuple[Array, Array]:
        weakest_first = jnp.argsort(jnp.where(wanted, best.contributions, jnp.inf))
        removed = (challenge == 1) | (slots == weakest_first[jnp.maximum(challenge - 1, 0)])
        spike, side = jnp.divmod(challenge - first_shift, 2)
        table = problem.table(best.positions)
        shifted = table.at[0].add(jnp.where(slots == spike, lag * (2 * side - 1), 0))
        weakest, parent = weakest_first[0], weakest_first[challenge - first_split + 1]
        pair = jnp.stack([weakest, parent])
        split = table.at[:, pair].set(table[:, parent, None])
        split = split.at[0, pair].add(problem.width * jnp.array([-0.5, 0.5]))
        splitting = (challenge >= first_split) & (challenge < first_shift)
        start = jnp.where(splitting, split, shifted).ravel()
        return start, wanted & ~(removed & (challenge < first_split))

    def move(state: _Search) -> _Search:
        # A finished lane of a batch starts from NaN, which holds up no other.
        start, fewer = (
            jnp.where(unfinished(state), state.start, jnp.nan),
            problem.only(state.active),
        )
        refined = minimize(fewer, start, _REFINER, batched=False)
        new, steps = _assess(fewer, refined, state.active, points), refined.steps
        complete = jnp.all(new.active == wanted)
        wins = complete & _beats(new, state.best)
        best = jax.tree.map(lambda a, b: jnp.where(wins, a, b), new, state.best)
        rebuilt = state.rebuilt | (state.challenge == 1)
        challenge = jnp.where(wins, 0, state.challenge + complete)
        challenge += complete & (challenge == 1) & rebuilt
        challenge = jnp.where(
            thorough & ~best.settled, challenge, jnp.maximum(challenge, first_shift)
        )
        vacant = slots == jnp.argmax(wanted & ~new.active)
        start, active = challenged(best, challenge)
        grown = jnp.where(vacant[None], new.addition[:, None], problem.table(new.positions))
        start = jnp.where(complete, start, grown.ravel())
        active = jnp.where(complete, active, new.active | vacant)
        return _Search(
            start, active, best, challenge, rebuilt, state.moves + 1, state.steps + steps
        )

    def unfinished(state: _Search) -> Bool[Array, ""]:
        within_budget = state.moves < 30 * n_spikes
        return (state.challenge < end) & within_budget & (state.best.status != Status.NON_FINITE)

    zero, infinity = jnp.zeros((), jnp.int32), jnp.full((), jnp.inf, start.dtype)
    table = problem.table(start)
    nothing = Candidate(
        start,
        wanted,
        zero + Status.STEP_LIMIT,
        infinity,
        -infinity,
        table[0],
        table[:, 0],
        zero > 0,
    )
    state = _Search(start, given, nothing, zero, ~jnp.any(given), zero, zero)
    if hasty and (quick := minimize_hastily(problem, start, _REFINER)):
        first = _assess(problem, quick, wanted, points)
        done = first.settled & (end == first_shift) & jnp.all(given & wanted)
        best = jax.tree.map(lambda a, b: jnp.where(done, a, b), first, nothing)
        start = jnp.where(jnp.all(given), quick.positions, start)
        challenge, steps = jnp.where(done, end, 0), jnp.maximum(quick.steps, 0)
        state = state._replace(start=start, best=best, challenge=challenge, steps=steps)
        final = while_loop(unfinished, move, state, width=1)
    else:
        final = while_loop(unfinished, move, state, width=4)
    return Solution(final.best.positions, final.steps, final.best.status, None), final.best


def _ambiguity(problem: Problem, points: int) -> tuple[Float[Array, ""], Float[Array, ""]]:
    """The lag at which an atom nearly repeats, up to what its amplitude absorbs, and how nearly."""
    lag, height = side_peak(problem, points)
    if not (isinstance(problem, FourierProblem) and problem.real):
        return lag, height
    carried = has_carrier(problem)
    return jnp.where(carried, 0.5 / abs(problem.centroid), lag), jnp.where(carried, 1, height)


def has_carrier(problem: FourierProblem) -> Bool[Array, ""]:
    """Whether the pulse's mean frequency exceeds the spread about it."""
    return 2 * jnp.pi * abs(problem.centroid) * problem.width > math.sqrt(0.5)


def _assess(
    problem: Problem, refined: Solution, active: Bool[Array, " K"], points: int
) -> Candidate:
    positions, status = refined.positions, refined.status
    at = problem.factorize(positions)
    rest = jnp.sum(at.row_energies)
    addition, settled = problem.table(positions)[:, 0], jnp.array(True)
    if not (isinstance(problem, FourierProblem) and problem.real):
        addition, gain = best_addition(problem, at, points)
        chance = log_false_alarm(problem, gain, at.explained, rest - gain, jnp.sum(active) + 1)
        weakest = jnp.min(jnp.where(active, at.contributions, jnp.inf))
        settled = (chance > math.log(1e-5)) & (weakest > 2 * gain) & (status == Status.CONVERGED)
    return Candidate(
        positions, active, status, rest, at.explained, at.contributions, addition, settled
    )


def _beats(new: Candidate, best: Candidate) -> Bool[Array, ""]:
    """Whether the loss is lower by more than reaching the same minimum again could explain."""
    margin = 100 * epsilon(new.rest) * jnp.sqrt(new.rest * new.explained)
    margin += (1e3 * epsilon(new.rest)) ** 2 * new.explained
    return jnp.isinf(best.rest) | (new.rest < best.rest - margin)
