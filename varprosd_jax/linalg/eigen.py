"""Eigenvalues of small matrices."""

import functools
import itertools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, Complex, Float

from .products import abs2, epsilon, matmul

SMALL = 8
"""Above this size the coefficients of the characteristic polynomial lose accuracy."""

Polynomial = Callable[[Complex[Array, " k"]], tuple[Complex[Array, " k"], Complex[Array, " k"]]]
"""Its values and slopes at some points."""


def eigvals(m: Complex[Array, "k k"]) -> Complex[Array, " k"]:
    """The eigenvalues of a general matrix, in no particular order."""
    if len(m) == 1:
        return m[0]
    if len(m) <= SMALL:
        return eigvals_by_roots(m)
    lapack = sequential_vmap(jnp.linalg.eigvals)  # since batched calls can deadlock
    return jax.lax.platform_dependent(m, cpu=lapack, default=eigvals_by_roots)


def eigvals_by_roots(m: Complex[Array, "k k"]) -> Complex[Array, " k"]:
    """As the roots of the characteristic polynomial, with no library call."""
    size = len(m)
    # Centring and scaling spreads a cluster of eigenvalues over the unit disc.
    center = jnp.trace(m) / size
    m = m - center * jnp.eye(size)
    scale = jnp.sqrt(jnp.sum(abs2(m)) / size) + epsilon(m) ** 2
    m = m * (1 / scale)
    if size > SMALL:
        polynomial = functools.partial(_by_minors, _hessenberg(m))
    else:
        polynomial = functools.partial(_by_horner, _characteristic_polynomial(m))
    return center + scale * _roots(polynomial, size, m.dtype)


def _hessenberg(m: Complex[Array, "k k"]) -> Complex[Array, "k k"]:
    """A similar matrix with zeros below its subdiagonal, by Householder reflections."""
    index = jnp.arange(len(m))

    def reflect(k: Array, m: Array) -> Array:
        v, phase = jnp.where(index > k, m[:, k], 0), jnp.exp(1j * jnp.angle(m[k + 1, k]))
        v += (index == k + 1) * phase * jnp.sqrt(jnp.sum(abs2(v)))
        dual = 2 * v.conj()[None] * _reciprocal(jnp.sum(abs2(v)) ** 0.5) ** 2
        m -= v[:, None] * matmul(dual, m)
        return m - matmul(m, v[:, None]) * dual

    return jax.lax.fori_loop(0, len(m) - 2, reflect, m)


def _by_minors(h: Complex[Array, "k k"], z: Complex[Array, " k"]) -> tuple[Array, Array]:
    """det(z - H) for a Hessenberg H and its slope, both over one factor, column by column."""
    index = jnp.arange(len(h))

    def extend(k: Array, minors: Array) -> Array:
        """Row i is the leading minor of size i, times the subdiagonal from there to k."""
        new = minors[:, k] * z[None] - jnp.sum(h[:, k][None, :, None] * minors[:, :-1], axis=1)
        new = new.at[1].add(minors[0, k])
        minors = (minors * h[jnp.minimum(k + 1, index[-1]), k]).at[:, k + 1].set(new)
        size = jnp.max(jnp.abs(minors), axis=(0, 1), keepdims=True)
        return minors / jnp.where(size > 0, size, 1)

    start = jnp.zeros((2, len(h) + 1, len(z)), h.dtype).at[0, 0].set(1)
    value, slope = jax.lax.fori_loop(0, len(h), extend, start)[:, -1]
    return value, slope


def _by_horner(coefficients: list[Array], z: Complex[Array, " k"]) -> tuple[Array, Array]:
    value, slope = jnp.ones_like(z), jnp.zeros_like(z)
    for coefficient in coefficients:
        value, slope = value * z + coefficient, slope * z + value
    return value, slope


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


def _roots(polynomial: Polynomial, degree: int, dtype: np.dtype) -> Complex[Array, " k"]:
    """All roots of a polynomial at once, by the Aberth-Ehrlich iteration."""

    def improve(state: tuple[Array, ...]) -> tuple[Array, ...]:
        z, _, count = state
        value, slope = polynomial(z)
        repulsion = jnp.sum(_reciprocal(z[:, None] - z[None]), axis=1)
        step = value * _reciprocal(slope - value * repulsion)
        return z - step, jnp.sum(abs2(step)), count + 1

    def unfinished(state: tuple[Array, ...]) -> Array:
        return (state[1] > epsilon(state[0])) & (state[2] < max(60, 4 * degree))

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
