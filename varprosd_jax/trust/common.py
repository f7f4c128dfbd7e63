"""Errors that all snapshots have in common, such as those of an array's gains or a pulse's width.

They change the atoms, and so leave a residual in the row space of the amplitudes X. Noise puts no
more there than in any other direction among the snapshots.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax.scipy.special import erfc
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Inexact

from ..linalg import abs2, diagonal, inner, inverse_cholesky, matmul, ratio, solve
from ..objective import Factorization, Problem, derivatives
from ..objective.whiteness import is_exact
from .levels import offsets


class Part(NamedTuple):
    """A part of the residual, and the complex degrees of freedom in it and in the rest."""

    energy: Float[Array, ""]
    freedom: Float[Array, ""]
    other_energy: Float[Array, ""]
    other_freedom: Float[Array, ""]

    @classmethod
    def of(cls, problem: Problem, at: Factorization, energy: Array, freedom: ArrayLike) -> "Part":
        total = problem.residual_freedom(problem.count(at.n_spikes))
        energy = jnp.where(is_exact(at), 0, energy)
        return cls(energy, jnp.asarray(freedom), jnp.sum(at.row_energies) - energy, total - freedom)

    @property
    def chance(self) -> Float[Array, ""]:
        """The p-value of the F test, by Paulson's normal approximation."""
        own, other = (1 / (9 * jnp.maximum(n, 0.5)) for n in (self.freedom, self.other_freedom))
        root = jnp.cbrt(ratio(self.energy * own, self.other_energy * other))
        z = ((1 - other) * root - (1 - own)) / jnp.sqrt(other * root**2 + own)
        return jnp.where((self.other_freedom >= 1) & (self.freedom > 0), erfc(z / 2**0.5) / 2, 1)


def _row_space_residual(at: Factorization) -> tuple[Inexact[Array, "J N"], Float[Array, ""]]:
    """The residual in an orthonormal basis of the row space of X, and X's rank."""
    root = inverse_cholesky(inner(at.amplitudes, at.amplitudes))
    rank = jnp.minimum(jnp.sum(diagonal(root).real > 0), at.n_snapshots)
    return matmul(root, at.pulls), rank


def row_space_energies(at: Factorization) -> tuple[Float[Array, " N"], Float[Array, ""]]:
    """The residual's energy within the row space of X at each sample, and X's rank."""
    rows, rank = _row_space_residual(at)
    return jnp.sum(abs2(rows), axis=0), rank


def in_row_space(problem: Problem, at: Factorization) -> Part:
    energies, rank = row_space_energies(at)
    count = problem.count(at.n_spikes)
    parameters = count * problem.n_parameters + problem.n_shared
    freedom = rank * (problem.snapshot_freedom - count * problem.spike_freedom) - parameters / 2
    return Part.of(problem, at, jnp.sum(energies), freedom)


def is_white_outside_row_space(problem: Problem, at: Factorization, part: Part) -> Bool[Array, ""]:
    """Whether neighbouring samples are no more alike there than in white noise.

    `part` is that of `in_row_space`.
    """
    whole, inside = (
        jnp.sum(rows[:, 1:] * rows[:, :-1].conj())
        for rows in (at.residual.T, _row_space_residual(at)[0])
    )
    correlation = ratio(jnp.abs(whole - inside), part.other_energy)
    taken = len(problem.taken_rows(at))
    from_the_fit = taken / jnp.maximum(problem.n_samples - taken, 1)  # at most
    return correlation < from_the_fit + 3 / jnp.sqrt(jnp.maximum(part.other_freedom, 1))


class Widening(NamedTuple):
    """One real parameter that widens all spikes, fitted with their own to first order."""

    part: Part
    change: Inexact[Array, "N L"]  # of the fit


def common_width(problem: Problem, at: Factorization) -> Widening:
    x, moved = at.amplitudes, at.per_tangent(at.amplitudes)
    rows = at.unexplained(problem.without_fixed(offsets(at) ** 2 * at.atom_rows))
    score = jnp.sum((rows.conj() * at.pulls).real)
    own = jnp.sum((inner(rows, rows) * inner(x, x)).real)
    mixed = at.per_parameter(jnp.sum((inner(at.tangent_rows, rows) * inner(moved, x)).real, axis=1))
    mimicry = solve(derivatives.signal_term(at, x).real, mixed)
    left = own - jnp.sum(mixed * mimicry)
    size = ratio(score, jnp.where(left > 1e-4 * own, left, 0))  # unless a width is fitted already
    gather = at.per_parameter(jnp.eye(len(moved), dtype=size.dtype))
    change = matmul(rows.T, x) - matmul(at.tangents, matmul(gather.T, mimicry[:, None]) * moved)
    return Widening(Part.of(problem, at, size * score, 0.5), size * change)
