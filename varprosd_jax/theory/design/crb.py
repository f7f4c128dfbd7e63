"""The Cramér-Rao bound on the locations."""

import functools

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Inexact

from ...linalg import epsilon, inverse_cholesky, matmul, tuned_jit
from ...model import BaseModel, checks
from ...model.base import Extras, amplitude_matrix
from ...objective import Problem
from ...objective.data import require_model
from ...objective.derivatives import signal_term


def crb(
    model: BaseModel,
    locations: ArrayLike,
    amplitudes: ArrayLike,
    noise_variance: ArrayLike,
    *,
    extras: Extras = None,
) -> Float[Array, "P*K P*K"]:
    """The least covariance of any unbiased estimate of the locations.

    The noise is Gaussian, circular unless the data are real, and independent between entries, with
    E|z|^2 = `noise_variance` over the sample's weight. The amplitudes, (K, L) or (K,), are unknown
    but fixed, as are those of any fixed columns. This is Stoica and Nehorai's deterministic bound,
    (noise_variance / 2) inv(Re(F^H F * (X X^H)^T)). A location that the data cannot determine, such
    as that of a silent spike, has infinite variance.

    The result is (K, K). If the spikes have `extras`, K rows and columns for each of them follow.
    """
    require_model(model)
    parameters = model.parameters(locations, extras)
    x = amplitude_matrix(amplitudes, parameters.shape[1])
    variance = checks.positive("noise_variance", noise_variance, or_zero=True)
    return _crb(model, parameters, x, variance)


@functools.partial(tuned_jit, optimize=True)
def _crb(
    model: BaseModel,
    parameters: Float[Array, "P K"],
    x: Inexact[Array, "K L"],
    variance: Float[Array, ""],
) -> Float[Array, "P*K P*K"]:
    problem = Problem.of(_without_zero_weights(model), jnp.zeros(model.size))
    positions = problem.to_positions(parameters.ravel())
    at, units = problem.factorize(positions), problem.units(positions)
    root = inverse_cholesky(signal_term(at, problem.from_amplitudes(x, positions)).real)
    bound = variance / (2 * problem.sample_freedom) * matmul(root.T, root)
    merged = jnp.any(jnp.diagonal(at.r_inverse) == 0)
    unknown = jnp.diag(merged | (jnp.diagonal(root) == 0))
    return jnp.where(unknown, jnp.inf, bound * units[:, None] * units[None])


def _without_zero_weights(model: BaseModel) -> BaseModel:
    """A weight far below rounding changes no bound, but unlike 0 it has a root with a derivative.

    That derivative, the worth of a sample not yet taken, is where a design of experiments starts.
    """
    if (weights := model.weights) is None:
        return model
    trace = jax.lax.stop_gradient(jnp.max(weights)) * epsilon(weights) ** 2
    return eqx.tree_at(lambda m: m.weights, model, weights + jnp.where(weights > 0, 0, trace))
