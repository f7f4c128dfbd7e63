"""The one factorisation that the loss and all its derivatives share.

Symbols are the paper's: A = G Phi are the atoms, A = Q R, Lambda = diag(-2j pi f), P is the
projector onto the complement of A's columns, X = A^+ Y and F = P Lambda A. Sets of K vectors are
stored as rows, because long contiguous rows vectorise and three-entry ones do not.
"""

import equinox as eqx
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Complex, Float, Inexact

from ..linalg import abs2, adjoint, inner, less_product, matmul, orthonormal_rows, stored
from .columns import Columns


class Factorization(eqx.Module):
    """The data seen from K locations. Nothing in it has size N x N.

    With `real` amplitudes, complex N-vectors count as real 2N-vectors: every inner product is
    replaced by its real part, and all formulas stay as they are.

    In the paper's family a spike has one column and one parameter. In general there are J columns,
    each with P tangents in place of Lambda A; the formulas then take `per_tangent` and
    `per_parameter`, which do nothing in the paper's case.
    """

    y: Inexact[Array, "N L"]
    n_snapshots: Float[Array, ""]  # L, which exceeds y's columns if they were compressed
    columns: Columns  # A, Lambda A and Lambda^2 A
    basis_rows: Inexact[Array, "J N"]  # Q
    tangent_rows: Inexact[Array, "P*J N"]  # F
    r_inverse: Inexact[Array, "J J"]
    coupling: Inexact[Array, "J P*J"]  # Q^H Lambda A
    coordinates: Inexact[Array, "J L"]  # Q^H Y
    misfits: Inexact[Array, "P*J L"]  # F^H Y
    real: bool = eqx.field(static=True)
    paired: bool = eqx.field(static=True)

    def __init__(
        self,
        columns: Columns,
        y: Inexact[Array, "N L"],
        n_snapshots: ArrayLike,
        real: bool,
        paired: bool = False,
    ):
        self.y, self.n_snapshots = y, jnp.asarray(n_snapshots, columns.rows.real.dtype)
        self.columns, self.real, self.paired = columns, real, paired
        self.basis_rows, self.r_inverse = orthonormal_rows(columns.rows, real=real)
        derivative_rows = jnp.concatenate(list(columns.slopes))
        self.coupling = self.scalars(inner(self.basis_rows, derivative_rows))
        self.tangent_rows = derivative_rows - matmul(self.coupling.T, self.basis_rows)
        self.coordinates = self.correlate(self.basis_rows)
        self.misfits = self.correlate(self.tangent_rows)

    def per_tangent(self, values: Inexact[Array, "..."], axes: int = 1) -> Inexact[Array, "..."]:
        """Values for each column, repeated for each of its tangents along the first `axes`."""
        n_parameters = len(self.columns.slopes)
        if n_parameters == 1:
            return values
        return jnp.tile(values, (n_parameters,) * axes + (1,) * (values.ndim - axes))

    def per_parameter(self, values: Inexact[Array, "..."], axes: int = 1) -> Inexact[Array, "..."]:
        """Values for each tangent, summed over a spike's pair along the first `axes`."""
        n_parameters, n_spikes = len(self.columns.slopes), len(self.basis_rows) // 2
        for axis in range(axes * self.paired):
            before, after = values.shape[:axis], values.shape[axis + 1 :]
            values = values.reshape(*before, n_parameters, 2, n_spikes, *after).sum(axis + 1)
            values = values.reshape(*before, n_parameters * n_spikes, *after)
        return values

    def scalars(self, products: Complex[Array, "*shape"]) -> Inexact[Array, "*shape"]:
        """Inner products in the field of the amplitudes."""
        return products.real if self.real else products

    def correlate(self, rows: Complex[Array, "J N"]) -> Inexact[Array, "J L"]:
        """V^H Y for vectors V stored as rows."""
        return self.scalars(matmul(rows.conj(), self.y))

    @property
    def atom_rows(self) -> Inexact[Array, "J N"]:
        """A."""
        return self.columns.rows

    @property
    def amplitudes(self) -> Inexact[Array, "K L"]:
        """X = A^+ Y."""
        return matmul(self.r_inverse, self.coordinates)

    @property
    def spike_amplitudes(self) -> Inexact[Array, "K L"]:
        """X, with the two real coefficients of a pair as one complex number."""
        x = self.amplitudes
        return x[: len(x) // 2] + 1j * x[len(x) // 2 :] if self.paired else x

    @property
    def residual(self) -> Complex[Array, "N L"]:
        """P Y."""
        return less_product(self.y, self.basis_rows.T, self.coordinates)

    @property
    def row_energies(self) -> Float[Array, " N"]:
        """The residual's energy at each frequency; |Y|^2 - |Q^H Y|^2 would cancel at high SNR."""
        return stored(jnp.sum(abs2(self.residual), axis=1))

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
        """The energy that would be lost with each spike, the others staying where they are."""
        count = 1 + self.paired
        x, w = (jnp.stack(jnp.split(m, count)) for m in (self.amplitudes, self.r_inverse))
        spreads = jnp.sum(w[:, None] * w[None].conj(), axis=-1).real
        return weighted_energy(x.swapaxes(1, 2), spreads, 0)


def weighted_energy(
    b: Inexact[Array, "C L M"], grams: Float[Array, "C C #M"], floor: Float[ArrayLike, " #M"]
) -> Float[Array, " M"]:
    """The sum over L of b^H G^-1 b, for M matrices G of size 1 or 2, less pivots below `floor`."""

    def reciprocal(pivot: Float[Array, " M"]) -> Float[Array, " M"]:
        return jnp.where(pivot > floor, 1 / jnp.where(pivot > floor, pivot, 1), 0)

    energy = jnp.sum(abs2(b[0]), axis=0) * reciprocal(grams[0, 0])
    if len(b) == 1:
        return energy
    ratio = grams[0, 1] * reciprocal(grams[0, 0])
    second = jnp.sum(abs2(b[1] - ratio[None] * b[0]), axis=0)
    return energy + second * reciprocal(grams[1, 1] - ratio * grams[0, 1])
