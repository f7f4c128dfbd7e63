"""Any other family of atoms as a problem: derivatives by autodiff, scales by probing."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact, Int

from ..families.base import BaseFamily, Overlaps
from ..linalg import abs2, inner, matmul, orthonormal_rows
from .columns import Columns, autodiff_columns
from .data import Data, snapshots
from .factorization import Factorization
from .problem import Candidates, Problem, Score


class FamilyProblem(Problem):
    family: BaseFamily
    scales: Float[Array, " P"]  # the user's units in 1 of each parameter
    pulse_width: Float[Array, ""]
    fixed_inverse: Inexact[Array, "F F"] | None = None  # R^-1, where the fixed columns are Q R
    fixed_coordinates: Inexact[Array, "F L"] | None = None  # Q^H Y

    def columns(self, positions: Float[Array, " P*K"]) -> Columns:
        columns = self._whole_columns(positions)
        return columns if self.fixed_rows is None else columns.map(self._without_fixed)

    def _whole_columns(self, positions: Float[Array, " P*K"]) -> Columns:
        def column(spike: Float[Array, " P"]) -> Inexact[Array, " N"]:
            values = self.family.column(self.to_locations(spike))
            return values * (self.sensitivity / self.gain)

        return autodiff_columns(column, self.table(positions)).map(self._as_data)

    def _as_data(self, rows: Inexact[Array, "... K N"]) -> Inexact[Array, "... J N"]:
        """Re(a x) is Re a Re x - Im a Im x."""
        if self.paired:
            return jnp.concatenate([rows.real, -rows.imag], axis=-2)
        return rows.real if self.real_data else rows.astype(self.y.dtype)

    def _on_fixed(self, rows: Inexact[Array, "J N"]) -> Inexact[Array, "F J"]:
        assert self.fixed_rows is not None
        products = inner(self.fixed_rows, rows)
        return products.real if self.real else products

    def _without_fixed(self, rows: Inexact[Array, "... N"]) -> Inexact[Array, "... N"]:
        assert self.fixed_rows is not None
        flat = rows.reshape(-1, rows.shape[-1])
        return rows - matmul(self._on_fixed(flat).T, self.fixed_rows).reshape(rows.shape)

    @property
    def width(self) -> Float[Array, ""]:
        return self.pulse_width

    @property
    def extra_lengths(self) -> Float[Array, " P-1"]:
        return jnp.diff(self.family.ranges)[:, 0] / self.scales[1:] / self.width

    def scan(
        self, rows: Inexact[Array, "rows N"], score: Score, points: int
    ) -> Float[Array, "levels points"]:
        root = self.sensitivity / self.gain

        def scored(found: Overlaps) -> Float[Array, " points"]:
            scores = score(self._candidates(found))
            return jnp.where(jnp.isfinite(scores), scores, 0)  # a window's end may be singular

        def at(level: Float[Array, " P-1"]) -> Float[Array, " points"]:
            return self.family.scan(rows * root[None], root**2, level, scored)

        return jax.lax.map(at, self.family.levels)

    def _candidates(self, found: Overlaps) -> Candidates:
        products, power, pseudo = found
        if not self.real_data:
            return Candidates((products.real if self.real else products)[None], power[None, None])
        cross = -pseudo.imag
        grams = jnp.array([[power + pseudo.real, cross], [cross, power - pseudo.real]]) / 2
        count = 1 + self.paired
        return Candidates(jnp.stack([products.real, products.imag])[:count], grams[:count, :count])

    def candidate(self, index: Int[Array, ""] | int, points: int) -> Float[Array, " P"]:
        level = self.family.levels[index // points] / self.scales[1:]
        return jnp.append(jnp.asarray(index % points / points, level.dtype), level)

    def wrap(self, positions: Float[Array, " P*K"]) -> Float[Array, " P*K"]:
        table = self.table(positions)
        return table.at[0].set(self.family.equivalent(table[0])).ravel()

    def units(self, positions: Float[Array, "*steps P*K"]) -> Float[Array, "*steps P*K"]:
        units = jnp.repeat(self.scales, positions.shape[-1] // len(self.scales))
        return jnp.broadcast_to(units, positions.shape)

    def amplitude_factors(self, positions: Float[Array, " P*K"]) -> Float[Array, " K"]:
        return jnp.broadcast_to(1 / self.gain, self.table(positions).shape[1:])

    def baseline(
        self, x: Inexact[Array, "J L"], positions: Float[Array, " P*K"]
    ) -> Inexact[Array, "F L"] | None:
        if self.fixed_inverse is None or self.fixed_coordinates is None:
            return None
        of_atoms = matmul(self._on_fixed(self._whole_columns(positions).rows), x)
        return matmul(self.fixed_inverse, self.fixed_coordinates - of_atoms)


def problem(family: BaseFamily, y: Data) -> FamilyProblem:
    ranges = jnp.append(family.period, jnp.diff(family.ranges)[:, 0])
    plain = dataclasses.replace(_unscaled(family, y), start=family.start, scales=ranges)
    # Scales change no result, so no derivative needs to pass through them.
    gain, speeds = _probe(jax.lax.stop_gradient(plain))
    scales = ranges * (speeds[0] / speeds).at[0].set(1)
    return _with_fixed(
        dataclasses.replace(plain, gain=gain, scales=scales, pulse_width=1 / speeds[0])
    )


def in_users_units(family: Any, y: Data) -> FamilyProblem:
    """The problem whose positions are the parameters themselves, for its closed forms alone."""
    return _with_fixed(_unscaled(family, y))


def _unscaled(family: BaseFamily, y: Data) -> FamilyProblem:
    data, n_snapshots = snapshots(family, y)
    one = jnp.ones((), family.period.dtype)
    return FamilyProblem(
        y=data,
        n_snapshots=jnp.asarray(n_snapshots, float),
        sensitivity=family.whiten(jnp.ones((family.size, 1)))[:, 0],
        start=0 * one,
        period=family.period,
        gain=one,
        periodic=family.periodic,
        real=family.real_amplitudes or family.real_data,
        paired=family.real_data and not family.real_amplitudes,
        extras=family.names,
        family=family,
        scales=jnp.ones(1 + len(family.names), one.dtype),
        pulse_width=one,
    )


def _probe(problem: FamilyProblem) -> tuple[Float[Array, ""], Float[Array, " P"]]:
    """The size of the columns, and how many times they change by it over each parameter's range."""
    shares, level = problem.family.probes(), problem.family.levels[0]
    sizes = jnp.abs(jax.vmap(lambda share: problem.family.column_at(share, level))(shares))
    sizes *= problem.sensitivity[None]
    peak = jnp.max(sizes)  # squares may underflow
    gain = peak * jnp.sqrt(jnp.sum((sizes / peak) ** 2) / len(shares))
    problem = dataclasses.replace(problem, gain=gain)

    def speeds(share: Float[Array, ""]) -> Float[Array, " P"]:
        columns = problem.columns(jnp.append(share, level / problem.scales[1:]))
        at = Factorization(columns, problem.y[:, :1], 1, problem.real, problem.paired)
        moves = jnp.sum(abs2(at.tangent_rows).reshape(len(problem.scales), -1), axis=1)
        size = jnp.sum(abs2(at.atom_rows))
        # A column that has all but left the samples would change infinitely fast.
        return jnp.sqrt(moves / (size + 1e-6))

    return gain, jnp.maximum(jnp.mean(jax.vmap(speeds)(shares), axis=0), 1)


def _with_fixed(problem: FamilyProblem) -> FamilyProblem:
    if problem.family.fixed is None:
        return problem
    fixed = problem.family.whiten(problem.family.fixed)
    rows, inverse = orthonormal_rows(fixed.T.astype(problem.y.dtype), real=problem.real)
    problem = dataclasses.replace(problem, fixed_rows=rows, fixed_inverse=inverse)
    coordinates = problem._on_fixed(problem.y.T)
    # Twice, so that rounding of a large offset does not stay in the span of the fixed columns.
    y = problem._without_fixed(problem._without_fixed(problem.y.T)).T
    return dataclasses.replace(problem, y=y, fixed_coordinates=coordinates)
