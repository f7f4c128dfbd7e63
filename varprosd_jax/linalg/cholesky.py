"""Inverses and orthonormal bases, all from one elimination."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Inexact

from .products import TINY, adjoint, diagonal, epsilon, inner, materialize, matmul, scaled


@jax.jit
def inverse_cholesky(m: Inexact[Array, "k k"]) -> Inexact[Array, "k k"]:
    """The lower triangular W with W M W^H = I, for a positive definite M.

    A pivot that is negative or lost in rounding gives a zero row of W. That variable then drops
    out of every solve, so a switched-off or duplicated spike causes no NaN.
    """
    if not 0 < len(m) <= TINY:
        return _by_rows(m)
    return materialize(_by_entries(materialize(m)))  # or each entry would work M out again


def _is_lost(pivot: Inexact[Array, "*k"], entry: Inexact[Array, "*k"]) -> Bool[Array, "*k"]:
    """Whether next to nothing is left of a diagonal entry."""
    return pivot.real <= 8 * epsilon(pivot) * jnp.abs(entry.real)


def _reciprocal(pivot: Inexact[Array, "*k"], entry: Inexact[Array, "*k"]) -> Float[Array, "*k"]:
    lost = _is_lost(pivot, entry)
    return jnp.where(lost, 0, 1 / jnp.where(lost, 1, pivot.real))


def _reciprocal_root(
    pivot: Inexact[Array, "*k"], entry: Inexact[Array, "*k"]
) -> Float[Array, "*k"]:
    lost = _is_lost(pivot, entry)
    return jnp.where(lost, 0, 1 / jnp.sqrt(jnp.where(lost, 1, pivot.real)))


def _by_rows(m: Inexact[Array, "k k"]) -> Inexact[Array, "k k"]:
    """Gaussian elimination of [M, I], with each row divided by the root of its pivot."""
    size = len(m)
    index = jnp.arange(size, dtype=jnp.uint32)[:, None]  # unsigned, so that none is wrapped

    def eliminate(k: Array, rows: Array) -> Array:
        scale = _reciprocal_root(rows[k, k], m[k, k])
        row, column = scale * rows[k][None], scale * rows[:, k][:, None]
        return jnp.where(index == k, row, rows - jnp.where(index > k, column, 0) * row)

    rows = jnp.concatenate([m, jnp.eye(size, dtype=m.dtype)], axis=1)
    return (
        jax.lax.fori_loop(np.uint32(0), np.uint32(size), eliminate, rows)[:, size:] if size else m
    )


def _by_entries(m: Inexact[Array, "k k"]) -> Inexact[Array, "k k"]:
    """The same on scalars, which `vmap` turns into long vectors where rows would be short ones."""
    size = len(m)
    left = [[m[i, j] for j in range(size)] for i in range(size)]
    right: list[list[Any]] = [[float(i == j) for j in range(size)] for i in range(size)]
    for k in range(size - 1):
        reciprocal = _reciprocal(left[k][k], m[k, k])
        for i in range(k + 1, size):
            multiplier = scaled(left[i][k], reciprocal)
            for j in range(k + 1, size):
                left[i][j] -= multiplier * left[k][j]
            for j in range(k):
                right[i][j] -= multiplier * right[k][j]
            right[i][k] = -multiplier
    rows = jnp.stack([jnp.asarray(entry, m.dtype) for row in right for entry in row])
    pivots = jnp.stack([left[k][k].real for k in range(size)])
    return scaled(rows.reshape(m.shape), _reciprocal_root(pivots, diagonal(m))[:, None])


def inverse(m: Inexact[Array, "k k"]) -> Inexact[Array, "k k"]:
    """The inverse of a positive definite matrix."""
    w = inverse_cholesky(m)
    return matmul(adjoint(w), w)


def solve(m: Inexact[Array, "k k"], b: Inexact[Array, " k"]) -> Inexact[Array, " k"]:
    """M^-1 b for a positive definite M."""
    return matmul(inverse(m), b[:, None])[:, 0]


def orthonormal_rows(
    rows: Inexact[Array, "k n"], *, real: bool = False
) -> tuple[Inexact[Array, "k n"], Inexact[Array, "k k"]]:
    """An orthonormal basis of some vectors, and R^-1 where A = Q R has them as columns.

    This is CholeskyQR2 (Yamamoto, Nakatsukasa, Yanagisawa and Fukaya, 2015). One pass would square
    the condition number; the second makes it as accurate as Householder QR, up to a condition
    number near eps^-1/2. With `real`, vectors are combined with real coefficients only.
    """
    factors = []
    for _ in range(2):
        gram = inner(rows, rows)
        factors.append(adjoint(inverse_cholesky(gram.real if real else gram)))
        rows = matmul(factors[-1].T, rows)
    return rows, matmul(*factors)


def square_root(m: Inexact[Array, "n n"]) -> Inexact[Array, "n n"]:
    """A lower triangular C with C C^H = M + c I, for a positive semidefinite M.

    The shift c is at the level of rounding, and is what lets a singular M have a Cholesky factor.
    """
    index = jnp.arange(len(m))
    shift = 16 * epsilon(m) * jnp.trace(m).real

    def add_column(factor: Array, k: Array) -> tuple[Array, None]:
        column = m[:, k] + shift * (index == k) - matmul(factor, factor[k].conj()[:, None])[:, 0]
        lost = column[k].real <= 0
        scale = jnp.where(lost | (index < k), 0, 1 / jnp.sqrt(jnp.where(lost, 1, column[k].real)))
        return factor.at[:, k].set(column * scale), None

    return jax.lax.scan(add_column, jnp.zeros_like(m), index)[0]


def is_definite(m: Float[Array, "k k"]) -> Bool[Array, ""]:
    """Whether a matrix is positive definite, apart from rows and columns of zeros."""
    return jnp.all((diagonal(inverse_cholesky(m)) > 0) | (diagonal(m) == 0))


def is_clearly_definite(m: Float[Array, "k k"]) -> Bool[Array, ""]:
    """Whether a Hessian is positive definite by more than rounding.

    Rounding leaves a silent spike a curvature of either sign, a few eps^2 times the greatest.
    """
    rounding = epsilon(m) ** 1.5 * diagonal(m).max()
    inverse_pivots = diagonal(inverse_cholesky(m)) ** 2  # zero for a pivot that is not positive
    return jnp.all((inverse_pivots > 0) & (inverse_pivots * rounding < 1))
