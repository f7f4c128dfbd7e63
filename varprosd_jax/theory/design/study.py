"""The theory's answers for one PSF and setting, gathered as plain numbers for `varprosd design`."""

import dataclasses
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from ...families.fourier import Model
from ...geometry import min_separation
from ...model import PSF, Grid, Scenario, Simulation, checks, simulate
from ..certificate import balls
from ..measured import basin
from ..paper import adversary, hypotheses, quantities
from ..paper.descriptors import spectral_descriptors
from . import bandwidth
from .crb import crb

Section = dict[str, Any]

_CANDIDATES = 160
_SEARCH = 8  # bandwidths are tried up to this factor either side of the PSF's own
_DEFAULT_SNR_DB = 15.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class Setting:
    """What the user knows. What is None is derived from the PSF, so units do not matter."""

    n_samples: int
    n_snapshots: int
    n_spikes: int | None
    separation: float | None
    locations: list[float] | None
    bandwidth: float | None
    snr_db: float | None
    noise_variance: float | None
    seed: int


def study(
    psf: PSF, setting: Setting, constants: dict[str, float], max_hessians: int
) -> dict[str, Section]:
    """Descriptors, bandwidths, errors, theorems and basin, for one draw of amplitudes and noise."""
    for name in ("bandwidth", "separation", "noise_variance"):
        if getattr(setting, name) is not None:
            checks.positive(name, getattr(setting, name))
    own_band, lobes = _own_bands(psf) or (_band_of_flat_psf(setting),) * 2
    locations = _locations(setting, 2 / lobes, setting.bandwidth or own_band)
    candidates = _candidates(setting.n_samples, locations, own_band)
    amplitudes = _simulate(psf, setting, locations, candidates[0])[1].amplitudes
    choices = _bandwidth_choices(psf, setting.n_samples, candidates, locations, amplitudes)
    model, data = _simulate(psf, setting, locations, setting.bandwidth or choices["by_crb"])
    return {
        "setting": _described(model, data, setting),
        "descriptors": _descriptors(model),
        "bandwidth": _bandwidths(psf, setting.n_samples, choices, candidates, data),
        "errors": _errors(model, data),
        "theorems": _theorems(model, data, constants),
        "basin": _basin(model, data, max_hessians),
    }


def _own_bands(psf: PSF) -> tuple[float, float] | None:
    """The widths of the centred band, and of the smallest set, that hold 99% of the energy.

    They differ for a spectrum of separate lobes: the first is what must be sampled, and the second
    sets the pulse's length. A flat spectrum has neither.
    """
    frequencies = np.geomspace(1e-20, 1e20, 2**17)
    steps = np.gradient(frequencies)
    sides = [psf.spectrum(jax.device_put(sign * frequencies)) for sign in (1, -1)]
    power = np.sum(np.abs(np.asarray(sides)) ** 2, axis=0)
    if not np.sum(power * steps) > 0:
        raise ValueError("the PSF has no energy at frequencies from 1e-20 to 1e20; check its units")

    def width(order: np.ndarray) -> float:
        energy = np.cumsum((power * steps)[order])
        return float(2 * steps[order][energy <= 0.99 * energy[-1]].sum())

    centred = width(np.arange(frequencies.size))
    return (centred, width(np.argsort(-power, kind="stable"))) if centred < 1e19 else None


def _band_of_flat_psf(setting: Setting) -> float:
    """A flat spectrum sets no scale, so take it from the setting, or else aim at a unit period."""
    gaps = np.diff(np.unique(setting.locations or []))
    separation = gaps.min() if gaps.size else setting.separation
    return setting.bandwidth or (2 / separation if separation else setting.n_samples / _SEARCH)


def _locations(setting: Setting, pulse_length: float, band: float) -> Float[np.ndarray, " K"]:
    """Those given; or spikes a pulse's length apart, and closer if the period is short of room."""
    if setting.locations is None:
        n_spikes = setting.n_spikes or 3
        roomy = min(pulse_length, 0.8 * setting.n_samples / (band * n_spikes))
        locations = np.arange(n_spikes) * (setting.separation or _rounded(roomy))
    elif setting.separation is not None or setting.n_spikes not in (None, len(setting.locations)):
        raise ValueError("give --locations, or --spikes and --separation, but not both")
    else:
        locations = np.sort(checks.real("locations", setting.locations, ndim=1))
    if np.any(np.diff(locations) == 0):
        raise ValueError("two locations coincide; the theory needs distinct spikes")
    if setting.n_samples < 2 * locations.size:
        raise ValueError(
            f"{locations.size} spikes need at least {2 * locations.size} samples; raise --samples"
        )
    if setting.bandwidth and np.ptp(locations) >= setting.n_samples / setting.bandwidth:
        raise ValueError(
            f"the spikes span {np.ptp(locations):g}, which does not fit in the period N / B = "
            f"{setting.n_samples / setting.bandwidth:g}; lower --bandwidth or --separation, or "
            "raise --samples"
        )
    return locations


