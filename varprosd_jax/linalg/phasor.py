"""The complex exponential as a polynomial, since XLA's sine and cosine are scalar on a CPU."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

# Taylor coefficients in x^2 of cos(pi x / 2) and sin(pi x / 2) / x; the next are below 1e-17.
_COSINE, _SINE = (
    [(-1) ** (n // 2) * (math.pi / 2) ** n / math.factorial(n) for n in range(first, 18, 2)]
    for first in (0, 1)
)


def _horner(coefficients: list[float], x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    value = coefficients[-1] * x + coefficients[-2]
    for coefficient in reversed(coefficients[:-2]):
        value = value * x + coefficient
    return value


@jax.custom_jvp
@jax.jit
def phasor(turns: Float[Array, "*shape"]) -> Complex[Array, "*shape"]:
    """exp(2j pi turns), to a few ulp. Dropping whole turns is exact, unlike reduction by 2 pi."""
    x = turns - jnp.round(turns)
    cos, sin = _horner(_COSINE, x * x), x * _horner(_SINE, x * x)
    for _ in range(2):  # from a quarter of the angle to all of it
        cos, sin = (cos - sin) * (cos + sin), 2 * cos * sin
    return jax.lax.complex(cos, sin)


@phasor.defjvp
def _phasor_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    value = phasor(*primals)
    return value, 2j * math.pi * value * tangents[0]
