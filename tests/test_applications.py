"""Arrays and tones, against signals written from geometry and from cosines."""

import numpy as np
import pytest

import varprosd_jax as vp

RATE = 8000.0
TIMES = np.arange(64) / RATE
ANGLES = np.array([-41.0, 12.5])
SIGNALS = np.array([[1, 1j, -0.5, 0.3 + 1j], [0.7j, 1, 1, -1]])


def array_output(spacing):
    """Plane waves on elements along x, mixed down from a carrier of exp(+j omega t)."""
    speed, carrier = 343.0, 1000.0
    positions = np.outer(np.arange(8) * spacing * speed / carrier, [1, 0])
    sources = 1e9 * np.array([np.sin(np.radians(ANGLES)), np.cos(np.radians(ANGLES))])
    # The far-field limit of |source - position| - |source|.
    extra_path = -positions @ sources / np.linalg.norm(sources, axis=0)
    return np.exp(2j * np.pi * carrier * (0 - extra_path / speed)) @ SIGNALS


@pytest.mark.parametrize("spacing", [0.5, 0.2, 0.7])
def test_directions_and_their_signals(spacing):
    found = vp.estimate_directions(array_output(spacing), 2, spacing=spacing)
    np.testing.assert_allclose(found.angles, ANGLES, atol=1e-6)
    np.testing.assert_allclose(found.amplitudes, SIGNALS, atol=1e-7)


def test_directions_from_a_covariance_with_a_dead_element():
    output = array_output(0.5) * (alive := np.arange(8) != 3)[:, None]
    covariance = vp.Covariance(output @ output.conj().T / 4, 4)
    found = vp.estimate_directions(covariance, 2, weights=alive, init=[-0.6, 0.2])
    np.testing.assert_allclose(found.angles, ANGLES, atol=1e-5)


def test_errors_of_angles_match_their_scatter():
    noises = np.random.default_rng(0).normal(size=(300, 8, 4, 2)) @ [0.05, 0.05j]
    found = [vp.estimate_directions(array_output(0.5) + noise, 2) for noise in noises]
    scatter = np.std([trial.angles for trial in found], axis=0)
    np.testing.assert_allclose(np.mean([t.std_errors for t in found], axis=0), scatter, rtol=0.15)


def test_complex_tones_keep_their_sign():
    samples = 2 * np.exp(2j * np.pi * 440 * TIMES + 0.3j) + np.exp(-2j * np.pi * 3100 * TIMES)
    found = vp.estimate_tones(samples, 2, sample_rate=RATE)
    np.testing.assert_allclose(found.frequencies, [-3100, 440], atol=1e-6)
    np.testing.assert_allclose(found.amplitudes, [1, 2 * np.exp(0.3j)], atol=1e-7)


def two_cosines(low, high):
    return 3 * np.cos(2 * np.pi * low * TIMES + 0.4) + 0.5 * np.sin(2 * np.pi * high * TIMES)


@pytest.mark.parametrize("offset", [0, 0.01, -40])
@pytest.mark.parametrize("frequencies", [(440, 1234.5), (150, 3900), (1000, 1060)])
def test_a_real_tone_is_reported_once_at_full_amplitude(frequencies, offset):
    found = vp.estimate_tones(two_cosines(*frequencies) + offset, 2, sample_rate=RATE)
    np.testing.assert_allclose(found.frequencies, frequencies, atol=1e-5)
    np.testing.assert_allclose(found.amplitudes, [3 * np.exp(0.4j), -0.5j], atol=1e-6)
    assert float(found.offset) == pytest.approx(offset, abs=1e-7)
    assert found.fit.converged


def test_errors_of_real_tones_match_their_scatter():
    noises = np.random.default_rng(0).normal(scale=0.1, size=(150, 64))
    found = [vp.estimate_tones(two_cosines(440, 1234.5) + n, 2, sample_rate=RATE) for n in noises]
    scatter = np.std([trial.frequencies for trial in found], axis=0)
    np.testing.assert_allclose(np.mean([t.std_errors for t in found], axis=0), scatter, rtol=0.2)


def test_a_tone_that_is_left_out_is_reported():
    samples = two_cosines(440, 1234.5) + 0.1 * np.cos(2 * np.pi * 2000 * TIMES)
    with pytest.warns(vp.FitWarning, match="not white"):
        vp.estimate_tones(samples, 2, sample_rate=RATE)


def test_real_tones_are_counted_without_the_offset():
    noise = np.random.default_rng(0).normal(scale=0.05, size=64)
    samples = two_cosines(440, 1234.5) + 1 + noise
    found = vp.estimate_tones(samples, "auto", sample_rate=RATE, max_spikes=7)
    np.testing.assert_allclose(found.frequencies, [440, 1234.5], atol=5)
    assert found.fit.evidence is not None


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: vp.estimate_directions(np.ones((8, 4)), 1, spacing=0), "spacing"),
        (lambda: vp.estimate_directions(np.ones((2, 8, 4)), 1), "snapshots"),
        (lambda: vp.estimate_tones(TIMES, 1, sample_rate=-1), "sample_rate"),
        (lambda: vp.estimate_tones(TIMES, 1.5, sample_rate=1), "n_tones"),
        (lambda: vp.estimate_tones(TIMES, 30, sample_rate=1), "n_tones=30 is too many"),
        (lambda: vp.estimate_tones(TIMES, 2, sample_rate=1, init=[0.1]), "init has 1"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
