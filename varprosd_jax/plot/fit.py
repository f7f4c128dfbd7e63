"""One figure of a fit: data, fit, residual and spikes."""

import equinox as eqx
import numpy as np
from jax.typing import ArrayLike
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..families.exponentials import Exponentials
from ..families.fourier import Model
from ..io.recording.recording import Recording, units_of
from ..io.table.labels import Unit, known_unit
from ..model import BaseModel, Grid
from ..results import Fit
from .curves import Spectra, delay_profile, echo_times, level, present, waveform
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
from .plane import plot_plane

_MAX_CELLS_SHOWN = 400


def plot_fit(
    model: BaseModel,
    y: ArrayLike,
    fit: Fit,
    *,
    recording: Recording | None = None,
    unit: str | None = None,
    title: str | None = None,
) -> Figure:
    """Four panels: the data and the fit, the residual, the spikes, and the spectra.

    Curves are magnitudes against delay, as an RMS over the snapshots. Given the `recording` of
    traces that `y` was prepared from, the first two panels show its strongest trace instead. A long
    window is cropped to the stretch with the spikes.

    Families that are no spectra, such as a fit in time, get their samples in place of the first two
    panels, and no fourth. Spikes in a plane get a map of the data, and one of the residual.

    Args:
        model: The model that was fitted.
        y: Its data, (N, L) or (N,).
        fit: One fit of them.
        recording: What `y` was prepared from, if anything.
        unit: That of the locations, such as "ns".
        title: Plain text for the top of the figure.

    Returns:
        A Matplotlib figure.
    """
    data, fitted = _data_and_fit(model, y, fit)
    if model.location_shape:
        return plot_plane(model, data, fitted, fit, unit, title)
    units = known_unit(unit) if unit else units_of(recording) if recording else None
    spectral = _spectral(model)
    heights = [3, 2, 2.4, 2.6][: 4 if spectral else 3]
    figure = Figure(figsize=(9, 0.9 * sum(heights)), layout="constrained")
    top, middle, spikes, *spectra = figure.subplots(len(heights), height_ratios=heights)
    locations = np.asarray(fit.locations)
    start, period = float(model.window.start), float(model.window.period)
    if spectral is None:
        window = start, start + period
        _draw_samples(
            top, middle, np.where(present(model)[:, None], data, np.nan), fitted, recording
        )
    else:
        window = _view(spectral.grid, start, locations)
        data, fitted = (np.where(present(model)[:, None], rows, 0) for rows in (data, fitted))
        _draw_band(top, middle, spectral, (data, fitted), locations, recording, units)
        _draw_spectra(spectra[0], spectral, data, fitted, units)
    found = Spikes(locations, np.asarray(fit.std_errors), _amplitudes(fit), fit, rivals=fit.rivals)
    draw_spikes(spikes, found, window, label("Location", units and units.time))
    title_residual(middle, fit)
    finish(figure, title)
    return figure


def _spectral(model: BaseModel) -> Model | None:
    """The paper's model that a family is, or adds its loss and baseline to."""
    if isinstance(model, Exponentials) and not model.real_data:
        return eqx.tree_at(
            lambda m: m.weights, model.model, model.weights, is_leaf=lambda x: x is None
        )
    return model if isinstance(model, Model) else None


def _draw_samples(
    top: Axes, middle: Axes, data: np.ndarray, fitted: np.ndarray, recording: Recording | None
) -> None:
    axis, name, names = np.arange(len(data)), "Sample", recording.names if recording else ()
    if recording is not None:
        axis, name = recording.axis, label(recording.domain.capitalize(), recording.unit)
    draw_samples(top, middle, axis, data, fitted, names)
    for axes in (top, middle):
        axes.set(xlabel=name)


def _draw_band(
    top: Axes,
    middle: Axes,
    model: Model,
    curves: tuple[Spectra, Spectra],
    locations: np.ndarray,
    recording: Recording | None,
    units: Unit | None,
) -> None:
    if recording is not None and recording.domain == "time":
        # The record is one period long, even if the search was kept to a shorter window.
        whole, first = Model(model.psf, Grid(model.grid.frequencies)), float(recording.axis[0])
        _draw_trace(top, middle, whole.grid, *curves, recording, units)
        view = _view(whole.grid, first, echo_times(whole, locations, first))
    else:
        _draw_profiles(top, middle, model, *curves, units)
        view = _view(model.grid, float(model.grid.start), locations)
    top.set_xlim(*view)
    middle.set_xlim(*view)


