"""A model and its data without units, as the solvers, the search and the checks see them."""

import abc
import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Inexact, Int

from ..geometry import Domain
from ..linalg import abs2, adjoint, inner, matmul, orthonormal_rows, square_root
from .columns import Columns
from .factorization import Factorization, without
from .traits import Traits

Positions = Float[Array, " P*K+S"]
Table = Float[Array, "P K"]


class Candidates(NamedTuple):
    """Some candidates for one more spike, each of C columns, in the field of the amplitudes."""

    products: Inexact[Array, "C rows points"]  # a^H row
    grams: Float[Array, "C C #points"]  # a^H a


Score = Callable[[Candidates], Float[Array, " points"]]


class Fixed(NamedTuple):
    """Columns Q R that are in every fit, such as an offset."""

    rows: Inexact[Array, "F N"]  # Q
    inverse: Inexact[Array, "F F"]  # R^-1
    coordinates: Inexact[Array, "F L"]  # Q^H Y


class Problem(eqx.Module, Traits):
    """Whitened data, atoms of about unit norm, and a window whose first axis goes from 0 to 1.

    A spike has P parameters: its D coordinates, and then its extras. S more are shared by all
    spikes. Solvers move one vector, the *positions*: K values of each of the P, and then the S.
    They are scaled so that a change of `width` in any entry changes an atom by about its own size.
    Spikes that are not `active` are left out, which lets one program serve every order up to K.

    A family gives the abstract methods, and overrides its `Traits` and "What a family may know".
    """

    y: Inexact[Array, "N L"]  # less what the fixed columns explain
    n_snapshots: Float[Array, ""]
    sensitivity: Float[Array, " N"]  # the root of each sample's weight
    likelihood: Any  # a `LeastSquares`, or a subclass of it
    ranges: Domain  # of the P + S parameters
    shared_start: Float[Array, " S"]
    # What leads back to the user's units
    origins: Float[Array, " P+S"]
    scales: Float[Array, " P+S"]
    gain: Float[Array, ""]
    grid: tuple[int, ...] = eqx.field(static=True)  # candidates along each axis; () if unknown
    real: bool = eqx.field(static=True)  # whether columns combine with real coefficients
    separate: bool = eqx.field(static=True)  # whether y's columns are snapshots, or a factor's
    paired: bool = eqx.field(static=True, default=False, kw_only=True)  # see `Columns`
    # () for one coordinate, or else (D,)
    location_shape: tuple[int, ...] = eqx.field(static=True, default=(), kw_only=True)
    extras: tuple[str, ...] = eqx.field(static=True, default=(), kw_only=True)
    shared: tuple[str, ...] = eqx.field(static=True, default=(), kw_only=True)
    bounded: bool = eqx.field(static=True, default=False, kw_only=True)
    fixed: Fixed | None = eqx.field(default=None, kw_only=True)
    active: Bool[Array, " K"] | None = eqx.field(default=None, kw_only=True)
    # Entries that a solver must not move
    held: Bool[Array, " P*K+S"] | None = eqx.field(default=None, kw_only=True)
    # The user's row of each sample, if the two differ
    user_rows: Int[Array, " N"] | None = eqx.field(default=None, kw_only=True)

    # What every family gives

    @abc.abstractmethod
    def whole_columns(self, positions: Positions) -> Columns:
        """The atoms and their derivatives."""

    @property
    @abc.abstractmethod
    def width(self) -> Float[Array, ""]:
        """How far an atom must move to change by its own size: the scale of all tolerances."""

    @abc.abstractmethod
    def scan(
        self,
        rows: Inexact[Array, "rows N"],
        score: Score,
        shared: Float[Array, " S"],
        levels: Float[Array, "levels E"],
    ) -> Float[Array, "levels points"]:
        """The score of the candidates on the `grid`, for each of these `levels` of the extras."""

    @abc.abstractmethod
    def wrap_coordinates(self, places: Float[Array, "D K"]) -> Float[Array, "D K"]:
        """Equivalent places within the window, where there are any."""

    # What a family may know

    @property
    def levels(self) -> Float[Array, "levels E"]:
        """The candidates' extras. The first are the most typical."""
        return jnp.zeros((1, len(self.extras)), self.gain.dtype)

    @property
    def shift_invariant(self) -> bool:
        """Whether the likeness of two atoms depends on their distance alone."""
        return False

    @property
    def scans_exactly(self) -> bool:
        """Whether the scan gives each candidate's gain, and not just an envelope of it."""
        return True

    @property
    def half_cycle(self) -> Float[Array, " D"] | None:
        """The lag at which an atom changes sign, which an envelope hides; 0 if it never does."""
        return None

    def subspace_start(self, n_spikes: int, variant: str, smoothing: int) -> Positions:
        """A start that needs no search, if the model's `smoothing_for` has promised one."""
        raise NotImplementedError

    def from_relaxed(self, positions: Positions) -> Positions:
        """A start, from a fit of the model's `relaxed` form."""
        return positions

    def fast_model(self, n_spikes: int) -> Any:
        """A faster way to the local model of least squares, such as `Moments`; or None."""
        return None

    def pooled_scan(self, rows: Inexact[Array, "L N"]) -> Float[Array, " points"] | None:
        """The sum of |a^H row|^2 over many rows, if there is a faster way to it than `scan`."""
        return None

    def amplitude_factors(self, positions: Positions) -> Inexact[Array, " K"]:
        """What turns amplitudes of this problem's atoms into those of the user's."""
        return jnp.broadcast_to(1 / self.gain, self.table(positions).shape[1:])

    # The atoms and the data

    def columns(self, positions: Positions) -> Columns:
        """The atoms, with the fixed columns projected out."""
        return self.whole_columns(positions).map(self.without_fixed)

    def factorize(self, positions: Positions) -> Factorization:
        columns = self.columns(positions).map(self.in_use)
        return Factorization(
            columns, self.y, self.n_snapshots, self.real, self.paired, self.n_shared
        )

    def in_use(self, rows: Inexact[Array, "... J N"]) -> Inexact[Array, "... J N"]:
        """Rows for each column, with zeros for the spikes that are not active."""
        if self.active is None:
            return rows
        return jnp.where(jnp.tile(self.active, 1 + self.paired)[:, None], rows, 0)

    def only(self, active: Bool[Array, " K"] | None) -> Self:
        return dataclasses.replace(self, active=active)

    def under(self, likelihood: Any) -> Self:
        return dataclasses.replace(self, likelihood=likelihood)

    def compressed(self) -> Self:
        """The same minimisers from N columns, when that saves more than it costs."""
        needs_phases = self.real and not self.real_data
        if needs_phases or self.likelihood.needs_snapshots or self.y.shape[1] <= 2 * len(self.y):
            return self
        factor = square_root(matmul(self.y, adjoint(self.y)))
        return dataclasses.replace(self, y=factor, separate=False)

    def with_fixed(self, columns: Inexact[Array, "F N"]) -> Self:
        """With these whitened columns in every fit, and so taken out of the data."""
        rows, inverse = orthonormal_rows(columns.astype(self.y.dtype), real=self.real)
        coordinates = self._scalars(inner(rows, self.y.T))
        # Twice, so that rounding of a large offset does not stay in their span.
        y = without(rows, without(rows, self.y.T, self.real), self.real).T
        return dataclasses.replace(self, y=y, fixed=Fixed(rows, inverse, coordinates))

    def without_fixed(self, rows: Inexact[Array, "... N"]) -> Inexact[Array, "... N"]:
        return rows if self.fixed is None else without(self.fixed.rows, rows, self.real)

    def taken_rows(self, at: Factorization) -> Inexact[Array, "J+F N"]:
        """An orthonormal basis of all that was fitted."""
        if self.fixed is None:
            return at.basis_rows
        return jnp.concatenate([at.basis_rows, self.fixed.rows])

    def baseline(
        self, x: Inexact[Array, "J L"], positions: Positions
    ) -> Inexact[Array, "F L"] | None:
        """The least-squares coefficients of the fixed columns, given those of the atoms."""
        if self.fixed is None:
            return None
        overlaps = self._scalars(inner(self.fixed.rows, self.whole_columns(positions).rows))
        return matmul(self.fixed.inverse, self.fixed.coordinates - matmul(overlaps, x))

    def _scalars(self, products: Inexact[Array, "*shape"]) -> Inexact[Array, "*shape"]:
        return products.real if self.real else products

    @property
    def energy(self) -> Float[Array, ""]:
        return jnp.sum(abs2(self.y))

    @property
    def real_data(self) -> bool:
        return not jnp.iscomplexobj(self.y)

    # The layout of the positions

    @property
    def n_coordinates(self) -> int:
        return math.prod(self.location_shape)

    @property
    def n_parameters(self) -> int:
        """P."""
        return self.n_coordinates + len(self.extras)

    @property
    def n_shared(self) -> int:
        return len(self.shared_start)

    @property
    def domain(self) -> Domain:
        """The window."""
        return self.ranges.first(self.n_coordinates)

    def table(self, positions: Positions) -> Table:
        """A column for each spike."""
        n_own = len(positions) - self.n_shared
        return positions[:n_own].reshape(self.n_parameters, n_own // self.n_parameters)

    def places(self, positions: Positions) -> Float[Array, "D K"]:
        """The spikes' coordinates."""
        return self.table(positions)[: self.n_coordinates]

    def shared_part(self, positions: Positions) -> Float[Array, " S"]:
        return positions[len(positions) - self.n_shared :]

    def with_table(self, positions: Positions, table: Float[Array, "P J"]) -> Positions:
        """These spikes, with the shared parameters of `positions`."""
        return jnp.append(table, self.shared_part(positions))

    def per_entry(self, values: Float[Array, " P+S"], positions: Positions) -> Positions:
        """A value for each parameter, repeated for each of its entries."""
        own = jnp.repeat(values[: self.n_parameters], self.table(positions).shape[1])
        return jnp.append(own, values[self.n_parameters :])

    def candidate(self, index: Int[ArrayLike, ""]) -> Float[Array, " P"]:
        """The spike that has this place in a flattened scan."""
        level, point = jnp.divmod(index, math.prod(self.grid))
        return jnp.append(self.domain.grid_point(point, self.grid), self.levels[level])

    def typical(self, places: Float[Array, "D K"]) -> Positions:
        """Spikes at these places, with typical extras and shared parameters."""
        extras = jnp.repeat(self.levels[0], places.shape[1])
        return jnp.concatenate([places.ravel(), extras, self.shared_start])

    def blank(self, n_spikes: int) -> Positions:
        """Spikes that are not in the fit yet: mid-window, where every family is finite."""
        return self.typical(jnp.tile(self.domain.length[:, None] / 2, (1, n_spikes)))

    def wrap(self, positions: Positions) -> Positions:
        places = self.places(positions)
        return jnp.append(self.wrap_coordinates(places), positions[places.size :])

    def separation(self, positions: Positions) -> Float[Array, ""]:
        """The distance between the closest two spikes, in the parameter that parts them most."""
        table = self.table(self.wrap(positions) if self.paired else positions)
        gaps = self.ranges.first(self.n_parameters).distances(table, table)
        pairs = ~jnp.eye(len(gaps), dtype=bool)
        if self.active is not None:
            pairs &= self.active[:, None] & self.active[None]
        return jnp.min(jnp.where(pairs, gaps, 1))

    # Constraints

    def clip(self, positions: Positions) -> Positions:
        """The nearest positions that are allowed."""
        if not self.bounded:
            return positions
        low, high = (self.per_entry(limit, positions) for limit in self.ranges.limits)
        return jnp.clip(positions, low, high)

    def plain_decays(self, positions: Positions) -> Bool[Array, " K"]:
        """The spikes that do not ring; see `can_stop_ringing`."""
        return (self.table(positions)[0] == 0) & self.can_stop_ringing

    def restrained(
        self, positions: Positions, gradient: Positions, curvature: Float[Array, "n n"]
    ) -> tuple[Positions, Float[Array, "n n"]]:
        """A local model without the entries that are held, or pressed against a bound."""
        stuck = [] if self.held is None else [self.held]
        if self.bounded:
            low, high = (self.per_entry(limit, positions) for limit in self.ranges.limits)
            slack = 1e-9 * self.width  # for the way through the user's units
            stuck.append((positions <= low + slack) & (gradient > 0))
            stuck.append((positions >= high - slack) & (gradient < 0))
        if self.can_stop_ringing:
            plain = self.plain_decays(positions)
            stuck.append(jnp.pad(plain, (0, len(positions) - len(plain))))
        if not stuck:
            return gradient, curvature
        free = ~jnp.any(jnp.stack(stuck), axis=0)
        return jnp.where(free, gradient, 0), jnp.where(free[:, None] & free[None], curvature, 0)

    # Degrees of freedom, all counted as complex: a real number is half of one

    @property
    def n_samples(self) -> Float[Array, ""]:
        """N without the missing samples."""
        return jnp.sum(self.sensitivity > 0, dtype=self.sensitivity.dtype)

    @property
    def sample_freedom(self) -> float:
        """Those in one entry of the data."""
        return 0.5 if self.real_data else 1.0

    @property
    def amplitude_freedom(self) -> float:
        """Those that one column's coefficient takes."""
        return 0.5 if self.real else 1.0

    @property
    def spike_freedom(self) -> float:
        """Those that one spike takes in each snapshot."""
        return self.amplitude_freedom * (1 + self.paired)

    @property
    def snapshot_freedom(self) -> Float[Array, ""]:
        """Those in one snapshot that the fixed columns leave."""
        n_fixed = 0 if self.fixed is None else len(self.fixed.rows)
        return self.n_samples * self.sample_freedom - n_fixed * self.amplitude_freedom

    def residual_freedom(self, n_spikes: ArrayLike) -> Float[Array, ""]:
        """Those that a fit of so many spikes leaves."""
        per_spike = self.n_snapshots * self.spike_freedom + self.n_parameters / 2
        left = self.snapshot_freedom * self.n_snapshots - n_spikes * per_spike - self.n_shared / 2
        return jnp.maximum(left, 0.5)

    def count(self, n_slots: int) -> Int[ArrayLike, ""]:
        """The number of spikes in use."""
        return n_slots if self.active is None else jnp.sum(self.active)

    # The user's units

    def units(self, positions: Positions) -> Positions:
        """What a change of 1 in each entry is in the user's units."""
        return self.per_entry(self.scales, positions)

    def to_positions(self, values: Positions) -> Positions:
        """From the same entries in the user's units."""
        return (values - self.per_entry(self.origins, values)) / self.units(values)

    def to_locations(self, positions: Positions) -> Positions:
        """The same entries in the user's units."""
        return self.per_entry(self.origins, positions) + positions * self.units(positions)

    def locations_of(self, places: Float[Array, "D K"]) -> Float[Array, "K *D"]:
        """Places in the user's units and shape."""
        d = self.n_coordinates
        return self.as_locations(self.origins[:d, None] + places * self.scales[:d, None])

    def places_of(self, locations: Float[Array, "K *D"]) -> Float[Array, "D K"]:
        """The inverse of `locations_of`."""
        d = self.n_coordinates
        return (locations.reshape(len(locations), d).T - self.origins[:d, None]) / self.scales[
            :d, None
        ]

    def as_locations(self, values: Float[Array, "D K"]) -> Float[Array, "K *D"]:
        """A value for each coordinate of each spike, in the shape of the user's locations."""
        return values.T.reshape(values.shape[1], *self.location_shape)

    def to_amplitudes(
        self, x: Inexact[Array, "J L"], positions: Positions
    ) -> Inexact[Array, "K L"]:
        """Amplitudes of the user's atoms, from the coefficients of this problem's columns."""
        if self.paired:
            x = jax.lax.complex(*jnp.split(x, 2))
        return x * self.amplitude_factors(positions)[:, None]

    def from_amplitudes(
        self, x: Inexact[Array, "K L"], positions: Positions
    ) -> Inexact[Array, "J L"]:
        """The inverse of `to_amplitudes`."""
        x = x / self.amplitude_factors(positions)[:, None]
        return jnp.concatenate([x.real, x.imag]) if self.paired else x
