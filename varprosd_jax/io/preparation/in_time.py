"""Traces fitted as they are, by a pulse that is shifted in time."""

import numpy as np

from ...model import PSF, BaseModel
from ..recording.recording import Recording
from ..table.axes import step_of
from .choices import Choices
from .noise import pulse_variance
from .pulses import any_spectrum, strongest
from .spectra import arrival, known_band
from .symptoms import Symptoms

_NEGLIGIBLE = 1e-7
_LONGEST_PULSE = 2**15


def sampled_pulse(pulse: Recording | PSF, data: Recording) -> Recording:
    """One pulse in time, real if the data are. A spectrum is sampled at the data's rate."""
    if isinstance(pulse, Recording) and pulse.domain == "time":
        return strongest(pulse)
    step, count = step_of(data.axis), min(2 * len(data.axis), _LONGEST_PULSE)
    real, middle, (low, high) = np.isrealobj(data.values), 0.0, (-np.inf, np.inf)
    if isinstance(pulse, Recording):
        pulse = strongest(pulse)
        middle, (low, high) = arrival(pulse), known_band(pulse)
    frequencies = (np.fft.rfftfreq if real else np.fft.fftfreq)(count, step)
    known = (frequencies >= low) & (frequencies <= high)
    spectrum = np.zeros(len(frequencies), complex)
    spectrum[known] = any_spectrum(pulse, frequencies[known]) if known.any() else 0
    spectrum *= np.exp(2j * np.pi * frequencies * middle) / step
    values = np.fft.fftshift((np.fft.irfft if real else np.fft.ifft)(spectrum, count))
    (large,) = np.nonzero(np.abs(values) >= _NEGLIGIBLE * np.abs(values).max())
    kept = slice(max(large[0] - 8, 0), large[-1] + 9)
    return Recording(middle + step * (np.arange(count) - count // 2)[kept], values[kept])


def time_problem(
    data: Recording, pulse: Recording, symptoms: Symptoms, choices: Choices
) -> tuple[BaseModel, np.ndarray]:
    from ... import families

    y = np.where(symptoms.usable, data.values, 0)
    if not y.any():
        raise ValueError("the data are zero throughout")
    shape = pulse.values[:, 0]
    model = families.trace(
        data.axis,
        shape.real if np.isrealobj(y) else shape.astype(complex),
        pulse.axis,
        baseline=choices.baseline or 0,
        weights=_weights(symptoms, choices),
        real_amplitudes=choices.real_amplitudes or None,
        window=_window(data, pulse, choices),
        pulse_noise_variance=pulse_variance(pulse, choices.pulse_noise) or None,
    )
    return model, y.T if choices.each else y


def _weights(symptoms: Symptoms, choices: Choices) -> np.ndarray | None:
    """Snapshots of one fit share their weights, so a sample that one lacks is lost to all."""
    usable = symptoms.usable.T if choices.each else symptoms.usable.all(axis=1)
    if usable.sum(axis=-1).max() < 5:
        raise ValueError(
            "fewer than 5 rows have a usable sample in every trace; choose traces with --columns, "
            "or fit them one by one with --each"
        )
    if symptoms.weights is None:
        return None if usable.all() else usable.astype(float)
    return symptoms.weights if usable.all() else usable * symptoms.weights


def _window(data: Recording, pulse: Recording, choices: Choices) -> tuple[float, float] | None:
    if choices.start is None and choices.window is None:
        return None
    first, last = data.axis[[0, -1]] - arrival(pulse)
    low = first if choices.start is None else choices.start
    high = last if choices.window is None else low + choices.window
    if not low < high:
        raise ValueError(f"--start and --window leave no delay; the record ends at {last:g}")
    return float(low), float(high)
