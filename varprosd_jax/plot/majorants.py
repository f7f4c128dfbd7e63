"""A truncated power spectral density between its Beurling-Selberg bounds."""

from jax.typing import ArrayLike
from matplotlib.figure import Figure

from ..families.fourier import Model
from ..theory.paper.majorants import beurling_selberg


def plot_majorants(model: Model, beta: ArrayLike, *, derivative: int = 0) -> Figure:
    """The PSD of g (or of g' or g'') with its majorant and minorant for the separation `beta`.

    The shaded area is what the conditioning lemmas give away; it shrinks as 1 / beta.
    """
    bounds = beurling_selberg(model, beta, derivative=derivative)
    frequencies = bounds.frequencies
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    axes.fill_between(frequencies, bounds.minorant, bounds.majorant, color="0.92")
    axes.plot(frequencies, bounds.majorant, color="#D55E00", label="majorant")
    axes.plot(frequencies, bounds.density, color="0.15", label="truncated PSD")
    axes.plot(frequencies, bounds.minorant, color="#0072B2", linestyle="--", label="minorant")
    axes.set(xlabel="frequency", ylabel="power spectral density of g" + "'" * derivative)
    axes.set_title(f"Band limit {beta:.3g}: each bound is off by an area of {bounds.excess:.3g}")
    axes.margins(x=0)
    axes.legend(frameon=False)
    return figure
