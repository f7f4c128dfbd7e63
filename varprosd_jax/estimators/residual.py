"""The residual of a growing fit: where the next spikes go, and whether they are clear."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from ..linalg import argmax
from ..objective import FourierProblem, Problem
from .detection import log_false_alarm, residual_freedom, whiteness
from .fit import WHITENESS_LEVEL
from .scan import addition_gains, side_peak

_NEAR, _APART = 2, 3  # in widths: about one resolution cell, and far enough to interact little


class Review(NamedTuple):
    rest: Float[Array, ""]  # the residual's energy
    contributions: Float[Array, " K"]
    white: Bool[Array, ""]
    additions: Float[Array, "P K"]  # the best new spikes; the first `n_new` are to be added
    n_new: Int[Array, ""]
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
    best = problem.candidate(argmax(profile), points)
    # Many spikes of one size inflate the mean of the scan and so hide, but not its median.
    shape = problem.n_snapshots * problem.spike_freedom
    variance = jnp.median(profile[0, ::4]) / (shape - 1 / 3 + 0.02 / shape)  # a gamma's median
    noise = variance * residual_freedom(problem, k + 1)

    def stands_out(gain: Float[Array, ""]) -> Bool[Array, ""]:
        chance = log_false_alarm(problem, gain, problem.energy, noise, k + 1)
        return chance < jnp.log(false_alarm) - math.log(100)

    own = problem.table(problem.wrap(positions))[0]
    gaps = problem.distance(jnp.arange(points)[:, None] / points, own[None])
    room = jnp.min(jnp.where(problem.active[None], gaps, jnp.inf), axis=1) / problem.width
    additions, count = jnp.tile(best[:, None], (1, len(own))), jnp.ones((), jnp.int32)
    if isinstance(problem, FourierProblem):
        least = profile.max() * jnp.maximum(0.25, 3 * side_peak(problem, points)[1])
        clear = (room > _APART) & (profile[0] > least)
        places, count = _peaks(problem, profile[0], clear, stands_out, len(own))
        additions = places[None]
    return Review(
        rest=jnp.sum(at.row_energies),
        contributions=at.contributions,
        white=whiteness(problem, at, k) >= WHITENESS_LEVEL,
        additions=additions,
        n_new=count,
        gain=profile.max(),
        peaked=stands_out(profile.max()),
        distinct=room[argmax(profile) % points] > _NEAR,
        alone=problem.separation(positions) > _NEAR * problem.width,
    )


def _peaks(
    problem: Problem,
    profile: Float[Array, " points"],
    clear: Bool[Array, " points"],
    stands_out: Callable[[Float[Array, ""]], Bool[Array, ""]],
    most: int,
) -> tuple[Float[Array, " most"], Int[Array, ""]]:
    """The places of the highest peak and of the `clear` ones that stand out, and their number.

    Each lies apart from all before it. The paper's atoms are nearly orthogonal at that distance, so
    such peaks can be added at once.
    """
    grid = jnp.arange(len(profile), dtype=profile.dtype) / len(profile)

    def beyond(left: Array, place: Array) -> Array:
        return jnp.where(problem.distance(grid, place) > _APART * problem.width, left, 0)

    def take(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        left, places, count = carry
        place = grid[argmax(left)]
        return beyond(left, place), places.at[count].set(place), count + 1

    def has_more(carry: tuple[Array, Array, Array]) -> Bool[Array, ""]:
        return (carry[2] < most) & stands_out(carry[0].max())

    is_peak = (profile > jnp.roll(profile, 1)) & (profile >= jnp.roll(profile, -1))
    highest = grid[argmax(profile)]
    left = beyond(jnp.where(is_peak & clear, profile, 0), highest)
    return jax.lax.while_loop(has_more, take, (left, jnp.full(most, highest), jnp.int32(1)))[1:]
