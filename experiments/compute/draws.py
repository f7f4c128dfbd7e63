"""The data of a block of trials.

Trial i has the same random numbers at every point, whatever the PSF, the SNR, N or L, so they are
made once for all the block's scenes. The worst-case noise and the CRB depend on the amplitudes X
only through the K x K factor of X = R Q, so their programs serve every L.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, Complex, Float, PyTree

import varprosd_jax as vp
from varprosd_jax.batch import map_trials
from varprosd_jax.model import noise_variance_at, random_locations

from .scenes import Band, Layout, Scene

_AMPLITUDES, _NOISE = 0, 1
_ROWS_PER_GENERATOR = {_AMPLITUDES: 4, _NOISE: 64}


@dataclass(frozen=True)
class Draws:
    """Trials of scenes that share a shape. `scenes` has a leading axis like that of `trials`."""

    seed: int
    scenes: Scene
    trials: np.ndarray
    n_spikes: int
    width: int
    """L, with its padding."""
    adversarial: bool = False
    chunk_size: int | None = None

    def each(self, function: Callable[[Any, Any], PyTree], shared: Any, *arrays: PyTree) -> Any:
        """`function(shared, trial)` for every trial, on all devices."""
        mapped = _in_turn(function) if jax.default_backend() == "cpu" else function
        return map_trials(mapped, shared, arrays, chunk_size=self.chunk_size)

    @cached_property
    def locations(self) -> Float[np.ndarray, "M K"]:
        shared = (np.asarray(self.seed), self.n_spikes)
        return self.each(_locations, shared, self.scenes.layout, self.trials)

    @cached_property
    def amplitudes(self) -> Complex[np.ndarray, "M K L"]:
        x, kind = self._normal(_AMPLITUDES, self.n_spikes), self.scenes.amplitudes[:, None, None]
        unit = x / np.abs(x)
        x = np.where(
            kind == "coherent", unit[..., :1] * x[:, :1], np.where(kind == "unit", unit, x)
        )
        return x * self._columns

    @cached_property
    def noise_variance(self) -> Float[np.ndarray, " M"]:
        return self._signal_and_variance[1]

    @cached_property
    def y(self) -> Complex[np.ndarray, "M N L"]:
        """Adversarial noise gets the norm of the Gaussian noise that it replaces."""
        weights = self.scenes.band.weights
        noise = self._normal(_NOISE, weights.shape[1]) * self._columns
        noise *= (np.sqrt(self.noise_variance)[:, None] * weights)[..., None]
        if self.adversarial:
            norms = np.linalg.norm(noise, axis=(1, 2), keepdims=True)
            noise = norms * self._worst_noise[0] @ self._factors[1]
        return self._signal_and_variance[0] + noise

    @property
    def root_crb(self) -> Float[np.ndarray, " M"]:
        per_unit = self.each(_root_crb, None, self.scenes.band, self.locations, self._factors[0])
        return per_unit * np.sqrt(self.noise_variance)

    @property
    def stable_rank(self) -> Float[np.ndarray, " M"]:
        """That of the worst-case noise."""
        return self._worst_noise[1]

    @cached_property
    def _signal_and_variance(self) -> tuple[Complex[np.ndarray, "M N L"], Float[np.ndarray, " M"]]:
        scenes = self.scenes
        atoms, energy = self.each(
            _atoms, None, scenes.band, self.locations, self._factors[0], scenes.snr_db
        )
        at_snr = energy / (scenes.band.weights.sum(axis=1) * scenes.n_snapshots)
        variance = np.where(np.isnan(scenes.snr_db), scenes.noise_variance, at_snr)
        return atoms @ self.amplitudes, variance

    @cached_property
    def _factors(self) -> tuple[Complex[np.ndarray, "M K K"], Complex[np.ndarray, "M K L"]]:
        """X = R Q, with orthonormal rows in Q. A scene's padding has no part in its rounding."""
        size, (count, _, width) = self.n_spikes, self.amplitudes.shape
        r, q = np.zeros((count, size, size), complex), np.zeros((count, size, width), complex)
        for n in np.unique(self.scenes.n_snapshots):
            own = self.scenes.n_snapshots == n
            basis, triangle = np.linalg.qr(self.amplitudes[own, :, :n].mT)
            r[own, :, : min(n, size)], q[own, : min(n, size), :n] = triangle.mT, basis.mT
        return r, q

    @cached_property
    def _worst_noise(self) -> tuple[Complex[np.ndarray, "M N K"], Float[np.ndarray, " M"]]:
        return self.each(_worst_noise, None, self.scenes.band, self.locations, self._factors[0])

    @property
    def _columns(self) -> Float[np.ndarray, "M 1 L"]:
        """1 for a snapshot, 0 for padding."""
        return np.arange(self.width) < self.scenes.n_snapshots[:, None, None]

    def _normal(self, stream: int, n_rows: int) -> Complex[np.ndarray, "M rows L"]:
        trials, inverse = np.unique(self.trials, return_inverse=True)
        made = [_complex_normal(self.seed, trial, stream, n_rows, self.width) for trial in trials]
        return np.array(made)[inverse]


def _complex_normal(
    seed: int, trial: int, stream: int, n_rows: int, n_columns: int
) -> Complex[np.ndarray, "rows columns"]:
    """CN(0, 1) entries that depend on their row and column but not on the matrix's shape."""
    height = _ROWS_PER_GENERATOR[stream]
    strips = [
        np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(trial, stream, strip)))
        .standard_normal((n_columns, 2 * height))
        .view(complex)
        for strip in range(-(-n_rows // height))
    ]
    return np.hstack(strips).T[:n_rows] / np.sqrt(2)


@cache
def _in_turn(function: Callable[[Any, Any], PyTree]) -> Callable[[Any, Any], PyTree]:
    """`function` as a loop under `vmap`. In a sweep, one trial takes 5 steps and the next 500.

    In lockstep all would wait for the slowest, which costs a CPU more than it gains.
    """
    return lambda shared, trial: sequential_vmap(lambda own: function(shared, own))(trial)


def _locations(shared: tuple[Array, int], trial: tuple[Layout, Array]) -> Float[Array, " K"]:
    (seed, n_spikes), (layout, index) = shared, trial
    key = jax.random.fold_in(jax.random.key(seed), index)
    even = layout.span / 2 + layout.separation * (jnp.arange(n_spikes) - (n_spikes - 1) / 2)
    random = random_locations(key, n_spikes, layout.separation, layout.period, layout.span)
    return jnp.where(layout.even, even, random)


def _atoms(_: None, trial: tuple[Band, Array, Array, Array]) -> tuple[Array, Array]:
    """The atoms, and the energy of the noise that gives the SNR."""
    band, locations, factor, snr_db = trial
    signal = band.model().signal(locations, factor)
    return band.model().atoms(locations), signal.size * noise_variance_at(signal, snr_db)


def _root_crb(_: None, trial: tuple[Band, Array, Array]) -> Float[Array, ""]:
    band, locations, factor = trial
    return jnp.sqrt(jnp.trace(vp.crb(band.model(), locations, factor, 1.0)))


def _worst_noise(_: None, trial: tuple[Band, Array, Array]) -> tuple[Array, Array]:
    band, locations, factor = trial
    noise = vp.theory.adversarial_noise(band.model(), locations, factor)
    return noise, vp.theory.stable_rank(noise)
