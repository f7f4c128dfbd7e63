"""A config with its points and plots worked out, so that nothing can be amiss after computing."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from .limits import Limits
from .measures import SHARES, columns_of
from .mistakes import Mistake, inside, require_known
from .points import Point, axis_names, expand
from .schema import Claim, Config, Panel, Quantity
from .selection import groups, is_numeric, select, varying
from .settings import DEFAULTS, FAMILY_DEFAULTS, is_setting
from .sources import PLUGINS, Plugins


@dataclass(frozen=True)
class Plot:
    """One set of axes in the figure."""

    panel: Panel
    """With `x`, `y` and `color` filled in as its kind needs them."""
    facet: dict[str, Any]
    """Its values on the axes that the panel was split by."""
    rows: list[int]
    curves: list[str]
    """The axes that tell its curves apart."""


@dataclass(frozen=True)
class Study:
    config: Config
    points: list[Point]
    plots: list[Plot]
    plugins: Plugins = field(default_factory=PLUGINS.get)
    pulses: dict[str, tuple[Path, str]] = field(default_factory=dict)
    """The path and the digest of each measured pulse."""

    @property
    def axes(self) -> list[str]:
        return axis_names(self.points)

    @property
    def sampled(self) -> list[int]:
        """The rows that take Monte Carlo trials."""
        return [row for row, point in enumerate(self.points) if point.is_sampled]

    def resolved(self) -> dict[str, Any]:
        """Plain data that reads back as this study, with its ranges and defaults written out."""
        always = ("version", "name", "title", "seed", "trials", "statistic")
        used = set().union(*(point.defaulted for point in self.points))
        kinds = {"family" in point.settings for point in self.points}
        defaults = [FAMILY_DEFAULTS if is_family else DEFAULTS for is_family in kinds]
        fixed = {
            name: value
            for name, value in defaults[0].items()
            if name in used and all(other.get(name) == value for other in defaults)
        }
        data = self.config.model_dump(exclude_defaults=True) | {"fixed": fixed | self.config.fixed}
        return {key: getattr(self.config, key) for key in always} | data


def plan(config: Config, limits: Limits) -> Study:
    points = expand(config, limits)
    planner = _Planner(points, limits)
    plots = []
    for index, panel in enumerate(config.panels or planner.default_panels(config)):
        with inside("panels", index):
            plots += planner.plots(panel)
        limits.check("panels", len(plots), "panels")
    for index, claim in enumerate(config.claims):
        with inside("claims", index):
            planner.check_claim(claim)
    return Study(config, points, plots)


def coordinates(points: list[Point]) -> pd.DataFrame:
    return pd.DataFrame([point.coordinates for point in points], columns=axis_names(points))


class _Planner:
    """Checks panels and claims against the table that the points will give."""

    def __init__(self, points: list[Point], limits: Limits) -> None:
        self.points, self.limits = points, limits
        self.table, self.axes = coordinates(points), axis_names(points)

    def default_panels(self, config: Config) -> list[Panel]:
        wheres = [{"part": part} for part in config.parts] or [{}]
        return [Panel(where=where) for where in wheres]

    def plots(self, panel: Panel) -> list[Plot]:
        rows = self._rows(panel.where)
        if rows.empty:
            raise Mistake("selects no point", "where")
        for key in ("split", "median_over"):
            for axis in getattr(panel, key):
                require_known(axis, self.axes, "axis", key)
        panel = self._completed(panel, rows)
        drawn = [panel.x, *panel.y] if panel.kind == "heatmap" else [panel.x]
        drawn += panel.split + panel.median_over
        others = [axis for axis in varying(rows, self.axes) if axis not in drawn]
        split = panel.split if panel.kind == "lines" else panel.split + others
        curves = others if panel.kind == "lines" else []
        self.limits.check("panels", len(rows[split].drop_duplicates()) if split else 1)
        if curves:
            self.limits.check("curves in one panel", len(rows[curves].drop_duplicates()))
        return [
            Plot(panel, facet, list(own.index), curves)
            for facet, own in groups(rows, list(dict.fromkeys(split)))
        ]

    def check_claim(self, claim: Claim) -> None:
        self._rows(claim.where)
        for side, quantity in (("of", claim.of), ("over", claim.over)):
            if quantity and not claim.untestable:
                with inside(side):
                    self._check_quantity(quantity, claim.where)

    def _check_quantity(self, quantity: Quantity, where: dict[str, Any]) -> None:
        rows = select(self._rows(quantity.where), where)
        if rows.empty:  # Perhaps after --set; the claim is then reported as not evaluated.
            return
        require_known(quantity.column, self._columns(rows), "column", "column")
        if quantity.along:
            require_known(quantity.along, self._axes(rows), "axis", "along")
            ordered = quantity.take not in ("min", "max", "spread")
            if ordered and not is_numeric(rows[quantity.along]):
                raise Mistake(f"{quantity.take} needs an axis of numbers", "along")

    def _completed(self, panel: Panel, rows: pd.DataFrame) -> Panel:
        columns = self._columns(rows)
        for key in ("color", "color_label", "colormap", "contours"):
            if panel.kind != "heatmap" and getattr(panel, key):
                raise Mistake(f"only a heat map has `{key}`; add `kind: heatmap`", key)
        if panel.kind != "lines" and (panel.normalise or panel.median_over):
            raise Mistake("`normalise` and `median_over` are for line plots", "kind")
        if panel.kind == "basin":
            if "area" not in columns or panel.x or panel.y or panel.marks:
                raise Mistake(
                    "a basin panel needs `measure: basin_map`, and no x, y or marks", "kind"
                )
            return panel
        if not columns:
            raise Mistake("its points measure different things; choose a part with `where`")
        axes = [axis for axis in self._axes(rows) if axis not in panel.split + panel.median_over]
        spread = varying(rows, axes)
        axes.sort(key=lambda axis: (axis not in spread, not is_numeric(rows[axis])))
        if panel.kind == "heatmap":
            filled = self._heatmap(panel, axes, columns)
        else:
            filled = self._lines(panel, axes, columns)
        self._check_marks(filled, rows, columns)
        return filled

    def _lines(self, panel: Panel, axes: list[str], columns: list[str]) -> Panel:
        x = panel.x or next(iter(axes), None)
        require_known(x, axes, "axis", "x")
        for column in panel.y:
            require_known(column, columns, "column", "y")
        y = panel.y or (["error", "crb"] if columns[0] == "error" else columns[:1])
        return panel.model_copy(update={"x": x, "y": y})

    def _heatmap(self, panel: Panel, axes: list[str], columns: list[str]) -> Panel:
        if len(axes) < 2 or len(panel.y) > 1:
            raise Mistake("a heat map needs two axes: one for x and one for y", "kind")
        x = panel.x or next(axis for axis in axes if axis not in panel.y)
        require_known(x, axes, "axis", "x")
        rest = [axis for axis in axes if axis != x]
        y, color = panel.y or rest[:1], panel.color or columns[0]
        require_known(y[0], rest, "axis", "y")
        require_known(color, columns, "column", "color")
        for index, level in enumerate(panel.contours):
            if color in (*SHARES, "outliers") and not 0 < level < 1:
                raise Mistake(
                    f"{color} is a share, so 90% is 0.9; got {level:g}", "contours", index
                )
        return panel.model_copy(update={"x": x, "y": y, "color": color})

    def _check_marks(self, panel: Panel, rows: pd.DataFrame, columns: list[str]) -> None:
        key, marked = ("y", panel.y[0]) if panel.kind == "heatmap" else ("x", panel.x)
        for mark in panel.marks:
            if mark != "minimum" and (mark not in columns or marked != "bandwidth"):
                raise Mistake(f"{mark} needs rho in `measure`, and `{key}: bandwidth`", "marks")
        for key, axis, log in (("x", panel.x, panel.log_x), ("y", panel.y[0], panel.log_y)):
            if log and axis in self.axes and not (is_numeric(rows[axis]) and rows[axis].min() > 0):
                raise Mistake(f"a logarithmic axis needs {axis} above 0", f"log_{key}")

    def _rows(self, where: dict[str, Any]) -> pd.DataFrame:
        for axis, wanted in where.items():
            require_known(axis, self.axes, "axis", "where", str(axis))
            with inside("where", axis):
                self._check_wanted(axis, wanted)
        return select(self.table, where)

    def _check_wanted(self, axis: str, wanted: list | dict) -> None:
        if isinstance(wanted, dict):
            if not is_numeric(self.table[axis]):
                raise Mistake("`from` and `to` need an axis of numbers; list the values")
            return
        if not is_setting(axis):
            for value in wanted:
                require_known(value, list(self.table[axis].dropna().unique()), "label")

    def _axes(self, rows: pd.DataFrame) -> list[str]:
        return [axis for axis in self.axes if rows[axis].notna().all()]

    def _columns(self, rows: pd.DataFrame) -> list[str]:
        """The columns that all of these rows will have."""
        first, *rest = map(columns_of, dict.fromkeys(self.points[i].measures for i in rows.index))
        return [column for column in first if all(column in other for other in rest)]
