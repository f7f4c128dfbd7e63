"""A point's settings as the library's model, scenario and method."""

import functools
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

import varprosd_jax as vp
from varprosd_jax.batch.cases import Case, make_case
from varprosd_jax.batch.methods import named_estimator
from varprosd_jax.batch.own import blame
from varprosd_jax.model.names import NAMED_PSFS
from varprosd_jax.solvers import NAMED_SOLVERS

from ..config.settings import ESPRITS, PSF_PARAMETERS, band_width
from ..config.study import Study

Settings = dict[str, Any]
_SCENARIO = ["separation", "span", "amplitudes", "correlation", "missing"]
_SCENARIO += ("snr_db", "noise_variance")


def case_of(s: Settings, study: Study, pad_to: tuple[int, int] | None = None) -> Case:
    method = _method(s, study) if "init" in s or "estimator" in s else {}
    model, noise = _model(s, study, pad_to and pad_to[0]), s.get("noise", "gaussian")
    return make_case(model, _scenario(s), noise=noise, pad_to=pad_to, **method)


def _model(s: Settings, study: Study, size: int | None) -> vp.Model:
    """With a `size`, the PSF is sampled on that many frequencies, which compiles once for all N."""
    f, scaled = frequencies_of(s, s["bandwidth"]), s.get("psf_scale") == "peak"
    if not (size or scaled or "pulse_file" in s):
        with blame("psf", psf := psf_of(s, study), s["psf"]):
            return vp.Model(psf, _grid(f.tobytes()))
    values = spectrum_of(s, study, frequencies_of(s, s["bandwidth"], size))[: len(f)]
    return vp.Model(vp.Sampled(values / (scaled * np.abs(values).max() or 1)), _grid(f.tobytes()))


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
        return _made(NAMED_PSFS[s["psf"]], **{name: s[name] for name in PSF_PARAMETERS[s["psf"]]})
    return _plugged(study, "psf", s["psf"])


def spectrum_of(s: Settings, study: Study, frequencies: np.ndarray) -> np.ndarray:
    """A measured pulse is zero at the frequencies that its file says nothing of."""
    if "pulse_file" not in s:
        with blame("psf", psf := psf_of(s, study), s["psf"]):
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


def _scenario(s: Settings) -> vp.Scenario:
    k = s["n_spikes"]
    even = s["span"] / 2 + s["separation"] * (np.arange(k) - (k - 1) / 2)
    return _made(
        vp.Scenario,
        k,
        s["n_snapshots"],
        locations=tuple(even) if s["spacing"] == "even" else None,
        powers=tuple(10 ** np.linspace(0, -s.get("power_range_db", 0) / 10, k)),
        **{name: s[name] for name in _SCENARIO if name in s},
    )


def _method(s: Settings, study: Study) -> dict[str, Any]:
    """The options of `vp.monte_carlo`."""
    passed_on = ("errors", "likelihood", "max_spikes")
    options: dict[str, Any] = {name: s[name] for name in passed_on if name in s}
    options |= {"n_spikes": "auto"} if "max_spikes" in s else {}
    if "init" not in s:
        own = s["estimator"] != "default"
        return {"estimator": _estimator(study, s["estimator"])} if own else options
    if s["init"] in ("global", "oracle") or (s["init"] in ESPRITS and s["solver"] != "none"):
        options["init"] = s["init"].replace("oracle", "truth")
    else:
        options["estimator"] = _estimator(study, s["init"])
    return options if s["solver"] == "none" else options | _solver(s, study)


def _solver(s: Settings, study: Study) -> dict[str, Any]:
    budget = {"max_steps": s["max_steps"], "tolerance": s["tolerance"]}
    if s["solver"] not in NAMED_SOLVERS:
        return {"solver": _plugged(study, "solver", s["solver"], **budget)}
    if not isinstance(step := s.get("step_size", "auto"), str):
        return {"solver": vp.GradientDescent(step, **budget)}
    multiple = {"paper": 1, "paper_as_printed": 1 / s["n_snapshots"]}.get(step)
    return {"solver": NAMED_SOLVERS[s["solver"]](**budget), "paper_step": multiple}


def _estimator(study: Study, name: str) -> Any:
    own = study.plugins.objects.get(("estimator", name))
    return named_estimator(name) if own is None else own


def _plugged(study: Study, kind: str, name: str, **arguments: Any) -> Any:
    """A plugin's object as it is, or its class with these arguments."""
    found = study.plugins.objects[kind, name]
    with blame(kind, found, name):
        return found(**arguments) if isinstance(found, type) else found
