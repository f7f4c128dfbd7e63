"""Matrix products at full precision, in the form that XLA runs fastest at each size.

Tiny products are written out, and fuse with their neighbours. Complex products with a few long rows
are done in real arithmetic, which XLA vectorises. Large ones are left alone.
"""

import functools
import operator

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Complex, Float, Inexact

TINY = 4
"""Up to this dimension, a call to a matrix-product routine costs more than the arithmetic."""

_FEW = 8


def epsilon(like: ArrayLike) -> float:
    """The machine precision of an array's type."""
    return float(jnp.finfo(jnp.result_type(like, float)).eps)


def abs2(a: Inexact[Array, "*shape"]) -> Float[Array, "*shape"]:
    """|a|^2, without the square root that has no derivative at zero."""
    return a.real**2 + a.imag**2 if jnp.iscomplexobj(a) else a**2


def adjoint(a: Inexact[Array, "m n"]) -> Inexact[Array, "n m"]:
    return a.conj().T


def diagonal(a: Inexact[Array, "k k"]) -> Inexact[Array, " k"]:
    """As a slice, which fuses with its neighbours; `jnp.diagonal` is a gather."""
    return a.ravel()[:: len(a) + 1]


def matmul(a: Inexact[Array, "m k"], b: Inexact[Array, "k n"]) -> Inexact[Array, "m n"]:
    """a @ b. The precision is set because GPUs otherwise round float32 to ten bits."""
    (m, k), n = a.shape, b.shape[1]
    if jnp.iscomplexobj(a) and jnp.iscomplexobj(b) and 0 < m <= _FEW < max(k, n):
        if k > _FEW:
            return from_parts(_dot(parts(a, axis=0), parts(b, axis=1)))
        return jax.lax.complex(*jnp.split(_dot(as_real(a), parts(b, axis=0)), 2))
    if 0 < k <= TINY:
        return functools.reduce(operator.add, (a[:, i, None] * b[None, i] for i in range(k)))
    return _dot(a, b)


def inner(a: Inexact[Array, "j n"], b: Inexact[Array, "k n"]) -> Inexact[Array, "j k"]:
    """All inner products of two sets of vectors stored as rows: A^H B, were they columns."""
    if jnp.iscomplexobj(a) and jnp.iscomplexobj(b) and 0 < len(a) <= _FEW and a.shape[1] > 4 * _FEW:
        return from_parts(_dot(parts(a.conj(), axis=0), parts(b, axis=0).T))  # b stays in rows
    return matmul(a.conj(), b.T)


def parts(z: Complex[Array, "m n"], axis: int) -> Float[Array, "_ _"]:
    """The real parts, then the imaginary ones."""
    return jnp.concatenate([z.real, z.imag], axis=axis)


def as_real(a: Complex[Array, "m n"]) -> Float[Array, "2*m 2*n"]:
    """The matrix that takes [Re x; Im x] to [Re Ax; Im Ax]."""
    return jnp.block([[a.real, -a.imag], [a.imag, a.real]])


def from_parts(product: Float[Array, "2*m 2*n"]) -> Complex[Array, "m n"]:
    """A B, from [Re A; Im A] [Re B, Im B]."""
    (rr, ri), (ir, ii) = (jnp.split(half, 2, axis=1) for half in jnp.split(product, 2))
    return jax.lax.complex(rr - ii, ri + ir)


def _dot(a: Inexact[Array, "m k"], b: Inexact[Array, "k n"]) -> Inexact[Array, "m n"]:
    return jnp.matmul(a, b, precision="highest")
