"""The residual of a growing fit: where the next spikes go, and whether they are clear."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from ..objective import FourierProblem, Problem
from .detection import log_false_alarm, residual_freedom, whiteness
from .fit import WHITENESS_LEVEL
from .scan import addition_gains, side_peak

_NEAR, _APART = 2, 3  # in widths: about one resolution cell, and far enough to interact little


class Review(NamedTuple):
    rest: Float[Array, ""]  # the residual's energy
    contributions: Float[Array, " K"]
    white: Bool[Array, ""]
    additions: Float[Array, "P K"]  # the best new spikes; the first `count` are to be added
    count: Int[Array, ""]
    gain: Float[Array, ""]  # what the best would explain, before refinement
    peaked: Bool[Array, ""]  # whether the best stands out from the median of the scan
    distinct: Bool[Array, ""]  # whether it lies outside the cells of the spikes in the fit
    alone: Bool[Array, ""]  # whether those all lie apart


def review(
    problem: Problem, positions: Float[Array, " P*K"], false_alarm: ArrayLike, points: int
) -> Review:
    assert problem.active is not None
    at, k = problem.factorize(positions), jnp.sum(problem.active)
    profile = addition_gains(problem, at, points)
    best = problem.candidate(jnp.argmax(profile), points)
    # Many spikes of one size inflate the mean of the scan and so hide, but not its median.
    shape = problem.n_snapshots * problem.spike_freedom
    variance = jnp.median(profile[0, ::4]) / (shape - 1 / 3 + 0.02 / shape)  # a gamma's median
    noise = variance * residual_freedom(problem, k + 1)

    def stands_out(gain: Float[Array, ""]) -> Bool[Array, ""]:
        chance = log_false_alarm(problem, gain, problem.energy, noise, k + 1)
        return chance < jnp.log(false_alarm) - math.log(100)

    own = problem.table(problem.wrap(positions))[0]
    gaps = _distance(problem, jnp.arange(points)[:, None] / points, own[None])
    room = jnp.min(jnp.where(problem.active[None], gaps, jnp.inf), axis=1) / problem.width
    additions, count = jnp.tile(best[:, None], (1, len(own))), jnp.ones((), jnp.int32)
    if isinstance(problem, FourierProblem):
        others, heights = _other_peaks(problem, profile[0], room > _APART, len(own))
        least = profile.max() * jnp.maximum(0.25, 3 * side_peak(problem, points)[1])
        clear = (heights > least) & jax.vmap(stands_out)(heights)
        additions, count = additions.at[0, 1:].set(others), count + jnp.sum(clear, dtype=jnp.int32)
    return Review(
        rest=jnp.sum(at.row_energies),
        contributions=at.contributions,
        white=whiteness(problem, at, k) >= WHITENESS_LEVEL,
        additions=additions,
        count=count,
        gain=profile.max(),
        peaked=stands_out(profile.max()),
        distinct=room[jnp.argmax(profile) % points] > _NEAR,
        alone=problem.separation(positions) > _NEAR * problem.width,
    )


def _distance(problem: Problem, a: Array, b: Array) -> Array:
    return jnp.abs(a - b - jnp.round(a - b) * problem.periodic)


def _other_peaks(
    problem: Problem, profile: Float[Array, " points"], free: Bool[Array, " points"], count: int
) -> tuple[Float[Array, " count-1"], Float[Array, " count-1"]]:
    """The places and heights of the peaks after the highest, each apart from all before it.

    The paper's atoms are nearly orthogonal at that distance, so such peaks can be added at once.
    """
    places = jnp.arange(len(profile)) / len(profile)
    is_peak = (profile > jnp.roll(profile, 1)) & (profile >= jnp.roll(profile, -1))

    def next_peak(carry: tuple[Array, Array], _: None) -> tuple[tuple, tuple]:
        left, last = carry
        left = jnp.where(_distance(problem, places, last) > _APART * problem.width, left, 0)
        place = places[jnp.argmax(left)]
        return (left, place), (place, left.max())

    first = jnp.where(is_peak & free, profile, 0), places[jnp.argmax(profile)]
    return jax.lax.scan(next_peak, first, length=count - 1)[1]
