"""The residual of a growing fit: where the next spikes go, and whether they are clear."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from ..linalg import argmax
from ..objective import Problem
from ..objective.detection import log_false_alarm
from ..objective.likelihood import Assessment, local_widths
from ..objective.problem import Positions
from ..objective.whiteness import WHITENESS_LEVEL, whiteness
from .peaks import ambiguity, level_beside, peaks

_NEAR, _APART = 2, 3  # in widths: about one resolution cell, and far enough to interact little

_PROMINENT = 15
"""A spike that lies apart from the others, and exceeds the residual near it by this factor, is no
peak of noise of any colour. Clutter does not average out, so more snapshots do not lower it."""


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
    prominent: Bool[Array, ""]  # whether the weakest of them is a line by itself; see `_PROMINENT`


def review(problem: Problem, positions: Positions, false_alarm: ArrayLike) -> Review:
    assert problem.active is not None
    found, k = problem.likelihood.assess(problem, positions), jnp.sum(problem.active)
    profile, highest = found.gains, argmax(found.gains)
    # Many spikes of one size inflate the mean of the scan and so hide, but not its median.
    shape = problem.n_snapshots * problem.spike_freedom
    variance = jnp.median(profile[0, ::4]) / (shape - 1 / 3 + 0.02 / shape)  # a gamma's median
    noise = variance * problem.residual_freedom(k + 1)
    if problem.likelihood.nonnegative:  # half of the scan is then zero
        noise = found.cost - profile.max()

    def stands_out(gain: Float[Array, ""]) -> Bool[Array, ""]:
        chance = log_false_alarm(problem, gain, problem.energy, noise, k + 1)
        return chance < jnp.log(false_alarm) - math.log(100)

    own = problem.places(problem.wrap(positions))
    gaps = problem.domain.distances(problem.domain.grid(problem.grid), own)
    gaps = jnp.where(problem.active[None], gaps, jnp.inf)
    least = profile.max() * jnp.maximum(0.25, 3 * ambiguity(problem)[1])
    clear = jnp.all(gaps > _APART * _breadths(problem, found.widths)[None], axis=1)
    clear &= jnp.max(profile, axis=0) > least
    chosen, count = _clear_peaks(problem, positions, profile, clear, stands_out)
    return Review(
        rest=found.cost,
        contributions=found.contributions,
        white=_whiteness(problem, positions, k) >= WHITENESS_LEVEL,
        additions=jax.vmap(problem.candidate, out_axes=1)(chosen),
        n_new=count,
        gain=profile.max(),
        peaked=stands_out(profile.max()),
        distinct=jnp.min(gaps[highest % len(gaps)]) > _NEAR * problem.width,
        alone=problem.separation(positions) > _NEAR * problem.width,
        prominent=_is_prominent(problem, found, own),
    )


def _is_prominent(
    problem: Problem, found: Assessment, places: Float[Array, "D K"]
) -> Bool[Array, ""]:
    assert problem.active is not None
    weakest = jnp.argmin(jnp.where(problem.active, found.contributions, jnp.inf))
    others = problem.active & (jnp.arange(len(problem.active)) != weakest)
    gaps = problem.domain.distance(places, places[:, weakest, None])
    level = (
        level_beside(problem, found.gains[0], places[:, weakest])
        * problem.n_snapshots
        * problem.spike_freedom
    )
    return jnp.all(~others | (gaps > _APART * problem.width)) & (
        found.contributions[weakest] > _PROMINENT * level
    )


def _whiteness(
    problem: Problem, positions: Positions, n_spikes: Int[Array, ""]
) -> Float[Array, ""]:
    if (own := problem.likelihood.whiteness(problem, positions)) is not None:
        return own
    return whiteness(problem, problem.factorize(positions), n_spikes)


def _breadths(problem: Problem, widths: Positions | None) -> Float[Array, " #K"]:
    """Each spike's width along its broadest axis, from its `local_widths`."""
    return problem.width[None] if widths is None else jnp.max(problem.places(widths), axis=0)


def _clear_peaks(
    problem: Problem,
    positions: Positions,
    gains: Float[Array, "levels points"],
    clear: Bool[Array, " points"],
    stands_out: Callable[[Float[Array, ""]], Bool[Array, ""]],
) -> tuple[Int[Array, " K"], Int[Array, ""]]:
    """The indices of the highest peak and of the `clear` ones that stand out, and their number.

    Each lies apart from all before it. Atoms are nearly orthogonal at that distance, so such peaks
    can be added at once.
    """
    grid, profile = problem.domain.grid(problem.grid), jnp.max(gains, axis=0)
    eligible, most = clear & (peaks(problem, profile)[1] > 0), problem.table(positions).shape[1]

    def take(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        left, chosen, count = carry
        point = argmax(left)
        index = argmax(gains[:, point]) * len(profile) + point
        spike = problem.with_table(positions, problem.candidate(index)[:, None])
        breadth = _breadths(problem, local_widths(problem, problem.only(None).factorize(spike)))
        apart = problem.domain.distance(grid, grid[:, point, None]) > _APART * breadth
        return jnp.where(eligible & apart, left, 0), chosen.at[count].set(index), count + 1

    def has_more(carry: tuple[Array, Array, Array]) -> Bool[Array, ""]:
        left, _, count = carry
        return (count == 0) | ((count < most) & stands_out(left.max()))

    start = profile, jnp.full(most, argmax(gains)), jnp.int32(0)
    return jax.lax.while_loop(has_more, take, start)[1:]
