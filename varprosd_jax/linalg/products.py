"""Matrix products at full precision, fused into their neighbours when they are tiny."""

import functools
import operator

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Inexact

TINY = 4
"""Up to this dimension, a call to a matrix-product routine costs more than the arithmetic."""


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
    if 0 < a.shape[1] <= TINY:
        terms = (a[:, k, None] * b[None, k] for k in range(a.shape[1]))
        return functools.reduce(operator.add, terms)
    return jnp.matmul(a, b, precision="highest")


def inner(a: Inexact[Array, "j n"], b: Inexact[Array, "k n"]) -> Inexact[Array, "j k"]:
    """All inner products of two sets of vectors stored as rows: A^H B, were they columns."""
    return matmul(a.conj(), b.T)
