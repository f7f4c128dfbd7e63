"""The measures that depend on the PSF alone."""

from functools import lru_cache
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

import varprosd_jax as vp

from .scenes import PSFKey, make_psf, psf_key, spectrum

_CANDIDATES = 200
_NODES = 2**15


def rho(settings: dict[str, Any]) -> dict[str, float]:
    """rho at this point, and the best of `_CANDIDATES` bandwidths from 1 / span to N / span."""
    n, psf = settings["n_samples"], psf_key(settings)
    values = _rho(make_psf(psf), np.asarray(settings["bandwidth"] * _two_sample_scale(n)))
    best = _best_bandwidths(psf, n, settings["span"])
    names = ("rho", "rho_no_jumps", "b_opt", "b_opt_no_jumps")
    return dict(zip(names, map(float, (*values, *best)), strict=True))


def psd(settings: dict[str, Any]) -> dict[str, float]:
    value = spectrum(make_psf(psf_key(settings)), np.array([settings["frequency"]]))
    return {"psd": float(np.abs(np.asarray(value))[0] ** 2)}


def pulse(settings: dict[str, Any]) -> dict[str, float]:
    reach, time = np.asarray(_reach(settings)), np.asarray(settings["time"])
    return {"pulse": float(_pulse(make_psf(psf_key(settings)), reach, time))}


def _two_sample_scale(n_samples: int) -> float:
    """B times this is the bandwidth at which two samples have the band's edges that N have at B.

    A formula's rho depends on the grid through those edges alone, so one program serves every N.
    """
    return 2 * (n_samples - 1) / n_samples


@eqx.filter_jit
def _rho(psf: vp.PSF, bandwidth: Float[np.ndarray, ""]) -> list[Array]:
    return [
        vp.theory.descriptors_over_bandwidths(psf, 2, bandwidth[None], edge_jumps=jumps).rho[0]
        for jumps in (True, False)
    ]


@lru_cache(maxsize=1024)
def _best_bandwidths(psf: PSFKey, n_samples: int, span: float) -> np.ndarray:
    scale = _two_sample_scale(n_samples)
    candidates = np.geomspace(1, n_samples, _CANDIDATES) / span
    return np.array(_best(make_psf(psf), candidates * scale)) / scale


@eqx.filter_jit
def _best(psf: vp.PSF, bandwidths: Float[np.ndarray, " M"]) -> list[Array]:
    return [vp.theory.bandwidth_by_rho(psf, 2, bandwidths, edge_jumps=j) for j in (True, False)]


def _reach(settings: dict[str, Any]) -> float:
    """A frequency beyond which the spectrum adds under a thousandth to the pulse's peak."""
    if settings["psf"] == "morlet":
        return settings["center"] + 1000 / np.sqrt(settings["sharpness"])
    return settings["cutoff"] if settings["psf"] == "lowpass" else 1 / settings["sigma"]


@eqx.filter_jit
def _pulse(
    psf: vp.PSF, reach: Float[np.ndarray, ""], time: Float[np.ndarray, ""]
) -> Float[Array, ""]:
    """The inverse Fourier transform of an even spectrum, by the midpoint rule."""
    frequencies = (jnp.arange(_NODES) + 0.5) * reach / _NODES
    return (
        2 * reach * jnp.mean(psf.spectrum(frequencies) * jnp.cos(2 * jnp.pi * frequencies * time))
    )
