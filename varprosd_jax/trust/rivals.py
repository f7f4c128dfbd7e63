"""For each spike, the best other place for it.

That may be a side peak, a skipped cycle or an alias; the search's runner-up; or, for close spikes,
a place far outside the error bar along which the loss hardly rises.
"""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ..linalg import diagonal, epsilon, inverse, ratio
from ..objective import Problem, derivatives
from ..objective.problem import Positions
from ..objective.scan import addition_gains
from ..search.peaks import HIGH, ambiguity, other_peaks, side_peaks
from ..search.search import RunnerUp
from ..solvers import GaussNewton, minimize

AMBIGUOUS_ODDS = 1e-3
"""A rival is reported unless the fit is this much likelier."""

_FAR = 6  # standard errors, within which the error bar speaks for a place
_REFINER = GaussNewton(max_steps=20, tolerance=1e-5)


class Spikes(NamedTuple):
    """What the checks need of a summarised fit."""

    positions: Positions
    active: Bool[Array, " K"] | None
    significant: Bool[Array, " K"]
    deviations: Positions  # the standard errors in white noise
    variance: Float[Array, ""]  # the noise's, for each complex degree of freedom
    entangled: Bool[Array, " K"]
    runner_up: RunnerUp


def has_side_peaks(problem: Problem) -> Bool[Array, ""]:
    """Whether an atom nearly repeats elsewhere in the window."""
    if problem.shift_invariant and all(problem.domain.periodic):
        return ambiguity(problem)[1] > HIGH
    heights = jax.lax.map(lambda share: ambiguity(problem, share)[1], jnp.array([1, 4, 7]) / 8)
    return jnp.any(heights > HIGH)


def may_have_rivals(problem: Problem, spikes: Spikes) -> Bool[Array, ""]:
    close_second = spikes.runner_up.excess < -jnp.log(AMBIGUOUS_ODDS) * spikes.variance
    return has_side_peaks(problem) | jnp.any(spikes.entangled & spikes.significant) | close_second


def find_rivals(problem: Problem, spikes: Spikes) -> dict[str, Array]:
    """Each spike is moved to a few likely places in turn, and all are refitted from there.

    The odds are the ratio of the two fits' likelihoods in white noise.
    """
    problem, spikes = jax.lax.stop_gradient((problem.compressed(), spikes))
    positions, repeats = spikes.positions, has_side_peaks(problem)
    at = problem.factorize(positions)
    own, softness = (
        problem.places(positions),
        inverse(derivatives.signal_term(at, at.amplitudes).real),
    )

    def cost(positions: Positions) -> Float[Array, ""]:
        return 2 * problem.n_snapshots * problem.likelihood.loss(problem, positions)

    def attempt(spike: Array, start: Positions, held: Bool[Array, " n"]) -> tuple[Array, Array]:
        found = minimize(dataclasses.replace(problem, held=held), start, _REFINER).positions
        moved = problem.places(problem.wrap(found))
        far = jnp.any(_in_errors(problem, spikes, moved[:, spike, None])[spike] > 0.99 * _FAR)
        other = jnp.where(jnp.any(held), far, _has_left(problem, own, moved, spike))
        inside = jnp.all(problem.domain.excess(moved[:, spike]) == 0)
        found_cost = cost(found)
        return moved[:, spike], jnp.where(
            other & inside & jnp.isfinite(found_cost), found_cost, jnp.inf
        )

    def best(spike: Array) -> tuple[Array, Array]:
        jumps = _jumps(problem, positions, spike, repeats)
        slides, held = _slides(problem, spikes, softness, spike)
        starts = jnp.concatenate([jumps, slides])
        held = jnp.concatenate([jnp.zeros(jumps.shape, bool), held])
        places, costs = jax.lax.map(lambda pair: attempt(spike, *pair), (starts, held))
        return places[jnp.argmin(costs)], jnp.min(costs)

    def best_if_wanted(spike: Array) -> tuple[Array, Array]:
        wanted = spikes.significant[spike] & (repeats | spikes.entangled[spike])
        nothing = own[:, spike], jnp.full((), jnp.inf, own.dtype)
        return jax.lax.cond(wanted, best, lambda _: nothing, spike)

    places, costs = jax.lax.map(best_if_wanted, jnp.arange(own.shape[1]))
    excess = costs - cost(positions)
    second_places, second_excess = _from_runner_up(problem, spikes)
    places = jnp.where((second_excess < excess)[None], second_places, places.T)
    # Without noise, an exact alias differs from the fit by rounding and by the refit's tolerance.
    floor = max(1e3 * epsilon(excess) ** 2, 1e-12) * at.explained
    odds = jnp.exp(
        -jnp.maximum(jnp.minimum(excess, second_excess) / (spikes.variance + floor), -20)
    )
    # A slide of a few tiny errors stays under that floor, and says nothing.
    resolved = problem.domain.distance(places, own) > 1e-4 * problem.width
    odds = jnp.where(spikes.significant & resolved & jnp.isfinite(odds), odds, 0)
    ambiguous = odds > AMBIGUOUS_ODDS
    rivals = problem.locations_of(jnp.where(ambiguous[None], places, jnp.nan))
    return {"ambiguous": ambiguous, "rivals": rivals, "rival_odds": odds}


