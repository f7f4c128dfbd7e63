"""The log of the gamma function, without a library call.

JAX 0.12 makes its own a call to a library, which no neighbour fuses with, and which XLA fails to
compile within some of our programs.
"""

import math

import jax.numpy as jnp
from jaxtyping import Array, Float

_SHIFT = 8
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)  # of 1/z, 1/z^3, ...


def log_gamma(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """For positive x, by Stirling's series at x + 8, whose error is below 1e-12."""
    z = x + _SHIFT
    series = sum(term * (1 / z) ** (2 * n + 1) for n, term in enumerate(_STIRLING))
    shifted = (z - 0.5) * jnp.log(z) - z + math.log(2 * math.pi) / 2 + series
    return shifted - sum(jnp.log(x + n) for n in range(_SHIFT))