def _candidates(
    n_samples: int, locations: Float[np.ndarray, " K"], own_band: float
) -> Float[np.ndarray, " M"]:
    """Bandwidths about the PSF's own, whose periods leave the closest pair the closest."""
    widest = _SEARCH * own_band
    if locations.size > 1:
        widest = min(widest, n_samples / (np.ptp(locations) + np.diff(locations).min()))
    narrowest = min(own_band, widest) / _SEARCH
    return np.array([_rounded(b) for b in np.geomspace(narrowest, widest, _CANDIDATES)])


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _simulate(
    psf: PSF, setting: Setting, locations: Float[np.ndarray, " K"], band: float
) -> tuple[Model, Simulation]:
    model = Model(psf, Grid.centered(setting.n_samples, setting.n_samples / band))
    no_noise_given = setting.snr_db is None and setting.noise_variance is None
    scenario = Scenario(
        n_snapshots=setting.n_snapshots,
        locations=locations,
        snr_db=_DEFAULT_SNR_DB if no_noise_given else setting.snr_db,
        noise_variance=setting.noise_variance,
    )
    return model, simulate(jax.random.key(setting.seed), model, scenario)


def _bandwidth_choices(
    psf: PSF, n_samples: int, candidates: np.ndarray, locations: np.ndarray, amplitudes: jax.Array
) -> dict[str, float]:
    sweep = psf, n_samples, candidates
    choices = {
        "by_crb": float(bandwidth.bandwidth_by_crb(*sweep, locations, amplitudes)),
        "by_rho": float(bandwidth.bandwidth_by_rho(*sweep)),
        "by_rho_without_jumps": float(bandwidth.bandwidth_by_rho(*sweep, edge_jumps=False)),
    }
    if np.isnan(choices["by_crb"]):
        raise ValueError(
            "these spikes cannot be told apart at any bandwidth, even without noise; move them "
            "further apart, or check that they have the PSF's units"
        )
    return choices


def _described(model: Model, data: Simulation, setting: Setting) -> Section:
    power = np.mean(np.abs(model.signal(data.locations, data.amplitudes)) ** 2)
    return {
        "n_samples": setting.n_samples,
        "n_snapshots": setting.n_snapshots,
        "bandwidth": float(model.grid.bandwidth),
        "period": float(model.grid.period),
        "locations": data.locations.tolist(),
        "separation": float(min_separation(data.locations, model.grid.period)),
        "noise_variance": float(data.noise_variance),
        "snr_db": float(10 * np.log10(power / data.noise_variance)),
        "seed": setting.seed,
    }


def _descriptors(model: Model) -> Section:
    full, inner = (spectral_descriptors(model, edge_jumps=jumps) for jumps in (True, False))
    return {
        "energies": full.energies.tolist(),
        "variation_ratios": full.variation_ratios.tolist(),
        "rho": float(full.rho),
        "variation_ratios_without_jumps": inner.variation_ratios.tolist(),
        "rho_without_jumps": float(inner.rho),
    }


def _bandwidths(
    psf: PSF, n_samples: int, choices: dict[str, float], candidates: np.ndarray, data: Simulation
) -> Section:
    spikes = data.locations, data.amplitudes, data.noise_variance
    errors = np.asarray(bandwidth.crb_over_bandwidths(psf, n_samples, candidates, *spikes))
    return {"searched": [float(candidates[0]), float(candidates[-1])]} | {
        rule: {"bandwidth": band, "crb_d2": float(errors[candidates == band][0])}
        for rule, band in choices.items()
    }


def _errors(model: Model, data: Simulation) -> Section:
    spikes = model, data.locations, data.amplitudes
    variances = np.diag(crb(*spikes, data.noise_variance))
    gain = float(adversary.adversarial_gain(*spikes))
    return {
        "crb_std_errors": np.sqrt(variances).tolist(),
        "crb_d2": float(np.sqrt(variances.sum())),
        "adversarial_gain": gain,
        "adversarial_d2": gain * float(np.sqrt(data.noise_variance * data.y.size)),
        "adversarial_stable_rank": float(
            adversary.stable_rank(adversary.adversarial_noise(*spikes))
        ),
    }


def _theorems(model: Model, data: Simulation, constants: dict[str, Any]) -> Section:
    instance = model, data.locations, data.amplitudes, data.y
    found, x = hypotheses.theorems(*instance, **constants), quantities.amplitude_range(instance[2])
    conclusions = "radius", "stochastic_error", "adversarial_error", "mu", "nu", "step_size", "rate"
    return {
        "constants": constants,
        **_fields(x, "kappa", "r_min", "r_max"),
        "residual_covariance_norm": float(quantities.residual_covariance_norm(*instance)),
        "hypotheses": {
            name: _fields(getattr(found, name), "holds", "margin", "value", "limit")
            for name in ("separation", "wide_separation", "covariance", "noise")
        },
        **_fields(found, "even_psd", "applies", *conclusions),
    }


def _basin(model: Model, data: Simulation, max_hessians: int) -> Section:
    instance = model, data.locations, data.amplitudes, data.y
    explicit = float(balls.explicit_certificate(*instance).radius)
    covering = float(balls.certify(model, data.locations, data.y, max_hessians=max_hessians).radius)
    return {
        "measured_radius": basin.measured_radius(model, data.locations, data.y),
        "certified_radius": max(explicit, covering),
        "explicit_radius": explicit,
    }


def _fields(source: object, *names: str) -> Section:
    return {name: getattr(source, name).item() for name in names}
