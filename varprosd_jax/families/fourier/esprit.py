"""The ESPRIT family.

If U spans the signal subspace, U1 lacks its last row and U2 its first, then G2 U1 Psi = G1 U2, and
the eigenvalues of Psi are exp(-2j pi tau / T). The variants differ in what they take G to be.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from ...linalg import abs2, dominant_subspace, eigvals, inner, inverse, materialize, matmul, scaled

VARIANTS = ("standard", "equalized", "modified", "weighted", "ratio")

TOLERANCE, START_TOLERANCE = 1e-9, 0.03
"""The subspace's angle for a result, and for a start, which noise usually turns further."""


def esprit_positions(
    y: Complex[Array, "N L"],
    g: Complex[Array, " N"],
    sensitivity: Float[Array, " N"],
    n_spikes: int,
    variant: str,
    smoothing: int,
    tolerance: float,
) -> Float[Array, " K"]:
    """In periods, from whitened data and the whitened pulse g at ascending frequencies."""
    if variant == "standard":
        g = sensitivity.astype(g.dtype)
    if variant == "equalized":
        y = _equalize(y, g)
        g = _usable(g).astype(g.dtype)
    if smoothing > 1:
        y, g = _smooth(y, g, smoothing)
    u = dominant_subspace(y, n_spikes, tolerance)
    g1, g2 = g[:-1], g[1:]
    if variant == "weighted":
        g1, g2 = _at_equal_noise(g1, g2)
    if variant == "ratio":
        g1, g2 = _as_ratio(g1, g2)
    # Normal equations lose little here, since the rows of u are nearly orthogonal.
    before, after = g2[None] * u[:, :-1], g1[None] * u[:, 1:]
    psi = matmul(inverse(inner(before, before)), inner(before, after))
    return -jnp.angle(eigvals(psi)) / (2 * jnp.pi) % 1


def _at_equal_noise(g1: Complex[Array, " M"], g2: Complex[Array, " M"]) -> tuple[Array, Array]:
    noise = jnp.sqrt(abs2(g1) + abs2(g2))
    scale = 1 / jnp.where(noise > 0, noise, 1)
    return scaled(g1, scale), scaled(g2, scale)


def _as_ratio(g1: Complex[Array, " M"], g2: Complex[Array, " M"]) -> tuple[Array, Array]:
    usable = _usable(g1) & (g2 != 0)
    return usable.astype(g1.dtype), jnp.where(usable, scaled(g2 * g1.conj(), 1 / abs2(g1)), 0)


def _usable(g: Complex[Array, " N"]) -> Array:
    """Where one may divide by g and then square twice. A Gaussian underflows on a wide band."""
    return abs2(g) > float(jnp.finfo(g.dtype).tiny) ** 0.45


def _equalize(y: Complex[Array, "N L"], g: Complex[Array, " N"]) -> Complex[Array, "N L"]:
    return y * materialize(jnp.where(_usable(g), scaled(g.conj(), 1 / abs2(g)), 0))[:, None]


def _smooth(
    y: Complex[Array, "N L"], g: Complex[Array, " N"], bands: int
) -> tuple[Complex[Array, "M bands*L"], Complex[Array, " M"]]:
    """Shifted sub-bands as extra snapshots, and the spectrum that they share.

    They share one only after equalising. Each row is then scaled back to unit noise, so that the
    small values of the PSF do not amplify it.
    """
    windows = np.arange(len(y) - bands + 1)[:, None] + np.arange(bands)[None]
    scale = 1 / jnp.sqrt(jnp.mean(jnp.where(_usable(g), 1 / abs2(g), jnp.inf)[windows], axis=1))
    stacked = _equalize(y, g)[windows].reshape(len(windows), -1)
    return scale[:, None] * stacked, scale.astype(g.dtype)
