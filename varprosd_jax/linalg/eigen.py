"""Eigenvalues of small matrices."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, Complex, Float

from .products import abs2, epsilon, matmul

SMALL = 8
"""Above this size the roots of the characteristic polynomial lose accuracy, so LAPACK is used."""


def eigvals(m: Complex[Array, "k k"]) -> Complex[Array, " k"]:
    """The eigenvalues of a general matrix, in no particular order."""
    size = len(m)
    if size == 1:
        return m[0]
    if size > SMALL:  # one matrix at a time, since batched LAPACK calls can deadlock
        return sequential_vmap(jnp.linalg.eigvals)(m)
    # Centring and scaling spreads a cluster of eigenvalues over the unit disc.
    center = jnp.trace(m) / size
    m = m - center * jnp.eye(size)
    scale = jnp.sqrt(jnp.sum(abs2(m)) / size) + epsilon(m) ** 2
    return center + scale * _roots(_characteristic_polynomial(m * (1 / scale)))


def _characteristic_polynomial(m: Complex[Array, "k k"]) -> list[Complex[Array, ""]]:
    """Its coefficients after the leading 1, by the Faddeev-LeVerrier recursion."""
    coefficients, power = [-jnp.trace(m)], m
    for k in range(2, len(m) + 1):
        power = matmul(m, power + coefficients[-1] * jnp.eye(len(m)))
        coefficients.append(jnp.trace(power) * (-1 / k))
    return coefficients


def _reciprocal(z: Complex[Array, "*shape"]) -> Complex[Array, "*shape"]:
    """1 / z, and 0 at 0."""
    return z.conj() * jnp.where(z == 0, 0, 1 / abs2(z))


def _roots(coefficients: list[Complex[Array, ""]]) -> Complex[Array, " k"]:
    """All roots of a monic polynomial at once, by the Aberth-Ehrlich iteration."""
    degree, dtype = len(coefficients), coefficients[0].dtype

    def improve(state: tuple[Array, ...]) -> tuple[Array, ...]:
        z, _, count = state
        value, slope = jnp.ones_like(z), jnp.zeros_like(z)
        for coefficient in coefficients:
            value, slope = value * z + coefficient, slope * z + value
        repulsion = jnp.sum(_reciprocal(z[:, None] - z[None]), axis=1)
        step = value * _reciprocal(slope - value * repulsion)
        return z - step, jnp.sum(abs2(step)), count + 1

    def unfinished(state: tuple[Array, ...]) -> Array:
        return (state[1] > epsilon(state[0])) & (state[2] < 60)

    # An uneven spiral: symmetric starts can stay symmetric and never reach the roots.
    spiral = np.linspace(0.7, 1.1, degree) * np.exp(2j * np.pi * (np.arange(degree) + 0.3) / degree)
    start = jnp.asarray(spiral, dtype)
    state: tuple[Array, ...] = (start, start[0].real ** 0, jnp.array(0))
    return jax.lax.while_loop(unfinished, improve, state)[0]


@jax.jit
def eigh(m: Float[Array, "k k"]) -> tuple[Float[Array, " k"], Float[Array, "k k"]]:
    """Ascending eigenvalues and eigenvectors (columns) of a real symmetric matrix, by Jacobi."""
    size = len(m)
    if size == 1:
        return m[0], jnp.ones_like(m)
    pairs = jnp.asarray(list(itertools.combinations(range(size), 2)))
    identity = jnp.eye(size, dtype=m.dtype)

    def rotate(count: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        a, vectors = state
        p, q = pairs[count % len(pairs)]
        gap, coupling = a[q, q] - a[p, p], 2 * a[p, q]
        flat = (gap == 0) & (coupling == 0)
        angle = jnp.arctan2(jnp.where(gap < 0, -coupling, coupling), jnp.where(flat, 1, abs(gap)))
        plane = jnp.diag(identity[p] + identity[q])
        twist = jnp.outer(identity[p], identity[q]) - jnp.outer(identity[q], identity[p])
        rotation = identity + (jnp.cos(angle / 2) - 1) * plane + jnp.sin(angle / 2) * twist
        return matmul(rotation.T, matmul(a, rotation)), matmul(vectors, rotation)

    sweeps = 1 if size == 2 else 4 + size.bit_length()  # convergence is quadratic
    a, vectors = jax.lax.fori_loop(0, sweeps * len(pairs), rotate, (m, identity))
    order = jnp.argsort(jnp.diagonal(a))
    return jnp.diagonal(a)[order], vectors[:, order]
