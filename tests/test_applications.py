"""Arrays and tones, against signals written from geometry and from cosines."""

import jax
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


@pytest.mark.filterwarnings("ignore:a location is ambiguous")
@pytest.mark.parametrize("spacing", [0.5, 0.2, 0.7])
def test_directions_and_their_signals(spacing):
    found = vp.estimate_directions(array_output(spacing), 2, spacing=spacing)
    np.testing.assert_allclose(found.angles, ANGLES, atol=1e-6)
    np.testing.assert_allclose(found.amplitudes, SIGNALS, atol=1e-7)
    assert found.fit.ambiguous.tolist() == [spacing > 0.6, False]


def test_directions_from_a_covariance_with_a_dead_element():
    output = array_output(0.5) * (alive := np.arange(8) != 3)[:, None]
    covariance = vp.Covariance(output @ output.conj().T / 4, 4)
    found = vp.estimate_directions(covariance, 2, weights=alive, init=[-0.6, 0.2])
    np.testing.assert_allclose(found.angles, ANGLES, atol=1e-5)


@pytest.mark.optimized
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


@pytest.mark.optimized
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


def test_a_real_tone_is_two_spikes_of_the_fit():
    found = vp.estimate_tones(two_cosines(440, 1234.5), 2, sample_rate=RATE)
    waves = np.exp(2j * np.pi * np.outer(TIMES, found.fit.locations))
    np.testing.assert_allclose(waves @ found.fit.amplitudes, two_cosines(440, 1234.5), atol=1e-6)
    assert found.fit.covariance.shape == (4, 4) and found.decays is None


@pytest.mark.optimized
def test_real_tones_under_jit_vmap_and_grad():
    def frequencies(samples):
        return vp.estimate_tones(samples, 2, sample_rate=RATE).frequencies

    samples, push = np.random.default_rng(0).normal(scale=0.1, size=(2, 64))
    samples += two_cosines(440, 1234.5)
    slope = jax.grad(lambda y: frequencies(y).sum())
    slopes = jax.jit(jax.vmap(slope))(np.stack([samples, 2 * samples]))
    difference = (frequencies(samples + 1e-3 * push) - frequencies(samples - 1e-3 * push)).sum()
    np.testing.assert_allclose(slopes @ push, np.array([1, 0.5]) * difference / 2e-3, rtol=1e-5)


def test_decays_on_a_slope_at_uneven_times_with_a_gap():
    t = 5 + np.sort(np.random.default_rng(0).uniform(0, 1, 120))
    since = t - t[0]
    samples = 2 * np.exp(-3 * since) * np.cos(2 * np.pi * 21 * since + 1) + 0.5 - since
    samples[40:50] = np.nan
    found = vp.estimate_tones(samples, 1, times=t, damped=True, baseline=1)
    np.testing.assert_allclose([*found.frequencies, *found.decays], [21, 3], atol=1e-7)
    np.testing.assert_allclose(found.quality_factors, [7 * np.pi])
    np.testing.assert_allclose(found.amplitudes, [2 * np.exp(1j)], atol=1e-7)
    np.testing.assert_allclose(found.baseline, 0.5 - since, atol=1e-7)


@pytest.mark.parametrize(
    ("positions", "angles"),
    [
        (np.random.default_rng(0).uniform(-1, 1, (8, 2)), [-179.0, 100]),
        (np.c_[np.arange(8) ** 1.2 / 3, np.zeros(8)], [-41, 12.5]),
        (np.c_[np.zeros(8), np.arange(8) / 2], [30, 120]),
    ],
    ids=["scattered", "along x", "along y"],
)
def test_directions_on_any_array(positions, angles):
    towards = np.array([np.sin(np.radians(angles)), np.cos(np.radians(angles))])
    output = np.exp(2j * np.pi * positions @ towards) @ SIGNALS
    found = vp.estimate_directions(output, 2, positions=positions)
    np.testing.assert_allclose(found.angles, angles, atol=1e-6)
    np.testing.assert_allclose(found.amplitudes, SIGNALS, atol=1e-7)


@pytest.mark.parametrize("metres", [0.04, 0.17, 7.5])
def test_a_spacing_in_metres_draws_a_warning(metres):
    with pytest.warns(vp.FitWarning) as issued:  # a wide spacing has aliases too
        found = vp.estimate_directions(array_output(0.5), 2, spacing=metres)
    assert "metres" in str(issued[0].message) and "wavelengths" in found.warnings[0]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: vp.estimate_directions(np.ones((8, 4)), 1, spacing=0), "spacing"),
        (lambda: vp.estimate_directions(np.ones((2, 8, 4)), 1), "snapshots"),
        (lambda: vp.estimate_directions(array_output(0.5).real, 1), "are real"),
        (lambda: vp.estimate_directions(array_output(0.5).real + 0j, 1), "are real"),
        (lambda: vp.estimate_directions(SIGNALS, 1, positions=np.eye(3, 2)), "3 positions"),
        (lambda: vp.estimate_directions(SIGNALS, 1, positions=np.eye(2), spacing=1), "not both"),
        (lambda: vp.estimate_tones(TIMES, 1), "give sample_rate"),
        (lambda: vp.estimate_tones(TIMES, 1, times=TIMES[1:]), "one value per sample"),
        (lambda: vp.estimate_tones(TIMES, 1, sample_rate=1, baseline=-1), "baseline"),
        (lambda: vp.estimate_tones(TIMES, 1, sample_rate=-1), "sample_rate"),
        (lambda: vp.estimate_tones(TIMES, 1.5, sample_rate=1), "n_tones"),
        (lambda: vp.estimate_tones(TIMES, 30, sample_rate=1), "n_tones=30 is too many"),
        (lambda: vp.estimate_tones(TIMES, 2, sample_rate=1, init=[0.1]), "init has 1"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
