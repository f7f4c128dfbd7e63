"""A fit of spikes that have two or three coordinates."""

import itertools

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact
from matplotlib.figure import Figure

from ..model import BaseModel
from ..objective.scan import gains
from ..results import Fit
from ..runtime.compiling import optimized
from .panels import label


def plot_plane(
    model: BaseModel,
    data: Inexact[np.ndarray, "N L"],
    fitted: Inexact[np.ndarray, "N L"],
    fit: Fit,
    unit: str | None,
    title: str | None,
) -> Figure:
    """For each two axes, how well a spike at each place matches the data and the residual."""
    model = model.with_shared(fit.shared).sampled()
    maps = [np.asarray(_match(model, jnp.asarray(rows))) for rows in (data, data - fitted)]
    start, length = np.asarray(model.window.start), np.asarray(model.window.period)
    locations, errors = np.asarray(fit.locations), np.asarray(fit.std_errors)
    pairs = list(itertools.combinations(range(len(start)), 2))
    figure = Figure(figsize=(9, 4 * len(pairs)), layout="constrained")
    for row, (i, j) in zip(figure.subplots(len(pairs), 2, squeeze=False), pairs, strict=True):
        x, y = (
            start[a] + length[a] * np.arange(maps[0].shape[a]) / maps[0].shape[a] for a in (i, j)
        )
        hidden = tuple(set(range(len(start))) - {i, j})
        for axes, values, name in zip(row, maps, ("Data, and the spikes", "Residual"), strict=True):
            mesh = axes.pcolormesh(
                x, y, values.max(axis=hidden).T, vmin=0, cmap="Blues", rasterized=True
            )
            figure.colorbar(mesh, ax=axes, label="Match with one spike (root of energy)")
            axes.errorbar(
                *locations[:, [i, j]].T,
                1.96 * errors[:, j],
                1.96 * errors[:, i],
                "o",
                color="C1",
                mfc="none",
            )
            axes.set_xlabel(label(f"Coordinate {i}", unit), parse_math=False)
            axes.set_ylabel(label(f"Coordinate {j}", unit), parse_math=False)
            axes.set_title(name, loc="left")
    if title:
        figure.suptitle(title, parse_math=False, fontweight="bold")
    return figure


@optimized
def _match(model: BaseModel, y: Inexact[Array, "N L"]) -> Float[Array, "*grid"]:
    problem = model.problem(y)
    taken = problem.y.T[:0] if problem.fixed is None else problem.fixed.rows
    energies = gains(problem, problem.blank(1), problem.y.T, taken, problem.levels)
    return jnp.sqrt(jnp.max(energies, axis=0)).reshape(problem.grid)
