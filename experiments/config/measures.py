"""What can be measured at a point: the settings that matter to it, and the columns it fills."""

from collections.abc import Iterable
from dataclasses import dataclass

_PSF = ("psf", "sigma", "inverse_sigma", "cutoff", "center", "sharpness", "gain")
_GRID = ("n_samples", "bandwidth", "span")
_SPIKES = ("n_spikes", "n_snapshots", "separation", "spacing", "amplitudes")
_NOISE = ("noise", "noise_variance", "snr_db")
_ONE_DRAW = (*_PSF, *_GRID, *_SPIKES, *_NOISE, "trial")
METHOD = ("init", "solver", "max_steps", "tolerance")
COUNTS = ("trials", "failures", "step_limit", "merged", "non_finite")


@dataclass(frozen=True)
class Measure:
    settings: tuple[str, ...]
    columns: tuple[str, ...]
    """Those that a panel or a claim may use."""
    monte_carlo: bool = False


MEASURES = {
    "error": Measure(
        _PSF + _GRID + _SPIKES + _NOISE + METHOD,
        ("error", "crb", "outliers", "steps", *COUNTS),
        monte_carlo=True,
    ),
    "stable_rank": Measure(
        _PSF + _GRID + _SPIKES, ("stable_rank", "trials", "failures"), monte_carlo=True
    ),
    "rho": Measure(_PSF + _GRID, ("rho", "rho_no_jumps", "b_opt", "b_opt_no_jumps")),
    "basin": Measure(_ONE_DRAW, ("radius", "minimiser_distance")),
    "basin_map": Measure(_ONE_DRAW, ("radius", "minimiser_distance", "area")),
    "pulse": Measure((*_PSF, "time"), ("pulse",)),
    "psd": Measure((*_PSF, "frequency"), ("psd",)),
}


def settings_of(measures: Iterable[str]) -> set[str]:
    return {name for measure in measures for name in MEASURES[measure].settings}


def columns_of(measures: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(name for measure in measures for name in MEASURES[measure].columns))
