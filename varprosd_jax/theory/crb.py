"""The Cramér-Rao bound on the locations."""

import equinox as eqx
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Inexact

from ..linalg import inverse_cholesky, matmul
from ..model import Model, checks
from ..model.model import amplitude_matrix
from ..objective import Problem
from ..objective.data import require_model
from ..objective.derivatives import signal_term


def crb(
    model: Model, locations: ArrayLike, amplitudes: ArrayLike, noise_variance: ArrayLike
) -> Float[Array, "K K"]:
    """The least covariance of any unbiased estimate of the locations.

    The noise is circular Gaussian and independent between entries, with E|z|^2 = `noise_variance`
    over the sample's weight. The amplitudes, (K, L) or (K,), are unknown but fixed. This is Stoica
    and Nehorai's deterministic bound, (noise_variance / 2) inv(Re(F^H F * (X X^H)^T)). A location
    that the data cannot determine, such as that of a silent spike, has infinite variance.
    """
    locations = checks.real("locations", locations, ndim=1)
    x = amplitude_matrix(amplitudes, len(locations))
    variance = checks.positive("noise_variance", noise_variance, or_zero=True)
    require_model(model)
    return _crb(model, locations, x, variance)


@eqx.filter_jit
def _crb(
    model: Model,
    locations: Float[Array, " K"],
    x: Inexact[Array, "K L"],
    variance: Float[Array, ""],
) -> Float[Array, "K K"]:
    problem = Problem.of(model, jnp.zeros(model.grid.size))
    positions = problem.to_positions(locations)
    at = problem.factorize(positions)
    x = x / problem.to_amplitudes(jnp.ones((len(x), 1)), positions)
    root = inverse_cholesky(signal_term(at, x).real)
    bound = variance / 2 * matmul(root.T, root) * problem.period**2
    merged = jnp.any(jnp.diagonal(at.r_inverse) == 0)
    return jnp.where(jnp.diag(merged | (jnp.diagonal(root) == 0)), jnp.inf, bound)
