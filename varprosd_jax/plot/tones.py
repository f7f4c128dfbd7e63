"""One figure of some tones: the samples and their fit, the residual, the tones and the spectra."""

import numpy as np
from jax.typing import ArrayLike
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import families
from ..applications import Tones
from ..io.table.labels import known_unit
from .panels import (
    DATA,
    FIT,
    RESIDUAL,
    Spikes,
    draw_samples,
    draw_spikes,
    finish,
    label,
    title_residual,
)

_MOST_POINTS = 2**20


def plot_tones(
    times: ArrayLike,
    samples: ArrayLike,
    tones: Tones,
    *,
    unit: str | None = None,
    title: str | None = None,
) -> Figure:
    """Four panels for what `estimate_tones` found in `samples`. `unit` is that of the times."""
    times, units = np.asarray(times, float), known_unit(unit) if unit else None
    data = np.asarray(samples).reshape(len(times), -1)
    fitted, baseline = _fitted(times, data, tones)
    figure = Figure(figsize=(9, 9), layout="constrained")
    top, middle, lines, spectra = figure.subplots(4, height_ratios=[3, 2, 2.4, 2.6])
    draw_samples(top, middle, times, data, fitted + baseline)
    title_residual(middle, tones.fit)
    for axes in (top, middle):
        axes.set(xlabel=label("Time", units and units.time))
    _draw_spectra(spectra, times, data - baseline, fitted)
    spectra.set(xlabel=label("Frequency", units and units.frequency))
    frequencies, errors = np.asarray(tones.frequencies), np.asarray(tones.std_errors)
    _zoom(spectra, frequencies, cell=1 / np.ptp(times))
    mirrored = len(tones.fit.locations) - len(frequencies)
    rivals = None if tones.fit.rivals is None else np.asarray(tones.fit.rivals)[mirrored:]
    found = Spikes(frequencies, errors, np.asarray(tones.amplitudes), tones.fit, "tones", rivals)
    draw_spikes(lines, found, spectra.get_xlim(), spectra.get_xlabel())
    finish(figure, title)
    return figure


def _zoom(axes: Axes, frequencies: np.ndarray, cell: float) -> None:
    """Tones far below the sample rate would crowd against zero."""
    reach = 3 * np.abs(frequencies[np.isfinite(frequencies)]).max(initial=0) + 10 * cell
    if len(frequencies) and 2 * reach < axes.get_xlim()[1]:
        axes.set_xlim(*np.clip(axes.get_xlim(), -reach, reach))


def _fitted(times: np.ndarray, data: np.ndarray, tones: Tones) -> tuple[np.ndarray, np.ndarray]:
    """The tones at these times, and the baseline."""
    amplitudes, damped = np.asarray(tones.amplitudes), tones.decays is not None
    fitted = baseline = np.zeros_like(data)
    if amplitudes.size and np.isfinite(amplitudes).all():
        model = families.tones(times, real=np.isrealobj(data), damped=damped)
        extras = {"decay": tones.decays} if damped else None
        fitted = np.asarray(model.signal(tones.frequencies, amplitudes, extras)).reshape(data.shape)
    return fitted, baseline if tones.baseline is None else np.reshape(tones.baseline, data.shape)


def _draw_spectra(axes: Axes, times: np.ndarray, data: np.ndarray, fitted: np.ndarray) -> None:
    """Uneven samples go to the nearest place on a grid eight times as fine, and gaps are zero."""
    steps = np.diff(np.sort(times))
    step = np.median(steps[steps > 0])
    finer = 1 if np.ptp(steps) < 1e-3 * step else 8
    spacing = max(step / finer, np.ptp(times) / _MOST_POINTS)
    places = np.rint((times - times.min()) / spacing).astype(int)
    frequencies = np.fft.fftshift(
        np.fft.fftfreq(length := max(2 * places.max() + 2, 4096), spacing)
    )
    shown = (np.abs(frequencies) <= 0.5 / step) & ((frequencies >= 0) | np.iscomplexobj(data))

    def power(columns: np.ndarray) -> np.ndarray:
        total = np.zeros(length)
        for column in np.where(np.isnan(data), 0, columns).T:
            spread = np.zeros(length, column.dtype)
            np.add.at(spread, places, column)
            total += np.abs(np.fft.fft(spread)) ** 2
        return np.fft.fftshift(total)[shown]

    peak = power(data).max() or 1
    curves = [("data", data, DATA), ("fit", fitted, FIT), ("residual", data - fitted, RESIDUAL)]
    for name, columns, style in curves:
        levels = 10 * np.log10(np.maximum(power(columns) / peak, 1e-12))
        axes.plot(frequencies[shown], levels, label=name, **style)
    axes.set_title("Spectra, without the baseline", loc="left")
    axes.set(ylabel="Level (dB)", xlim=frequencies[shown][[0, -1]])
    axes.set_ylim(max(axes.get_ylim()[0], -90), 5)
