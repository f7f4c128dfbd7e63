"""The figure of a study: its panels, colour bars and legend, as PNG and PDF."""

import itertools
import math
import re
import string
import textwrap
from collections import defaultdict
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from varprosd_jax.support import atomic_path

from ..config.appearance import Appearance
from ..config.selection import is_numeric
from ..config.study import Plot, Study
from ..store import Results
from .canvas import Canvas, share_scale
from .labels import axis_label, point_label, verbatim
from .lines import draw_lines
from .maps import colour_norm, draw_basin, draw_heatmap

Panels = list[tuple[Axes, Plot]]

_PANEL_INCHES = {1: (5.0, 3.4), 2: (3.9, 3.2), 3: (3.2, 3.0)}  # by the number of columns
_NARROWEST_INCHES = 1.7  # of a panel, unless the config sets the columns
_POINTS = 11  # the size of type that paper.mplstyle is made for
_PRINT_POINTS = 8
_PRINT_DPI = 600
_LETTERS_PER_INCH = 12  # at `_POINTS`
_LEGEND_ROW_INCHES = 0.23  # likewise


def styled(appearance: Appearance) -> AbstractContextManager:
    """Our style, then what suits a printed width, then the user's style, then the config's keys."""
    printed: dict[str, Any] = {}
    if appearance.width:
        printed = _sized(_PRINT_POINTS) | {"savefig.dpi": _PRINT_DPI * min(1, 7 / appearance.width)}
    chosen = _sized(appearance.font_size) if appearance.font_size else {}
    if appearance.font:
        chosen |= {"font.family": [appearance.font, "DejaVu Sans"], "mathtext.fontset": "custom"}
        face = {"sans-serif": "sans"}.get(appearance.font, appearance.font).replace("-", r"\-")
        chosen |= {f"mathtext.{kind}": face for kind in ("rm", "sf", "cal")}
        chosen |= {"mathtext.it": f"{face}:italic", "mathtext.bf": f"{face}:bold"}
    if appearance.colormap:
        chosen["image.cmap"] = appearance.colormap
    ours = Path(__file__).with_name("paper.mplstyle")
    return matplotlib.style.context(["default", ours, printed, appearance.style, chosen])


def _sized(points: float) -> dict[str, Any]:
    """Type of this size, with marks and gaps to match."""
    scale = points / _POINTS
    sizes = {"lines.linewidth": 1.3, "lines.markersize": 4.5, "lines.markeredgewidth": 0.9}
    sizes |= {f"{axis}tick.major.{part}": 3.5 for axis in "xy" for part in ("size", "pad")}
    sizes |= {"xtick.minor.size": 2, "ytick.minor.size": 2}
    sizes |= {"axes.linewidth": 0.7, "axes.labelpad": 4, "axes.titlepad": 6}
    sizes |= {"xtick.labelsize": 10, "ytick.labelsize": 10, "legend.fontsize": 10}
    return {"font.size": points} | {name: size * scale for name, size in sizes.items()}


def save_figure(study: Study, results: Results, folder: Path) -> None:
    with styled(study.config.figure):
        figure = draw_figure(study, results)
        for name, metadata in (("figure.png", None), ("figure.pdf", {"CreationDate": None})):
            with atomic_path(folder / name) as temporary:
                figure.savefig(temporary, metadata=metadata)
            figure.set_layout_engine("none")  # It is settled, and takes most of the time.


def draw_figure(study: Study, results: Results) -> Figure:
    appearance = study.config.figure
    count = len(study.plots)
    n_columns = _n_columns(appearance, count)
    n_rows = math.ceil(count / n_columns)
    width, height = _panel_inches(appearance, n_columns)
    figure = Figure(figsize=(n_columns * width, appearance.height or n_rows * height))
    canvas = Canvas(study.config.statistic)
    panels = [(figure.add_subplot(n_rows, n_columns, i + 1), p) for i, p in enumerate(study.plots)]
    for index, (ax, plot) in enumerate(panels):
        ax.set_title(_title(plot, index if count > 1 else None, width, appearance))
        if plot.panel.kind == "lines":
            draw_lines(ax, plot, results.table.loc[plot.rows], canvas)
        elif plot.panel.kind == "basin":
            draw_basin(ax, results.table.loc[plot.rows], results.maps, canvas)
    scales: dict[tuple, Panels] = defaultdict(list)
    for ax, plot in panels:
        if plot.panel.color:
            scales[plot.panel.color, plot.panel.colormap, plot.panel.color_label].append((ax, plot))
    for group in scales.values():
        _heatmaps(figure, group, results, canvas)
    for ax, plot in panels:
        ax.set_xlabel(verbatim(plot.panel.x_label) or ax.get_xlabel())
        ax.set_ylabel(verbatim(plot.panel.y_label) or ax.get_ylabel())
    if appearance.equal_axes:
        _equalise(panels, n_columns, results)
    _legend(figure, canvas, appearance)
    return figure


