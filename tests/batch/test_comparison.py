"""The paired comparison, against SciPy and against draws whose truth is known."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import varprosd_jax as vp


def errors(repeats, size=100, factor=1.0):
    """Two methods that share each trial's difficulty and half its noise; a is `factor` worse."""
    rng = np.random.default_rng(0)
    difficulty = rng.lognormal(0, 0.5, (repeats, size))
    shared, own_a, own_b = rng.normal(size=(3, repeats, size, 3))
    a = difficulty * np.linalg.norm(shared + own_a, axis=-1)
    b = difficulty * np.linalg.norm(shared + own_b, axis=-1)
    return factor * a, b


def test_the_tests_are_scipys():
    (a,), (b,) = errors(1, factor=1.1)
    mean, plain = vp.compare(a, b, statistic="mean"), stats.ttest_rel(a, b)
    assert mean.p_value == pytest.approx(plain.pvalue)
    assert mean.difference_interval == pytest.approx(plain.confidence_interval())
    rms = vp.compare(a, b)
    assert rms.ratio == pytest.approx(np.linalg.norm(a) / np.linalg.norm(b))
    assert rms.difference == pytest.approx((np.linalg.norm(a) - np.linalg.norm(b)) / 10)
    assert rms.p_value == pytest.approx(stats.ttest_rel(a**2, b**2).pvalue)
    for end in rms.interval:
        assert stats.ttest_rel(a**2, (end * b) ** 2).pvalue == pytest.approx(0.05)
    median, signs = vp.compare(a, b, statistic="median"), stats.quantile_test(a / b, q=1)
    assert median.p_value == pytest.approx(signs.pvalue)
    assert median.interval == pytest.approx(signs.confidence_interval())


def test_eleven_wins_and_no_loss_are_significant_and_one_win_is_not():
    b = np.arange(100) < 64
    clear, narrow = (vp.compare(np.arange(100) < count, b) for count in (75, 65))
    assert (clear.higher, clear.lower, clear.difference) == (11, 0, 0.11)
    assert clear.p_value == pytest.approx(stats.binomtest(11, 11).pvalue)
    assert clear.interval[0] > 1 and clear.difference_interval[0] > 0
    assert narrow.p_value == 1 and narrow.interval[0] < 1 and narrow.difference_interval[0] < 0


@pytest.mark.parametrize("statistic", ["rms", "mean", "median"])
def test_equally_good_methods_differ_in_one_repeat_of_twenty(statistic):
    pairs = zip(*errors(1000, 200), strict=True)
    rejected = [vp.compare(a, b, statistic=statistic).p_value < 0.05 for a, b in pairs]
    assert 0.03 <= np.mean(rejected) <= 0.07


def test_equal_shares_differ_in_one_repeat_of_twenty():
    pairs = zip(*errors(1000, 500), strict=True)
    assert 0.03 <= np.mean([vp.compare(a < 2, b < 2).p_value < 0.05 for a, b in pairs]) <= 0.07


def test_the_intervals_of_shares_cover_the_truth():
    kinds = np.random.default_rng(0).choice(4, (1000, 200), p=[0.5, 0.15, 0.05, 0.3])
    found = [vp.compare(np.isin(k, (0, 1)), np.isin(k, (0, 2))) for k in kinds]
    assert 0.93 < np.mean([f.interval[0] < 0.65 / 0.55 < f.interval[1] for f in found]) < 0.975
    ends = np.array([f.difference_interval for f in found])
    assert 0.93 < np.mean((ends[:, 0] < 0.1) & (ends[:, 1] > 0.1)) < 0.975


@pytest.mark.parametrize("statistic", ["rms", "mean", "median"])
@pytest.mark.parametrize("unit", [0, 1e-100, 1])
def test_rounding_is_no_difference(statistic, unit):
    (a,), _ = errors(1)
    found = vp.compare(unit * a * (1 + 1e-9), unit * a, statistic=statistic)
    assert (found.ratio, found.interval, found.p_value, found.higher) == (1, (1, 1), 1, 0)


def trials(distances, first_location=0.0):
    locations = first_location + np.arange(len(distances))[:, None]
    return SimpleNamespace(distances=distances, outliers=~(distances < 3), locations=locations)


def test_trials_give_their_errors_or_their_shares():
    (a,), (b,) = errors(1)
    assert vp.compare(trials(a), trials(b)) == vp.compare(a, b)
    assert vp.compare(trials(a), trials(b), "outliers") == vp.compare(a >= 3, b >= 3)


@pytest.mark.parametrize(
    ("a", "options", "message"),
    [
        (trials(np.ones(3), 0.5), {}, "not of the same draws"),
        (trials(np.ones(4)), {}, "a has 4 trials and b has 3"),
        (trials(np.array([1, np.nan, 1])), {}, "1 trials of a have no finite error"),
        (np.ones(3, bool), {}, "both be errors"),
        (-np.ones(3), {}, "negative"),
        ("music", {}, "a must be Trials"),
        (np.ones(3), {"of": "bias"}, "of must be one of"),
        (np.ones(3), {"statistic": "max"}, "statistic must be one of"),
    ],
)
def test_what_cannot_be_paired_is_refused(a, options, message):
    with pytest.raises(ValueError, match=message):
        vp.compare(a, trials(np.ones(3)), **options)
