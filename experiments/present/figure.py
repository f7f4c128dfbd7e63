"""The figure of a study: its panels, colour bars and legend, as PNG and PDF."""

import math
import string
import textwrap
from pathlib import Path

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from varprosd_jax.io.atomic import atomic_path

from ..config.study import Plot, Study
from ..store import Results
from .canvas import Canvas
from .labels import axis_label, point_label, verbatim
from .lines import draw_lines
from .maps import colour_norm, draw_basin, draw_heatmap

_STYLE: list[str | Path] = ["default", Path(__file__).with_name("paper.mplstyle")]
_PANEL_INCHES = {1: (5.0, 3.4), 2: (3.9, 3.2), 3: (3.2, 3.0)}  # by the number of columns
_LEGEND_ROW_INCHES = 0.23
_TITLE_LETTERS_PER_INCH = 12


def save_figure(study: Study, results: Results, folder: Path) -> None:
    with matplotlib.style.context(_STYLE):
        figure = draw_figure(study, results)
        for name, metadata in (("figure.png", None), ("figure.pdf", {"CreationDate": None})):
            with atomic_path(folder / name) as temporary:
                figure.savefig(temporary, metadata=metadata)
            figure.set_layout_engine("none")  # It is settled, and takes most of the time.


def draw_figure(study: Study, results: Results) -> Figure:
    count = len(study.plots)
    n_columns = 2 if count == 4 else min(count, 3)
    n_rows, (width, height) = math.ceil(count / n_columns), _PANEL_INCHES[n_columns]
    figure = Figure(figsize=(n_columns * width, n_rows * height))
    canvas = Canvas(study.config.statistic)
    panels = [(figure.add_subplot(n_rows, n_columns, i + 1), p) for i, p in enumerate(study.plots)]
    for index, (ax, plot) in enumerate(panels):
        ax.set_title(_title(plot, index if count > 1 else None, width))
        if plot.panel.kind == "lines":
            draw_lines(ax, plot, results.table.loc[plot.rows], canvas)
        elif plot.panel.kind == "basin":
            draw_basin(ax, results.table.loc[plot.rows], results.maps, canvas)
    for column in dict.fromkeys(plot.panel.color for plot in study.plots if plot.panel.color):
        _heatmaps(figure, [p for p in panels if p[1].panel.color == column], results, canvas)
    _legend(figure, canvas)
    return figure


def _heatmaps(
    figure: Figure, panels: list[tuple[Axes, Plot]], results: Results, canvas: Canvas
) -> None:
    """Heat maps of one column, on one colour scale."""
    column = str(panels[0][1].panel.color)
    norm = colour_norm(results.table.loc[[row for _, plot in panels for row in plot.rows], column])
    for ax, plot in panels:
        mesh = draw_heatmap(ax, plot, results.table.loc[plot.rows], canvas, norm)
    label = axis_label(column, canvas.statistic)
    figure.colorbar(mesh, ax=[ax for ax, _ in panels], label=label, pad=0.02)


def _title(plot: Plot, index: int | None, width: float) -> str:
    own = textwrap.wrap(verbatim(plot.panel.title), round(_TITLE_LETTERS_PER_INCH * width))
    words = ", ".join(filter(None, ["\n".join(own), point_label(plot.facet)]))
    if index is None:
        return words
    return f"({string.ascii_lowercase[index] if index < 26 else index + 1}) {words}".strip()


def _legend(figure: Figure, canvas: Canvas) -> None:
    """One legend below the panels, in the fewest rows that fit; the figure grows to hold it."""
    width, height = figure.get_size_inches()
    labels, handles = list(canvas.legend), list(canvas.legend.values())
    for n_rows in range(1, len(labels) + 1):
        n_columns = math.ceil(len(labels) / n_rows)
        legend = figure.legend(handles, labels, loc="outside lower center", ncols=n_columns)
        needed = legend.get_window_extent().width / figure.dpi + 0.1
        if needed <= width or n_columns == 1:
            figure.set_size_inches(
                min(max(width, needed), 30), height + n_rows * _LEGEND_ROW_INCHES
            )
            return
        legend.remove()
