"""The Cramér-Rao bound on the locations."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Inexact

from ...linalg import epsilon, inverse_cholesky, matmul
from ...model import BaseModel, checks
from ...model.base import Extras, Shared, amplitude_matrix
from ...model.data import require_counting_model, require_model
from ...objective import Poisson
from ...objective.derivatives import signal_term
from ...objective.entrywise import at_unit_variance
from ...runtime.compiling import optimized


def crb(
    model: BaseModel,
    locations: ArrayLike,
    amplitudes: ArrayLike,
    noise_variance: ArrayLike | None = None,
    *,
    extras: Extras = None,
    shared: Shared = None,
    likelihood: str = "deterministic",
    background: ArrayLike = 0.0,
) -> Float[Array, "n n"]:
    """The least covariance of any unbiased estimate of the locations.

    The noise is Gaussian, circular unless the data are real, and independent between entries. The
    amplitudes are unknown but fixed, as are those of any fixed columns and any shared parameters.
    This is Stoica and Nehorai's deterministic bound, (noise_variance / 2) inv(Re(F^H F * (X
    X^H)^T)).

    Args:
        model: Any model.
        locations: (K,), or (K, D).
        amplitudes: (K, L), or (K,).
        noise_variance: E|z|^2 of a sample of weight 1. Counts have none.
        extras: The spikes' other parameters by name, if they have any.
        shared: The true values of shared parameters, in place of the model's.
        likelihood: "poisson" gives the bound for counts, whose variance is their mean.
        background: For counts, the mean besides the spikes: one number, or (N,). It is taken as
            unknown as far as the model's fixed columns hold it.

    Returns:
        (K, K) in the paper's model. In general the rows are `locations.ravel()`, then K for each
        extra, and then the shared parameters. What the data cannot determine, such as the location
        of a silent spike, has infinite variance.

    Examples:
        >>> bound = vp.crb(model, truth.locations, truth.amplitudes, truth.noise_variance)
        >>> bool(np.sqrt(np.trace(bound)) < 0.01)
        True
    """
    require_model(model)
    parameters = model.parameters(locations, extras)
    x = amplitude_matrix(amplitudes, parameters.shape[1])
    model = model.with_shared(shared).sampled()
    if likelihood not in ("deterministic", "poisson"):
        raise ValueError(f"likelihood must be 'deterministic' or 'poisson', got {likelihood!r:.60}")
    if (likelihood == "poisson") != (noise_variance is None):
        raise ValueError(
            "give noise_variance for Gaussian noise, or else likelihood='poisson' for counts"
        )
    if likelihood == "poisson":
        require_counting_model(model)
        return _crb(
            model, parameters, x, jnp.ones(()), checks.real("background", background, ndim=None)
        )
    return _crb(
        model, parameters, x, checks.positive("noise_variance", noise_variance, or_zero=True), None
    )


@optimized
def _crb(
    model: BaseModel,
    parameters: Float[Array, "P K"],
    x: Inexact[Array, "K L"],
    variance: Float[Array, ""],
    background: Float[Array, "*N"] | None,
) -> Float[Array, "n n"]:
    problem = _without_zero_weights(model).problem(jnp.zeros(model.size))
    positions = problem.to_positions(model.all_values(parameters))
    at, units = problem.factorize(positions), problem.units(positions)
    x = problem.from_amplitudes(x, positions)

    def from_counts(x: Float[Array, " J"], background: Array) -> Float[Array, "n n"]:
        mean = matmul(x[None], problem.whole_columns(positions).rows)[0] + background
        weighted = at_unit_variance(problem, problem.y, Poisson().variances(mean))
        return signal_term(weighted.factorize(positions), x[:, None])

    if background is None:
        information = signal_term(at, x).real
    else:
        information = jnp.sum(jax.vmap(from_counts, (1, None))(x, background), axis=0)
    root = inverse_cholesky(information)
    bound = variance / (2 * problem.sample_freedom) * matmul(root.T, root)
    merged = jnp.any(jnp.diagonal(at.r_inverse) == 0)
    unknown = jnp.diag(merged | (jnp.diagonal(root) == 0))
    order = model.public_order(parameters.shape[1])
    return jnp.where(unknown, jnp.inf, bound * units[:, None] * units[None])[order][:, order]


def _without_zero_weights(model: BaseModel) -> BaseModel:
    """A weight far below rounding changes no bound, but unlike 0 it has a root with a derivative.

    That derivative, the worth of a sample not yet taken, is where a design of experiments starts.
    """
    if (weights := model.weights) is None:
        return model
    trace = jax.lax.stop_gradient(jnp.max(weights)) * epsilon(weights) ** 2
    return eqx.tree_at(lambda m: m.weights, model, weights + jnp.where(weights > 0, 0, trace))
