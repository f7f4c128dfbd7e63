"""The closed forms, as in the lemmas of Kalra, Ferreira Da Costa and Lee.

Symbols are those of `factorization`, with W = F^H Y. `*` is the entrywise product, and
`inner(X, X)` is (X X^H)^T.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact

from ..linalg import inner, matmul
from .factorization import Factorization


def loss(at: Factorization) -> Float[Array, ""]:
    """|P Y|^2 / 2L."""
    return jnp.sum(at.row_energies) / (2 * at.n_snapshots)


def gradient(at: Factorization) -> Float[Array, " K"]:
    """-Re diag(X W^H) / L (Lemma 5)."""
    slopes = jnp.sum((at.per_tangent(at.amplitudes) * at.misfits.conj()).real, axis=1)
    return -at.per_parameter(slopes) / at.n_snapshots


def signal_term(at: Factorization, x: Inexact[Array, "K L"]) -> Inexact[Array, "K K"]:
    """S * (X X^H)^T: the part of the curvature that is left when the fit is exact."""
    return at.per_parameter(at.tangent_gram * at.per_tangent(inner(x, x), 2), 2)


def _residual_term(at: Factorization) -> Inexact[Array, "K K"]:
    """(A^H A)^-1 * (W W^H)^T."""
    return at.per_parameter(at.per_tangent(at.gram_inverse, 2) * inner(at.misfits, at.misfits), 2)


def jacobian_gramian(at: Factorization) -> Inexact[Array, "K K"]:
    """J^H J for the Jacobian J of vec(P Y) (Lemma 20)."""
    return signal_term(at, at.amplitudes) + _residual_term(at)


def gauss_newton_matrix(at: Factorization) -> Float[Array, "K K"]:
    """Re(J^H J) / L, the semidefinite part of the Hessian."""
    return jacobian_gramian(at).real / at.n_snapshots


def hessian(at: Factorization) -> Float[Array, "K K"]:
    """The Gauss-Newton matrix plus the residual's curvature (Lemma 21)."""
    # A^+ Lambda A * (X W^H)^T
    absorbed = at.per_tangent(matmul(at.r_inverse, at.coupling))
    mixed = absorbed * inner(at.misfits, at.per_tangent(at.amplitudes))
    curvature = at.per_parameter(mixed + mixed.T - _bending_term(at), 2)
    return gauss_newton_matrix(at) + (curvature - 2 * _residual_term(at)).real / at.n_snapshots


def _bending_term(at: Factorization) -> Inexact[Array, "K K"]:
    """diag(X (P Y)^H Lambda^2 A), with one such block for each two parameters of a spike."""
    pulls = at.pulls
    bends = jnp.sum(at.columns.bends * pulls.conj()[None, None], axis=3)
    blocks = bends[:, :, :, None] * jnp.eye(len(pulls), dtype=at.n_snapshots.dtype)[None, None]
    return blocks.swapaxes(1, 2).reshape(len(at.tangent_rows), len(at.tangent_rows))


def scores(at: Factorization, x: Inexact[Array, "J L"]) -> Float[Array, "K L"]:
    """How hard each snapshot pulls at each parameter, if the amplitudes are x."""
    return at.per_parameter((at.per_tangent(x).conj() * at.misfits).real)


def cross_derivative(at: Factorization) -> Float[Array, "K 2*N*L"]:
    """The gradient's derivative by [Re vec Z; Im vec Z] (see Lemma 4)."""
    dual_rows = matmul(at.r_inverse.conj(), at.basis_rows)  # the columns of A^+H
    by_noise = at.per_parameter(
        at.per_tangent(at.amplitudes)[:, :, None] * at.tangent_rows[:, None]
        + at.misfits[:, :, None] * at.per_tangent(dual_rows)[:, None]
    )
    by_noise = by_noise.reshape(len(by_noise), at.y.size)
    return -jnp.concatenate([by_noise.real, by_noise.imag], axis=1) / at.n_snapshots
