"""A model and its data without units, as the solvers and estimators see them."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Complex, Float, Inexact

from ..linalg import abs2, adjoint, epsilon, matmul, phasor, square_root
from ..model import Model
from .data import Data, snapshots
from .factorization import Factorization


class Problem(eqx.Module):
    """Whitened data with ascending frequencies, a unit-norm pulse and a window from 0 to 1.

    A location in this window is called a position. Complex amplitudes absorb the grid's carrier, so
    it is taken out; real ones cannot, and keep it. Spikes that are not `active` are left out of the
    fit, which lets one compiled program serve every model order up to K.
    """

    y: Complex[Array, "N L"]
    n_snapshots: Float[Array, ""]
    frequencies: Float[Array, " N"]  # in cycles per window
    response: Complex[Array, " N"]
    sensitivity: Float[Array, " N"]  # the root of each sample's weight
    # What leads back to the user's units
    start: Float[Array, ""]
    period: Float[Array, ""]
    carrier: Float[Array, ""]
    gain: Float[Array, ""]
    periodic: bool = eqx.field(static=True)
    real: bool = eqx.field(static=True)
    active: Bool[Array, " K"] | None = None

    @classmethod
    def of(cls, model: Model, y: Data) -> "Problem":
        grid, real = model.grid, model.real_amplitudes
        data, n_snapshots = snapshots(model, y)
        frequencies = grid.frequencies if real else grid.offsets
        sensitivity = model.whiten(jnp.ones((grid.size, 1)))[:, 0]
        response = sensitivity * model.spectrum * phasor(-frequencies * grid.start)
        peak = jnp.max(jnp.abs(response.real) + jnp.abs(response.imag))  # squares may underflow
        gain = peak * jnp.sqrt(jnp.sum(abs2(response / peak)))
        order = slice(None) if grid.order is None else grid.order
        return cls(
            y=data[order],
            n_snapshots=jnp.asarray(n_snapshots, float),
            frequencies=frequencies[order] * grid.period,
            response=response[order] / gain,
            sensitivity=sensitivity[order],
            start=grid.start,
            period=grid.period,
            carrier=jnp.zeros(()) if real else grid.center,
            gain=gain,
            periodic=grid.periodic,
            real=real,
        )

    def factorize(self, positions: Float[Array, " K"]) -> Factorization:
        rows = self.response[None] * phasor(-positions[:, None] * self.frequencies[None])
        if self.active is not None:
            rows = jnp.where(self.active[:, None], rows, 0)
        return Factorization(rows, self.frequencies, self.y, self.n_snapshots, self.real)

    def separation(self, positions: Float[Array, " K"]) -> Float[Array, ""]:
        """The distance between the closest two spikes."""
        gaps = positions[:, None] - positions[None]
        gaps = gaps - jnp.round(gaps) if self.periodic else gaps
        pairs = ~jnp.eye(len(positions), dtype=bool)
        if self.active is not None:
            pairs &= self.active[:, None] & self.active[None]
        return jnp.min(jnp.where(pairs, jnp.abs(gaps), 1))

    def only(self, active: Bool[Array, " K"]) -> "Problem":
        return dataclasses.replace(self, active=active)

    def compressed(self) -> "Problem":
        """The same minimisers from N columns, when that saves more than it costs."""
        if self.real or self.y.shape[1] <= 2 * len(self.y):
            return self
        return dataclasses.replace(self, y=square_root(matmul(self.y, adjoint(self.y))))

    @property
    def energy(self) -> Float[Array, ""]:
        return jnp.sum(abs2(self.y))

    @property
    def n_samples(self) -> Float[Array, ""]:
        """N without the missing samples."""
        return jnp.sum(self.sensitivity > 0, dtype=self.sensitivity.dtype)

    @property
    def amplitude_freedom(self) -> float:
        """The complex degrees of freedom that one amplitude takes."""
        return 0.5 if self.real else 1.0

    @property
    def centroid(self) -> Float[Array, ""]:
        """The mean frequency of the pulse's power."""
        return jnp.sum(abs2(self.response) * self.frequencies)

    @property
    def width(self) -> Float[Array, ""]:
        """How far an atom must move to change by its own size: the scale of all tolerances."""
        spread = self.frequencies - (0 if self.real else self.centroid)
        return 1 / jnp.maximum(2 * jnp.pi * jnp.sqrt(jnp.sum(abs2(self.response * spread))), 1)

    def wrap(self, positions: Float[Array, " K"]) -> Float[Array, " K"]:
        """Equivalent positions in [0, 1), where there are any."""
        if not self.periodic:
            return positions
        # A spike at the window's start must not be thrown to its end by rounding.
        wrapped = positions - jnp.floor(positions + 1e-9 * self.width + 4 * epsilon(positions))
        wrapped = wrapped + jax.lax.stop_gradient(jnp.maximum(wrapped, 0) - wrapped)
        if not self.real:
            return wrapped
        # A turn of the window turns the amplitudes' phase; real ones can only change sign.
        half_turns = 2 * self.frequencies[0]
        return jnp.where(abs(half_turns - jnp.round(half_turns)) < 1e-3, wrapped, positions)

    def units(self, positions: Float[Array, " K"]) -> Float[Array, " K"]:
        """What a change of 1 in each entry is in the user's units."""
        return jnp.full_like(positions, self.period)

    def to_positions(self, locations: Float[Array, "*K"]) -> Float[Array, "*K"]:
        return (locations - self.start) / self.period

    def to_locations(self, positions: Float[Array, "*K"]) -> Float[Array, "*K"]:
        return self.start + positions * self.period

    def to_amplitudes(
        self, x: Inexact[Array, "K L"], positions: Float[Array, " K"]
    ) -> Inexact[Array, "K L"]:
        """Amplitudes of the user's atoms, from those of this problem's."""
        if self.real:
            return x / self.gain
        return x * (phasor(self.carrier * self.to_locations(positions)) / self.gain)[:, None]
