"""Fourier transforms of traces and pulses, each on its own time axis.

All of them approximate the integral of x(t) exp(-2j pi f t), so that a trace and a pulse of
different lengths, offsets or sample rates can be compared. They are in NumPy: each runs once, and
compiling it would take longer than that.
"""

import numpy as np
from jaxtyping import Complex, Inexact

from ..recording.recording import Recording
from ..table.axes import Axis, is_even, step_of

Traces = Inexact[np.ndarray, "N L"]
Spectrum = Complex[np.ndarray, " F"]

_DIRECT_SUM_TERMS = 2_000_000


def transform_frequencies(data: Recording) -> Axis:
    """The rising frequencies of the transform of some traces.

    For real traces, negative frequencies repeat the positive ones, and the bins at zero and at
    half the sample rate hold no phase; only those in between are returned. Traces are not padded,
    which would make white noise correlated from bin to bin.
    """
    n = len(data.axis)
    bins = np.arange(n) - n // 2 if np.iscomplexobj(data.values) else np.arange(1, (n + 1) // 2)
    return bins / (n * step_of(data.axis))


def transform_traces(times: Axis, traces: Traces, frequencies: Axis) -> Complex[np.ndarray, "F L"]:
    """The spectra at some of the `transform_frequencies`."""
    step = step_of(times)
    bins = np.rint(frequencies * len(times) * step).astype(int)
    transform = np.fft.rfft if np.isrealobj(traces) and bins.min() >= 0 else np.fft.fft
    return transform(traces, axis=0)[bins] * step * _delay(frequencies, times[0])[:, None]


def tukey(n: int, fraction: float) -> Axis:
    """A window whose cosine flanks together take `fraction` of its length.

    This is `scipy.signal.windows.tukey`, whose import would take longer than a whole fit.
    """
    from_edge = 1 - np.abs(np.linspace(-1, 1, n))
    return np.sin(np.pi / 2 * np.minimum(from_edge / fraction, 1)) ** 2


def median(samples: Inexact[np.ndarray, "N *L"]) -> Inexact[np.ndarray, "*L"]:
    """An offset that echoes do not pull up, as they would a mean."""
    real = np.median(samples.real, axis=0)
    return real + 1j * np.median(samples.imag, axis=0) if np.iscomplexobj(samples) else real


def baseline(pulse: Recording) -> complex:
    """The level before and after a pulse, which may fill most of its own record."""
    edge = max(1, len(pulse.axis) // 10)
    return median(np.concatenate([pulse.values[:edge], pulse.values[-edge:]])).item()


def is_step(pulse: Recording) -> bool:
    from ...families import spline

    return pulse.domain == "time" and spline.is_step(pulse.values[:, 0])


def arrival(pulse: Recording) -> float:
    """The time of the pulse's peak or a step's edge; for a spectrum, its typical group delay."""
    if is_step(pulse):
        return float(pulse.axis[np.abs(np.gradient(pulse.values[:, 0])).argmax()])
    if pulse.domain == "time":
        return float(pulse.axis[np.abs(pulse.values - baseline(pulse)).argmax()])
    values = pulse.values[:, 0] / np.abs(pulse.values).max()
    turns = values[1:] * values[:-1].conj()
    delays = -np.angle(turns) / (2 * np.pi * np.diff(pulse.axis))
    return float(np.quantile(delays, 0.5, weights=np.abs(turns) + 1e-300, method="inverted_cdf"))


def known_band(pulse: Recording) -> tuple[float, float]:
    """Where the pulse's samples determine its spectrum."""
    if pulse.domain == "frequency":
        return float(pulse.axis[0]), float(pulse.axis[-1])
    nyquist = 0.5 / step_of(pulse.axis)
    return -nyquist, nyquist


def pulse_spectrum(pulse: Recording, frequencies: Axis) -> Spectrum:
    """The spectrum of a pulse at any frequencies in its `known_band`."""
    if pulse.domain == "frequency":
        return _interpolate(pulse, frequencies)
    step = step_of(pulse.axis)
    sums = _fourier_sums(pulse.values[:, 0], frequencies * step)
    return sums * step * _delay(frequencies, pulse.axis[0])


def _delay(frequencies: np.ndarray, time: float | np.ndarray) -> np.ndarray:
    return np.exp(-2j * np.pi * frequencies * time)


def _fourier_sums(samples: Inexact[np.ndarray, " M"], cycles: Axis) -> Spectrum:
    """The sum of samples[m] exp(-2j pi c m) for each c, which is in cycles per sample."""
    terms = len(samples) * len(cycles)
    if terms > _DIRECT_SUM_TERMS and is_even(cycles):
        from scipy.signal import zoom_fft

        return zoom_fft(samples, [cycles[0], cycles[-1]], len(cycles), fs=1, endpoint=True)
    blocks = np.array_split(cycles, 1 + terms // _DIRECT_SUM_TERMS)
    return np.concatenate([_delay(c[:, None], np.arange(len(samples))) @ samples for c in blocks])


def _interpolate(pulse: Recording, frequencies: Axis) -> Spectrum:
    """Without the pulse's own delay, whose turning phase would spoil the spline."""
    values = pulse.values[:, 0]
    positions = np.interp(frequencies, pulse.axis, np.arange(len(values)))
    if np.abs(positions - positions.round()).max() < 1e-6:
        return values[positions.round().astype(int)].astype(complex)
    from scipy.interpolate import CubicSpline

    delay = arrival(pulse)
    smooth = CubicSpline(pulse.axis, values * _delay(pulse.axis, -delay))
    return smooth(frequencies) * _delay(frequencies, delay)
