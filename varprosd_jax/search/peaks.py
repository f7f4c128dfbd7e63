"""The peaks of a scan, and the places where an atom nearly repeats."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..linalg import ratio
from ..objective import Problem
from ..objective.problem import Positions
from ..objective.scan import likeness

HIGH = 0.5
"""A lower side peak loses half of a spike's energy, which a significant one cannot hide."""


def peaks(
    problem: Problem, profile: Float[Array, " points"]
) -> tuple[Float[Array, "D points"], Float[Array, " points"]]:
    """The place and height of each peak, by a parabola along each axis. Other heights are 0."""
    cube, domain = profile.reshape(problem.grid), problem.domain
    is_peak, heights, offsets = jnp.ones(problem.grid, bool), cube, []
    for axis, wraps in enumerate(domain.periodic):
        lines = jnp.moveaxis(cube, axis, 0)
        before = jnp.concatenate([lines[-1:] if wraps else lines[:1], lines[:-1]])
        after = jnp.concatenate([lines[1:], lines[:1] if wraps else lines[-1:]])
        before, after = jnp.moveaxis(before, 0, axis), jnp.moveaxis(after, 0, axis)
        bend = 2 * cube - before - after
        is_peak &= (cube >= before) & (cube >= after) & (bend > 0)
        offset = jnp.where(is_peak, ratio(after - before, 2 * bend), 0)
        heights += offset * (after - before) / 4
        offsets.append(offset.ravel() * domain.length[axis] / problem.grid[axis])
    return domain.grid(problem.grid) + jnp.stack(offsets), jnp.where(is_peak, heights, 0).ravel()


def other_peaks(
    problem: Problem, profile: Float[Array, " points"], own: Float[Array, " D"]
) -> tuple[Float[Array, "D points"], Float[Array, " points"]]:
    """The `peaks` that lie away from one place."""
    places, heights = peaks(problem, profile)
    step = jnp.max(problem.domain.length / jnp.array(problem.grid))
    away = problem.domain.distance(places, own[:, None]) > jnp.maximum(problem.width, 1.5 * step)
    return places, jnp.where(away, heights, 0)


def side_peaks(
    problem: Problem, spike: Positions
) -> tuple[Float[Array, "2 D"], Float[Array, " 2"]]:
    """On either side of one spike, the lag and height of the nearest of its highest side peaks.

    The height is the squared correlation of the two atoms. A pulse with lobes at +-f has one near 1
    at half a carrier period, and the loss has false minima that far from the true one.
    """
    own, profile = problem.places(spike)[:, 0], likeness(problem, spike)
    places, heights = other_peaks(problem, ratio(profile, jnp.max(profile)), own)
    lags = problem.domain.difference(places, own[:, None])
    ahead = jnp.sum(lags, axis=0) > 0
    sides = jnp.stack([~ahead, ahead]) * heights[None]
    highest = jnp.max(sides, axis=1)
    distances = jnp.where(
        sides > 0.95 * highest[:, None], jnp.max(jnp.abs(lags), axis=0)[None], jnp.inf
    )
    return lags[:, jnp.argmin(distances, axis=1)].T, highest


def ambiguity(
    problem: Problem, share: float | Array = 0.5
) -> tuple[Float[Array, " D"], Float[Array, ""]]:
    """The lag at which an atom nearly repeats, up to what its amplitude absorbs, and how nearly.

    The atom lies at that `share` of the window. The data play no part in this.
    """
    lags, heights = side_peaks(problem, problem.typical(share * problem.domain.length[:, None]))
    lag, height = lags[jnp.argmax(heights)], jnp.max(heights)
    if problem.scans_exactly or problem.half_cycle is None:
        return lag, height
    has_carrier = jnp.any(problem.half_cycle != 0)
    return jnp.where(has_carrier, problem.half_cycle, lag), jnp.where(has_carrier, 1, height)


def level_beside(
    problem: Problem, profile: Float[Array, " points"], place: Float[Array, " D"]
) -> Float[Array, ""]:
    """The noise's level on the louder side of a place in a scan, as a radar's detector takes it.

    An echo stands out from it, and the highest peak of clutter does not. A geometric mean is little
    raised by a second echo.
    """
    lags = (
        problem.domain.difference(problem.domain.grid(problem.grid), place[:, None]) / problem.width
    )
    near = (jnp.max(jnp.abs(lags), axis=0) < 10) & (profile > 0)
    used = jnp.concatenate([lags < 0, lags > 0]) & near[None]
    logs = jnp.log(jnp.where(near, profile, 1))
    means = ratio(jnp.sum(logs[None] * used, axis=1), jnp.sum(used, axis=1), -jnp.inf)
    shape = problem.n_snapshots * problem.spike_freedom
    return jnp.exp(jnp.max(means)) / (shape - 0.5 + 0.07 / shape)  # a gamma's geometric mean
