"""`n_spikes="auto"` keeps one echo that jitters, or one tone that decays, in one piece."""

import numpy as np
import pytest

import varprosd_jax as vp

TIMES = np.arange(128) / 128


def echoes(model, locations, jitter, seed):
    """Equal shots, but for the trigger."""
    rng, f = np.random.default_rng(seed), np.asarray(model.grid.frequencies)[:, None]
    shot = np.exp(-2 * (np.pi * 0.1 * f) ** 2 - 2j * np.pi * f * locations).sum(1, keepdims=True)
    late = jitter * rng.normal(size=20)
    y = shot * np.exp(-2j * np.pi * f * (late - late.mean()))
    return y + rng.normal(size=(51, 20, 2)) @ [0.02, 0.02j]


def tones(frequencies, decay, seed):
    rng = np.random.default_rng(seed)
    waves = np.exp(np.outer(TIMES, 2j * np.pi * np.array(frequencies) - decay))
    y = waves @ np.exp(2j * np.pi * rng.random(len(frequencies)))
    return y + rng.normal(size=(128, 2)) @ [0.02, 0.02j]


@pytest.mark.parametrize("jitter", [0.01, 0.03, 0.06])
@pytest.mark.filterwarnings("ignore::varprosd_jax.FitWarning")
def test_a_jittered_echo_is_one(paper_model, jitter):
    for seed in range(3):
        with pytest.warns(vp.FitWarning, match="jitter"):
            fit = vp.estimate(paper_model, echoes(paper_model, [1], jitter, seed), "auto")
        np.testing.assert_allclose(fit.locations, [1], atol=0.01)
        assert fit.converged


def test_close_steady_echoes_stay_apart(paper_model):
    fit = vp.estimate(paper_model, echoes(paper_model, [1, 1.15, 2], 0, 0), "auto")
    np.testing.assert_allclose(fit.locations, [1, 1.15, 2], atol=0.01)


@pytest.mark.filterwarnings("ignore::varprosd_jax.FitWarning")
def test_damped_tones_are_one_each():
    for seed in range(3):
        with pytest.warns(vp.FitWarning, match="decays"):
            found = vp.estimate_tones(tones([-20.3, 31.6], 0.5, seed), "auto", sample_rate=128)
        np.testing.assert_allclose(found.frequencies, [-20.3, 31.6], atol=0.02)
        np.testing.assert_allclose(abs(found.amplitudes), np.exp(-0.25), rtol=0.05)


def test_close_steady_tones_stay_apart():
    for seed in range(3):
        found = vp.estimate_tones(tones([20, 20.5], 0, seed), "auto", sample_rate=128)
        np.testing.assert_allclose(found.frequencies, [20, 20.5], atol=0.05)
