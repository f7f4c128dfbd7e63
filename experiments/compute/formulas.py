"""The measures that depend on the PSF alone."""

import functools
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float

import varprosd_jax as vp

from ..config.settings import band_width
from ..config.study import Study
from .scenes import frequencies_of, psf_of, spectrum_of
from .waveform import waveform

_CANDIDATES = 200
_JUMPS = np.array([True, False])
_KNOWN: dict[tuple, list[float]] = {}  # with the edge jumps and without


def rho(s: dict[str, Any], study: Study) -> dict[str, float]:
    """rho at this point, and the best of `_CANDIDATES` bandwidths from 1 / span to N / span."""
    others = (item for item in s.items() if item[0] not in ("bandwidth", "edge_jumps"))
    key = (study.plugins.digest, *study.pulses.values(), *others)
    if key not in _KNOWN:
        candidates = np.geomspace(1, s["n_samples"], _CANDIDATES) / band_width(s, s["span"])
        psf, n, scale = _band(s, study, candidates)
        _KNOWN[key] = [best / scale for best in _best(psf, n, candidates * scale).tolist()]
    if (at := (*key, s["bandwidth"])) not in _KNOWN:
        psf, n, scale = _band(s, study, bandwidths := np.array([s["bandwidth"]]))
        _KNOWN[at] = _rho(psf, n, bandwidths * scale).tolist()
    values, best = _KNOWN[at], _KNOWN[key]
    chosen = s.get("edge_jumps") == "ignored"
    columns = {"rho": values[chosen], "rho_no_jumps": values[1]}
    return columns | {"b_opt": best[chosen], "b_opt_no_jumps": best[1]}


def psd(s: dict[str, Any], study: Study) -> dict[str, float]:
    return {"psd": float(np.abs(spectrum_of(s, study, np.array([s["frequency"]])))[0] ** 2)}


def pulse(s: dict[str, Any], study: Study) -> dict[str, float]:
    return {"pulse": float(waveform(psf_of(s, study), np.asarray(s["time"])))}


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
def _rho(psf: vp.PSF, n: int, bandwidth: Float[np.ndarray, " 1"]) -> Float[Array, " 2"]:
    describe = functools.partial(vp.theory.descriptors_over_bandwidths, psf, n, bandwidth)
    return jax.vmap(lambda jumps: describe(edge_jumps=jumps).rho[0])(_JUMPS)


@eqx.filter_jit
def _best(psf: vp.PSF, n: int, bandwidths: Float[np.ndarray, " M"]) -> Float[Array, " 2"]:
    choose = functools.partial(vp.theory.bandwidth_by_rho, psf, n, bandwidths)
    return jax.vmap(lambda jumps: choose(edge_jumps=jumps))(_JUMPS)
