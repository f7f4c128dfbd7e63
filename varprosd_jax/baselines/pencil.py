"""The matrix pencil method, which needs only one snapshot."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float, Int

from ..families.fourier import FourierProblem, Model
from ..linalg import abs2, adjoint, dominant_subspace, eigvals, inner, inverse, matmul, square_root
from ..model import checks
from ..model.data import Data
from ..runtime.compiling import compiled
from . import inputs


def matrix_pencil(model: Model, y: Any, n_spikes: int) -> Float[Array, " K"]:
    """The eigenvalues of the pencil of a Hankel matrix cut to rank K (Hua and Sarkar, 1990).

    It needs evenly spaced frequencies. The data are divided by the PSF, and the snapshots' Hankel
    matrices are put side by side. Each row, and each equation of the pencil, is then scaled to the
    same noise, so weak frequencies do no harm. The pencil parameter is a third of the pulse's
    effective band, (sum |g|^2)^2 / sum |g|^4 samples, and at least K. A row that holds a missing
    sample is lost; too few rows give an error, or NaN under `jit`.

    Args:
        model: A `Model` with evenly spaced frequencies.
        y: Data of shape (N, L) or (N,), or a `Covariance`.
        n_spikes: K, at most N / 2.

    Returns:
        The K locations, sorted, in the model's units.
    """
    y, n_spikes = inputs.checked("matrix_pencil", model, y, n_spikes)
    inputs.require_even_grid("matrix_pencil", model)
    if 2 * n_spikes > model.grid.size:
        raise ValueError(
            f"n_spikes={n_spikes} is too many for matrix_pencil: {model.grid.size} samples "
            f"determine at most {model.grid.size // 2}"
        )
    locations, equations = _matrix_pencil(model.sampled(), y, n_spikes)
    if not checks.is_traced(equations) and equations < n_spikes:
        raise ValueError(
            "matrix_pencil needs longer runs of samples with a nonzero PSF and weight: these give "
            f"{equations} equations for {n_spikes} spikes; music and nomp can do with gaps"
        )
    return locations


@compiled
def _matrix_pencil(
    model: Model, y: Data, n_spikes: int
) -> tuple[Float[Array, " K"], Int[Array, ""]]:
    problem = inputs.problem_of(model, y)
    band = 1 / jnp.sum(abs2(problem.response) ** 2)
    gram, scale = _hankel_gram(problem, jnp.maximum(jnp.round(band / 3).astype(int), n_spikes))
    u = dominant_subspace(square_root(gram), n_spikes, inputs.SUBSPACE_TOLERANCE)
    noise = jnp.hypot(scale[:-1], scale[1:])
    noise = jnp.where(noise > 0, noise, 1)
    before, after = u[:, :-1] * (scale[1:] / noise)[None], u[:, 1:] * (scale[:-1] / noise)[None]
    poles = eigvals(matmul(inverse(inner(before, before)), inner(before, after)))
    locations = inputs.sorted_locations(problem, -jnp.angle(poles) / (2 * jnp.pi))
    equations = jnp.sum((scale[:-1] > 0) & (scale[1:] > 0))
    return jnp.where(equations >= n_spikes, locations, jnp.nan), equations


def _hankel_gram(
    problem: FourierProblem, columns: Int[Array, ""]
) -> tuple[Complex[Array, "N N"], Float[Array, " N"]]:
    """H H^H with H's rows scaled to unit noise, and that scale, which is 0 past H's last row."""
    y, variances = inputs.equalized(problem)

    def add_column(_: Array, sums: tuple[Array, Array]) -> tuple[Array, Array]:
        shifted = jnp.pad(sums[0][1:, 1:], (0, 1)), jnp.append(sums[1][1:], jnp.inf)
        return first[0] + shifted[0], first[1] + shifted[1]

    first = (matmul(y, adjoint(y)), variances)
    gram, noise = jax.lax.fori_loop(1, columns, add_column, first)
    scale = jax.lax.rsqrt(noise)
    return scale[:, None] * gram * scale[None], scale
