"""The one factorisation that the loss and all its derivatives share.

Symbols are the paper's: A = G Phi are the atoms, A = Q R, Lambda = diag(-2j pi f), P is the
projector onto the complement of A's columns, X = A^+ Y and F = P Lambda A. Sets of K vectors are
stored as rows, because long contiguous rows vectorise and three-entry ones do not.
"""

import equinox as eqx
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Complex, Float, Inexact

from ..linalg import abs2, adjoint, inner, matmul, orthonormal_rows


class Factorization(eqx.Module):
    """The data seen from K locations. Nothing in it has size N x N.

    With `real` amplitudes, complex N-vectors count as real 2N-vectors: every inner product is
    replaced by its real part, and all formulas stay as they are.
    """

    y: Complex[Array, "N L"]
    n_snapshots: Float[Array, ""]  # L, which exceeds y's columns if they were compressed
    slopes: Complex[Array, " N"]  # the diagonal of Lambda
    atom_rows: Complex[Array, "K N"]  # A
    basis_rows: Complex[Array, "K N"]  # Q
    tangent_rows: Complex[Array, "K N"]  # F
    r_inverse: Inexact[Array, "K K"]
    coupling: Inexact[Array, "K K"]  # Q^H Lambda A
    coordinates: Inexact[Array, "K L"]  # Q^H Y
    misfits: Inexact[Array, "K L"]  # F^H Y
    real: bool = eqx.field(static=True)

    def __init__(
        self,
        atom_rows: Complex[Array, "K N"],
        frequencies: Float[Array, " N"],
        y: Complex[Array, "N L"],
        n_snapshots: ArrayLike,
        real: bool,
    ):
        self.y, self.n_snapshots, self.real = y, jnp.asarray(n_snapshots, frequencies.dtype), real
        self.atom_rows, self.slopes = atom_rows, -2j * jnp.pi * frequencies
        self.basis_rows, self.r_inverse = orthonormal_rows(atom_rows, real=real)
        derivative_rows = self.slopes[None] * atom_rows
        self.coupling = self.scalars(inner(self.basis_rows, derivative_rows))
        self.tangent_rows = derivative_rows - matmul(self.coupling.T, self.basis_rows)
        self.coordinates = self.correlate(self.basis_rows)
        self.misfits = self.correlate(self.tangent_rows)

    def scalars(self, products: Complex[Array, "*shape"]) -> Inexact[Array, "*shape"]:
        """Inner products in the field of the amplitudes."""
        return products.real if self.real else products

    def correlate(self, rows: Complex[Array, "J N"]) -> Inexact[Array, "J L"]:
        """V^H Y for vectors V stored as rows."""
        return self.scalars(matmul(rows.conj(), self.y))

    @property
    def amplitudes(self) -> Inexact[Array, "K L"]:
        """X = A^+ Y."""
        return matmul(self.r_inverse, self.coordinates)

    @property
    def residual(self) -> Complex[Array, "N L"]:
        """P Y."""
        return self.y - matmul(self.basis_rows.T, self.coordinates)

    @property
    def row_energies(self) -> Float[Array, " N"]:
        """The residual's energy at each frequency; |Y|^2 - |Q^H Y|^2 would cancel at high SNR."""
        return jnp.sum(abs2(self.residual), axis=1)

    @property
    def tangents(self) -> Complex[Array, "N K"]:
        """F = P Lambda A: how each atom moves, less what the amplitudes can absorb."""
        return self.tangent_rows.T

    @property
    def tangent_gram(self) -> Inexact[Array, "K K"]:
        """S = F^H F."""
        return self.scalars(inner(self.tangent_rows, self.tangent_rows))

    @property
    def gram_inverse(self) -> Inexact[Array, "K K"]:
        """(A^H A)^-1 = A^+ A^+H."""
        return matmul(self.r_inverse, adjoint(self.r_inverse))

    @property
    def explained(self) -> Float[Array, ""]:
        """|Q^H Y|^2, the energy that the atoms account for."""
        return jnp.sum(abs2(self.coordinates))

    @property
    def contributions(self) -> Float[Array, " K"]:
        """The energy that would be lost with each atom, the others staying where they are."""
        spread = jnp.sum(abs2(self.r_inverse), axis=1)
        return jnp.sum(abs2(self.amplitudes), axis=1) / jnp.where(spread > 0, spread, 1)
