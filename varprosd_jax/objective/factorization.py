"""The one factorisation that the loss and all its derivatives share.

Symbols are the paper's: A = G Phi are the atoms, A = Q R, Lambda = diag(-2j pi f), P is the
projector onto the complement of A's columns, X = A^+ Y and F = P Lambda A. Sets of K vectors are
stored as rows, because long contiguous rows vectorise and three-entry ones do not.
"""

import equinox as eqx
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Complex, Float, Inexact

from ..linalg import (
    abs2,
    adjoint,
    inner,
    less_product,
    materialize,
    matmul,
    orthonormal_rows,
    times_few,
)
from .columns import Columns


class Factorization(eqx.Module):
    """The data seen from K locations. Nothing in it has size N x N.

    With `real` amplitudes, complex N-vectors count as real 2N-vectors: every inner product is
    replaced by its real part, and all formulas stay as they are.

    In the paper's family a spike has one column and one parameter. In general there are J columns,
    each with P tangents in place of Lambda A; the formulas then take `per_tangent` and
    `per_parameter`, which do nothing in the paper's case. The last `n_shared` of the P parameters
    have one value for all spikes.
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
    n_shared: int = eqx.field(static=True)

    def __init__(
        self,
        columns: Columns,
        y: Inexact[Array, "N L"],
        n_snapshots: ArrayLike,
        real: bool,
        paired: bool = False,
        n_shared: int = 0,
    ):
        self.y = y
        self.n_snapshots = jnp.asarray(n_snapshots, columns.rows.real.dtype)
        self.columns = columns
        self.real = real
        self.paired = paired
        self.n_shared = n_shared
        self.basis_rows, self.r_inverse = orthonormal_rows(columns.rows, real=real)
        derivative_rows = columns.slopes.reshape(-1, len(y))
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
        """Values for each tangent, summed for each parameter along the first `axes`."""
        if not self.paired and not self.n_shared:
            return values
        for axis in range(axes):
            values = jnp.moveaxis(self._summed(jnp.moveaxis(values, axis, 0)), 0, axis)
        return values

    def _summed(self, values: Inexact[Array, "P*J ..."]) -> Inexact[Array, "..."]:
        n_own = len(self.columns.slopes) - self.n_shared
        rest = values.shape[1:]
        by_spike = values.reshape(n_own + self.n_shared, 1 + self.paired, self.n_spikes, *rest).sum(
            axis=1
        )
        own = by_spike[:n_own].reshape(n_own * self.n_spikes, *rest)
        return jnp.concatenate([own, by_spike[n_own:].sum(axis=1)])

    @property
    def n_spikes(self) -> int:
        return len(self.basis_rows) // (1 + self.paired)

    def unexplained(self, rows: Inexact[Array, "M N"]) -> Inexact[Array, "M N"]:
        """P V for vectors V stored as rows."""
        return without(self.basis_rows, rows, self.real)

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
        return materialize(jnp.sum(abs2(self.residual), axis=1))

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
    def pulls(self) -> Inexact[Array, "K N"]:
        """The columns of P Y X^H: the residual, summed with each spike's amplitudes."""
        return materialize(self.unexplained(times_few(self.y, adjoint(self.amplitudes)).T))

    @property
    def signal_gram(self) -> Inexact[Array, "K K"]:
        """The inner products of the spikes' own signals, over all snapshots."""
        x = self.amplitudes
        gram = self.scalars(inner(self.atom_rows, self.atom_rows)) * inner(x, x)
        count = 1 + self.paired
        return gram.reshape(count, self.n_spikes, count, self.n_spikes).sum(axis=(0, 2))

    @property
    def contributions(self) -> Float[Array, " K"]:
        """The energy that would be lost with each spike, the others staying where they are."""
        count = 1 + self.paired
        x, w = (jnp.stack(jnp.split(m, count)) for m in (self.amplitudes, self.r_inverse))
        spreads = jnp.sum(w[:, None] * w[None].conj(), axis=-1).real
        return weighted_energy(x.swapaxes(1, 2), spreads, 0)


def without(
    basis: Inexact[Array, "J N"], rows: Inexact[Array, "... N"], real: bool
) -> Inexact[Array, "... N"]:
    """Rows less their part in the span of an orthonormal basis, with `real` coefficients or any."""
    overlaps = inner(basis, rows.reshape(-1, rows.shape[-1]))
    overlaps = overlaps.real if real else overlaps
    return rows - matmul(overlaps.T, basis).reshape(rows.shape)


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
