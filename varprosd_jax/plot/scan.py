"""One figure of a scan: delay against trace."""

import numpy as np
from jaxtyping import Bool, Float
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .panels import SPIKE_COLOR, finish, label

Table = Float[np.ndarray, "M K"]


def scan_figure(
    locations: Table,
    errors: Table,
    amplitudes: Table,
    *,
    doubtful: Bool[np.ndarray, "M K"],
    failed: Bool[np.ndarray, " M"],
    labels: tuple[str, str | None, str],
) -> Figure:
    """Places without a spike are NaN. `labels` are what a row is, the unit and the title."""
    row_name, unit, title = labels
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    axes = figure.subplots()
    rows = np.broadcast_to(np.arange(1, len(locations) + 1)[:, None], locations.shape)
    sure, many = np.isfinite(locations) & ~doubtful, len(locations) > 500
    size = float(np.clip(3000 / len(locations), 2, 24))
    bars = locations[sure] + 1.96 * errors[sure] * np.array([[-1], [1]])
    axes.vlines(rows[sure], *bars, color="0.6", linewidth=0.8, rasterized=many)
    points = axes.scatter(
        rows[sure], locations[sure], size, amplitudes[sure], vmin=0, zorder=3, rasterized=many
    )
    if (unsure := np.isfinite(locations) & doubtful).any():
        axes.scatter(rows[unsure], locations[unsure], size, "0.5", marker="x", label="doubtful")
    if failed.any():
        places, at_foot = np.flatnonzero(failed) + 1, axes.get_xaxis_transform()
        axes.vlines(places, 0, 0.04, color=SPIKE_COLOR, label="failed", transform=at_foot)
    axes.set_title("Delays, with 95% intervals", loc="left")
    axes.set(xlabel=row_name, ylabel=label("Delay", unit), xlim=(0, len(locations) + 1))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    finish(figure, title)
    if sure.any():
        figure.colorbar(points, label="Amplitude")
    return figure
