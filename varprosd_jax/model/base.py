"""What every model has: a window of locations, a column for each spike, and weights."""

import abc
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Inexact

from ..display import ShowsModel
from ..geometry import Domain
from ..linalg import materialize, matmul, scaled
from ..objective import Problem
from ..runtime.compiling import compiled
from . import checks

Extras = Mapping[str, Any] | None
"""The spikes' other parameters by name: for each, one value or one for every spike."""

Shared = Mapping[str, Any] | None
"""The parameters that all spikes share, by name."""


class Window(NamedTuple):
    """Locations are sought in [start, start + period), whose ends meet if it is `periodic`.

    Each field is one value, or one for each axis if locations have several coordinates.
    """

    start: Float[Array, "*D"]
    period: Float[Array, "*D"]
    periodic: Any


class BaseModel(ShowsModel, eqx.Module):
    """A family of atoms. The paper's `Model` is one, and overrides what it knows better."""

    weights: eqx.AbstractVar[Float[Array, "*M N"] | None]
    real_amplitudes: eqx.AbstractVar[bool]
    real_data: eqx.AbstractVar[bool]  # whether the data are the real part of A X

    # What every family gives

    @property
    @abc.abstractmethod
    def size(self) -> int:
        """N, the samples in a snapshot."""

    @property
    @abc.abstractmethod
    def window(self) -> Window:
        """Where the locations lie."""

    @abc.abstractmethod
    def column(self, parameters: Float[Array, " P+S"]) -> Inexact[Array, " N"]:
        """The data of one spike of amplitude 1: its coordinates, its extras, and the shared."""

    @abc.abstractmethod
    def problem(self, y: Any) -> Problem:
        """This model and some checked data, without units."""

    @abc.abstractmethod
    def scan_shape(self, signs: bool = False) -> tuple[int, ...]:
        """The candidates along each axis; with `signs`, enough to tell an amplitude's sign."""

    # What a family may know

    @property
    def extras(self) -> dict[str, Float[Array, " 2"]]:
        """The usual range of each parameter that a spike has besides its location."""
        return {}

    @property
    def shared(self) -> dict[str, Float[Array, " 2"]]:
        """The range of each parameter that all spikes share."""
        return {}

    @property
    def shared_values(self) -> Float[Array, " S"]:
        """Their values, from which a fit starts."""
        return jnp.zeros(0)

    def with_shared(self, values: Shared) -> Self:
        """The same with other values for some shared parameters."""
        if values:
            raise ValueError(
                f"this model has no shared parameters, but shared= names {list(values)}"
            )
        return self

    @property
    def n_fixed(self) -> int:
        """F, the columns that every fit includes."""
        return 0

    def smoothing_for(self, n_snapshots: int, n_spikes: int) -> int:
        """The sub-bands for the search's `Problem.subspace_start`; 0 if there is no such start."""
        return 0

    def check_esprit(self, n_snapshots: int, n_spikes: int, smoothing: int) -> None:
        """Raise unless ESPRIT can be asked for by name."""
        raise ValueError("ESPRIT needs the paper's model, Model(psf, grid); use init='global'")

    def relaxed(self) -> "BaseModel":
        """A model with freer amplitudes and fewer false minima, to search first; or itself."""
        return self

    def sampled(self) -> Self:
        """The same with any PSF as its present values, so that all PSFs share a program."""
        return self

    def informative(self) -> Bool[np.ndarray, "*M N"]:
        """The samples that can hold any signal, as far as that is known outside `jit`."""
        if self.weights is None or checks.is_traced(self.weights):
            return np.ones(self.size, bool)
        return np.asarray(self.weights) != 0

    @property
    def batched_arrays(self) -> list[Inexact[Array, "M N"]]:
        """The arrays that have a row for each of several data sets."""
        return [self.weights] if self.weights is not None and self.weights.ndim == 2 else []

    # What follows

    @property
    def is_batched(self) -> bool:
        """Whether this holds a pulse or weights for each of several data sets."""
        return bool(self.batched_arrays)

    @property
    def location_shape(self) -> tuple[int, ...]:
        """That of one location: () for one coordinate, or else (D,)."""
        return self.window.period.shape

    @property
    def domain(self) -> Domain:
        """The window as geometry."""
        start, period, periodic = self.window
        return Domain(jnp.ravel(start), jnp.ravel(period), tuple(np.ravel(periodic).tolist()))

    def checked_locations(self, name: str, locations: ArrayLike) -> Float[Array, "K *D"]:
        array = checks.real(name, locations, ndim=None if self.location_shape else 1)
        if array.ndim == 0 or array.shape[1:] != self.location_shape:
            raise ValueError(
                f"{name} must have shape (K, {self.location_shape[0]}), a row of coordinates for "
                f"each spike, got {array.shape}"
            )
        return array

    def parameters(self, locations: ArrayLike, extras: Extras = None) -> Float[Array, "P K"]:
        """A row for each coordinate of the locations, and below them one for each extra."""
        places = self.checked_locations("locations", locations)
        rows = list(places.T) if self.location_shape else [places]
        given = dict(extras or {})
        if set(given) != set(self.extras):
            raise ValueError(
                f"this model's spikes have the extras {list(self.extras)}, but extras= names "
                f"{list(given)}"
            )
        for name in self.extras:
            values = checks.real(name, given[name], ndim=None)
            if values.shape not in ((), rows[0].shape):
                raise ValueError(
                    f"{name} must be one number or one for each of the {len(rows[0])} locations, "
                    f"got shape {values.shape}"
                )
            rows.append(jnp.broadcast_to(values, rows[0].shape))
        return jnp.stack(rows)

    def all_values(self, parameters: Float[Array, "P K"]) -> Float[Array, " P*K+S"]:
        """The spikes' parameters and then the shared ones, ordered as a problem's positions."""
        return jnp.append(parameters, self.shared_values)

    def public_order(self, n_spikes: int) -> np.ndarray:
        """The entries of `all_values` with the coordinates in the order of `locations.ravel()`."""
        n_places = n_spikes * int(np.prod(self.location_shape))
        order = np.arange(n_places + n_spikes * len(self.extras) + len(self.shared))
        order[:n_places] = (
            order[:n_places].reshape(int(np.prod(self.location_shape)), n_spikes).T.ravel()
        )
        return order

    def atoms(
        self, locations: ArrayLike, extras: Extras = None, shared: Shared = None
    ) -> Inexact[Array, "N K"]:
        """The matrix A.

        Args:
            locations: (K,), or (K, D).
            extras: The spikes' other parameters by name, if they have any.
            shared: Values for the shared parameters, in place of the model's.

        Returns:
            (N, K): column k is a spike of amplitude 1 at `locations[k]`.
        """
        return _atoms(self.with_shared(shared).sampled(), self.parameters(locations, extras))

    def signal(
        self,
        locations: ArrayLike,
        amplitudes: ArrayLike,
        extras: Extras = None,
        shared: Shared = None,
    ) -> Inexact[Array, "N *L"]:
        """The noiseless data A X.

        Args:
            locations: (K,), or (K, D).
            amplitudes: (K, L), or (K,).
            extras: As for `atoms`.
            shared: As for `atoms`.

        Returns:
            (N, L), or (N,).
        """
        atoms = self.atoms(locations, extras, shared)
        return _signal(
            atoms, amplitude_matrix(amplitudes, atoms.shape[1]), self.real_data, np.ndim(amplitudes)
        )

    def whiten(self, rows: Inexact[Array, "N M"]) -> Inexact[Array, "N M"]:
        """Rows scaled so that all have the same noise, and missing ones are zero."""
        if self.weights is None:
            return rows
        present = self.weights[:, None] > 0
        roots = jnp.sqrt(jnp.where(present, self.weights[:, None], 1))
        return materialize(scaled(jnp.where(present, rows, 0), roots))


