"""A model and its data without units, as the solvers and estimators see them."""

import abc
import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, Self, overload

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Inexact, Int

from ..linalg import abs2, adjoint, matmul, square_root
from ..model import BaseModel, Model
from ..model.torus import torus_difference
from .columns import Columns
from .data import Data
from .factorization import Factorization

if TYPE_CHECKING:
    from .fourier import FourierProblem


class Candidates(NamedTuple):
    """Some candidates for one more spike, each of C columns, in the field of the amplitudes."""

    products: Inexact[Array, "C rows points"]  # a^H row
    grams: Float[Array, "C C #points"]  # a^H a


Score = Callable[[Candidates], Float[Array, " points"]]


class Problem(eqx.Module):
    """Whitened data, atoms of about unit norm, and a window from 0 to 1.

    A location in this window is called a position. Solvers move one vector, also called the
    positions: the K spikes' own, then K values of each extra, scaled so that a change of `width` in
    any entry changes an atom by its own size. Spikes that are not `active` are left out of the fit,
    which lets one compiled program serve every model order up to K.
    """

    y: Inexact[Array, "N L"]  # less what the fixed columns explain
    n_snapshots: Float[Array, ""]
    sensitivity: Float[Array, " N"]  # the root of each sample's weight
    # What leads back to the user's units
    start: Float[Array, ""]
    period: Float[Array, ""]
    gain: Float[Array, ""]
    periodic: bool = eqx.field(static=True)
    real: bool = eqx.field(static=True)  # whether columns combine with real coefficients
    paired: bool = eqx.field(static=True, default=False, kw_only=True)  # see `Columns`
    extras: tuple[str, ...] = eqx.field(static=True, default=(), kw_only=True)
    fixed_rows: Inexact[Array, "F N"] | None = eqx.field(default=None, kw_only=True)  # orthonormal
    active: Bool[Array, " K"] | None = eqx.field(default=None, kw_only=True)

    @overload
    @staticmethod
    def of(model: Model, y: Data) -> "FourierProblem": ...
    @overload
    @staticmethod
    def of(model: BaseModel, y: Data) -> "Problem": ...
    @staticmethod
    def of(model: BaseModel, y: Data) -> "Problem":
        """The paper's model has closed forms and tuned kernels; other families go by autodiff."""
        from . import family, fourier

        build: Callable = fourier.problem if isinstance(model, Model) else family.problem
        return build(model, y)

    @abc.abstractmethod
    def columns(self, positions: Float[Array, " P*K"]) -> Columns:
        """The atoms, with the fixed columns projected out."""

    @property
    @abc.abstractmethod
    def width(self) -> Float[Array, ""]:
        """How far an atom must move to change by its own size: the scale of all tolerances."""

    @abc.abstractmethod
    def scan(
        self, rows: Inexact[Array, "rows N"], score: Score, points: int
    ) -> Float[Array, "levels points"]:
        """The score of candidates at evenly spaced positions, for each level of the extras."""

    def pooled_scan(
        self, rows: Inexact[Array, "L N"], points: int
    ) -> Float[Array, " points"] | None:
        """The sum of |a^H row|^2 over many rows, if there is a faster way to it than `scan`."""
        return None

    @abc.abstractmethod
    def candidate(self, index: Int[Array, ""] | int, points: int) -> Float[Array, " P"]:
        """The spike that has this place in a flattened scan."""

    @abc.abstractmethod
    def wrap(self, positions: Float[Array, " P*K"]) -> Float[Array, " P*K"]:
        """Equivalent positions in [0, 1), where there are any."""

    @abc.abstractmethod
    def units(self, positions: Float[Array, "*steps P*K"]) -> Float[Array, "*steps P*K"]:
        """What a change of 1 in each entry is in the user's units."""

    @abc.abstractmethod
    def amplitude_factors(self, positions: Float[Array, " P*K"]) -> Inexact[Array, " K"]:
        """What turns amplitudes of this problem's atoms into those of the user's."""

    @property
    def extra_lengths(self) -> Float[Array, " P-1"]:
        """The range that is searched of each extra, in widths."""
        return jnp.zeros(0)

    def factorize(self, positions: Float[Array, " P*K"]) -> Factorization:
        columns = self.columns(positions)
        if self.active is not None:
            used = jnp.tile(self.active, 1 + self.paired)[:, None]
            columns = columns.map(lambda rows: jnp.where(used, rows, 0))
        return Factorization(columns, self.y, self.n_snapshots, self.real, self.paired)

    def table(self, positions: Float[Array, " P*K"]) -> Float[Array, "P K"]:
        """A column for each spike."""
        return positions.reshape(1 + len(self.extras), len(positions) // (1 + len(self.extras)))

    def difference(self, a: Float[Array, "..."], b: Float[Array, "..."]) -> Float[Array, "..."]:
        """a - b for positions, the short way round if the window wraps."""
        return torus_difference(a, b, 1) if self.periodic else a - b

    def distance(self, a: Float[Array, "..."], b: Float[Array, "..."]) -> Float[Array, "..."]:
        return jnp.abs(self.difference(a, b))

    def separation(self, positions: Float[Array, " P*K"]) -> Float[Array, ""]:
        """The distance between the closest two spikes, in the parameter that parts them most."""
        own, *others = self.table(self.wrap(positions) if self.paired else positions)
        gaps = self.distance(own[:, None], own[None])
        for extra in others:
            gaps = jnp.maximum(gaps, jnp.abs(extra[:, None] - extra[None]))
        pairs = ~jnp.eye(len(own), dtype=bool)
        if self.active is not None:
            pairs &= self.active[:, None] & self.active[None]
        return jnp.min(jnp.where(pairs, gaps, 1))

    def only(self, active: Bool[Array, " K"] | None) -> Self:
        return dataclasses.replace(self, active=active)

    def compressed(self) -> Self:
        """The same minimisers from N columns, when that saves more than it costs."""
        if (self.real and not self.real_data) or self.y.shape[1] <= 2 * len(self.y):
            return self
        return dataclasses.replace(self, y=square_root(matmul(self.y, adjoint(self.y))))

    @property
    def energy(self) -> Float[Array, ""]:
        return jnp.sum(abs2(self.y))

    @property
    def real_data(self) -> bool:
        return not jnp.iscomplexobj(self.y)

    @property
    def n_samples(self) -> Float[Array, ""]:
        """N without the missing samples."""
        return jnp.sum(self.sensitivity > 0, dtype=self.sensitivity.dtype)

    @property
    def sample_freedom(self) -> float:
        """The complex degrees of freedom in one entry of the data."""
        return 0.5 if self.real_data else 1.0

    @property
    def amplitude_freedom(self) -> float:
        """The complex degrees of freedom that one column's coefficient takes."""
        return 0.5 if self.real else 1.0

    @property
    def spike_freedom(self) -> float:
        """The complex degrees of freedom that one spike takes in each snapshot."""
        return self.amplitude_freedom * (1 + self.paired)

    def to_positions(self, values: Float[Array, "*steps P*K"]) -> Float[Array, "*steps P*K"]:
        """From the locations and extras in the user's units."""
        return (values - self._origins(values)) / self.units(values)

    def to_locations(self, positions: Float[Array, "*steps P*K"]) -> Float[Array, "*steps P*K"]:
        """The locations, and then the extras, in the user's units."""
        return self._origins(positions) + positions * self.units(positions)

    def _origins(self, like: Float[Array, "*steps P*K"]) -> Float[Array, "..."]:
        if not self.extras:
            return self.start
        own = jnp.arange(like.shape[-1]) < like.shape[-1] // (1 + len(self.extras))
        return jnp.broadcast_to(jnp.where(own, self.start, 0), like.shape)

    def to_amplitudes(
        self, x: Inexact[Array, "K L"], positions: Float[Array, " P*K"]
    ) -> Inexact[Array, "K L"]:
        """Amplitudes of the user's atoms, from those of this problem's."""
        return x * self.amplitude_factors(positions)[:, None]

    def from_amplitudes(
        self, x: Inexact[Array, "K L"], positions: Float[Array, " P*K"]
    ) -> Inexact[Array, "J L"]:
        """The coefficients of this problem's columns, from the user's amplitudes."""
        x = x / self.amplitude_factors(positions)[:, None]
        return jnp.concatenate([x.real, x.imag]) if self.paired else x

    def baseline(
        self, x: Inexact[Array, "J L"], positions: Float[Array, " P*K"]
    ) -> Inexact[Array, "F L"] | None:
        """The coefficients of the model's fixed columns, given those of the atoms."""
        return None