def _data_and_fit(model: BaseModel, y: ArrayLike, fit: Fit) -> tuple[Spectra, Spectra]:
    if np.ndim(fit.status) != 0:
        raise ValueError("fit holds a batch; take one with jax.tree.map(lambda x: x[i], fit)")
    data, amplitudes = np.asarray(y), _amplitudes(fit)
    if data.shape[:1] != (model.size,) or data[0].size != amplitudes.shape[1]:
        raise ValueError(
            f"y must be the snapshots that were fitted, of shape "
            f"({model.size}, {amplitudes.shape[1]}), but has shape {data.shape}"
        )
    data = data.reshape(model.size, -1)
    fitted = np.zeros_like(data)
    if amplitudes.size and np.isfinite(amplitudes).all():
        fitted = np.asarray(model.signal(fit.locations, amplitudes, fit.extras, fit.shared))
    if (fixed := getattr(model, "fixed", None)) is not None and fit.baseline is not None:
        fitted = fitted + np.asarray(fixed) @ np.c_[np.asarray(fit.baseline)]
    return data, fitted


def _amplitudes(fit: Fit) -> np.ndarray:
    amplitudes = np.asarray(fit.amplitudes)
    return amplitudes[:, None] if amplitudes.ndim == 1 else amplitudes


def _draw_trace(
    top: Axes,
    middle: Axes,
    grid: Grid,
    data: Spectra,
    fitted: Spectra,
    recording: Recording,
    units: Unit | None,
) -> None:
    column = int(np.linalg.norm(data, axis=0).argmax())
    real, start = np.isrealobj(recording.values), float(recording.axis[0])
    times, trace = waveform(grid, data[:, column], start, real=real)
    _, echoes = waveform(grid, fitted[:, column], start, real=real)
    top.plot(times, trace, label="data in the band", **DATA)
    top.plot(times, echoes, label="fit", **FIT)
    middle.plot(times, trace - echoes, **RESIDUAL)
    among = f", the strongest of {data.shape[1]} traces" if data.shape[1] > 1 else ""
    name = recording.names[column][:18]
    top.set_title(f"Data and fit: {name}{among}", loc="left", parse_math=False)
    for axes in (top, middle):
        axes.set(xlabel=label("Time", units and units.time))
        axes.set(ylabel="Signal" if real else "Real part")
    if np.abs(trace - echoes).max() > 0.1 * np.abs(trace).max():  # Else it would be a flat line.
        middle.set_ylim(top.get_ylim())


def _draw_profiles(
    top: Axes, middle: Axes, model: Model, data: Spectra, fitted: Spectra, units: Unit | None
) -> None:
    top.plot(*delay_profile(model, data), label="data", **DATA)
    top.plot(*delay_profile(model, fitted), label="fit", **FIT)
    middle.plot(*delay_profile(model, data - fitted), **RESIDUAL)
    over = f": RMS over {data.shape[1]} snapshots" if data.shape[1] > 1 else ""
    top.set_title(f"Data and fit{over}", loc="left")
    for axes in (top, middle):
        axes.set(xlabel=label("Location", units and units.time), ylabel="Magnitude")
        axes.set_ylim(bottom=0)


def _draw_spectra(
    axes: Axes, model: Model, data: Spectra, fitted: Spectra, units: Unit | None
) -> None:
    peak = np.nanmax(level(model, data)[1], initial=0) or 1
    curves = [("data", data, DATA), ("fit", fitted, FIT), ("residual", data - fitted, RESIDUAL)]
    for name, spectra, style in curves:
        frequencies, power = level(model, spectra)
        marker = "." if np.isnan(power).any() else ""  # A sample between two gaps has no line.
        axes.plot(frequencies, 10 * np.log10(power / peak), label=name, marker=marker, **style)
    axes.set_title("Spectra, over all snapshots", loc="left")
    axes.set(xlabel=label("Frequency", units and units.frequency), ylabel="Level (dB)")
    axes.set_ylim(max(axes.get_ylim()[0], -80), 5)
    axes.margins(x=0)


def _view(grid: Grid, start: float, marks: np.ndarray) -> tuple[float, float]:
    """One period from `start`, unless it is so long that the echoes would shrink to lines."""
    end, cell = start + float(grid.period), 1 / np.ptp(np.asarray(grid.offsets))
    marks = marks[np.isfinite(marks)]
    if end - start < _MAX_CELLS_SHOWN * cell or not len(marks):
        return start, end
    margin = max(10 * cell, 0.3 * np.ptp(marks))
    return max(marks.min() - margin, start), min(marks.max() + margin, end)
