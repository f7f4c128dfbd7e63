"""The numbers through which amplitudes and noise enter the theorems."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Complex, Float

from ...families.fourier import Model, require_paper_model
from ...linalg import adjoint, matmul
from ...model import Covariance
from ...model.base import amplitude_matrix
from ...model.data import checked_data, snapshots
from ...runtime.compiling import optimized


class AmplitudeRange(eqx.Module):
    """The norms of an amplitude matrix X that the theorems use.

    Attributes:
        norm: The spectral norm of X.
        r_min: The least row norm: the weakest spike, over all snapshots.
        r_max: The greatest row norm.
    """

    norm: Float[Array, ""]
    r_min: Float[Array, ""]
    r_max: Float[Array, ""]

    @property
    def kappa(self) -> Float[Array, ""]:
        """The dynamic range: 1 for uncorrelated spikes of equal power, and larger otherwise."""
        return self.norm / self.r_min


def amplitude_range(amplitudes: ArrayLike) -> AmplitudeRange:
    """kappa, r_min and r_max of amplitudes of shape (K, L), or (K,) for one snapshot.

    Args:
        amplitudes: X, (K, L) or (K,).

    Returns:
        The spectral norm, the extreme row norms, and kappa.
    """
    if np.ndim(amplitudes) not in (1, 2) or np.size(amplitudes) == 0:
        raise ValueError(f"amplitudes must have shape (K, L) or (K,), got {np.shape(amplitudes)}")
    amplitudes = amplitude_matrix(amplitudes, np.shape(amplitudes)[0])
    rows = jnp.linalg.norm(amplitudes, axis=1)
    return AmplitudeRange(norm=spectral_norm(amplitudes), r_min=rows.min(), r_max=rows.max())


def residual_covariance_norm(
    model: Model, locations: ArrayLike, amplitudes: ArrayLike, y: ArrayLike
) -> Float[Array, ""]:
    """The least spectral norm, over c, of R = (Y Y^H - Y0 Y0^H) / L - c I.

    The best c is midway between the extreme eigenvalues, which leaves half their spread. The
    difference is formed from the noise, as Z (Y0 + Z/2)^H plus its adjoint, so that it does not
    cancel at high SNR, and in the span of those two factors, so that nothing is N x N for N > 2L.

    Args:
        model: The paper's model, `Model(psf, grid)`.
        locations: The true locations tau, (K,).
        amplitudes: The true amplitudes X, (K, L) or (K,).
        y: The data, (N, L) or (N,).

    Returns:
        The norm, in squared units of the data.
    """
    return _half_spread(*signal_and_noise(model, locations, amplitudes, y))


@optimized
def _half_spread(signal: Complex[Array, "N L"], noise: Complex[Array, "N L"]) -> Float[Array, ""]:
    n_samples, n_snapshots = noise.shape
    factors = jnp.hstack([noise, signal + noise / 2])
    if n_samples > 2 * n_snapshots:  # one row of zeros stands for the null space
        factors = jnp.pad(jnp.linalg.qr(factors, mode="r"), ((0, 1), (0, 0)))
    left, right = jnp.split(factors, 2, axis=1)
    half = matmul(left, adjoint(right))
    return jnp.ptp(jnp.linalg.eigvalsh(half + adjoint(half))) / (2 * n_snapshots)


def signal_and_noise(
    model: Model, locations: ArrayLike, amplitudes: ArrayLike, y: ArrayLike
) -> tuple[Complex[Array, "N L"], Complex[Array, "N L"]]:
    """Y0 and Z = Y - Y0, with rows scaled by the model's weights as the loss scales them."""
    require_paper_model(model, "the theory")
    if isinstance(y, Covariance):
        raise ValueError("the paper's bounds need the snapshots, not their covariance")
    y, _ = snapshots(model, checked_data(model, y))
    signal = model.signal(locations, amplitudes).reshape(len(y), -1)
    if y.shape != signal.shape:
        raise ValueError(
            f"y has {y.shape[1]} snapshots but amplitudes has {signal.shape[1]}; give the "
            "amplitudes of these very snapshots, with shape (K, L)"
        )
    signal = model.whiten(signal)
    return signal, y - signal


def spectral_norm(matrix: Array) -> Float[Array, ""]:
    """Not `norm(matrix, 2)`, which sets aside N x N entries for the singular vectors."""
    return jnp.linalg.svd(matrix, full_matrices=False, compute_uv=False).max()
