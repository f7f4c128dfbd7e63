"""One figure of a fit: data, fit, residual and spikes."""

from typing import Any

import numpy as np
from jax.typing import ArrayLike
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..estimators.fit import WHITENESS_LEVEL, Fit
from ..io.recording.recording import Recording, units_of
from ..io.rounding import format_location
from ..io.table.labels import Unit, known_unit
from ..model import Grid, Model
from ..solvers import Status
from .curves import Spectra, delay_profile, echo_times, level, present, waveform

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
_DATA: dict[str, Any] = {"color": "0.25", "linewidth": 1.6}
_FIT: dict[str, Any] = {"color": "#E69F00", "linewidth": 1.1}
_RESIDUAL: dict[str, Any] = {"color": "#0072B2", "linewidth": 1.0}
_SPIKE_COLOR = "#D55E00"
_MAX_LABELS = 12
_MAX_CELLS_SHOWN = 400


def plot_fit(
    model: Model,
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
    window is cropped to the stretch with the spikes. `unit` is that of the locations, such as "ns".
    """
    data, fitted = _data_and_fit(model, y, fit)
    units = known_unit(unit) if unit else units_of(recording) if recording else None
    figure = Figure(figsize=(9, 9), layout="constrained")
    top, middle, spikes, spectra = figure.subplots(4, height_ratios=[3, 2, 2.4, 2.6])
    locations = np.asarray(fit.locations)
    view = window = _view(model.grid, float(model.grid.start), locations)
    if recording is not None and recording.domain == "time":
        # The record is one period long, even if the search was kept to a shorter window.
        whole, first = Model(model.psf, Grid(model.grid.frequencies)), float(recording.axis[0])
        _draw_trace(top, middle, whole.grid, data, fitted, recording, units)
        view = _view(whole.grid, first, echo_times(whole, locations, first))
    else:
        _draw_profiles(top, middle, model, data, fitted, units)
    _draw_spikes(spikes, fit, window, units)
    _draw_spectra(spectra, model, data, fitted, units)
    top.set_xlim(*view)
    middle.set_xlim(*view)
    spikes.set_xlim(*window)
    share = f"{100 * float(fit.relative_residual):.3g}%"
    middle.set_title(f"Residual: over all the data, {share} of their norm", loc="left")
    _finish(figure, title)
    return figure


def _data_and_fit(model: Model, y: ArrayLike, fit: Fit) -> tuple[Spectra, Spectra]:
    if np.ndim(fit.locations) != 1:
        raise ValueError("fit holds a batch; take one with jax.tree.map(lambda x: x[i], fit)")
    data, amplitudes = np.asarray(y), _amplitudes(fit)
    if data.shape[:1] != (model.grid.size,) or data[0].size != amplitudes.shape[1]:
        raise ValueError(
            f"y must be the snapshots that were fitted, of shape "
            f"({model.grid.size}, {amplitudes.shape[1]}), but has shape {data.shape}"
        )
    data = data.reshape(model.grid.size, -1)
    drawable = amplitudes.size and np.isfinite(amplitudes).all()
    fitted = np.asarray(model.signal(fit.locations, amplitudes)) if drawable else 0 * data
    kept = present(model)[:, None]
    return np.where(kept, data, 0), np.where(kept, fitted, 0)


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
    top.plot(times, trace, label="data in the band", **_DATA)
    top.plot(times, echoes, label="fit", **_FIT)
    middle.plot(times, trace - echoes, **_RESIDUAL)
    among = f", the strongest of {data.shape[1]} traces" if data.shape[1] > 1 else ""
    name = recording.names[column][:18]
    top.set_title(f"Data and fit: {name}{among}", loc="left", parse_math=False)
    for axes in (top, middle):
        axes.set(xlabel=_label("Time", units and units.time))
        axes.set(ylabel="Signal" if real else "Real part")
    middle.set_ylim(top.get_ylim())


def _draw_profiles(
    top: Axes, middle: Axes, model: Model, data: Spectra, fitted: Spectra, units: Unit | None
) -> None:
    top.plot(*delay_profile(model, data), label="data", **_DATA)
    top.plot(*delay_profile(model, fitted), label="fit", **_FIT)
    middle.plot(*delay_profile(model, data - fitted), **_RESIDUAL)
    over = f": RMS over {data.shape[1]} snapshots" if data.shape[1] > 1 else ""
    top.set_title(f"Data and fit{over}", loc="left")
    for axes in (top, middle):
        axes.set(xlabel=_label("Location", units and units.time), ylabel="Magnitude")
        axes.set_ylim(bottom=0)


def _draw_spikes(axes: Axes, fit: Fit, view: tuple[float, float], units: Unit | None) -> None:
    width = view[1] - view[0]
    locations, errors = np.asarray(fit.locations), np.asarray(fit.std_errors)
    heights = np.sqrt(np.mean(np.abs(_amplitudes(fit)) ** 2, axis=1))
    bars = np.fmin(1.96 * errors, width)
    axes.vlines(locations, 0, heights, color=_SPIKE_COLOR)
    axes.errorbar(locations, heights, xerr=bars, fmt="o", color=_SPIKE_COLOR, capsize=3)
    top = 1.25 * (np.max(heights[np.isfinite(heights)], initial=0) or 1)
    for k in _room_for_labels(locations / width, heights / top):
        axes.annotate(
            format_location(locations[k], errors[k], width, digits=1),
            (locations[k], heights[k]),
            xytext=(0, 7),
            textcoords="offset points",
            horizontalalignment="center",
            fontsize="small",
        )
    axes.set_title(_spikes_title(fit), loc="left", color="k" if fit.converged else _SPIKE_COLOR)
    axes.set(xlabel=_label("Location", units and units.time), ylabel="RMS amplitude")
    axes.set_ylim(0, top)


def _room_for_labels(x: np.ndarray, y: np.ndarray) -> list[int]:
    """The strongest spikes whose labels do not collide. Both coordinates are shares of the axes."""
    kept: list[int] = []
    for k in np.argsort(-y):
        if np.isfinite(x[k]) and all(abs(x[k] - x[j]) > 0.08 or y[j] - y[k] > 0.1 for j in kept):
            kept.append(int(k))
    return kept[:_MAX_LABELS]


def _spikes_title(fit: Fit) -> str:
    if not fit.converged:
        return f"Failed: {Status(int(fit.status)).message}"
    if not len(fit.locations):
        return "No spikes"
    caveat = " (perhaps too narrow: the residual is not white)" * bool(
        fit.whiteness < WHITENESS_LEVEL
    )
    return f"Spikes, with 95% intervals{caveat}"


def _draw_spectra(
    axes: Axes, model: Model, data: Spectra, fitted: Spectra, units: Unit | None
) -> None:
    peak = np.nanmax(level(model, data)[1], initial=0) or 1
    curves = [("data", data, _DATA), ("fit", fitted, _FIT), ("residual", data - fitted, _RESIDUAL)]
    for label, spectra, style in curves:
        frequencies, power = level(model, spectra)
        marker = "." if np.isnan(power).any() else ""  # A sample between two gaps has no line.
        axes.plot(frequencies, 10 * np.log10(power / peak), label=label, marker=marker, **style)
    axes.set_title("Spectra, over all snapshots", loc="left")
    axes.set(xlabel=_label("Frequency", units and units.frequency), ylabel="Level (dB)")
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


def _label(quantity: str, unit: str | None) -> str:
    return f"{quantity} ({unit})" if unit else quantity


def _finish(figure: Figure, title: str | None) -> None:
    for axes in figure.axes:
        axes.grid(color="0.92")
        axes.spines[["top", "right"]].set_visible(False)
        if axes.get_legend_handles_labels()[1]:
            axes.legend(
                loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderpad=0
            )
    if title:
        figure.suptitle(title, parse_math=False, fontweight="bold")