@compiled
def _atoms(model: BaseModel, parameters: Float[Array, "P K"]) -> Inexact[Array, "N K"]:
    return jax.vmap(lambda own: model.column(model.all_values(own[:, None])), 1, 1)(parameters)


@compiled
def _signal(
    atoms: Inexact[Array, "N K"], x: Inexact[Array, "K L"], real: bool, ndim: int
) -> Inexact[Array, "N *L"]:
    y = matmul(atoms, x)
    y = y.real if real else y
    return y if ndim == 2 else y[:, 0]


def replaced(module: Any, **changes: Any) -> Any:
    """A copy with some fields changed, static ones too, and nothing checked again."""
    changed = object.__new__(type(module))
    vars(changed).update(vars(module), **changes)
    return changed


def amplitude_matrix(amplitudes: Any, n_spikes: int) -> Inexact[Array, "K L"]:
    x = checks.inexact("amplitudes", amplitudes)
    if x.ndim not in (1, 2) or len(x) != n_spikes:
        raise ValueError(
            f"amplitudes must have a row for each of the {n_spikes} locations, got shape {x.shape}"
        )
    checks.require_finite("amplitudes", x)
    return x if x.ndim == 2 else x[:, None]


def checked_weights(weights: Any, size: int, per: str = "sample") -> Float[Array, "*M N"] | None:
    if weights is None:
        return None
    array = checks.real("weights", weights, ndim=None)
    if array.ndim not in (1, 2) or array.shape[-1] != size:
        raise ValueError(f"weights must have one value per {per}, ({size},), got {array.shape}")
    if not checks.is_traced(array):
        if np.any(np.asarray(array) < 0):
            raise ValueError("weights must not be negative: they are inverse noise variances")
        if not np.any(np.asarray(array) > 0):
            raise ValueError("weights are all zero, so no sample is left")
    return array
