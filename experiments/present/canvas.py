"""What the panels of one figure share: styles, a legend, and the scaling of axes."""

from collections import defaultdict
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axis import Axis

from ..config.selection import is_numeric
from .labels import value_label

# Okabe and Ito's colours and one of Tol's, chosen for readers with a common colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#666666", "#882255")
MARKERS = ("o", "s", "^", "x", "D", "v", "+", "P", "*")
DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.5, 1, 1.5)))


class Canvas:
    """Gives a curve the same look in every panel, and one entry in the legend."""

    def __init__(self, statistic: str) -> None:
        self.statistic = statistic
        self._curves: dict[str, Artist] = {}
        self._overlays: dict[str, Artist] = {}
        self._seen: dict[str, dict[Hashable, int]] = defaultdict(dict)

    def rank(self, family: str, key: Hashable) -> int:
        """0 for the first key of a family to be seen, 1 for the second, and so on."""
        return self._seen[family].setdefault(key, len(self._seen[family]))

    def explain(self, label: str, artist: Artist, *, curve: bool = False) -> None:
        if label:
            (self._curves if curve else self._overlays).setdefault(label, artist)

    @property
    def legend(self) -> dict[str, Artist]:
        return self._curves | self._overlays


def cycled(choices: tuple, index: int) -> Any:
    return choices[index % len(choices)]


class Scale:
    """Where the values of one of a sweep's axes lie on a plot's axis."""

    def __init__(self, column: pd.Series, log: bool | None) -> None:
        self.name, self.numeric = str(column.name), is_numeric(column)
        self.values = np.sort(column.unique()) if self.numeric else list(column.unique())
        self.log = self.numeric and (
            _looks_geometric(np.array(self.values)) if log is None else log
        )

    def positions(self, values: Any) -> np.ndarray:
        if self.numeric:
            return np.asarray(values, dtype=float)
        return np.array([list(self.values).index(value) for value in values], dtype=float)

    def edges(self) -> np.ndarray:
        """The borders of a heat map's cells, halfway between the values as they are drawn."""
        centres = np.log(self.positions(self.values)) if self.log else self.positions(self.values)
        gaps = np.diff(centres) if centres.size > 1 else np.ones(1)
        edges = np.append(
            centres - np.append(gaps[0], np.diff(centres)) / 2, centres[-1] + gaps[-1] / 2
        )
        return np.exp(edges) if self.log else edges

    def apply(self, axis: Axis) -> None:
        if not self.numeric:
            labels = [value_label(self.name, value) for value in self.values]
            slanted = axis.axis_name == "x" and sum(map(len, labels)) > 32  # type: ignore[attr-defined]
            slant: dict[str, Any] = {"rotation": 25, "ha": "right"} if slanted else {}
            axis.set_ticks(range(len(labels)), labels, **slant)
        elif self.log:
            make_logarithmic(axis, self.values[-1] / self.values[0])
        elif np.all(np.mod(self.values, 1) == 0):
            axis.set_major_locator(
                ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=3)
            )


def make_logarithmic(axis: Axis, ratio: float) -> None:
    """Over a short range, powers of ten are too few to label it, so add plain 2s and 5s."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
    if ratio <= 120:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(ticker.NullFormatter())


def share_scale(axes: list[Axis]) -> None:
    """Limits that hold those of all these axes; logarithmic if that of any one is."""
    if any(axis.get_scale() == "log" for axis in axes):
        for axis in axes:
            if axis.get_scale() != "log":
                make_logarithmic(axis, np.inf)
                axis.axes.autoscale_view()
    limits = np.array([axis.get_view_interval() for axis in axes])
    low, high = limits.min(), limits.max()
    for axis in axes:
        if axis.get_scale() == "log":
            make_logarithmic(axis, high / low)
        axis.axes.set(**{f"{axis.axis_name}lim": (low, high)})  # type: ignore[attr-defined]


def _looks_geometric(values: np.ndarray) -> bool:
    """Whether the values are more evenly spaced on a logarithmic axis."""
    if values.size < 3 or values[0] <= 0 or values[-1] < 5 * values[0]:
        return False
    linear, logarithmic = (
        np.std(g) / np.mean(g) for g in (np.diff(values), np.diff(np.log(values)))
    )
    return bool(logarithmic < linear)
