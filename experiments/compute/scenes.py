"""A point's settings as the library's model and scenario."""

import functools
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

import varprosd_jax as vp

from ..config.settings import PSF_PARAMETERS, band_width
from ..config.sources import blame
from ..config.study import Study

Settings = dict[str, Any]
_PSFS = {"dirac": vp.Dirac, "gaussian": vp.Gaussian, "lowpass": vp.LowPass, "morlet": vp.Morlet}
_SCENARIO = (
    "separation",
    "span",
    "amplitudes",
    "correlation",
    "missing",
    "snr_db",
    "noise_variance",
    "background",
)


def model_of(s: Settings, study: Study, size: int | None = None) -> Any:
    """With a `size`, the PSF is sampled on that many frequencies, which compiles once for all N."""
    if "family" in s:
        return plugged(s, study, "family", s["family"])
    f = frequencies_of(s, s["bandwidth"])
    scaled = s.get("psf_scale") == "peak"
    if not (size or scaled or "pulse_file" in s):
        psf = psf_of(s, study)
        with blame("psf", s["psf"]):
            return vp.Model(psf, _grid(f.tobytes()))
    values = spectrum_of(s, study, frequencies_of(s, s["bandwidth"], size))[: len(f)]
    if scaled and values.any():
        values = values / np.abs(values).max()
    return vp.Model(vp.Sampled(values), _grid(f.tobytes()))


def plugged(s: Settings, study: Study, kind: str, name: str, **arguments: Any) -> Any:
    """A plugin's object, with the point's values of its own parameters."""
    prefix = f"{name}."
    own = {key.removeprefix(prefix): value for key, value in s.items() if key.startswith(prefix)}
    return study.plugins.make(kind, name, **arguments, **own)


@functools.lru_cache(maxsize=1024)
def _grid(frequencies: bytes) -> vp.Grid:
    return vp.Grid(np.frombuffer(frequencies))


@functools.lru_cache(maxsize=1024)
def _made(kind: Callable, *arguments: Any, **options: Any) -> Any:
    """Many points have the same parts, and making one takes as long as several trials."""
    return kind(*arguments, **options)


def frequencies_of(s: Settings, bandwidth: float, size: int | None = None) -> np.ndarray:
    steps = np.arange(size or s["n_samples"]) - (s["n_samples"] - 1) / 2
    return s.get("band_center", 0) + steps * band_width(s, bandwidth) / s["n_samples"]


def psf_of(s: Settings, study: Study) -> vp.PSF:
    if s["psf"] in PSF_PARAMETERS:
        return _made(_PSFS[s["psf"]], **{name: s[name] for name in PSF_PARAMETERS[s["psf"]]})
    return plugged(s, study, "psf", s["psf"])


def spectrum_of(s: Settings, study: Study, frequencies: np.ndarray) -> np.ndarray:
    """A measured pulse is zero at the frequencies that its file says nothing of."""
    if "pulse_file" not in s:
        psf = psf_of(s, study)
        with blame("psf", s["psf"]):
            return np.asarray(psf.spectrum(jax.device_put(frequencies)))
    pulse, values = _read(*study.pulses[s["pulse_file"]]), np.zeros(len(frequencies), complex)
    blank = vp.io.Recording(frequencies, values + 1j, domain="frequency")
    with warnings.catch_warnings(action="ignore", category=vp.io.InputWarning):
        model, _ = vp.io.prepare(blank, pulse)
    assert isinstance(model, vp.Model)
    first = np.abs(frequencies - float(model.grid.frequencies[0])).argmin()
    values[first : first + model.grid.size] = model.spectrum
    return values


@functools.lru_cache(maxsize=16)
def _read(path: Path, _digest: str) -> Any:
    return vp.io.read(path)


def scenario_of(s: Settings, model: Any) -> vp.Scenario:
    k = s["n_spikes"]
    options = {name: s[name] for name in _SCENARIO if name in s}
    powers = 10 ** np.linspace(0, -s.get("power_range_db", 0) / 10, k)
    if isinstance(s["amplitudes"], str):
        options["powers"] = tuple(powers)
    else:
        options["amplitudes"] = tuple(s["amplitudes"] * np.sqrt(powers))
    if s["spacing"] == "even":
        options["locations"] = _evenly_spaced(s, model)
    if s.get("noise") == "poisson":
        options["counts"] = True
    return _made(vp.Scenario, k, s["n_snapshots"], **options)


def window_of(model: Any) -> tuple[np.ndarray, np.ndarray]:
    """Where the window begins and how long it is: numbers, or one of each for every coordinate."""
    return np.asarray(model.window.start), np.asarray(model.window.period)


def _evenly_spaced(s: Settings, model: Any) -> tuple:
    """Around the middle of the span; with several coordinates, along the first."""
    offsets = s.get("separation", 0) * (np.arange(s["n_spikes"]) - (s["n_spikes"] - 1) / 2)
    if "family" not in s:
        return tuple(s["span"] / 2 + offsets)
    start, length = window_of(model)
    middle = start + s.get("span", length) / 2
    if middle.ndim == 0:
        return tuple(middle + offsets)
    return tuple((middle[0] + offset, *middle[1:]) for offset in offsets)
