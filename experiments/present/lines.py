"""Line plots: columns of the table against one axis."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..config.selection import groups
from ..config.study import Plot
from .canvas import COLOURS, DASHES, MARKERS, Canvas, Scale, cycled, make_logarithmic
from .labels import axis_label, column_label, point_label, short_label

_MOST_MARKERS = 30
_LOGARITHMIC = ("error", "crb", "rho", "rho_no_jumps", "seconds")
_MARK_DASHES = {"b_opt": DASHES[1], "b_opt_no_jumps": DASHES[2], "minimum": DASHES[3]}


def drawn_rows(plot: Plot, rows: pd.DataFrame) -> pd.DataFrame:
    """The values that the curves show, each with its `position` along x."""
    panel = plot.panel
    rows = rows.assign(position=Scale(rows[panel.x], panel.log_x).positions(rows[panel.x]))
    rows = _medians(rows, plot) if panel.median_over else rows
    return _normalised(rows, plot) if panel.normalise else rows


def draw_lines(ax: Axes, plot: Plot, rows: pd.DataFrame, canvas: Canvas) -> None:
    panel, scale = plot.panel, Scale(rows[plot.panel.x], plot.panel.log_x)
    columns = [name for name in panel.y if name != "crb"] or panel.y
    rows = drawn_rows(plot, rows)
    for index, column in enumerate(columns):
        for at, own in groups(rows, plot.curves):
            style = _style(at, index, column, canvas)
            style |= {} if scale.numeric else {"linestyle": "none"}
            named = index > 0 or (len(columns) > 1 and not at)  # the y label names the first
            words = [point_label(at), column_label(column, canvas.statistic) if named else ""]
            label = ", ".join(filter(None, words)) or ("Estimate" if "crb" in panel.y else "")
            canvas.explain(
                label, _curve(ax, own.sort_values("position"), column, style), curve=True
            )
            for mark in panel.marks if index == 0 else ():
                _mark(ax, own, mark, scale.name, column, style["color"], canvas)
    if columns != panel.y:
        _bounds(ax, plot, rows, canvas)
    label = axis_label(columns[0], canvas.statistic) + " / peak" * panel.normalise
    ax.set(xlabel=axis_label(str(panel.x), ""), ylabel=label)
    if columns[0] == "stable_rank":
        ax.axhline(1, color="0.3", linewidth=0.8)  # the least that it can be
    ax.grid(True)
    scale.apply(ax.xaxis)
    _scale_y(ax, rows[panel.y].to_numpy(dtype=float), panel.log_y, columns[0])


def _medians(rows: pd.DataFrame, plot: Plot) -> pd.DataFrame:
    """One row for each place on a curve, with the quartiles as its band."""
    grouped = rows.groupby(["position", *plot.curves], sort=False, dropna=False)
    values, ends = grouped[plot.panel.y], {"": 0.5, "_low": 0.25, "_high": 0.75}
    quantiles = pd.concat([values.quantile(q).add_suffix(end) for end, q in ends.items()], axis=1)
    return quantiles.combine_first(grouped.first()).reindex(quantiles.index).reset_index()


def _normalised(rows: pd.DataFrame, plot: Plot) -> pd.DataFrame:
    """Each curve's columns and bands, over the peak of its first column."""
    names = [name + end for name in plot.panel.y for end in ("", "_low", "_high")]
    scaled = [name for name in names if name in rows]
    return pd.concat(
        own.assign(**{name: own[name] / own[scaled[0]].abs().max() for name in scaled})
        for _, own in groups(rows, plot.curves)
    )


def _style(at: dict[str, Any], column: int, name: str, canvas: Canvas) -> dict[str, Any]:
    """The first axis picks the colour and the others the dashes. Open markers show overlaps."""
    first, rest = tuple(at.items())[:1], (*tuple(at.items())[1:], column)
    if column and not at:  # Without curves to tell apart, the columns get the colours too.
        first = ((name, None),)
    colour, dashes = canvas.rank("colour", first), canvas.rank("dashes", rest)
    return {
        "color": cycled(COLOURS, colour),
        "linestyle": DASHES[2] if name == "rho_no_jumps" else cycled(DASHES, dashes),
        "marker": cycled(MARKERS, colour + dashes // len(DASHES)),
        "markerfacecolor": "none",
    }


def _curve(ax: Axes, rows: pd.DataFrame, column: str, style: dict[str, Any]) -> Line2D:
    x, y = rows["position"], rows[column].to_numpy(dtype=float)
    if f"{column}_low" in rows:
        low, high = rows[f"{column}_low"], rows[f"{column}_high"]
        if style["linestyle"] == "none" or len(rows) == 1:
            ax.vlines(x, low, high, color=style["color"])
        else:
            ax.fill_between(x, low, high, color=style["color"], alpha=0.18, linewidth=0)
    (line,) = ax.plot(x, y, **style)
    if len(rows) > _MOST_MARKERS and style["linestyle"] != "none":
        line.set_marker("none")
    return line


def _bounds(ax: Axes, plot: Plot, rows: pd.DataFrame, canvas: Canvas) -> None:
    """The CRB: once in black if the curves share it, or else in each curve's colour."""
    differing = [axis for axis in plot.curves if _bound_depends_on(axis, plot, rows)]
    coloured = plot.curves[:1] if differing[:1] == plot.curves[:1] else []
    style: dict[str, Any] = {"linestyle": (0, (3, 2)), "linewidth": 1.1, "zorder": 3}
    for at, own in groups(rows, differing):
        own = own.drop_duplicates("position").sort_values("position")
        key = tuple((axis, at[axis]) for axis in coloured if axis in at)
        colour = cycled(COLOURS, canvas.rank("colour", key)) if key else "black"
        ax.plot(own["position"], own["crb"], color=colour, marker="_" * (len(own) == 1), **style)
    canvas.explain(short_label("crb"), Line2D([], [], color="black", **style))


def _bound_depends_on(axis: str, plot: Plot, rows: pd.DataFrame) -> bool:
    others = [other for other in plot.curves if other != axis]
    bounds = rows.groupby(["position", *others], dropna=False)["crb"]
    return not np.allclose(bounds.min(), bounds.max(), rtol=1e-6, atol=0, equal_nan=True)


def _mark(
    ax: Axes, rows: pd.DataFrame, mark: str, x: str, column: str, colour: str, canvas: Canvas
) -> None:
    if mark == "minimum":
        position = rows.sort_values(column)["position"].iloc[0]
        label = f"{short_label(x)} of least {short_label(column)}"
    else:
        position, label = rows[mark].iloc[0], short_label(mark)
    style: dict[str, Any] = {"linestyle": _MARK_DASHES[mark], "linewidth": 1.0}
    ax.axvline(position, color=colour, **style)
    canvas.explain(label, Line2D([], [], color="0.3", **style))


def _scale_y(ax: Axes, values: np.ndarray, log: bool | None, column: str) -> None:
    positive = values[np.isfinite(values) & (values > 0)]
    if positive.size:
        ratio = positive.max() / positive.min()
        if log or (log is None and column in _LOGARITHMIC and ratio > 5):
            make_logarithmic(ax.yaxis, ratio)
