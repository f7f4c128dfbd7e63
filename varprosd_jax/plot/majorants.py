"""A truncated power spectral density between its Beurling-Selberg bounds."""

from jax.typing import ArrayLike
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..families.fourier import Model
from ..theory.paper.majorants import beurling_selberg
from .axes import figure_and_axes


def plot_majorants(
    model: Model, beta: ArrayLike, *, derivative: int = 0, ax: Axes | None = None
) -> Figure:
    """The PSD of g (or of g' or g'') with its majorant and minorant for the separation `beta`.

    The shaded area is what the conditioning lemmas give away; it shrinks as 1 / beta.

    Args:
        model: A `Model`, whose PSF is g.
        beta: The band limit of the bounds, in the units of location.
        derivative: 0 for g, 1 for g' and 2 for g''.
        ax: The axes to draw in; by default those of a new figure.

    Returns:
        The figure that holds the axes.
    """
    figure, axes = figure_and_axes(ax, size=(7, 4))
    bounds = beurling_selberg(model, beta, derivative=derivative)
    frequencies = bounds.frequencies
    axes.fill_between(frequencies, bounds.minorant, bounds.majorant, color="0.92")
    axes.plot(frequencies, bounds.majorant, color="#D55E00", label="majorant")
    axes.plot(frequencies, bounds.density, color="0.15", label="truncated PSD")
    axes.plot(frequencies, bounds.minorant, color="#0072B2", linestyle="--", label="minorant")
    axes.set(xlabel="frequency", ylabel="power spectral density of g" + "'" * derivative)
    axes.set_title(f"Band limit {beta:.3g}: each bound is off by an area of {bounds.excess:.3g}")
    axes.margins(x=0)
    axes.legend(frameon=False)
    return figure
