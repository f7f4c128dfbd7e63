"""The plot of trials, and drawing in the user's axes."""

import dataclasses
import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import varprosd_jax as vp

TRIALS = vp.Trials(
    locations=np.zeros((4, 2)),
    errors=np.array([[0.3, 0.4], [0.0, 0.0], [np.nan, 0.0], [0.0, -0.01]]),
    std_errors=np.ones((4, 2)),
    root_crb=np.full(4, 0.02),
    loss=np.ones(4),
    steps=np.ones(4, int),
    status=np.array([0, 0, 3, 0]),
)


def test_the_curve_counts_exact_and_failed_trials():
    curve, bound = vp.plot.plot_trials(TRIALS).axes[0].lines
    x, shares = curve.get_data()
    at = np.searchsorted(x, [0.009, 0.011, 0.49, 0.51], side="right") - 1
    assert shares[at].tolist() == [0.25, 0.5, 0.5, 0.75]
    assert bound.get_xdata()[0] == pytest.approx(0.02)


def test_names_stay_text_in_the_users_axes():
    figure = Figure()
    left, right = figure.subfigures(1, 2)[0].subplots(1, 2)
    noisier = dataclasses.replace(TRIALS, root_crb=np.ones(4))
    named = {"_mine": TRIALS, r"$\nonsense$": noisier}
    assert vp.plot.plot_trials(named, title=r"$\bad$", ax=right) is figure
    labels = [text.get_text() for text in right.get_legend().get_texts()]
    assert labels == ["_mine", "Bound, _mine", r"$\nonsense$", r"Bound, $\nonsense$"]
    assert not left.lines
    figure.savefig(io.BytesIO(), format="svg")


@pytest.mark.slow
def test_majorants_are_drawn_in_the_users_axes(paper_model):
    axes = Figure().subplots()
    assert vp.plot.plot_majorants(paper_model, 1.5, ax=axes) is axes.figure
    assert len(axes.lines) == 3


def test_refusals_name_the_cause(paper_model):
    for wrong in ({}, [TRIALS], {"a": 1}):
        with pytest.raises(ValueError, match="result of monte_carlo"):
            vp.plot.plot_trials(wrong)
    with pytest.raises(ValueError, match="one matplotlib Axes"):
        vp.plot.plot_trials(TRIALS, ax=Figure().subplots(2))
    with pytest.raises(ValueError, match="one matplotlib Axes"):
        vp.plot.plot_majorants(paper_model, 1.5, ax=Figure())
