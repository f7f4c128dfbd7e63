"""What every model has: a window of locations, a column for each spike, and weights."""

import abc
from collections.abc import Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Inexact

from ..display import ShowsModel
from ..linalg import matmul, scaled, stored
from . import checks

Extras = Mapping[str, Any] | None
"""The spikes' other parameters by name: for each, one value or one for every spike."""


class Window(NamedTuple):
    """Locations are sought in [start, start + period), whose ends meet if it is `periodic`."""

    start: Float[Array, ""]
    period: Float[Array, ""]
    periodic: bool


class BaseModel(ShowsModel, eqx.Module):
    """The base of `Model`, which is the paper's, and of every other family of atoms."""

    weights: eqx.AbstractVar[Float[Array, "*M N"] | None]
    real_amplitudes: eqx.AbstractVar[bool]
    real_data: eqx.AbstractVar[bool]  # whether the data are the real part of A X

    @property
    @abc.abstractmethod
    def size(self) -> int:
        """N, the samples in a snapshot."""

    @property
    @abc.abstractmethod
    def window(self) -> Window:
        """Where the locations lie."""

    @abc.abstractmethod
    def atoms(self, locations: ArrayLike, extras: Extras = None) -> Inexact[Array, "N K"]:
        """A: column k is a unit spike at `locations[k]`."""

    @property
    def extras(self) -> dict[str, Float[Array, " 2"]]:
        """The usual range of each parameter that a spike has besides its location."""
        return {}

    @property
    def batched_arrays(self) -> list[Inexact[Array, "M N"]]:
        """The arrays that have a row for each of several data sets."""
        return [self.weights] if self.weights is not None and self.weights.ndim == 2 else []

    @property
    def is_batched(self) -> bool:
        """Whether this holds a pulse or weights for each of several data sets."""
        return bool(self.batched_arrays)

    def parameters(self, locations: ArrayLike, extras: Extras = None) -> Float[Array, "P K"]:
        """The locations, and below them a row for each extra."""
        rows, given = [checks.real("locations", locations, ndim=1)], dict(extras or {})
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

    def signal(
        self, locations: ArrayLike, amplitudes: ArrayLike, extras: Extras = None
    ) -> Inexact[Array, "N *L"]:
        """The noiseless data A X, for amplitudes of shape (K, L) or (K,)."""
        atoms = self.atoms(locations, extras)
        y = matmul(atoms, amplitude_matrix(amplitudes, atoms.shape[1]))
        return (y.real if self.real_data else y).reshape(self.size, *np.shape(amplitudes)[1:])

    def whiten(self, rows: Inexact[Array, "N M"]) -> Inexact[Array, "N M"]:
        """Rows scaled so that all have the same noise, and missing ones are zero."""
        if self.weights is None:
            return rows
        present = self.weights[:, None] > 0
        roots = jnp.sqrt(jnp.where(present, self.weights[:, None], 1))
        return stored(scaled(jnp.where(present, rows, 0), roots))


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
