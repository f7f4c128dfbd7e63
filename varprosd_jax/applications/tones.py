"""Frequencies of tones, steady or decaying."""

import dataclasses
import warnings
from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Inexact, Int

from .. import families
from ..display import ShowsTones
from ..estimators import Cause, Fit, FitWarning, estimate
from ..estimators.options import INITS, most_spikes
from ..linalg import matmul
from ..model import BaseModel, checks
from ..runtime.compiling import compiled
from .band import Baseband, cut_to_band


class Tones(ShowsTones, eqx.Module):
    """Tones in rising order.

    Attributes:
        frequencies: (K,), per unit of time.
        std_errors: (K,), of the frequencies.
        amplitudes: (K, L) or (K,), A exp(j phase) at the first sample.
        offset: The baseline at the first sample, or 0 if there is none.
        fit: The underlying one, where a real tone is at -f and f. After `band` it is the fit of the
            cut-down record: amplitudes are the filtered ones, and tones beside the band are there.
        decays: (K,), per unit of time, if the tones are damped.
        decay_errors: (K,), their standard errors.
        baseline: (N, L) or (N,), at every sample. None without one, or if `band` decimated.
    """

    frequencies: Float[Array, " K"]
    std_errors: Float[Array, " K"]
    amplitudes: Complex[Array, "K *L"]
    offset: Inexact[Array, "*L"]
    fit: Fit
    decays: Float[Array, " K"] | None = None
    decay_errors: Float[Array, " K"] | None = None
    baseline: Inexact[Array, "N *L"] | None = None

    @property
    def quality_factors(self) -> Float[Array, " K"] | None:
        """Q = pi |f| / decay."""
        return None if self.decays is None else jnp.pi * abs(self.frequencies) / self.decays

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.fit.warnings


