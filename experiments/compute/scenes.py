"""Points as arrays, so that one compiled program serves them all.

A scene is a point without its method. Smaller scenes are padded to a common shape, N with samples
of weight zero and L with columns of zeros; neither moves a minimiser or the CRB.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from varprosd_jax.model import PSF, Grid, Model, Sampled
from varprosd_jax.model.names import NAMED_PSFS

from ..config.settings import PSF_PARAMETERS

PSFKey = tuple[str, tuple[float, ...]]


class Band(NamedTuple):
    """All that an estimator is told about a scene."""

    frequencies: Any
    spectrum: Any
    weights: Any

    def model(self) -> Model:
        return Model(Sampled(self.spectrum), Grid(self.frequencies), self.weights)


class Layout(NamedTuple):
    """Where the spikes may lie."""

    period: Any
    span: Any
    separation: Any
    even: Any


class Scene(NamedTuple):
    """What trials are drawn from. Each array has an entry for every trial along its first axis."""

    band: Band
    layout: Layout
    n_snapshots: Any
    amplitudes: Any
    snr_db: Any
    """NaN if the noise is given by its variance."""
    noise_variance: Any


def psf_key(settings: dict[str, Any]) -> PSFKey:
    return settings["psf"], tuple(settings[key] for key in PSF_PARAMETERS[settings["psf"]])


@lru_cache(maxsize=1024)
def make_psf(key: PSFKey) -> PSF:
    name, values = key
    return NAMED_PSFS[name](**dict(zip(PSF_PARAMETERS[name], values, strict=True)))


@eqx.filter_jit
def spectrum(psf: PSF, frequencies: Float[np.ndarray, " N"]) -> Float[Array, " N"]:
    return psf.spectrum(jnp.asarray(frequencies))


def stack_scenes(settings: list[dict[str, Any]], chosen: np.ndarray, n_samples: int) -> Scene:
    """The scenes `settings[i] for i in chosen`, padded to `n_samples`."""
    distinct, inverse = np.unique(chosen, return_inverse=True)
    scenes = [_scene(settings[index], n_samples) for index in distinct]
    return jax.tree.map(lambda *leaves: np.array(leaves)[inverse], *scenes)


def _scene(settings: dict[str, Any], n_samples: int) -> Scene:
    n, period = settings["n_samples"], settings["n_samples"] / settings["bandwidth"]
    frequencies = (np.arange(n_samples) - (n - 1) / 2) / period
    weights = (np.arange(n_samples) < n).astype(float)
    values = np.asarray(spectrum(make_psf(psf_key(settings)), frequencies)) * weights
    return Scene(
        Band(frequencies, values, weights),
        Layout(period, settings["span"], settings["separation"], settings["spacing"] == "even"),
        settings["n_snapshots"],
        settings["amplitudes"],
        settings.get("snr_db", np.nan),
        settings.get("noise_variance", 0.0),
    )
