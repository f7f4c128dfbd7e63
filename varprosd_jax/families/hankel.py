"""The poles of a sum of damped tones, from the leading subspace of its Hankel matrix.

This is HSVD (Barkhuijsen, de Beer and van Ormondt, 1987), with the subspace from a few sweeps of
subspace iteration. A product with a Hankel matrix is a correlation, so it takes two FFTs.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex

from ..linalg import eigvals, inner, inverse, matmul, orthonormal_rows

_SWEEPS = 3


def hankel_poles(y: Complex[Array, "N L"], count: int, height: int) -> Complex[Array, " K"]:
    """The ratios of successive samples of `count` tones, from a matrix with `height` rows."""
    length = 1 << (len(y) - 1).bit_length()
    width = len(y) - height + 1
    spectra = jnp.fft.fft(y.T, length)[None]

    def correlated(rows: Complex[Array, "K #L n"]) -> Complex[Array, "K L length"]:
        """The sums over i of y[i + lag] conj(row[i])."""
        return jnp.fft.ifft(spectra * jnp.fft.fft(rows, length).conj())

    def sweep(_: Array, left: Complex[Array, "K height"]) -> Complex[Array, "K height"]:
        right = correlated(left[:, None])[..., :width]
        right = orthonormal_rows(right.reshape(count, -1))[0].reshape(right.shape)
        return orthonormal_rows(jnp.sum(correlated(right)[..., :height], axis=1))[0]

    # A fixed generic start: a structured one is orthogonal to some structured signal.
    generic = np.exp(2j * np.pi * np.random.default_rng(0).random((count, height)))
    basis = jax.lax.fori_loop(0, _SWEEPS, sweep, jnp.asarray(generic, y.dtype))
    before, after = basis[:, :-1], basis[:, 1:]
    return eigvals(matmul(inverse(inner(before, before)), inner(before, after)))
