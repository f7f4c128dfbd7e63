"""The errors of Monte Carlo trials, beside their Cramér-Rao bound."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..batch import Trials
from .axes import figure_and_axes

# Okabe and Ito's colours, with dashes that tell the curves apart in grey.
_COLORS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (7, 2)))


def plot_trials(
    trials: Trials | Mapping[str, Trials], *, title: str | None = None, ax: Axes | None = None
) -> Figure:
    """The share of the trials whose error d2 is at most x, against x.

    Outliers show as a shelf below 1. Trials without a finite error count too, so that their curve
    never reaches 1. A dotted line marks the RMS of the Cramér-Rao bound.

    Args:
        trials: From `monte_carlo`, or a dict of them by the name for the legend.
        title: Shown above the panel.
        ax: The axes to draw in; by default those of a new figure.

    Returns:
        The figure that holds the axes.
    """
    named = trials if isinstance(trials, Mapping) else {"Trials": trials}
    if not named or not all(isinstance(run, Trials) for run in named.values()):
        raise ValueError("trials must be the result of monte_carlo, or a dict of such results")
    figure, axes = figure_and_axes(ax, size=(6, 4))
    left, right = _limits(list(named.values()))
    bounds = [run.rms_crb for run in named.values()]
    one_bound = np.allclose(bounds, bounds[0], rtol=1e-6, atol=0)
    lines, labels = [], []
    for index, (name, run) in enumerate(named.items()):
        color = _COLORS[index % len(_COLORS)]
        errors = np.sort(run.distances[np.isfinite(run.distances)])
        edges = np.concatenate([[left], np.maximum(errors, left), [right]])
        shares = np.append(np.arange(len(errors) + 1), len(errors)) / len(run.distances)
        dashes = _DASHES[index % len(_DASHES)]
        lines += axes.step(edges, shares, where="post", color=color, linestyle=dashes)
        labels.append(str(name))
        is_last = index == len(named) - 1
        if 0 < run.rms_crb < np.inf and (is_last or not one_bound):
            lines.append(axes.axvline(run.rms_crb, color="k" if one_bound else color, ls=":"))
            labels.append("RMS Cramér-Rao bound" if one_bound else f"Bound, {name}")
    axes.set(xscale="log", xlim=(left, right), ylim=(0, 1.02))
    axes.set(xlabel="Location error", ylabel="Share of trials within it")
    axes.grid(color="0.92")
    if title:
        axes.set_title(title, parse_math=False)
    # The labels are set afterwards, since matplotlib hides any that starts with an underscore.
    legend = axes.legend(lines, ["-"] * len(lines), loc="lower right", fontsize="small")
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)
    return figure


def _limits(runs: list[Trials]) -> tuple[float, float]:
    """A range of a logarithmic axis that holds every positive error and bound."""
    values = np.concatenate([np.append(run.distances, run.rms_crb) for run in runs])
    values = values[np.isfinite(values) & (values > 0)]
    if not values.size:
        return 0.1, 1.0
    return values.min() / 1.5, values.max() * 1.5
