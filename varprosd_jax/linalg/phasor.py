"""Sines and cosines as polynomials, since XLA's own are scalar on a CPU."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

# Taylor coefficients in x^2 of cos(pi x / 2) and sin(pi x / 2) / x. Nine terms reach float64's
# precision for |x| <= 1/2, and eleven for |x| <= 1.
_COSINE, _SINE = (
    [(-1) ** (n // 2) * (math.pi / 2) ** n / math.factorial(n) for n in range(first, 22, 2)]
    for first in (0, 1)
)


def _horner(coefficients: list[float], x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    value = coefficients[-1] * x + coefficients[-2]
    for coefficient in reversed(coefficients[:-2]):
        value = value * x + coefficient
    return value


def cosine(turns: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """cos(2 pi turns), to a few ulp of 1."""
    x = 1 - 4 * jnp.abs(turns - jnp.round(turns))
    return x * _horner(_SINE, x * x)


@jax.custom_jvp
@jax.jit
def phasor(turns: Float[Array, "*shape"]) -> Complex[Array, "*shape"]:
    """exp(2j pi turns), to a few ulp. Dropping whole turns is exact, unlike reduction by 2 pi."""
    x = turns - jnp.round(turns)
    cos, sin = _horner(_COSINE[:9], x * x), x * _horner(_SINE[:9], x * x)
    for _ in range(2):  # from a quarter of the angle to all of it
        cos, sin = (cos - sin) * (cos + sin), 2 * cos * sin
    # Close to 1. XLA would work the polynomials out again for every use, but not past a division.
    norm = (1 + cos * cos + sin * sin) / 2
    return jax.lax.complex(cos / norm, sin / norm)


@phasor.defjvp
def _phasor_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    value = phasor(*primals)
    return value, 2j * math.pi * value * tangents[0]
