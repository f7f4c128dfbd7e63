"""For each spike, the best other place for it: a side peak, a skipped cycle or an alias."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ...linalg import epsilon, tuned_jit
from ...objective import FourierProblem, Problem
from ...solvers import GaussNewton, minimize
from ..detection import residual_freedom, taken_rows
from ..scan import gains
from ..search import has_carrier

AMBIGUOUS_ODDS = 1e-3
"""A rival is reported unless the fit is this much likelier."""

_HIGH = 0.5  # a lower side peak loses half of a spike's energy, which a significant one cannot hide
_REFINER = GaussNewton(max_steps=6, tolerance=1e-3)


def has_side_peaks(problem: Problem, points: int) -> Bool[Array, ""]:
    """Whether an atom nearly repeats elsewhere in the window. The data play no part in this."""

    def height(index: Array) -> Float[Array, ""]:
        profile = _likeness(problem, problem.candidate(index, points), points)
        return jnp.max(_peaks(problem, profile, index / points)[1]) / profile[index]

    if not isinstance(problem, FourierProblem):
        return jnp.any(jax.lax.map(height, jnp.array([1, 4, 7]) * points // 8) > _HIGH)
    return (height(jnp.array(0)) > _HIGH) | (problem.real & has_carrier(problem))


@tuned_jit
def find_rivals(
    problem: Problem, positions: Float[Array, " P*K"], significant: Bool[Array, " K"], points: int
) -> dict[str, Array]:
    """Each spike is moved to three likely places in turn, and all are refitted from there.

    The odds are the ratio of the two fits' likelihoods in white noise.
    """
    problem, positions = jax.lax.stop_gradient((problem.compressed(), positions))
    table, at = problem.table(positions), problem.factorize(positions)
    rest, slots = jnp.sum(at.row_energies), jnp.arange(len(significant))

    def crowd(places: Array, center: Array) -> Array:
        return jnp.sum(problem.distance(places, center) < problem.width / 2, where=problem.active)

    def attempt(spike: Array, place: Array) -> tuple[Array, Array]:
        found = minimize(problem, table.at[0, spike].set(place).ravel(), _REFINER, batched=False)
        moved = problem.table(problem.wrap(found.positions))[0]
        # A spike that slid back, or swapped with another, leaves as many at its place as before.
        emptied = crowd(moved, table[0, spike]) < crowd(table[0], table[0, spike])
        emptied &= problem.distance(moved[spike], table[0, spike]) > problem.width / 2
        inside = problem.periodic | ((moved[spike] >= 0) & (moved[spike] <= 1))
        loss = jnp.sum(problem.factorize(found.positions).row_energies)
        return moved[spike], jnp.where(emptied & inside & jnp.isfinite(loss), loss, jnp.inf)

    def best(spike: Array) -> tuple[Array, Array]:
        starts = _starts(problem, positions, spike, points)
        places, losses = jax.lax.map(lambda place: attempt(spike, place), starts)
        return places[jnp.argmin(losses)], jnp.min(losses)

    places, losses = jax.lax.map(best, slots)
    # Without noise, an exact alias differs from the fit by rounding and by the refit's tolerance.
    floor = max(1e3 * epsilon(rest) ** 2, 1e-12) * at.explained
    freedom = residual_freedom(problem, jnp.sum(significant))
    odds = jnp.exp(-jnp.maximum((losses - rest) / (rest / freedom + floor), -20))
    odds = jnp.where(significant & jnp.isfinite(odds), odds, 0)
    ambiguous = odds > AMBIGUOUS_ODDS
    rivals = jnp.where(ambiguous, problem.start + places * problem.period, jnp.nan)
    return {"ambiguous": ambiguous, "rivals": rivals, "rival_odds": odds}


def _starts(
    problem: Problem, positions: Float[Array, " P*K"], spike: Array, points: int
) -> Float[Array, " starts"]:
    """The highest other peak of what the spike could explain, and a side peak on either side."""
    own = problem.table(positions)[0]
    others = jnp.arange(len(own)) != spike
    without = problem.only(others if problem.active is None else others & problem.active)
    at = without.factorize(positions)
    profile = jnp.max(gains(problem, at.residual.T, taken_rows(problem, at), points), axis=0)
    places, heights = _peaks(problem, profile, own[spike])
    highest = places[jnp.argmax(heights)]
    if not (isinstance(problem, FourierProblem) and problem.real):
        return jnp.append(highest, _side_peaks(problem, problem.table(positions)[:, spike], points))
    # This scan sees the envelope alone. Real amplitudes change sign with each half cycle.
    half_cycle = jnp.where(has_carrier(problem), 0.5 / problem.centroid, 4 * problem.width)
    return jnp.append(highest, own[spike] + half_cycle * jnp.array([-1, 1]))


def _side_peaks(problem: Problem, spike: Float[Array, " P"], points: int) -> Float[Array, " 2"]:
    """On either side, the nearest of the places where the spike's atom repeats best.

    Neighbours can make the data's own peaks there too narrow for the grid to find.
    """
    places, heights = _peaks(problem, _likeness(problem, spike, points), spike[0])
    offsets = places - spike[0]
    offsets -= jnp.round(offsets) * problem.periodic
    sides = jnp.stack([offsets < 0, offsets > 0]) * heights[None]
    high = sides > 0.95 * jnp.max(sides, axis=1, keepdims=True)
    return places[jnp.argmin(jnp.where(high, jnp.abs(offsets)[None], jnp.inf), axis=1)]


def _likeness(problem: Problem, spike: Float[Array, " P"], points: int) -> Float[Array, " points"]:
    """How much of this spike's atom a candidate at each place explains."""
    atom = problem.columns(spike).rows[:1]
    return gains(problem, atom, atom[:0], points)[0]


def _peaks(
    problem: Problem, profile: Float[Array, " points"], own: Array
) -> tuple[Float[Array, " points"], Float[Array, " points"]]:
    """The place and height of each peak away from `own`, by a parabola. Other heights are 0."""
    padded = jnp.pad(profile, 1, "wrap" if problem.periodic else "edge")
    before, after = padded[:-2], padded[2:]
    is_peak = (profile >= before) & (profile >= after) & (2 * profile > before + after)
    offsets = jnp.where(is_peak, (after - before) / (2 * (2 * profile - before - after)), 0)
    places = (jnp.arange(len(profile)) + offsets) / len(profile)
    away = problem.distance(places, own) > jnp.maximum(problem.width, 1.5 / len(profile))
    return places, jnp.where(is_peak & away, profile + offsets * (after - before) / 4, 0)
