"""The picture of `varprosd demo`."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..batch import Trials
from ..estimators import Fit
from ..families.fourier import Model
from ..model import Simulation
from .curves import delay_profile

_COLORS = ("#D55E00", "#0072B2")  # Okabe and Ito's


def plot_demo(
    model: Model, truth: Simulation, fit: Fit, runs: Mapping[str, Mapping[float, Trials]]
) -> Figure:
    """One estimate beside the error against SNR. `runs` has the trials by method and SNR."""
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    _draw_estimate(left, model, truth, fit)
    _draw_errors(right, runs)
    for axes in (left, right):
        axes.legend(frameon=False, loc="upper right")
        axes.grid(color="0.92")
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _draw_estimate(axes: Axes, model: Model, truth: Simulation, fit: Fit) -> None:
    def spikes(source: Simulation | Fit) -> tuple[np.ndarray, np.ndarray]:
        power = np.mean(np.abs(np.asarray(source.amplitudes)) ** 2, axis=1)
        return np.asarray(source.locations), np.sqrt(power)

    axes.plot(*delay_profile(model, np.asarray(truth.y)), color="0.3", label="blurred data")
    axes.vlines(spikes(fit)[0], 0, spikes(fit)[1], color=_COLORS[0])
    axes.plot(*spikes(truth), "o", color="k", fillstyle="none", markersize=10, label="truth")
    axes.plot(*spikes(fit), "o", color=_COLORS[0], markersize=5, label="estimate")
    axes.set(xlabel="Location", ylabel="RMS amplitude", xlim=(0, 1.5), title="One estimate")
    axes.set_ylim(bottom=0)


def _draw_errors(axes: Axes, runs: Mapping[str, Mapping[float, Trials]]) -> None:
    for (name, by_snr), color, marker in zip(runs.items(), _COLORS, "os", strict=True):
        errors = [run.rms_error for run in by_snr.values()]
        axes.plot(list(by_snr), errors, marker=marker, fillstyle="none", color=color, label=name)
    bounds = [run.rms_crb for run in by_snr.values()]
    axes.plot(list(by_snr), bounds, "k--", label="Cramér-Rao bound")
    axes.set(xlabel="SNR (dB)", ylabel="RMS location error", yscale="log", title="Monte Carlo")
