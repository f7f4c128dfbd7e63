"""The atoms of K spikes and their derivatives: all that the closed forms need of a family."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float, Inexact


class Columns(NamedTuple):
    """J columns stored as rows, and their derivatives by each of their own spike's P parameters.

    J is K, or 2K if each spike is a pair: a real signal with a phase needs a cosine and a sine, and
    then the K first columns of the pairs come before the K second ones.
    """

    rows: Inexact[Array, "J N"]
    slopes: Inexact[Array, "P J N"]
    bends: Inexact[Array, "P P J N"]

    def map(self, function: Callable[[Inexact[Array, "... J N"]], Array]) -> "Columns":
        """The image under a linear map."""
        return Columns(*map(function, self))


def fourier_columns(rows: Complex[Array, "K N"], frequencies: Float[Array, " N"]) -> Columns:
    """The paper's: A, Lambda A and Lambda^2 A, with Lambda = diag(-2j pi f)."""
    slope = -2j * jnp.pi * frequencies[None]
    return Columns(rows, (slope * rows)[None], (slope**2 * rows)[None, None])


def autodiff_columns(
    column: Callable[[Float[Array, " P"]], Inexact[Array, " N"]], parameters: Float[Array, "P K"]
) -> Columns:
    def by_each(function: Callable) -> Callable:
        """The function's values, and its derivatives along a new first axis."""

        def both(point: Float[Array, " P"]) -> tuple:
            directions = jnp.eye(len(point), dtype=point.dtype)
            along = jax.vmap(lambda v: jax.jvp(function, (point,), (v,)), out_axes=(None, 0))
            return along(directions)

        return both

    def one(point: Float[Array, " P"]) -> Columns:
        (rows, slopes), (_, bends) = by_each(by_each(column))(point)
        return Columns(rows, slopes, bends)

    return jax.vmap(one, in_axes=1, out_axes=Columns(0, 1, 2))(parameters)  # type: ignore[arg-type]
