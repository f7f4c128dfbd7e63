"""Fourier sums over uneven samples, by Gaussian gridding (Greengard and Lee, SIAM Review, 2004)."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Inexact

_REACH = 10  # nodes on each side of a sample; the sums are then right to 1e-9
_VARIANCE = _REACH / (1.5 * np.pi)  # The Gaussian's cut tails then cost as much as its aliases.


def uneven_ifft(
    rows: Inexact[Array, "rows N"], turns: Float[Array, " N"], points: int
) -> Complex[Array, "rows points"]:
    """The sum of each row times exp(2j pi turns m), for m from 0 to `points` - 1.

    Each sample is spread over a fine even grid by a Gaussian, whose transform is divided out.
    """
    size = 2 * points
    modes = np.arange(points) - points // 2
    places = (turns - jnp.floor(turns)) * size
    nodes = jnp.floor(places)[:, None] + np.arange(1 - _REACH, _REACH + 1)[None]
    kernel = jnp.exp(-0.5 * (nodes - places[:, None]) ** 2 / _VARIANCE)
    centred = rows * jnp.exp(2j * np.pi * (points // 2) / size * places)[None]

    def spread(part: Float[Array, "rows N"]) -> Float[Array, "rows size"]:
        grid = jnp.zeros((len(part), size), part.dtype)
        return grid.at[:, nodes.astype(int) % size].add(part[:, :, None] * kernel[None])

    # The two parts go apart, since a GPU scatters complex numbers one at a time.
    fine = jax.lax.complex(spread(centred.real), spread(centred.imag))
    sums = jnp.fft.ifft(fine, norm="forward")[:, modes % size]
    blur = np.sqrt(2 * np.pi * _VARIANCE) * np.exp(-2 * _VARIANCE * (np.pi * modes / size) ** 2)
    return sums / jnp.asarray(blur, turns.dtype)[None]
