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
    """-Re diag(X W^H) / L (`lem:expression_for_q_alg`)."""
    return -jnp.sum((at.amplitudes * at.misfits.conj()).real, axis=1) / at.n_snapshots


def signal_term(at: Factorization, x: Inexact[Array, "K L"]) -> Inexact[Array, "K K"]:
    """S * (X X^H)^T: the part of the curvature that is left when the fit is exact."""
    return at.tangent_gram * inner(x, x)


def _residual_term(at: Factorization) -> Inexact[Array, "K K"]:
    """(A^H A)^-1 * (W W^H)^T."""
    return at.gram_inverse * inner(at.misfits, at.misfits)


def jacobian_gramian(at: Factorization) -> Inexact[Array, "K K"]:
    """J^H J for the Jacobian J of vec(P Y) (`lem:expression_for_jac_alg`)."""
    return signal_term(at, at.amplitudes) + _residual_term(at)


def gauss_newton_matrix(at: Factorization) -> Float[Array, "K K"]:
    """Re(J^H J) / L, the semidefinite part of the Hessian."""
    return jacobian_gramian(at).real / at.n_snapshots


def hessian(at: Factorization) -> Float[Array, "K K"]:
    """The Gauss-Newton matrix plus the residual's curvature (`lem:expression_for_hess_alg`)."""
    x = at.amplitudes
    # A^+ Lambda A * (X W^H)^T
    mixed = matmul(at.r_inverse, at.coupling) * inner(at.misfits, x)
    # (Lambda^2 A)^H P Y
    second_rows = at.slopes[None] ** 2 * at.atom_rows
    overlap = at.scalars(inner(second_rows, at.basis_rows))
    bends = at.correlate(second_rows) - matmul(overlap, at.coordinates)
    curvature = mixed + mixed.T - jnp.diag(jnp.sum(x * bends.conj(), axis=1))
    return gauss_newton_matrix(at) + (curvature - 2 * _residual_term(at)).real / at.n_snapshots


def cross_derivative(at: Factorization) -> Float[Array, "K 2*N*L"]:
    """The gradient's derivative by [Re vec Z; Im vec Z] (`eq:cross_deriv_with_factor`)."""
    dual_rows = matmul(at.r_inverse.conj(), at.basis_rows)  # the columns of A^+H
    by_noise = (
        at.amplitudes[:, :, None] * at.tangent_rows[:, None]
        + at.misfits[:, :, None] * dual_rows[:, None]
    ).reshape(len(dual_rows), at.y.size)
    return -jnp.concatenate([by_noise.real, by_noise.imag], axis=1) / at.n_snapshots