def estimate_tones(
    samples: Any,
    n_tones: int | Literal["auto"],
    *,
    sample_rate: float | None = None,
    times: Any = None,
    damped: bool = False,
    baseline: int | Literal["auto"] | None = "auto",
    weights: Any = None,
    max_tones: int | None = None,
    band: tuple[float, float] | None = None,
    **options: Any,
) -> Tones:
    """Frequencies, amplitudes, phases and decays of tones, with time zero at the first sample.

    Complex samples are a sum of `amplitude * exp((2j pi f - decay) t)`, with f within half the
    sample rate of zero. Real samples are its real part, with f positive. It works under `jit`,
    `vmap` and `grad`.

    Args:
        samples: (N,), or (N, L) for records that share their tones. A row of NaN is missing.
        n_tones: How many to find, or "auto".
        sample_rate: Samples per unit of time; frequencies and decays are in the same unit.
        times: Of each sample, if they are uneven; see `families.tones` for the band searched.
        damped: Whether to fit a decay for each tone.
        baseline: The degree of a polynomial in time to fit with the tones: 0 for an offset, 1 for a
            slope too. "auto" is an offset for real samples, and none for complex ones.
        weights: As in `Model`.
        max_tones: The most that "auto" considers.
        band: The lowest and highest frequency to report. The record is first cut down to it, in
            NumPy, which makes a long one quick to fit and rules out `jit`, `vmap` and `grad`.
        options: As in `estimate`. An array for `init` holds frequencies, and `max_spikes` counts
            two for each real tone and one for the offset.

    Returns:
        The K tones, with frequencies and decays per unit of time.
    """
    if band is not None:
        _check_times(checks.snapshot_length("samples", samples), sample_rate, times)
        cut = cut_to_band(samples, band, sample_rate, times, weights)
        options |= {"damped": damped, "baseline": baseline, "max_tones": max_tones}
        return _tones_in_band(cut, band, n_tones, options)
    samples = checks.inexact("samples", samples)
    model = tone_model(samples, sample_rate, times, damped, baseline, weights)
    if not isinstance(n_tones, str):
        most = most_spikes(model, samples.size // len(samples))
        if checks.count("n_tones", n_tones, minimum=0) > most:
            raise ValueError(
                f"n_tones={n_tones} is too many: these samples determine at most {most}"
            )
    if model.real_data:
        options = _for_real_tones(options)
    if max_tones is not None:
        options["max_spikes"] = checks.count("max_tones", max_tones)
    return as_tones(model, estimate(model, samples, n_tones, **options))


def tone_model(
    samples: Any, sample_rate: Any, times: Any, damped: bool, baseline: Any, weights: Any
) -> BaseModel:
    size, real = checks.snapshot_length("samples", samples), not np.iscomplexobj(samples)
    _check_times(size, sample_rate, times)
    if times is None:
        times = np.arange(size) / checks.positive_on_host("sample_rate", sample_rate)
    if weights is None and not checks.is_traced(samples):
        missing = np.isnan(np.asarray(samples).reshape(size, -1)).all(axis=1)
        weights = ~missing if missing.any() else None
    degree = (0 if real else None) if baseline == "auto" else baseline
    with jax.ensure_compile_time_eval():
        return families.tones(
            times,
            real=real,
            damped=damped,
            baseline=degree,
            weights=weights,
            sample_rate=sample_rate,
        )


def places_in_fit(tones: Tones) -> Int[np.ndarray, " K"]:
    """Which spike of `tones.fit` each tone is."""
    locations = np.asarray(tones.fit.locations)
    frequencies = np.asarray(tones.frequencies)
    last = np.arange(len(locations) - len(frequencies), len(locations))
    if np.array_equal(locations[last], frequencies, equal_nan=True):
        return last
    return np.searchsorted(locations, frequencies)


def _check_times(size: int, sample_rate: Any, times: Any) -> None:
    if times is None and sample_rate is None:
        raise ValueError("give sample_rate, or the times of the samples")
    if times is not None and np.shape(times) != (size,):
        raise ValueError(f"times must have one value per sample, ({size},), got {np.shape(times)}")


def _tones_in_band(
    cut: Baseband, band: tuple[float, float], n_tones: Any, options: dict[str, Any]
) -> Tones:
    """The cut-down record holds a margin beside the band, whose tones are fitted but not given."""

    def outside(tones: Tones) -> np.ndarray:
        return np.asarray((tones.frequencies < band[0]) | (tones.frequencies > band[1]))

    found = _fit_baseband(cut, n_tones, options)
    if n_tones != "auto" and outside(found).any():
        found = _fit_baseband(cut, "auto", options | {"init": "global"})
    inside = np.flatnonzero(~outside(found))
    messages = list(found.warnings)
    if n_tones != "auto" and len(inside) < n_tones:
        messages.append(f"the band holds {len(inside)} of the {n_tones} tones that were asked for")
    if n_tones != "auto" and len(inside) > n_tones:
        messages.append(f"the band holds {len(inside)} tones; these are the {n_tones} strongest")
        powers = np.abs(np.asarray(found.amplitudes)[inside]).reshape(len(inside), -1) ** 2
        inside = np.sort(inside[np.argsort(-powers.sum(axis=1))[:n_tones]])
    for message in messages:
        warnings.warn(message, FitWarning, stacklevel=3)
    of_each = ("frequencies", "std_errors", "amplitudes", "decays", "decay_errors")
    chosen = {name: jax.tree.map(lambda a: a[inside], getattr(found, name)) for name in of_each}
    return dataclasses.replace(found, **chosen)


def _fit_baseband(cut: Baseband, n_tones: Any, options: dict[str, Any]) -> Tones:
    """All tones of a cut-down record, at their frequencies and amplitudes in the whole one."""
    if cut.centre:
        options = options | {"baseline": None}  # The filter has taken it out.
        if not isinstance(options.get("init", "global"), str):
            options["init"] = np.asarray(options["init"], float) - cut.centre
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # They would quote the moved frequencies.
        found = estimate_tones(
            cut.samples,
            n_tones,
            sample_rate=cut.sample_rate,
            times=cut.times,
            weights=cut.weights,
            **options,
        )
    found = jax.device_get(found)
    frequencies: Any = _moved(found.frequencies, cut.centre)
    gains = cut.gains(frequencies, found.decays)
    return dataclasses.replace(
        found,
        frequencies=frequencies,
        amplitudes=(found.amplitudes.T / gains).T,
        fit=_moved_fit(found.fit, cut.centre),
        baseline=found.baseline if len(cut.taps) == 1 else None,
    )


def _moved(frequencies: Any, centre: float) -> Any:
    """In float64, since float32 would round away what a long record resolves."""
    return None if frequencies is None else np.asarray(frequencies, float) + centre


def _moved_fit(fit: Fit, centre: float) -> Fit:
    assert fit.diagnosis is not None
    value = fit.diagnosis.value
    if fit.diagnosis.cause == Cause.MISSING_ECHO:
        value = _moved(value, centre)
    history = fit.history
    if history is not None:
        history = dataclasses.replace(history, locations=_moved(history.locations, centre))
    return dataclasses.replace(
        fit,
        locations=_moved(fit.locations, centre),
        rivals=_moved(fit.rivals, centre),
        diagnosis=dataclasses.replace(fit.diagnosis, value=value),
        history=history,
    )


def _for_real_tones(options: dict[str, Any]) -> dict[str, Any]:
    """ESPRIT knows only complex tones, so the global search stands in for it."""
    options = {name: value for name, value in options.items() if name != "smoothing"}
    if isinstance(options.get("init"), str) and options["init"] in INITS:
        del options["init"]
    if options.get("max_spikes") is not None:
        options["max_spikes"] = max((checks.count("max_spikes", options["max_spikes"]) - 1) // 2, 1)
    return options


@compiled
def as_tones(model: BaseModel, fit: Fit) -> Tones:
    amplitudes, fixed = jnp.asarray(fit.amplitudes), getattr(model, "fixed", None)
    baseline = None
    if fixed is not None and fit.baseline is not None:
        baseline = matmul(fixed, fit.baseline.reshape(fixed.shape[1], -1))
        baseline = baseline.reshape(model.size, *amplitudes.shape[1:])
    return Tones(
        frequencies=fit.locations,
        std_errors=fit.std_errors,
        amplitudes=amplitudes,
        offset=jnp.zeros(amplitudes.shape[1:]) if baseline is None else baseline[0],
        fit=_two_sided(fit) if model.real_data else fit,
        decays=(fit.extras or {}).get("decay"),
        decay_errors=(fit.extra_errors or {}).get("decay"),
        baseline=baseline,
    )


def _two_sided(fit: Fit) -> Fit:
    """A real tone as two spikes, at -f and f, of half its amplitude each."""

    def both(values: Array, sign: int = 1, axis: int = 0) -> Array:
        image = jnp.flip(values, axis)
        return jnp.concatenate([image.conj() if sign > 0 else -image, values], axis)

    alike = (
        "significant",
        "extras",
        "extra_errors",
        "active",
        "ambiguous",
        "rival_odds",
        "outside",
        "cancelling",
    )
    history = fit.history
    if history is not None:
        history = dataclasses.replace(history, locations=both(history.locations, -1, axis=1))
    return dataclasses.replace(
        fit,
        locations=both(fit.locations, -1),
        amplitudes=both(jnp.asarray(fit.amplitudes) / 2),
        covariance=both(both(fit.covariance, -1), -1, axis=1),
        rivals=jax.tree.map(lambda rivals: both(rivals, -1), fit.rivals),
        history=history,
        **{name: jax.tree.map(both, getattr(fit, name)) for name in alike},
    )
