"""Matrix products at full precision, in the form that XLA runs fastest at each size.

Tiny products are written out, and fuse with their neighbours. Complex products and sums with a few
long rows are done in real arithmetic, which XLA vectorises. Large ones are left alone.
"""

import functools
import operator
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Complex, Float, Inexact, Int, Shaped

TINY = 4
"""Up to this dimension, a call to a matrix-product routine costs more than the arithmetic."""

_FEW, _LONG = 8, 128


def epsilon(like: ArrayLike) -> float:
    """The machine precision of an array's type."""
    return float(jnp.finfo(jnp.result_type(like, float)).eps)


def abs2(a: Inexact[Array, "*shape"]) -> Float[Array, "*shape"]:
    """|a|^2, without the square root that has no derivative at zero."""
    return a.real**2 + a.imag**2 if jnp.iscomplexobj(a) else a**2


def materialize(a: Shaped[Array, "*shape"]) -> Shaped[Array, "*shape"]:
    """The same, worked out once. XLA would repeat cheap arithmetic wherever its result is used.

    An accelerator is left to do so, since there each stored result costs a kernel.
    """
    return jax.lax.optimization_barrier(a) if jax.default_backend() == "cpu" else a


def ratio(a: Array, b: Array, otherwise: float = 0) -> Array:
    """a / b where b is positive, with a finite derivative everywhere."""
    return jnp.where(b > 0, a / jnp.where(b > 0, b, 1), otherwise)


def argmax(a: Float[Array, "*shape"]) -> Int[Array, ""]:
    """`jnp.argmax` by two reductions, which unlike its own are vectorised."""
    a = materialize(a.ravel())
    return jnp.min(jnp.where(a < jnp.max(a), a.size - 1, jnp.arange(a.size)))


def scaled(a: Inexact[Array, "*shape"], factor: Float[Array, "..."]) -> Inexact[Array, "*shape"]:
    """a times a real factor, which `*` would first make complex."""
    return jax.lax.complex(a.real * factor, a.imag * factor) if jnp.iscomplexobj(a) else a * factor


def adjoint(a: Inexact[Array, "m n"]) -> Inexact[Array, "n m"]:
    return a.conj().T


def diagonal(a: Inexact[Array, "k k"]) -> Inexact[Array, " k"]:
    """As a slice, which fuses with its neighbours; `jnp.diagonal` is a gather."""
    return a.ravel()[:: len(a) + 1]


def matmul(a: Inexact[Array, "m k"], b: Inexact[Array, "k n"]) -> Inexact[Array, "m n"]:
    """a @ b. The precision is set because GPUs otherwise round float32 to ten bits."""
    (m, k), n = a.shape, b.shape[1]
    if not k:
        return _dot(a, b)
    if k <= TINY and max(m, n) > TINY:
        terms = (a[:, i, None] * b[None, i] for i in range(k))
        product = functools.reduce(operator.add, terms)
        return (
            materialize(product) if min(m, n) <= _FEW else product
        )  # a large one is better not kept
    if k <= TINY:
        return jnp.sum(a[:, :, None] * b[None], axis=1)
    oblong = 0 < m <= _FEW < max(k, n) or 0 < m <= _LONG <= max(k, n)
    if jnp.iscomplexobj(a) and jnp.iscomplexobj(b) and oblong:
        return multiplier(b)(a)
    return _dot(a, b)


def less_product(
    c: Inexact[Array, "m n"], a: Inexact[Array, "m k"], b: Inexact[Array, "k n"]
) -> Inexact[Array, "m n"]:
    """C - A B. For a thin A it is one real product, and a real copy of C."""
    (m, k), n = a.shape, b.shape[1]
    if not (all(map(jnp.iscomplexobj, (a, b, c))) and 0 < k <= _FEW < min(m, n)):
        return c - matmul(a, b)
    parts = jnp.concatenate([a.real, a.imag], axis=1)
    return _as_complex(_interleaved(c) - _dot(parts, _interleaved(jnp.concatenate([b, 1j * b]))))