def _has_left(
    problem: Problem, before: Float[Array, "D K"], after: Float[Array, "D K"], spike: Array
) -> Bool[Array, ""]:
    """A spike that slid back, or swapped with another, leaves as many at its place as before."""
    old, new = (
        problem.domain.distance(places, before[:, spike, None]) < problem.width / 2
        for places in (before, after)
    )
    return (jnp.sum(new, where=problem.active) < jnp.sum(old, where=problem.active)) & ~new[spike]


def _in_errors(
    problem: Problem, spikes: Spikes, places: Float[Array, "D J"]
) -> Float[Array, "K J"]:
    """The distance of some places from each spike, in its standard errors."""
    lags = problem.domain.difference(places[:, None], problem.places(spikes.positions)[:, :, None])
    return jnp.max(ratio(jnp.abs(lags), problem.places(spikes.deviations)[:, :, None]), axis=0)


def _jumps(
    problem: Problem, positions: Positions, spike: Int[Array, ""], repeats: Bool[Array, ""]
) -> Float[Array, "3 n"]:
    """Starts at the highest other peak of what the spike could explain, and at a side peak on
    either side.

    Neighbours can make the data's own peaks there too narrow for the grid to find. A start that is
    not called for is NaN, which ends its refit at once.
    """
    table, own = problem.table(positions), problem.places(positions)[:, spike]
    others = jnp.arange(table.shape[1]) != spike
    without = problem.only(others if problem.active is None else others & problem.active)
    profile = jnp.max(addition_gains(without, positions, without.factorize(positions)), axis=0)
    places, heights = other_peaks(problem, profile, own)
    if problem.scans_exactly or problem.half_cycle is None:
        lags, _ = side_peaks(problem, problem.with_table(positions, table[:, spike, None]))
    else:
        lags = (
            jnp.array([[-1], [1]])
            * jnp.where(problem.half_cycle != 0, problem.half_cycle, 4 * problem.width)[None]
        )
    targets = jnp.concatenate(
        [places[None, :, jnp.argmax(heights)], jnp.where(repeats, own[None] + lags, jnp.nan)]
    )
    return jax.vmap(
        lambda place: problem.with_table(positions, table.at[: len(own), spike].set(place))
    )(targets)


def _slides(
    problem: Problem, spikes: Spikes, softness: Float[Array, "n n"], spike: Int[Array, ""]
) -> tuple[Float[Array, "2*D n"], Bool[Array, "2*D n"]]:
    """Starts for a profile of the loss, with one coordinate held far out along the valley."""
    entries = spike + jnp.arange(problem.n_coordinates) * len(spikes.significant)
    moves = _FAR * softness[entries] * ratio(spikes.deviations, diagonal(softness))[entries, None]
    moves = jnp.where(spikes.entangled[spike], moves, jnp.nan)
    held = entries[:, None] == jnp.arange(len(softness))[None]
    return spikes.positions[None] + jnp.concatenate([-moves, moves]), jnp.tile(held, (2, 1))


def _from_runner_up(
    problem: Problem, spikes: Spikes
) -> tuple[Float[Array, "D K"], Float[Array, " K"]]:
    """A spike of the runner-up that no error bar covers rivals the spike that it replaces."""
    other, own = (
        problem.places(problem.wrap(spikes.runner_up.positions)),
        problem.places(spikes.positions),
    )
    used = jnp.ones(own.shape[1], bool) if spikes.active is None else spikes.active
    pairs = used[:, None] & used[None]
    novelty = jnp.min(jnp.where(pairs, _in_errors(problem, spikes, other), jnp.inf), axis=0)
    newcomer = jnp.argmax(jnp.where(used, novelty, 0))
    kept = jnp.min(jnp.where(pairs, problem.domain.distances(own, other), jnp.inf), axis=1)
    replaced = jnp.arange(len(used)) == jnp.argmax(jnp.where(used, kept, 0))
    inside = jnp.all(problem.domain.excess(other[:, newcomer]) == 0)
    excess = jnp.where(
        replaced & inside & (novelty[newcomer] > _FAR), spikes.runner_up.excess, jnp.inf
    )
    return jnp.tile(other[:, newcomer, None], (1, len(used))), excess
