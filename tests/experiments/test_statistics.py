import numpy as np
import pytest
from scipy import stats

from varprosd_experiments.compute.statistics import bias, share, summarise


@pytest.mark.parametrize(
    ("statistic", "truth"),
    [("mean", np.sqrt(np.pi / 2)), ("median", np.sqrt(2 * np.log(2))), ("rms", np.sqrt(2))],
)
def test_intervals_cover_the_truth_of_a_rayleigh_error(statistic, truth):
    samples = np.random.default_rng(0).rayleigh(size=(2000, 200))
    _, low, high = np.array([summarise(statistic, sample) for sample in samples]).T
    assert 0.93 < np.mean((low < truth) & (truth < high)) < 0.98


@pytest.mark.parametrize("statistic", ["mean", "median", "rms"])
def test_one_trial_gives_no_interval(statistic):
    value, low, high = summarise(statistic, np.array([2.0]))
    assert value == 2 and np.isnan(low) and np.isnan(high)


@pytest.mark.parametrize("count", [0, 3, 20])
def test_a_share_has_the_exact_binomial_interval(count):
    expected = (count / 20, *stats.binomtest(count, 20).proportion_ci())
    assert share(np.arange(20) < count) == pytest.approx(expected)


def test_the_bias_of_one_spike_has_students_interval_and_skips_failed_trials():
    errors = np.random.default_rng(0).normal(-1, 1, 50)
    low, high = stats.ttest_1samp(errors, 0).confidence_interval()
    found = bias(np.append(errors, np.nan)[:, None])
    assert found == pytest.approx((-errors.mean(), -high, -low))