def _n_columns(appearance: Appearance, count: int) -> int:
    if appearance.columns:
        return min(appearance.columns, count)
    usual = 2 if count == 4 else min(count, 3)
    if appearance.width:
        return max(1, min(usual, int(appearance.width / _NARROWEST_INCHES)))
    return usual


def _panel_inches(appearance: Appearance, n_columns: int) -> tuple[float, float]:
    width, height = _PANEL_INCHES[min(n_columns, 3)]
    if not appearance.width:
        return width, height
    own = appearance.width / n_columns
    return own, max(own * height / width, _NARROWEST_INCHES)


def _type_scale() -> float:
    return matplotlib.rcParams["font.size"] / _POINTS


def _heatmaps(figure: Figure, panels: Panels, results: Results, canvas: Canvas) -> None:
    """Heat maps of one column, on one colour scale."""
    first = panels[0][1].panel
    column = str(first.color)
    norm = colour_norm(results.table.loc[[row for _, plot in panels for row in plot.rows], column])
    for ax, plot in panels:
        mesh = draw_heatmap(ax, plot, results.table.loc[plot.rows], canvas, norm)
    label = verbatim(first.color_label) or axis_label(column, canvas.statistic)
    bar = figure.colorbar(mesh, ax=[ax for ax, _ in panels], label=label, pad=0.02)
    for level in {level for _, plot in panels for level in plot.panel.contours}:
        bar.ax.axhline(level, color="black", linewidth=0.8)


def _equalise(panels: Panels, n_columns: int, results: Results) -> None:
    """Panels that show one quantity along an axis get one scale, named once in each row."""
    across: dict[tuple, list[Axes]] = defaultdict(list)
    upward: dict[tuple, list[Axes]] = defaultdict(list)
    for ax, plot in panels:
        panel = plot.panel
        if panel.kind == "basin":
            continue
        if is_numeric(results.table[panel.x]):
            across[panel.kind, panel.x].append(ax)
        if is_numeric(results.table[panel.y[0]]):
            upward[panel.kind, panel.y[0], panel.normalise].append(ax)
    for axes in across.values():
        share_scale([ax.xaxis for ax in axes])
    for axes in upward.values():
        share_scale([ax.yaxis for ax in axes])
        for index, ((left, _), (ax, _)) in enumerate(itertools.pairwise(panels), 1):
            beside = index % n_columns and left in axes and ax in axes
            if beside and ax.get_ylabel() == left.get_ylabel():
                ax.tick_params(which="both", labelleft=False)
                ax.yaxis.label.set_visible(False)


def _title(plot: Plot, index: int | None, width: float, appearance: Appearance) -> str:
    letters = max(1, round(_LETTERS_PER_INCH * width / _type_scale()))
    own = textwrap.wrap(verbatim(plot.panel.title), letters)
    words = ", ".join(filter(None, ["\n".join(own), point_label(plot.facet)]))
    if index is not None:
        words = f"({string.ascii_lowercase[index] if index < 26 else index + 1}) {words}".strip()
    return _wrapped(words, round(0.85 * letters)) if appearance.width else words


def _wrapped(label: str, letters: int) -> str:
    """In lines of about this length, and never broken inside mathematics."""
    lines = [""]
    for word in re.findall(r"(?:\\\$|\$[^$]*\$|\S)+", label):
        if lines[-1] and len(lines[-1]) + 1 + len(word) > letters:
            lines.append("")
        lines[-1] = f"{lines[-1]} {word}".strip()
    return "\n".join(lines)


def _legend(figure: Figure, canvas: Canvas, appearance: Appearance) -> None:
    """One legend below the panels, in the fewest rows that fit. Only an unset size grows for it."""
    width, height = figure.get_size_inches()
    labels, handles = list(canvas.legend), list(canvas.legend.values())
    if appearance.width:
        letters = round(_LETTERS_PER_INCH * (width - 0.5) / _type_scale())
        labels = [_wrapped(label, letters) for label in labels]
    for n_rows in range(1, len(labels) + 1):
        n_columns = math.ceil(len(labels) / n_rows)
        legend = figure.legend(handles, labels, loc="outside lower center", ncols=n_columns)
        needed = legend.get_window_extent().width / figure.dpi + 0.1
        if needed <= width or n_columns == 1:
            figure.set_size_inches(
                appearance.width or min(max(width, needed), 30),
                appearance.height or height + n_rows * _LEGEND_ROW_INCHES * _type_scale(),
            )
            return
        legend.remove()
