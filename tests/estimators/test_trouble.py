"""Fits that were wrong in silence: smaller versions of benchmarks/trouble.py, and single inputs."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.signal import lfilter

import varprosd_jax as vp

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::varprosd_jax.FitWarning")]


@pytest.fixture(scope="module")
def bench(benchmark_module):
    return benchmark_module("trouble")


def test_blended_peaks_are_parted(bench):
    family, rng = vp.Family(bench.peak, (1, 250), {"w": (5, 40)}), np.random.default_rng(0)

    def curve(p):
        return p[4] * bench.peak(p[0], p[2], np) + p[5] * bench.peak(p[1], p[3], np)

    truth = [110, 146, 23, 20, 100, 75]
    for _ in range(20):
        y = curve(truth) + 2.5 * rng.normal(size=250)
        oracle = least_squares(lambda p, y=y: curve(p) - y, truth)
        assert vp.estimate(family, y, 2).loss <= oracle.cost * (1 + 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "truth",
    [
        [[77, 111, 159], [21, 32, 19], [68, 68, 71]],  # a merged pair, which creeps
        [[96, 125, 150], [13, 20, 16], [33, 96, 60]],  # one broad peak, trimmed by the others
    ],
)
def test_blends_of_three_are_parted(bench, truth):
    def curve(p):
        return sum(height * bench.peak(at, w, np) for at, w, height in np.reshape(p, (3, 3)).T)

    y = curve(truth) + 2.5 * np.random.default_rng(0).normal(size=250)
    oracle = least_squares(lambda p: curve(p) - y, np.ravel(truth))
    fit = vp.estimate(vp.Family(bench.peak, (1, 250), {"w": (5, 40)}), y, 3)
    assert fit.loss <= oracle.cost * (1 + 1e-6)


def test_spikes_that_cancel_are_marked(paper_model):
    rng = np.random.default_rng(0)
    y = paper_model.signal([1, 1.02, 3], [10, -9.5, 1]) + rng.normal(size=(51, 2)) @ [1e-5, 1e-5j]
    fit = vp.estimate(paper_model, y, 3)
    assert fit.cancelling.tolist() == [True, True, False] and any(
        "cancel" in text for text in fit.warnings
    )


def test_close_pairs_are_marked_and_clean_fits_are_not(bench):
    assert bench.close_pair(200, 0.02, 40)[0] <= 0.01
    assert bench.close_pair(200, 0.1, 50, (1, 0.01, 1))[0] <= 0.01
    assert bench.clean(200, 1, 40)[1] <= 0.02


def test_error_bars_allow_for_an_arrays_gains(bench):
    assert bench.gain_errors(300, 0.05, 20)[2] >= 0.9
    assert 0.92 <= bench.gain_errors(300, 0, 20)[2] <= 0.98


def test_a_pulse_that_is_too_wide_is_named(bench):
    rng = np.random.default_rng(0)
    ys = bench.noisy(
        rng, bench.atoms(bench.spread_out(rng, 20), 0.105) @ bench.normal(rng, 20, 3, 20), 20
    )
    texts = [" ".join(vp.estimate(bench.paper_model(), y, 3, errors="auto").warnings) for y in ys]
    assert sum("shape" in text for text in texts) >= 18


@pytest.mark.parametrize("rates", [[0.4], [0.3, 2.0], [0.2, 1.0, 5.0]], ids=len)
def test_plain_decays_are_fitted_as_such(rates):
    t, rng, k = np.linspace(0, 20, 400), np.random.default_rng(0), len(rates)

    def curve(p):
        return np.exp(-np.outer(t, p[:k])) @ p[k:-1] + p[-1]

    truth = [*rates, *[1] * k, 0.1]
    for _ in range(5):
        y = curve(np.array(truth)) + 1e-3 * rng.normal(size=400)
        oracle = least_squares(lambda p, y=y: curve(p) - y, truth, xtol=1e-14, ftol=1e-14)
        errors = 1e-3 * np.diag(np.linalg.inv(oracle.jac.T @ oracle.jac))[:k] ** 0.5
        found = vp.estimate_tones(y, k, times=t, damped=True)
        order = jnp.argsort(found.decays)
        assert not found.frequencies.any() and found.fit.converged
        assert np.all(np.abs(found.decays[order] - oracle.x[:k]) < 0.01 * errors)
        np.testing.assert_allclose(found.decay_errors[order], errors, rtol=0.15)
        np.testing.assert_allclose(found.amplitudes[order], oracle.x[k:-1], rtol=1e-3)
    y += np.exp(-rates[0] * t) * (np.cos(rates[0] * t) - 1)  # the slowest now rings, slowly
    ringing = vp.estimate_tones(y, k, times=t, damped=True)
    assert float(ringing.frequencies[-1]) == pytest.approx(rates[0] / (2 * np.pi), rel=0.05)


def test_auto_keeps_weak_lines_in_coloured_noise():
    t, rng = np.arange(200.0), np.random.default_rng(0)
    lines, sizes = np.array([-0.3, -0.1, 0.05, 0.2, 0.35]), np.array([1, 0.1, 1, 0.1, 0.08])
    noise = lfilter([1], [1, -0.5], rng.normal(size=(200, 2)) @ [0.02, 0.02j])
    y = np.exp(np.outer(t, 2j * np.pi * lines - 0.01)) @ sizes + noise
    found = vp.estimate_tones(y, "auto", sample_rate=1, damped=True)
    np.testing.assert_allclose(found.frequencies, lines, atol=0.002)


def test_the_papers_model_and_its_twin_agree_on_bars_marks_and_causes(paper_model, paper_draw):
    f, g = paper_model.grid.frequencies, paper_model.spectrum
    twin = vp.Family(lambda tau: g * jnp.exp(-2j * jnp.pi * f * tau), (0, 51 / 11), periodic=True)
    rng, y = np.random.default_rng(0), np.asarray(paper_draw.y)
    noise = rng.normal(size=(51, 20, 2)) @ [1, 1j]
    troubles = [
        y * (np.arange(51) != 24)[:, None],
        y + noise * np.linspace(0, 0.5, 51)[:, None],
        y + 0.3 * noise * np.asarray(g)[:, None],
        y * np.exp(-2j * np.pi * np.outer(f, 0.01 * rng.normal(size=20))),
    ]
    pair = np.asarray(paper_model.signal([1, 1.02, 2], np.ones((3, 20))))
    troubles += [pair + 0.02 * np.roll(noise, shift, axis=0) for shift in range(6)]
    causes, marks = set(), 0
    for data in troubles:
        ours, theirs = (
            vp.estimate(model, data, 3, errors="robust") for model in (paper_model, twin)
        )
        np.testing.assert_allclose(theirs.std_errors, ours.std_errors, rtol=1e-4)
        np.testing.assert_array_equal(theirs.ambiguous, ours.ambiguous)
        assert theirs.diagnosis.cause == ours.diagnosis.cause
        causes.add(int(ours.diagnosis.cause))
        marks += ours.ambiguous.sum()
    assert len(causes) >= 4 and marks
