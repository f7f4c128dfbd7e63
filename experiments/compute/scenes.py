"""Points as arrays, so that one compiled program serves them all, and the data drawn for them.

A scene is a point without its method. Smaller scenes are padded to a common shape, N with samples
of weight zero and L with columns of zeros; neither moves a minimiser or the CRB.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, PRNGKeyArray

from varprosd_jax import theory
from varprosd_jax.model import (
    PSF,
    Grid,
    Model,
    Sampled,
    Simulation,
    complex_normal,
    noise_variance_at,
    random_locations,
)
from varprosd_jax.model.names import NAMED_PSFS

from ..config.settings import PSF_PARAMETERS


class Band(NamedTuple):
    """All that an estimator is told about a scene."""

    frequencies: Any
    spectrum: Any
    weights: Any

    def model(self) -> Model:
        return Model(Sampled(self.spectrum), Grid(self.frequencies), self.weights)


class Scene(NamedTuple):
    """What a trial is drawn from. The fields are arrays, or numbers that become arrays."""

    band: Band
    columns: Any
    """1 for a snapshot, 0 for padding."""
    period: Any
    span: Any
    separation: Any
    even: Any
    unit: Any
    coherent: Any
    snr_db: Any
    """NaN if the noise is given by its variance."""
    noise_variance: Any


def make_psf(settings: dict[str, Any]) -> PSF:
    name = settings["psf"]
    return NAMED_PSFS[name](**{key: settings[key] for key in PSF_PARAMETERS[name]})


def make_scene(settings: dict[str, Any], n_samples: int, n_snapshots: int) -> Scene:
    """The scene of a point, padded to `n_samples` by `n_snapshots`."""
    n, period = settings["n_samples"], settings["n_samples"] / settings["bandwidth"]
    frequencies = (np.arange(n_samples) - (n - 1) / 2) / period
    weights = (np.arange(n_samples) < n).astype(float)
    spectrum = np.asarray(make_psf(settings).spectrum(jnp.asarray(frequencies))) * weights
    return Scene(
        band=Band(frequencies, spectrum, weights),
        columns=(np.arange(n_snapshots) < settings["n_snapshots"]).astype(float),
        period=period,
        span=settings["span"],
        separation=settings["separation"],
        even=settings["spacing"] == "even",
        unit=settings["amplitudes"] == "unit",
        coherent=settings["amplitudes"] == "coherent",
        snr_db=settings.get("snr_db", np.nan),
        noise_variance=settings.get("noise_variance", 0.0),
    )


def trial_key(seed: Array, trial: Array) -> PRNGKeyArray:
    """It leaves out the point, so trial i has the same random numbers at every point."""
    return jax.random.fold_in(jax.random.key(seed), trial)


def draw(key: PRNGKeyArray, scene: Scene, n_spikes: int, adversarial: bool = False) -> Simulation:
    """One data set. Adversarial noise gets the norm of the Gaussian noise that it replaces."""
    location_key, amplitude_key, noise_key = jax.random.split(key, 3)
    model, present = scene.band.model(), scene.band.weights[:, None] * scene.columns[None]
    locations = _locations(location_key, scene, n_spikes)
    amplitudes = _amplitudes(amplitude_key, scene, n_spikes)
    signal = model.signal(locations, amplitudes)
    at_snr = noise_variance_at(signal, scene.snr_db) / present.mean()
    variance = jnp.where(jnp.isnan(scene.snr_db), scene.noise_variance, at_snr)
    noise = jnp.sqrt(variance) * present * _entrywise_normal(noise_key, *signal.shape)
    if adversarial:
        noise = jnp.linalg.norm(noise) * theory.adversarial_noise(model, locations, amplitudes)
    return Simulation(signal + noise, locations, amplitudes, variance)


def _locations(key: PRNGKeyArray, scene: Scene, n_spikes: int) -> Float[Array, " K"]:
    even = scene.span / 2 + scene.separation * (jnp.arange(n_spikes) - (n_spikes - 1) / 2)
    random = random_locations(key, n_spikes, scene.separation, scene.period, scene.span)
    return jnp.where(scene.even, even, random)


def _amplitudes(key: PRNGKeyArray, scene: Scene, n_spikes: int) -> Complex[Array, "K L"]:
    """The kinds of `Scenario`, chosen by traced flags."""
    x = _entrywise_normal(key, n_spikes, scene.columns.size)
    unit = x / jnp.abs(x)
    chosen = jnp.where(scene.coherent, unit[:, :1] * x[:1], jnp.where(scene.unit, unit, x))
    return chosen * scene.columns[None]


def _entrywise_normal(key: PRNGKeyArray, n_rows: int, n_columns: int) -> Complex[Array, "rows L"]:
    """CN(0, 1) entries that depend on their row and column but not on the matrix's shape."""

    def entry(row: Array, column: Array) -> Array:
        return complex_normal(jax.random.fold_in(jax.random.fold_in(key, row), column), ())

    each_row = jax.vmap(jax.vmap(entry, (None, 0)), (0, None))
    return each_row(jnp.arange(n_rows), jnp.arange(n_columns))
