"""How the estimate moves with the noise: the inverse map's Jacobian and the worst-case noise.

The locations are real, so the map from complex noise to them is linear over the reals only.
Everything here uses the real K x 2NL Jacobian; nothing larger is formed.
"""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Complex, Float

from ...closed_forms import cross_derivative, hessian
from ...families.fourier import Model, require_paper_model
from ...linalg import adjoint, eigh, inverse_cholesky, is_clearly_definite, matmul
from ...runtime.compiling import optimized

_SQUARINGS = 40


def inverse_map_jacobian(
    model: Model, locations: ArrayLike, y: ArrayLike
) -> Float[Array, "K 2*N*L"]:
    """The derivative of the minimiser by [Re vec Z; Im vec Z], by the implicit function theorem.

    `locations` must be a strict local minimiser of the loss of `y`: a fit, or the truth when `y`
    is noiseless. The result is NaN where the Hessian is not positive definite beyond rounding.

    Args:
        model: The paper's model, `Model(psf, grid)`.
        locations: The minimiser, (K,).
        y: The data, (N, L) or (N,).

    Returns:
        The real Jacobian, (K, 2 N L); vec goes column by column.
    """
    require_paper_model(model, "the theory")
    if jnp.size(jnp.asarray(locations)) == 0:
        raise ValueError("locations must hold at least one spike")
    return _implicit_derivative(hessian(model, locations, y), cross_derivative(model, locations, y))


def lipschitz_constant(model: Model, locations: ArrayLike, y: ArrayLike) -> Float[Array, ""]:
    """The most that the minimiser `locations` moves per unit Frobenius norm of a small change in y.

    This is the spectral norm of `inverse_map_jacobian`.

    Args:
        model: The paper's model, `Model(psf, grid)`.
        locations: The minimiser, (K,).
        y: The data, (N, L) or (N,).

    Returns:
        The constant, in units of location per unit of the data.
    """
    gain, _ = _top_singular_pair(inverse_map_jacobian(model, locations, y))
    return gain


def adversarial_gain(model: Model, locations: ArrayLike, amplitudes: ArrayLike) -> Float[Array, ""]:
    """The error d2 per unit norm of small worst-case noise: the Lipschitz constant at no noise.

    Without weights it equals 1 / sqrt(L lambda_min) of the noiseless Hessian.

    Args:
        model: The paper's model, `Model(psf, grid)`.
        locations: The true locations tau, (K,).
        amplitudes: The true amplitudes X, (K, L) or (K,).

    Returns:
        The gain, in units of location per unit of the data.
    """
    signal = require_paper_model(model, "the theory").signal(locations, amplitudes)
    return lipschitz_constant(model, locations, signal)


def adversarial_noise(
    model: Model, locations: ArrayLike, amplitudes: ArrayLike
) -> Complex[Array, "N L"]:
    """The noise of unit Frobenius norm that, scaled down, moves the estimate furthest.

    Without weights it is F diag(v) X up to scale, where F holds the atoms' derivatives less their
    part in the atoms' span, and v is the noiseless Hessian's weakest eigenvector. Its negative is
    as bad to first order; the sign returned moves the most affected spike to the right.

    Args:
        model: The paper's model, `Model(psf, grid)`.
        locations: The true locations tau, (K,).
        amplitudes: The true amplitudes X, (K, L) or (K,).

    Returns:
        Z, in the shape of the data.
    """
    signal = require_paper_model(model, "the theory").signal(locations, amplitudes)
    _, direction = _top_singular_pair(inverse_map_jacobian(model, locations, signal))
    real, imaginary = direction.reshape(2, -1, signal.shape[0])
    return jax.lax.complex(real, imaginary).T.reshape(signal.shape)


def stable_rank(matrix: ArrayLike) -> Float[Array, ""]:
    """The squared Frobenius norm over the squared spectral norm: from 1 up to the rank.

    Repeated squaring of the smaller Gram matrix leaves the projector on its top eigenspace. That
    takes plain matrix products, which batch on every device where an SVD does not.

    Args:
        matrix: Any real or complex matrix, (M, N).

    Returns:
        The stable rank.
    """
    matrix = jnp.asarray(matrix)
    if matrix.ndim != 2:
        raise ValueError(f"matrix must have two axes, not shape {matrix.shape}; vmap over a batch")
    return _stable_rank(matrix if matrix.shape[0] <= matrix.shape[1] else matrix.T)


@optimized
def _stable_rank(wide: Array) -> Float[Array, ""]:
    gram = _unit_trace_gram(wide / jnp.abs(wide).max())
    top = jax.lax.fori_loop(0, _SQUARINGS, lambda _, power: _unit_trace_gram(power), gram)
    return 1 / jnp.sum(gram * top.conj()).real


@optimized
def _implicit_derivative(curvature: Float[Array, "K K"], cross: Float[Array, "K M"]) -> Array:
    """NaN unless the Hessian is positive definite, where `inverse` would drop a spike silently."""
    root = inverse_cholesky(curvature)
    return jnp.where(is_clearly_definite(curvature), -matmul(root.T, matmul(root, cross)), jnp.nan)


def _unit_trace_gram(matrix: Array) -> Array:
    gram = matmul(matrix, adjoint(matrix))
    return gram / jnp.trace(gram).real


@optimized
def _top_singular_pair(wide: Float[Array, "K M"]) -> tuple[Float[Array, ""], Float[Array, " M"]]:
    """The largest singular value and its right singular vector, from the K x K Gram matrix."""
    scale = jnp.abs(wide).max()  # the square of a gain in the user's units may leave float32
    _, vectors = eigh(_unit_trace_gram(wide / scale))
    left = vectors[:, -1] * jnp.sign(vectors[jnp.argmax(jnp.abs(vectors[:, -1])), -1])
    right = matmul(left[None], wide / scale)[0]
    length = jnp.linalg.norm(right)
    return scale * length, right / length
