"""Any family of atoms as a problem: derivatives by autodiff, scales by probing."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact

from ..geometry import Domain
from ..linalg import abs2, materialize
from ..model import Covariance
from ..model.data import Data, snapshots
from ..objective import Factorization, LeastSquares
from ..objective.columns import Columns, autodiff_columns
from ..objective.problem import Candidates, Positions, Problem, Score


class Overlaps(NamedTuple):
    """Sums over the samples, for each of some candidate columns a."""

    products: Inexact[Array, "rows points"]  # of conj(a) times each row
    power: Float[Array, " points"]  # of |a|^2 times the weights
    pseudo_power: Inexact[Array, " points"]  # of a^2 times the weights; only real data need it


OverlapScore = Callable[[Overlaps], Float[Array, " points"]]


class FamilyProblem(Problem):
    family: Any  # a `BaseFamily`
    pulse_width: Float[Array, ""]

    def whole_columns(self, positions: Positions) -> Columns:
        table = self.table(positions)
        shared = jnp.tile(self.shared_part(positions)[:, None], (1, table.shape[1]))
        return self._columns(jnp.concatenate([table, shared]))

    def _columns(self, table: Float[Array, "P+S K"]) -> Columns:
        def column(spike: Float[Array, " P+S"]) -> Inexact[Array, " N"]:
            values = self.family.column(self.origins + spike * self.scales)
            return values * (self.sensitivity / self.gain)

        # Stored, or each use would evaluate the family again.
        return autodiff_columns(column, table).map(self._as_data).map(materialize)

    def _as_data(self, rows: Inexact[Array, "... K N"]) -> Inexact[Array, "... J N"]:
        """Re(a x) is Re a Re x - Im a Im x."""
        if self.paired:
            return jnp.concatenate([rows.real, -rows.imag], axis=-2)
        return rows.real if self.real_data else rows.astype(self.y.dtype)

    @property
    def width(self) -> Float[Array, ""]:
        return self.pulse_width

    @property
    def levels(self) -> Float[Array, "levels E"]:
        return self.family.levels / self.scales[None, self.n_coordinates : self.n_parameters]

    def scan(
        self,
        rows: Inexact[Array, "rows N"],
        score: Score,
        shared: Float[Array, " S"],
        levels: Float[Array, "levels E"],
    ) -> Float[Array, "levels points"]:
        root = self.sensitivity / self.gain

        def scored(found: Overlaps) -> Float[Array, " points"]:
            scores = score(self._candidates(found))
            return jnp.where(jnp.isfinite(scores), scores, 0)  # a window's end may be singular

        def at(level: Float[Array, " E"]) -> Float[Array, " points"]:
            others = jnp.append(level, shared) * self.scales[self.n_coordinates :]
            return self.family.scan(rows * root[None], root**2, others, scored)

        return at(levels[0])[None] if len(levels) == 1 else jax.lax.map(at, levels)

    def _candidates(self, found: Overlaps) -> Candidates:
        products, power, pseudo = found
        if not self.real_data:
            return Candidates((products.real if self.real else products)[None], power[None, None])
        cross = -pseudo.imag
        grams = jnp.array([[power + pseudo.real, cross], [cross, power - pseudo.real]]) / 2
        count = 1 + self.paired
        return Candidates(jnp.stack([products.real, products.imag])[:count], grams[:count, :count])

    def wrap_coordinates(self, places: Float[Array, "D K"]) -> Float[Array, "D K"]:
        lengths = self.domain.length[:, None]
        return self.family.equivalent(places / lengths) * lengths

    def subspace_start(self, n_spikes: int, variant: str, smoothing: int) -> Positions:
        return self.to_positions(self.family.subspace_start(self.y, n_spikes, smoothing).ravel())

    @property
    def can_stop_ringing(self) -> bool:
        return self.family.can_stop_ringing

    @property
    def decay_axis(self) -> Float[Array, " N"] | None:
        return self.family.decay_axis

    @property
    def pulse_noise_size(self) -> int:
        return self.family.pulse_noise_size

    def with_pulse_noise(self, draws: Float[Array, "2 n"]) -> Self:
        return dataclasses.replace(self, family=self.family.with_pulse_noise(draws))


def family_problem(family: Any, y: Data) -> FamilyProblem:
    problem = _in_shares(family, y)
    # Scales change no result, so no derivative needs to pass through them.
    gain, speeds = _probe(jax.lax.stop_gradient(problem))
    stretch = (speeds / speeds[0]).at[0].set(1)
    ranges = problem.ranges
    problem = dataclasses.replace(
        problem,
        ranges=Domain(ranges.start * stretch, ranges.length * stretch, ranges.periodic),
        shared_start=problem.shared_start * stretch[problem.n_parameters :],
        scales=problem.scales / stretch,
        gain=gain,
        pulse_width=1 / speeds[0],
    )
    return problem if family.fixed is None else problem.with_fixed(family.whiten(family.fixed).T)


def _in_shares(family: Any, y: Data) -> FamilyProblem:
    """The problem in which every parameter's range has length 1."""
    data, n_snapshots = snapshots(family, y)
    window = family.domain
    low, high = jnp.concatenate([family.ranges, family.shared_ranges]).T
    one = jnp.ones((), window.length.dtype)
    unit_window = Domain(jnp.zeros_like(window.start), jnp.ones_like(window.start), window.periodic)
    return FamilyProblem(
        y=data,
        n_snapshots=jnp.asarray(n_snapshots, float),
        sensitivity=family.whiten(jnp.ones((family.size, 1)))[:, 0],
        likelihood=LeastSquares(),
        ranges=unit_window.extended(low / (high - low), jnp.ones_like(low)),
        shared_start=family.shared_values / (high - low)[len(family.names) :],
        origins=jnp.append(window.start, jnp.zeros_like(low)),
        scales=jnp.append(window.length, high - low),
        gain=one,
        grid=family.scan_shape(),
        real=family.real_amplitudes or family.real_data,
        separate=not isinstance(y, Covariance),
        paired=family.real_data and not family.real_amplitudes,
        location_shape=family.location_shape,
        extras=family.names,
        shared=tuple(family.shared),
        bounded=family.bounded,
        family=family,
        pulse_width=one,
    )


def _probe(problem: FamilyProblem) -> tuple[Float[Array, ""], Float[Array, " P+S"]]:
    """The size of the columns, and how many times they change by it over each parameter's range."""
    others = jnp.append(problem.levels[0], problem.shared_start)
    spikes = jax.vmap(lambda shares: jnp.append(shares, others))(problem.family.probes())
    columns = jax.vmap(problem.family.column)(problem.origins[None] + spikes * problem.scales[None])
    sizes = jnp.abs(columns) * problem.sensitivity[None]
    peak = jnp.max(sizes)  # squares may underflow
    gain = peak * jnp.sqrt(jnp.sum((sizes / peak) ** 2) / len(spikes))
    problem = dataclasses.replace(problem, gain=gain)

    def speeds(spike: Float[Array, " P+S"]) -> Float[Array, " P+S"]:
        at = Factorization(
            problem._columns(spike[:, None]), problem.y[:, :1], 1, problem.real, problem.paired
        )
        moves = jnp.sum(abs2(at.tangent_rows).reshape(len(spike), -1), axis=1)
        size = jnp.sum(abs2(at.atom_rows))
        # A column that has all but left the samples would change infinitely fast.
        return jnp.sqrt(moves / (size + 1e-6))

    return gain, jnp.maximum(jnp.mean(jax.vmap(speeds)(spikes), axis=0), 1)