def times_few(a: Inexact[Array, "m k"], b: Inexact[Array, "k n"]) -> Inexact[Array, "m n"]:
    """A B for a few columns B. It is one real product with the same real copy of A as above."""
    if not (jnp.iscomplexobj(a) and jnp.iscomplexobj(b) and 0 < b.shape[1] <= _FEW < min(a.shape)):
        return matmul(a, b)
    for_parts = jnp.stack([b, 1j * b], axis=1).reshape(2 * len(b), b.shape[1])
    return _as_complex(_dot(_interleaved(a), _interleaved(for_parts)))


def multiplier(
    b: Complex[Array, "k n"],
) -> Callable[[Complex[Array, "m k"]], Complex[Array, "m n"]]:
    """The function A -> A B for a few rows A. It makes one real copy of B for all its calls."""
    if len(b) < b.shape[1]:  # either way, the product's rows are as long as can be
        planes = jnp.where(np.array([[[True]], [[False]]]), b.real[None], b.imag[None])
        return functools.partial(_times_planes, planes.reshape(-1, b.shape[1]))
    return functools.partial(_times_interleaved, _interleaved(b))


def _times_planes(b: Float[Array, "2*k n"], a: Complex[Array, "m k"]) -> Complex[Array, "m n"]:
    real_form = jnp.block([[a.real, -a.imag], [a.imag, a.real]])
    return jax.lax.complex(*jnp.split(_dot(real_form, b), 2))


def _times_interleaved(b: Float[Array, "k 2*n"], a: Complex[Array, "m k"]) -> Complex[Array, "m n"]:
    real, imag = jnp.split(_as_complex(_dot(jnp.concatenate([a.real, a.imag]), b)), 2)
    return jax.lax.complex(real.real - imag.imag, real.imag + imag.real)


def inner(a: Inexact[Array, "j n"], b: Inexact[Array, "k n"]) -> Inexact[Array, "j k"]:
    """All inner products of two sets of vectors stored as rows: A^H B, were they columns."""
    j, k = len(a), len(b)
    products = _written_out if j * k <= _FEW**2 else matmul
    if not (jnp.iscomplexobj(a) and jnp.iscomplexobj(b) and a.shape[1] > _FEW):
        return products(a.conj(), b.T)
    a_parts, b_parts = (materialize(jnp.concatenate([v.real, v.imag])) for v in (a, b))
    sums = materialize(products(a_parts, b_parts.T))
    return jax.lax.complex(sums[:j, :k] + sums[j:, k:], sums[:j, k:] - sums[j:, :k])


def _written_out(a: Inexact[Array, "m k"], b: Inexact[Array, "k n"]) -> Inexact[Array, "m n"]:
    """A B for a long inner dimension, which is put last so that each sum runs along memory."""
    return jnp.sum(a[:, None] * b.T[None], axis=2)


def _interleaved(z: Complex[Array, "*m n"]) -> Float[Array, "*m 2*n"]:
    """Each real part followed by its imaginary one, as they lie in memory: the cheapest copy."""
    is_real = np.array([True, False]).reshape((1,) * z.ndim + (2,))  # faster than `stack`
    pairs = jnp.where(is_real, z.real[..., None], z.imag[..., None])
    return pairs.reshape(*z.shape[:-1], 2 * z.shape[-1])


def _as_complex(x: Float[Array, "*m n"]) -> Complex[Array, "*m n//2"]:
    """The inverse of `_interleaved`."""
    pairs = x.reshape(*x.shape[:-1], x.shape[-1] // 2, 2)
    return jax.lax.complex(pairs[..., 0], pairs[..., 1])


def _dot(a: Inexact[Array, "m k"], b: Inexact[Array, "k n"]) -> Inexact[Array, "m n"]:
    return jnp.matmul(a, b, precision="highest")
