"""The Cramér-Rao bound on the locations when the amplitudes are Gaussian."""

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Inexact

from ...families.fourier import Model, require_paper_model
from ...linalg import adjoint, epsilon, inverse, inverse_cholesky, matmul
from ...model import checks
from ...runtime.compiling import optimized
from .crb import crb


def stochastic_crb(
    model: Model,
    locations: ArrayLike,
    source_covariance: ArrayLike,
    noise_variance: ArrayLike,
    n_snapshots: ArrayLike,
) -> Float[Array, "K K"]:
    """The least covariance of any unbiased estimate of the locations, for Gaussian amplitudes.

    Each snapshot's amplitudes are drawn anew, circular (or real, if the model's are) with the
    (K, K) covariance P; a (K,) vector gives the powers of uncorrelated sources. The noise is that
    of `crb`. The locations, all of P and the noise variance are unknown to the estimator. This is
    Stoica and Nehorai's unconditional bound: `crb` with L P A^H inv(R) A P for X X^H, where R is
    the data's covariance. It exceeds `crb`, and approaches it as the noise vanishes.

    Args:
        model: The paper's model, `Model(psf, grid)`.
        locations: The true locations tau, (K,).
        source_covariance: P, (K, K), or its diagonal, (K,).
        noise_variance: E|z|^2 of one sample.
        n_snapshots: L.

    Returns:
        The bound on the covariance, (K, K), in squared units of location.
    """
    require_paper_model(model, "stochastic_crb")
    locations = checks.real("locations", locations, ndim=1)
    covariance = _checked_covariance(source_covariance, len(locations), model.real_amplitudes)
    variance = checks.positive("noise_variance", noise_variance, or_zero=True)
    n_snapshots = checks.positive("n_snapshots", n_snapshots)
    amplitudes = _equivalent_amplitudes(model, locations, covariance, variance, n_snapshots)
    return crb(model, locations, amplitudes, variance)


@optimized
def _equivalent_amplitudes(
    model: Model, locations: Array, covariance: Array, variance: Array, n_snapshots: Array
) -> Inexact[Array, "K K"]:
    """X with X X^H = L P A^H inv(R) A P, by A^H inv(R) A = inv(P + variance inv(A^H A))."""
    atoms = model.atoms(locations)
    peak = jnp.abs(atoms).max()  # squares may leave float32 in the user's units
    weights = 1 if model.weights is None else model.weights[:, None]
    gram = matmul(adjoint(atoms / peak), weights * atoms / peak)
    if model.real_amplitudes:  # only the half of the noise that is in phase competes with them
        gram = 2 * gram.real
    root = inverse_cholesky(covariance + variance / peak / peak * inverse(gram))
    return jnp.sqrt(n_snapshots) * matmul(covariance, adjoint(root))


def _checked_covariance(value: ArrayLike, n_spikes: int, real: bool) -> Inexact[Array, "K K"]:
    name = "source_covariance"
    matrix = checks.real(name, value, ndim=None) if real else checks.inexact(name, value)
    if matrix.shape not in ((n_spikes,), (n_spikes, n_spikes)):
        raise ValueError(
            f"{name} must have shape {(n_spikes, n_spikes)} for {n_spikes} locations, or hold "
            f"their {n_spikes} powers, got shape {matrix.shape}"
        )
    checks.require_finite(name, matrix)
    matrix = jnp.diag(matrix) if matrix.ndim == 1 else matrix
    if not checks.is_traced(matrix):
        host = np.asarray(matrix)
        slack = epsilon(matrix.real) ** 0.5 * np.abs(host).max()
        if np.abs(host - host.conj().T).max() > slack or np.linalg.eigvalsh(host)[0] < -slack:
            raise ValueError(f"{name} must be Hermitian and positive semidefinite")
    return matrix
