"""Heat maps over two axes, and the map of the basin of convexity."""

from typing import Any

import contourpy
import numpy as np
import pandas as pd
from matplotlib import colors, patches, patheffects
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.lines import Line2D

from ..config.measures import SHARES
from ..config.study import Plot
from ..store import Arrays
from .canvas import DASHES, Canvas, Scale, cycled
from .labels import axis_label, column_label, short_label

_MARKS: dict[str, dict[str, Any]] = {
    "b_opt": {"color": "black"},
    "b_opt_no_jumps": {"color": "black", "linestyle": (0, (1, 1.2))},
    "minimum": {"color": "#E4251B", "linestyle": (0, (3.5, 1.5))},
}
_HALO = [patheffects.withStroke(linewidth=2.8, foreground="white", alpha=0.85)]


def colour_norm(values: pd.Series) -> colors.Normalize:
    """Logarithmic if the values are positive and span a decade."""
    finite = values.to_numpy(dtype=float)[np.isfinite(values.to_numpy(dtype=float))]
    if not finite.size:
        return colors.Normalize(0, 1)
    low, high = finite.min(), finite.max()
    return (colors.LogNorm if 0 < 10 * low < high else colors.Normalize)(low, high)


def draw_heatmap(
    ax: Axes, plot: Plot, rows: pd.DataFrame, canvas: Canvas, norm: colors.Normalize
) -> ScalarMappable:
    panel = plot.panel
    x, y = Scale(rows[panel.x], panel.log_x), Scale(rows[panel.y[0]], panel.log_y)
    cells = rows.pivot(index=y.name, columns=x.name, values=panel.color)
    cells = cells.reindex(index=y.values, columns=x.values).to_numpy(float, na_value=np.nan)
    mesh = ax.pcolormesh(
        x.edges(), y.edges(), cells, norm=norm, cmap=panel.colormap, rasterized=True
    )
    for index, level in enumerate(panel.contours):
        _contour(ax, cells, level, cycled(DASHES, index), (x, y), canvas, str(panel.color))
    for mark in panel.marks:
        _mark(ax, rows, mark, str(panel.color), (x, y), canvas)
    if panel.color == "error" and panel.show_failures:
        _flag_failures(ax, rows, x, y, canvas)
    x.apply(ax.xaxis)
    y.apply(ax.yaxis)
    ax.set(xlabel=axis_label(x.name, ""), xlim=x.edges()[[0, -1]], facecolor="0.92")
    ax.set(ylabel=axis_label(y.name, ""), ylim=y.edges()[[0, -1]])
    return mesh


def _contour(
    ax: Axes,
    cells: np.ndarray,
    level: float,
    dashes: Any,
    scales: tuple[Scale, Scale],
    canvas: Canvas,
    column: str,
) -> None:
    """Where the map crosses a level, interpolated between the cells' centres as they are drawn."""
    if min(cells.shape) < 2:
        return
    across, upward = (np.log(s.values) if s.log else s.positions(s.values) for s in scales)
    heights = np.ma.masked_invalid(cells)
    tracer = contourpy.contour_generator(across, upward, heights, line_type="Separate")
    words = f"{100 * level:g}%" if column in (*SHARES, "outliers") else f"{level:g}"
    lines: Any = tracer.lines(level)
    for vertices in lines:
        x, y = (np.exp(own) if s.log else own for s, own in zip(scales, vertices.T, strict=True))
        (line,) = ax.plot(x, y, color="black", linestyle=dashes, path_effects=_HALO)
        canvas.explain(f"{column_label(column, canvas.statistic)}: {words}", line)


def _mark(
    ax: Axes,
    rows: pd.DataFrame,
    mark: str,
    column: str,
    scales: tuple[Scale, Scale],
    canvas: Canvas,
) -> None:
    x, y = scales
    best = rows.sort_values(column, kind="stable").drop_duplicates(x.name)
    across = x.positions(best[x.name])
    heights = y.positions(best[y.name]) if mark == "minimum" else best[mark].to_numpy()
    order = np.argsort(across)
    (line,) = ax.plot(
        across[order], heights[order], linewidth=1.5, path_effects=_HALO, **_MARKS[mark]
    )
    least = f"{short_label(y.name)} of least {short_label(column)}"
    canvas.explain(least if mark == "minimum" else short_label(mark), line)


def _flag_failures(ax: Axes, rows: pd.DataFrame, x: Scale, y: Scale, canvas: Canvas) -> None:
    failed = rows[2 * rows["failures"] > rows["trials"]]
    if len(failed):
        style: dict[str, Any] = {"markersize": 2.4, "mfc": "white", "mec": "0.2", "mew": 0.4}
        (dots,) = ax.plot(x.positions(failed[x.name]), y.positions(failed[y.name]), "o", **style)
        canvas.explain("Most trials did not converge", dots)


def draw_basin(ax: Axes, rows: pd.DataFrame, maps: Arrays, canvas: Canvas) -> None:
    axis, positive, truth, minimiser = (
        maps[f"{rows.index[0]}_{name}"] for name in ("axis", "positive", "truth", "minimiser")
    )
    radius, views = rows["radius"].iloc[0], [ax]
    if 0 < radius < axis[-1] / 20:  # too small to see, so a corner shows it enlarged
        low, high = truth - 2.5 * radius, truth + 2.5 * radius
        views.append(ax.inset_axes((0.03, 0.03, 0.38, 0.38)))
        views[1].set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xticks=[], yticks=[])
        ax.indicate_inset_zoom(views[1], edgecolor="0.6", alpha=1)
        views[1].spines[:].set_color("0.6")
    for view in views:
        view.pcolormesh(axis, axis, positive.T, cmap="gray", vmin=0, vmax=1, rasterized=True)
        view.add_patch(patches.Circle(tuple(truth), radius, fill=False, color="#D81BC0", lw=1.4))
    (square,) = views[-1].plot(*minimiser, "s", color="#E69F00", markersize=5)
    (cross,) = views[-1].plot(*truth, "x", color="#0072B2", markersize=5, markeredgewidth=1.3)
    canvas.explain("Hessian positive definite", patches.Patch(facecolor="white", edgecolor="black"))
    ring = Line2D([], [], ls="none", marker="o", ms=10, mfc="none", mec="#D81BC0", mew=1.4)
    canvas.explain("Largest circle inside", ring)
    canvas.explain("Truth", cross)
    canvas.explain("Local minimiser", square)
    ax.set(xlabel=r"Location $\gamma_1$", ylabel=r"Location $\gamma_2$", aspect="equal")
    ax.set(xlim=axis[[0, -1]], ylim=axis[[0, -1]])
