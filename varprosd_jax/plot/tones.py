"""One figure of some tones: the samples and their fit, the residual, the tones and the spectra."""

import numpy as np
from jax.typing import ArrayLike
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..applications import Tones
from ..applications.band import cut_to_band
from ..applications.tones import places_in_fit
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
    band: tuple[float, float] | None = None,
    unit: str | None = None,
    title: str | None = None,
) -> Figure:
    """Four panels for what `estimate_tones` found.

    Args:
        times: (N,), of the samples.
        samples: (N,) or (N, L), as they were fitted.
        tones: The result.
        band: That of the fit, if it had one. The record is then drawn cut down to it.
        unit: That of the times, such as "ms".
        title: Of the whole figure.

    Returns:
        The samples with their fit, the residual, the tones and the spectra.
    """
    times = np.asarray(times, float)
    units = known_unit(unit) if unit else None
    data = np.asarray(samples).reshape(len(times), -1)
    amplitudes = np.asarray(tones.amplitudes).reshape(-1, data.shape[1])
    centre = 0.0
    if band is not None:
        cut = cut_to_band(data, band, None, times)
        times = times.min() + cut.times
        data = cut.samples
        if cut.weights is not None:
            data = np.where(cut.weights[:, None], data, np.nan)
        amplitudes = amplitudes * cut.gains(tones.frequencies, tones.decays)[:, None]
        centre = cut.centre
    fitted = _fitted(times, tones, amplitudes, centre)
    fitted = fitted.real if np.isrealobj(data) else fitted
    baseline = np.zeros(1) if centre else np.asarray(tones.offset)
    if tones.baseline is not None and len(tones.baseline) == len(data):
        baseline = np.reshape(tones.baseline, data.shape)
    figure = Figure(figsize=(9, 9), layout="constrained")
    top, middle, lines, spectra = figure.subplots(4, height_ratios=[3, 2, 2.4, 2.6])
    draw_samples(top, middle, times, data, fitted + baseline)
    title_residual(middle, tones.fit)
    for axes in (top, middle):
        axes.set(xlabel=label("Time", units and units.time))
    _draw_spectra(spectra, times, data - baseline, fitted, centre)
    spectra.set(xlabel=label("Frequency", units and units.frequency))
    frequencies, errors = np.asarray(tones.frequencies), np.asarray(tones.std_errors)
    if band is None:
        _zoom(spectra, frequencies, cell=1 / np.ptp(times))
    else:
        spectra.set_xlim(*band)
    if centre:
        top.set_title(f"Data and fit in the band, moved down by {centre:g}", loc="left")
    rivals = (
        None if tones.fit.rivals is None else np.asarray(tones.fit.rivals)[places_in_fit(tones)]
    )
    found = Spikes(frequencies, errors, np.asarray(tones.amplitudes), tones.fit, "tones", rivals)
    draw_spikes(lines, found, spectra.get_xlim(), spectra.get_xlabel())
    finish(figure, title)
    return figure


def _zoom(axes: Axes, frequencies: np.ndarray, cell: float) -> None:
    """Tones far below the sample rate would crowd against zero."""
    reach = 3 * np.abs(frequencies[np.isfinite(frequencies)]).max(initial=0) + 10 * cell
    if len(frequencies) and 2 * reach < axes.get_xlim()[1]:
        axes.set_xlim(*np.clip(axes.get_xlim(), -reach, reach))


def _fitted(times: np.ndarray, tones: Tones, amplitudes: np.ndarray, centre: float) -> np.ndarray:
    """The sum of the complex tones at these times, with frequencies counted from `centre`."""
    poles = 2j * np.pi * (np.asarray(tones.frequencies, float) - centre)
    poles = poles if tones.decays is None else poles - np.asarray(tones.decays)
    if not np.isfinite(amplitudes).all():
        return np.zeros((len(times), amplitudes.shape[1]))
    return np.exp(np.outer(times - times.min(), poles)) @ amplitudes


def _draw_spectra(
    axes: Axes, times: np.ndarray, data: np.ndarray, fitted: np.ndarray, centre: float
) -> None:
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
        axes.plot(centre + frequencies[shown], levels, label=name, **style)
    axes.set_title("Spectra, without the baseline", loc="left")
    axes.set(ylabel="Level (dB)", xlim=centre + frequencies[shown][[0, -1]])
    axes.set_ylim(max(axes.get_ylim()[0], -90), 5)
