"""The same model under other names: directions from a linear array, and frequencies of tones."""

import dataclasses
import warnings
from typing import Any, Literal

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Inexact

from .estimators import Evidence, Fit, FitWarning, estimate
from .estimators.options import most_spikes
from .model import Covariance, Dirac, Grid, Model, checks

__all__ = ["Directions", "Tones", "estimate_directions", "estimate_tones"]

Count = int | Literal["auto"]

_OFFSET_ROUNDS = 50
# A wave of which no more than this share is new repeats the offset, or a tone already chosen.
_DUPLICATE = 1e-5


class Directions(eqx.Module):
    """Sources in rising order of angle. `fit` is the underlying one, with sines for locations."""

    angles: Float[Array, " K"]  # degrees from broadside
    std_errors: Float[Array, " K"]  # degrees
    amplitudes: Inexact[Array, "K *L"] | None  # each source's signal at element 0
    fit: Fit


class Tones(eqx.Module):
    """Tones in rising order. `fit` is the underlying one, with two spikes for each real tone."""

    frequencies: Float[Array, " K"]
    std_errors: Float[Array, " K"]
    amplitudes: Complex[Array, "K *L"]  # A exp(j phase), with the phase at the first sample
    offset: Float[Array, "*L"]  # of a real signal; a complex signal's is a tone of frequency 0
    fit: Fit


def estimate_directions(
    snapshots: Any, n_sources: Count, *, spacing: float = 0.5, weights: Any = None, **options: Any
) -> Directions:
    """Directions of narrowband sources from a uniform linear array.

    A positive angle lies towards the last element, which the wave then reaches first. With signals
    that turn as exp(+j omega t), element n receives `amplitude * exp(2j pi n spacing sin(angle))`.
    Beyond a spacing of half a wavelength directions alias, and the one nearest broadside is given.

    Args:
        snapshots: Complex baseband, (elements, snapshots) or (elements,), or a `Covariance`.
        spacing: Between the elements, in wavelengths.
        weights: As in `Model`: zero for an element that is dead or absent.
        options: As in `estimate`; an array for `init` holds sines.
    """
    spacing = float(checks.positive("spacing", spacing))
    size = _length(
        "snapshots", snapshots.matrix if isinstance(snapshots, Covariance) else snapshots
    )
    grid = Grid(-spacing * np.arange(size), start=-0.5 / spacing)
    fit = estimate(Model(Dirac(), grid, weights), snapshots, n_sources, **options)
    # At close spacings the search covers sines beyond 1, where noise can push an end-fire source.
    angles = jnp.arcsin(jnp.clip(fit.locations, -1, 1))
    errors = jnp.minimum(fit.std_errors / jnp.abs(jnp.cos(angles)), jnp.pi)
    return Directions(jnp.degrees(angles), jnp.degrees(errors), fit.amplitudes, fit)


def estimate_tones(samples: Any, n_tones: Count, *, sample_rate: float, **options: Any) -> Tones:
    """Frequencies, amplitudes and phases of undamped tones, with time zero at the first sample.

    Complex samples are a sum of `amplitude * exp(2j pi f t)`, with f within half the sample rate
    of zero. Real samples are `offset` plus a sum of `|amplitude| cos(2 pi f t + angle(amplitude))`,
    with f positive; their fit takes several passes on the host, so it cannot run under `jit`.

    Args:
        samples: (N,), or (N, L) for records that share their frequencies.
        sample_rate: Samples per unit of time; frequencies are in the same unit.
        options: As in `estimate`; an array for `init` holds frequencies.
    """
    rate = float(checks.positive("sample_rate", sample_rate))
    samples = checks.inexact("samples", samples)
    times = np.arange(_length("samples", samples)) / rate
    model = Model(Dirac(), Grid(-times, start=-rate / 2))
    if not jnp.iscomplexobj(samples):
        return _real_tones(model, samples, n_tones, options)
    fit = estimate(model, samples, n_tones, **options)
    return Tones(fit.locations, fit.std_errors, _amplitudes(fit), jnp.zeros(samples.shape[1:]), fit)


def _length(name: str, data: Any) -> int:
    if np.ndim(data) not in (1, 2) or len(data) < 2:
        raise ValueError(f"{name} must have shape (N, L) or (N,) with N > 1, got {np.shape(data)}")
    return len(data)


def _amplitudes(fit: Fit) -> Complex[Array, "K *L"]:
    return jnp.asarray(fit.amplitudes)


def _real_tones(model: Model, samples: Array, n_tones: Count, options: dict[str, Any]) -> Tones:
    """A real tone is two spikes, at -f and f, of half its amplitude each.

    The loss of real data does not change when all frequencies change sign, so a refinement that
    starts from mirrored pairs keeps them mirrored. A free search need not, which is why it only
    supplies the start.
    """
    if checks.is_traced(samples):
        raise ValueError("real samples cannot be fitted under jit or vmap; pass complex ones")
    count, init = _spike_count(model, samples, n_tones), options.pop("init", "global")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        if isinstance(init, str):
            free, evidence = _free_fit(model, samples, count, {"init": init, **options})
            init = _one_per_pair(model, np.asarray(samples), free)
        else:
            init, evidence = checks.real("init", init, ndim=1), None
            if len(init) != n_tones:
                raise ValueError(f"init has {len(init)} frequencies but n_tones is {n_tones}")
        fit, offset = _refine_pairs(model, np.asarray(samples), np.asarray(init), options)
    whiteness = _real_whiteness(model, fit, np.asarray(samples) - offset)
    fit = dataclasses.replace(fit, evidence=evidence, whiteness=jnp.asarray(whiteness))
    for message in fit.warnings:
        warnings.warn(message, FitWarning, stacklevel=3)
    upper = slice(len(init), None)
    amplitudes = 2 * _amplitudes(fit)[upper]
    return Tones(fit.locations[upper], fit.std_errors[upper], amplitudes, jnp.asarray(offset), fit)


