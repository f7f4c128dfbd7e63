"""Distances between locations on a circle of length `period`."""

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float


def torus_difference(a: ArrayLike, b: ArrayLike, period: ArrayLike) -> Float[Array, "..."]:
    """a - b the short way round, entry by entry."""
    difference = jnp.asarray(a) - jnp.asarray(b)
    return difference - period * jnp.round(difference / period)


def torus_distance(a: ArrayLike, b: ArrayLike, period: ArrayLike) -> Float[Array, "..."]:
    """The wrap-around distance, entry by entry."""
    return jnp.abs(torus_difference(a, b, period))


def min_separation(locations: ArrayLike, period: ArrayLike) -> Float[Array, ""]:
    """The paper's Delta: the distance of the closest pair, or the period for a single spike."""
    tau = jnp.asarray(locations)
    distances = torus_distance(tau[:, None], tau[None], period)
    return jnp.min(jnp.where(jnp.eye(len(tau), dtype=bool), period, distances))


def _matchings(estimate: ArrayLike, truth: ArrayLike, period: ArrayLike) -> Float[Array, "K K"]:
    """Row s has the errors when the sorted estimates are rotated by s against the sorted truth.

    On a circle, the best of all K! matchings for a convex cost is one of these K.
    """
    estimate, truth = jnp.asarray(estimate), jnp.asarray(truth)
    if estimate.ndim != 1 or estimate.shape != truth.shape:
        raise ValueError(
            f"estimate and truth must both have shape (K,), got {estimate.shape} and "
            f"{truth.shape}; use jax.vmap for a batch"
        )
    in_order = estimate[jnp.argsort(estimate % period)]
    rank = jnp.argsort(jnp.argsort(truth % period))
    rotations = (rank[None] + jnp.arange(len(truth))[:, None]) % len(truth)
    return torus_difference(in_order[rotations], truth[None], period)


def location_errors(estimate: ArrayLike, truth: ArrayLike, period: ArrayLike) -> Float[Array, " K"]:
    """The signed error of the estimate matched to each true location, in the truth's order."""
    errors = _matchings(estimate, truth, period)
    return errors[jnp.argmin(jnp.sum((errors / period) ** 2, axis=1))]


def matching_distance(
    estimate: ArrayLike, truth: ArrayLike, period: ArrayLike, norm: float = 2
) -> Float[Array, ""]:
    """The paper's d2 (d_inf for `norm=inf`) between two sets, under their best matching."""
    return jnp.min(jnp.linalg.norm(_matchings(estimate, truth, period), ord=norm, axis=1))
