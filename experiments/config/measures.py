"""What can be measured at a point: the settings that matter to it, and the columns it fills."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass

_PSF = ("psf", "sigma", "inverse_sigma", "cutoff", "center", "sharpness", "gain", "pulse_file")
_GRID = ("n_samples", "bandwidth", "span", "band", "band_center")
_SPIKES = ("n_spikes", "n_snapshots", "separation", "spacing", "amplitudes")
_SCENE = (*_PSF, *_GRID, *_SPIKES, "psf_scale", "correlation", "power_range_db", "missing")
_DATA = (*_SCENE, "noise", "noise_variance", "snr_db", "background")
REFINEMENT = ("init", "solver", "max_steps", "tolerance", "step_size")
FIT = ("errors", "likelihood", "nonnegative")
ASSUMED = tuple(f"assumed_{name}" for name in _PSF if name != "inverse_sigma")
METHOD = ("estimator", *REFINEMENT, *FIT, "max_spikes", "true_spikes", *ASSUMED)
# What a plugin's family replaces.
PAPER_MODEL = (*_PSF, *ASSUMED, "psf_scale", "n_samples", "bandwidth", "band", "band_center")
SHARES = ("resolved", "coverage", "order", "proved")
_TRIAL = (*_DATA, *METHOD, "family")
COUNTS = ("trials", "failures", "step_limit", "merged", "non_finite")


@dataclass(frozen=True)
class Measure:
    settings: tuple[str, ...]
    columns: tuple[str, ...]
    """Those that a panel or a claim may use."""
    monte_carlo: bool = False


_ERRORS = ("error", "crb", "outliers", "steps", *COUNTS)
RADII = ("radius", "paper_radius", "certified_radius", "descent_radius", "gauss_newton_radius")
MEASURES = {
    "error": Measure(_TRIAL, _ERRORS, monte_carlo=True),
    **{
        name: Measure(_TRIAL, (name, *_ERRORS), monte_carlo=True)
        for name in ("resolved", "coverage", "order", "bias")
    },
    "proved": Measure((*_TRIAL, "max_boxes"), ("proved", *_ERRORS), monte_carlo=True),
    "time": Measure(_TRIAL, ("seconds", *_ERRORS), monte_carlo=True),
    "stable_rank": Measure(
        _SCENE, ("stable_rank", "mean_stable_rank", "trials", "failures"), monte_carlo=True
    ),
    "rho": Measure(
        (*_PSF, *_GRID, "edge_jumps", "rho_on"), ("rho", "rho_no_jumps", "b_opt", "b_opt_no_jumps")
    ),
    "basin": Measure((*_DATA, "trial"), ("radius", "minimiser_distance")),
    "basin_map": Measure((*_DATA, "trial"), ("radius", "minimiser_distance", "area")),
    "radii": Measure((*_DATA, "trial"), RADII),
    "rate": Measure((*_DATA, "trial"), ("predicted_rate", "measured_rate")),
    "pulse": Measure((*_PSF, "time"), ("pulse",)),
    "psd": Measure((*_PSF, "frequency"), ("psd",)),
}


@functools.cache
def settings_of(measures: tuple[str, ...]) -> frozenset[str]:
    return frozenset(name for measure in measures for name in MEASURES[measure].settings)


def columns_of(measures: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(name for measure in measures for name in MEASURES[measure].columns))