def _spike_count(model: Model, samples: Array, n_tones: Count) -> Count:
    """Two spikes for each real tone, and one for the offset."""
    if n_tones == "auto":
        return n_tones
    most = (most_spikes(model, samples[0].size) - 1) // 2
    if checks.count("n_tones", n_tones, minimum=0) > most:
        raise ValueError(f"n_tones={n_tones} is too many: these samples determine at most {most}")
    return 2 * n_tones + 1


def _free_fit(
    model: Model, samples: Array, count: Count, options: dict[str, Any]
) -> tuple[Fit, Evidence | None]:
    """To a test for complex noise, real noise looks like model mismatch, so "auto" would leave out
    weak tones. Here every significant order counts."""
    fit = estimate(model, samples, count, **options)
    if (evidence := fit.evidence) is None or not evidence.pruned:
        return fit, evidence
    order = int(np.flatnonzero(evidence.p_values < evidence.false_alarm)[-1])
    capped = jnp.asarray(order == len(evidence.p_values) - 1)
    evidence = dataclasses.replace(evidence, pruned=jnp.asarray(False), capped=capped)
    return estimate(model, samples, order, **options), evidence


def _real_whiteness(model: Model, fit: Fit, samples: np.ndarray) -> float:
    """Fisher's test: the chance that white noise puts as large a share of its power in one bin."""
    from scipy.special import betaincc

    if not fit.relative_residual**2 > 1e3 * np.finfo(samples.dtype).eps:  # exact, or failed
        return 1.0
    residual = samples - (np.asarray(model.atoms(fit.locations)) @ np.asarray(fit.amplitudes)).real
    spectra = np.fft.fft(residual.reshape(len(residual), -1), axis=0)[1 : (len(residual) + 1) // 2]
    power, n_records = np.sum(np.abs(spectra) ** 2, axis=1), spectra.shape[1]
    free_bins = len(power) - len(fit.locations) // 2
    if free_bins < 2 or not power.sum() > 0:
        return 1.0
    chance = betaincc(n_records, (free_bins - 1) * n_records, power.max() / power.sum())
    return min(len(power) * float(chance), 1.0)


def _one_per_pair(model: Model, samples: np.ndarray, fit: Fit) -> Float[np.ndarray, " K"]:
    """Half of the spikes' frequencies, each the one that explains most of what is still left.

    Amplitudes cannot rank them: a spare spike may merge with another, and both then look huge.
    """
    left = list(np.nan_to_num(np.abs(np.asarray(fit.locations))))
    phases = -2 * np.pi * np.asarray(model.grid.frequencies)
    waves = np.stack([wave(np.outer(left, phases)) for wave in (np.cos, np.sin)], axis=-1)
    waves -= waves.mean(axis=1, keepdims=True)
    records, chosen = samples.reshape(len(samples), -1), []
    for _ in range(len(left) // 2):
        bases, sizes, _ = np.linalg.svd(waves, full_matrices=False)
        bases *= sizes[:, None] > _DUPLICATE * np.sqrt(len(samples))
        best = int(np.sum((bases.mT @ records) ** 2, axis=(1, 2)).argmax())
        chosen.append(left.pop(best))
        waves = np.delete(waves - bases[best] @ (bases[best].T @ waves), best, axis=0)
    return np.array(chosen)


def _refine_pairs(
    model: Model, samples: np.ndarray, frequencies: np.ndarray, options: dict[str, Any]
) -> tuple[Fit, np.ndarray]:
    """Alternate between offset and frequencies. Subtracting the mean would bias slow tones."""
    options = {key: value for key, value in options.items() if key != "smoothing"}
    spikes = np.concatenate([-frequencies, frequencies])
    tolerance = 100 * np.finfo(samples.dtype).eps * np.abs(samples).max()
    offset = _offset(model, samples, spikes)
    for _ in range(_OFFSET_ROUNDS):
        fit = estimate(model, samples - offset, len(spikes), init=spikes, **options)
        if not np.isfinite(fit.locations).all():
            break
        spikes = (np.asarray(fit.locations) - np.asarray(fit.locations)[::-1]) / 2
        previous, offset = offset, _offset(model, samples, spikes)
        if np.abs(offset - previous).max() <= tolerance:
            break
    return fit, offset


def _offset(model: Model, samples: np.ndarray, spikes: np.ndarray) -> np.ndarray:
    atoms = np.asarray(model.atoms(np.append(spikes, 0.0)))
    return np.linalg.lstsq(atoms, samples)[0][-1].real
