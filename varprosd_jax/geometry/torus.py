"""Distances between locations on a circle of length `period`, or on a torus with one for each axis.

Sets of locations have shape (K,) with one period, or (K, D) with D periods.
"""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from ..linalg import ratio


def torus_difference(a: ArrayLike, b: ArrayLike, period: ArrayLike) -> Float[Array, "..."]:
    """a - b the short way round, entry by entry."""
    difference = jnp.asarray(a) - jnp.asarray(b)
    period = jnp.asarray(period)
    return difference - jnp.where(jnp.isinf(period), 0, period) * jnp.round(difference / period)


def torus_distance(a: ArrayLike, b: ArrayLike, period: ArrayLike) -> Float[Array, "..."]:
    """The wrap-around distance, entry by entry.

    Args:
        a: Locations, of any shape.
        b: Locations that broadcast against them.
        period: The length of the circle, in the same unit.

    Returns:
        The distances, each at most half the period.
    """
    return jnp.abs(torus_difference(a, b, period))


def pair_distances(
    a: Float[Array, "J *D"], b: Float[Array, "K *D"], period: ArrayLike
) -> Float[Array, "J K"]:
    """The Euclidean distance from each location of one set to each of another."""
    differences = torus_difference(a[:, None], b[None], period)
    return _norm(differences.reshape(len(a), len(b), jnp.size(jnp.asarray(period))), 2)


def min_separation(locations: ArrayLike, period: ArrayLike) -> Float[Array, ""]:
    """The paper's Delta.

    Args:
        locations: (K,), or (K, D).
        period: One number, or D of them; `inf` for one of D axes that does not wrap.

    Returns:
        The distance of the closest pair, or the period for a single spike.
    """
    tau = jnp.asarray(locations)
    distances = pair_distances(tau, tau, period)
    return jnp.min(
        jnp.where(jnp.eye(len(tau), dtype=bool), jnp.max(jnp.asarray(period)), distances)
    )


def location_errors(
    estimate: ArrayLike, truth: ArrayLike, period: ArrayLike
) -> Float[Array, "K *D"]:
    """The signed errors under the matching with the least sum of squares.

    Args:
        estimate: (K,), or (K, D), in any order.
        truth: Of the same shape.
        period: One number, or D of them; `inf` for one of D axes that does not wrap.

    Returns:
        The error of the estimate matched to each true location, in the truth's order.
    """
    errors = _matchings(estimate, truth, period, 2)
    scaled = ratio(errors, jnp.max(jnp.abs(errors)))  # squares may underflow
    return errors[jnp.argmin(jnp.sum(scaled.reshape(len(errors), -1) ** 2, axis=1))]


def matching_distance(
    estimate: ArrayLike, truth: ArrayLike, period: ArrayLike, norm: float = 2
) -> Float[Array, ""]:
    """The paper's distance between two sets of spikes, under their best matching.

    Args:
        estimate: (K,), or (K, D), in any order.
        truth: Of the same shape.
        period: One number, or D of them; `inf` for one of D axes that does not wrap.
        norm: Over the spikes: 2 for the paper's d2, `inf` for its d_inf.

    Returns:
        The distance. Its derivative is 0 where the sets are equal.
    """
    errors = _matchings(estimate, truth, period, norm)
    lengths = _norm(errors.reshape(*errors.shape[:2], -1), 2)
    return jnp.min(_norm(lengths, norm))


def _norm(vectors: Float[Array, "*shape n"], order: float) -> Float[Array, "*shape"]:
    """The norm along the last axis, with a derivative at zero."""
    if vectors.shape[-1] == 1:
        return jnp.abs(vectors[..., 0])
    zero = jnp.all(vectors == 0, axis=-1)
    lengths = jnp.linalg.norm(jnp.where(zero[..., None], 1, vectors), ord=order, axis=-1)
    return jnp.where(zero, 0, lengths)


def _matchings(
    estimate: ArrayLike, truth: ArrayLike, period: ArrayLike, norm: float
) -> Float[Array, "matchings K *D"]:
    """The errors under some matchings, among which is the best."""
    estimate, truth, period = jnp.asarray(estimate), jnp.asarray(truth), jnp.asarray(period)
    if estimate.ndim != 1 + period.ndim or estimate.shape != truth.shape:
        raise ValueError(
            "estimate and truth must both have shape (K,), or (K, D) with a period for each axis, "
            f"got {estimate.shape} and {truth.shape}; use jax.vmap for a batch"
        )
    if period.ndim:
        matched = _assigned(estimate, truth, period, norm)[None]
    else:
        matched = _rotated(estimate, truth, period)
    return torus_difference(matched, truth[None], period)


def _rotated(
    estimate: Float[Array, " K"], truth: Float[Array, " K"], period: Array
) -> Float[Array, "K K"]:
    """On a circle, the best matching for a convex cost is a rotation of the sorted sets."""
    in_order = estimate[jnp.argsort(estimate % period)]
    rank = jnp.argsort(jnp.argsort(truth % period))
    return in_order[(rank[None] + jnp.arange(len(truth))[:, None]) % len(truth)]


def _assigned(
    estimate: Float[Array, "K D"], truth: Float[Array, "K D"], period: Array, norm: float
) -> Float[Array, "K D"]:
    """By the Hungarian method. For the largest error, a high power stands in."""
    import optax  # half a second that commands should not pay

    distances = jax.lax.stop_gradient(pair_distances(truth, estimate, period))
    distances = jnp.nan_to_num(ratio(distances, jnp.nanmax(distances)), nan=2)
    rows, columns = optax.assignment.hungarian_algorithm(distances ** min(norm, 16))
    return estimate[columns[jnp.argsort(rows)]]
