"""Spectra turned back into curves against time or delay, for drawing."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Complex, Float

from ..families.fourier import Model
from ..model import BaseModel, Grid

Curve = Float[np.ndarray, " T"]
Spectra = Complex[np.ndarray, "N L"]

_MIN_POINTS = 4096
_MAX_LEVELS = 600
_MAX_UNEVEN_TERMS = 20_000_000


def delay_profile(model: Model, spectra: Spectra) -> tuple[Curve, Curve]:
    """Delays across the window, and the RMS over snapshots of the signal's magnitude there.

    The pulse's phase is taken out and its height divided out, so that a lone spike shows as a peak
    at its location, as high as its amplitude.
    """
    pulse = np.asarray(model.spectrum) * present(model)
    aligned = spectra * np.exp(-1j * np.angle(pulse))[:, None] / np.abs(pulse).sum()
    delays = _times(model.grid, float(model.grid.start), 8 * _cells(model.grid))
    power = sum(np.abs(signal) ** 2 for signal in _signals(model.grid, aligned, delays))
    return delays, np.sqrt(power / spectra.shape[1])


def waveform(grid: Grid, spectrum: np.ndarray, start: float, *, real: bool) -> tuple[Curve, Curve]:
    """Times from `start`, and the trace with this spectrum: its real part, if it is complex."""
    cycles = np.abs(np.asarray(grid.frequencies)).max() * float(grid.period)
    times = _times(grid, start, 12 * cycles)
    (signal,) = _signals(grid, spectrum[:, None], times)
    step = np.ptp(np.asarray(grid.frequencies)) / (grid.size - 1)
    return times, signal.real * step * (2 if real else 1)


def echo_times(model: Model, locations: np.ndarray, start: float) -> np.ndarray:
    """Where the echoes begin and end, 20 dB down, in a record that begins at `start`."""
    times = _times(model.grid, 0.0, 2 * _cells(model.grid))
    (pulse,) = _signals(model.grid, np.asarray(model.spectrum)[:, None], times)
    size, period = np.abs(pulse), float(model.grid.period)
    peak = times[size.argmax()]
    around = (times[size >= 0.1 * size.max()] - peak + period / 2) % period - period / 2
    peaks = start + (locations + peak - start) % period
    return np.concatenate([peaks + around.min(), peaks + around.max()])


def level(model: Model, spectra: Spectra) -> tuple[Curve, Curve]:
    """Rising frequencies and the power there, NaN in gaps. Of many, neighbours are averaged."""
    frequencies = np.asarray(model.grid.frequencies)
    order = np.argsort(frequencies)
    firsts = np.arange(0, len(order), -(-len(order) // _MAX_LEVELS))
    power, counts = (
        np.add.reduceat(values[order], firsts)
        for values in (np.sum(np.abs(spectra) ** 2, axis=1), present(model).astype(float))
    )
    centers = np.add.reduceat(frequencies[order], firsts) / np.diff(firsts, append=len(order))
    return centers, np.where(power > 0, power, np.nan) / np.maximum(counts, 1)


def present(model: BaseModel) -> np.ndarray:
    return np.ones(model.size, bool) if model.weights is None else np.asarray(model.weights) > 0


def _cells(grid: Grid) -> float:
    return float(np.ptp(np.asarray(grid.offsets))) * float(grid.period) + 1


def _times(grid: Grid, start: float, wanted: float) -> Curve:
    count = 2 ** int(np.ceil(np.log2(max(wanted, _MIN_POINTS))))
    if not grid.periodic:
        count = min(count, max(_MAX_UNEVEN_TERMS // grid.size, 256))
    return start + float(grid.period) * np.arange(count) / count


def _signals(grid: Grid, spectra: Spectra, times: Curve) -> Iterator[Complex[np.ndarray, " T"]]:
    """For each column, the sum of its values times exp(2j pi f t); by FFT on an even grid."""
    frequencies = np.asarray(grid.frequencies, float)
    if not grid.periodic:
        waves = np.exp(2j * np.pi * np.outer(times, frequencies))
        yield from (waves @ column for column in spectra.T)
        return
    order = np.argsort(frequencies)
    shift = np.exp(2j * np.pi * frequencies * times[0])
    carrier = np.exp(2j * np.pi * frequencies.min() * (times - times[0]))
    for column in spectra.T:
        yield carrier * np.fft.ifft((column * shift)[order], len(times), norm="forward")
