"""The measures that depend on the PSF alone."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

import varprosd_jax as vp

from ..config.settings import band_width
from ..config.study import Study
from .scenes import frequencies_of, psf_of, spectrum_of

_CANDIDATES = 200
_NODES = 2**15
_BEST: dict[tuple, list[float]] = {}


def rho(s: dict[str, Any], study: Study) -> dict[str, float]:
    """rho at this point, and the best of `_CANDIDATES` bandwidths from 1 / span to N / span."""
    key = (study.plugins.digest, *study.pulses.values(), *(s | {"bandwidth": 0}).items())
    if key not in _BEST:
        candidates = np.geomspace(1, s["n_samples"], _CANDIDATES) / band_width(s, s["span"])
        psf, n, scale = _band(s, study, candidates)
        _BEST[key] = [float(best) / scale for best in _best(psf, n, candidates * scale)]
    psf, n, scale = _band(s, study, bandwidths := np.array([s["bandwidth"]]))
    values, best = list(map(float, _rho(psf, n, bandwidths * scale))), _BEST[key]
    chosen = s.get("edge_jumps") == "ignored"
    columns = {"rho": values[chosen], "rho_no_jumps": values[1]}
    return columns | {"b_opt": best[chosen], "b_opt_no_jumps": best[1]}


def psd(s: dict[str, Any], study: Study) -> dict[str, float]:
    return {"psd": float(np.abs(spectrum_of(s, study, np.array([s["frequency"]])))[0] ** 2)}


def pulse(s: dict[str, Any], study: Study) -> dict[str, float]:
    return {"pulse": float(_pulse(psf_of(s, study), np.asarray(_reach(s)), np.asarray(s["time"])))}


def _band(s: dict[str, Any], study: Study, bandwidths: np.ndarray) -> tuple[vp.PSF, int, float]:
    """A PSF, an N and a factor on the bandwidths, at which the library's rho is this point's.

    A formula's rho depends on the grid through the band's edges alone, so two samples stand for N,
    and one program serves every N.
    """
    n = s["n_samples"]
    if s.get("rho_on") == "samples" or "pulse_file" in s or s.get("band_center"):
        rows = [spectrum_of(s, study, frequencies_of(s, bandwidth)) for bandwidth in bandwidths]
        return vp.Sampled(np.array(rows)), n, band_width(s, 1)
    return psf_of(s, study), 2, band_width(s, 2 * (n - 1) / n)


@eqx.filter_jit
def _rho(psf: vp.PSF, n: int, bandwidth: Float[np.ndarray, " 1"]) -> list[Array]:
    describe = vp.theory.descriptors_over_bandwidths
    return [describe(psf, n, bandwidth, edge_jumps=jumps).rho[0] for jumps in (True, False)]


@eqx.filter_jit
def _best(psf: vp.PSF, n: int, bandwidths: Float[np.ndarray, " M"]) -> list[Array]:
    return [vp.theory.bandwidth_by_rho(psf, n, bandwidths, edge_jumps=j) for j in (True, False)]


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
