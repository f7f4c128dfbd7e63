"""Panels and styles that the figures of all families share."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from ..io.rounding import format_location
from ..objective.whiteness import WHITENESS_LEVEL
from ..results import Fit
from ..solvers import Status

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
DATA: dict[str, Any] = {"color": "0.25", "linewidth": 1.6}
FIT: dict[str, Any] = {"color": "#E69F00", "linewidth": 1.1}
RESIDUAL: dict[str, Any] = {"color": "#0072B2", "linewidth": 1.0}
SPIKE_COLOR = "#D55E00"
_MAX_LABELS = 12


class Spikes(NamedTuple):
    """Spikes in the units that they are drawn in, and the fit that they come from."""

    locations: np.ndarray
    errors: np.ndarray
    amplitudes: np.ndarray
    fit: Fit
    noun: str = "spikes"
    rivals: Any = None  # NaN for a spike that has none


def draw_samples(
    top: Axes,
    below: Axes,
    axis: np.ndarray,
    data: np.ndarray,
    fitted: np.ndarray,
    names: Sequence[str] = (),
) -> None:
    """The strongest column of the data with its fit, and below them the residual. Gaps are NaN."""
    column = int(np.nansum(np.abs(data) ** 2, axis=0).argmax())
    trace, fit = data[:, column].real, fitted[:, column].real
    top.plot(axis, trace, label="data", marker="." if np.isnan(trace).any() else "", ms=2, **DATA)
    top.plot(axis, fit, label="fit", **FIT)
    below.plot(axis, trace - fit, **RESIDUAL)
    name = f": {names[column][:18]}" if names else ""
    among = f", the strongest of {data.shape[1]}" if data.shape[1] > 1 else ""
    top.set_title(f"Data and fit{name}{among}", loc="left", parse_math=False)
    for axes in (top, below):
        axes.set(ylabel="Signal" if np.isrealobj(data) else "Real part")
        axes.margins(x=0)


def title_residual(axes: Axes, fit: Fit) -> None:
    share = f"{100 * float(fit.relative_residual):.3g}%"
    axes.set_title(f"Residual: over all the data, {share} of their norm", loc="left")


def draw_spikes(axes: Axes, spikes: Spikes, view: tuple[float, float], quantity: str) -> None:
    width, (locations, errors, amplitudes, fit, noun, rivals) = view[1] - view[0], spikes
    heights = np.sqrt(np.mean(np.abs(np.c_[amplitudes]) ** 2, axis=1))
    bars = np.fmin(1.96 * errors, width)
    axes.vlines(locations, 0, heights, color=SPIKE_COLOR)
    axes.errorbar(locations, heights, xerr=bars, fmt="o", color=SPIKE_COLOR, capsize=3)
    if rivals is not None and np.isfinite(rivals).any():
        axes.plot(rivals, heights, "o", color=SPIKE_COLOR, fillstyle="none", label="rival")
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
    axes.set_title(
        _spikes_title(fit, noun), loc="left", color="k" if fit.converged else SPIKE_COLOR
    )
    axes.set(xlabel=quantity, xlim=view, ylabel="RMS amplitude")
    axes.set_ylim(0, top)


def _room_for_labels(x: np.ndarray, y: np.ndarray) -> list[int]:
    """The strongest spikes whose labels do not collide. Both coordinates are shares of the axes."""
    kept: list[int] = []
    for k in np.argsort(-y):
        if np.isfinite(x[k]) and all(abs(x[k] - x[j]) > 0.06 or y[j] - y[k] > 0.25 for j in kept):
            kept.append(int(k))
    return kept[:_MAX_LABELS]


def _spikes_title(fit: Fit, noun: str) -> str:
    if not fit.converged:
        return f"Failed: {Status(int(fit.status)).message}"
    if not len(fit.locations):
        return f"No {noun}"
    if fit.errors == "robust":
        return f"{noun.capitalize()}, with robust 95% intervals"
    doubtful = bool(np.asarray(fit.whiteness) < WHITENESS_LEVEL)
    caveat = " (perhaps too narrow: the residual is not white)" * doubtful
    return f"{noun.capitalize()}, with 95% intervals{caveat}"


def label(quantity: str, unit: str | None) -> str:
    return f"{quantity} ({unit})" if unit else quantity


def _use_prefixes(axis: Axis) -> None:
    """Ticks such as `25 µs` in place of a common factor, which is easy to miss."""
    in_base_unit = re.fullmatch(r"(.*) \((s|Hz)\)", axis.get_label_text())
    size, width = np.abs(limits := axis.get_view_interval()).max(), np.ptp(limits)
    if in_base_unit and not 1e-2 < size < 1e5 and width > 1e-3 * size:
        axis.set_major_formatter(EngFormatter(in_base_unit[2]))
        axis.set_label_text(in_base_unit[1])


def finish(figure: Figure, title: str | None) -> None:
    for axes in figure.axes:
        _use_prefixes(axes.xaxis)
        _use_prefixes(axes.yaxis)
        axes.grid(color="0.92")
        axes.spines[["top", "right"]].set_visible(False)
        if axes.get_legend_handles_labels()[1]:
            axes.legend(
                loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderpad=0
            )
    if title:
        figure.suptitle(title, parse_math=False, fontweight="bold")
