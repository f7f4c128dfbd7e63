"""Tones in one band of a long record."""

import jax
import numpy as np
import pytest

import varprosd_jax as vp
from varprosd_jax.applications.band import cut_to_band

RATE = 8000.0
TIMES = np.arange(80_000) / RATE
BAND = (400, 480)


def ringing(frequencies, decays, amplitudes, times=TIMES):
    return np.exp(np.outer(times, 2j * np.pi * np.array(frequencies) - decays)) @ amplitudes


def noise(seed, scale=0.1):
    return np.random.default_rng(seed).normal(scale=scale, size=len(TIMES))


@pytest.mark.parametrize(
    ("band", "part"),
    [(BAND, np.real), ((-480, -400), np.array), ((0, 90), np.real), ((-30, 90), np.array)],
)
def test_a_tone_stays_a_tone_and_others_go(band, part):
    frequency = band[1] - 3
    record = part(ringing([frequency, 700, 3000], [2, 0, 0], [1j, 100, 100]))
    cut = cut_to_band(record, band, RATE, None)
    expected = ringing([frequency - cut.centre], 2, 1j * cut.gains([frequency], [2]), cut.times)
    assert len(cut.samples) < len(record) / 20
    expected = expected.real if np.isrealobj(cut.samples) else expected
    np.testing.assert_allclose(cut.samples, expected, rtol=0, atol=2e-5)


def test_white_noise_stays_white():
    taps = cut_to_band(noise(0), BAND, RATE, None).taps
    factor = int(RATE / 120)
    correlations = np.correlate(taps, taps, "full")[len(taps) - 1 :: factor]
    assert np.abs(correlations[1:]).max() < 0.003 * correlations[0]


def test_a_gap_costs_only_the_samples_that_it_touches():
    whole = noise(0)
    record = np.where((TIMES > 4) & (TIMES < 4.1), np.nan, whole)
    cut = cut_to_band(record, BAND, None, TIMES)
    assert 0.85 < cut.weights.mean() < 0.95
    expected = cut_to_band(whole, BAND, RATE, None).samples
    np.testing.assert_allclose(cut.samples[cut.weights], expected[cut.weights], atol=1e-10)


def test_a_record_that_cannot_be_decimated_stays_whole_or_is_refused():
    weights = 1 + TIMES
    assert len(cut_to_band(noise(0), BAND, RATE, None, weights).samples) == len(TIMES)
    long = np.zeros(2**20 + 1)
    with pytest.raises(ValueError, match="band is too wide"):
        cut_to_band(long, (100, 3900), RATE, None)
    long[::1000] = np.nan
    with pytest.raises(ValueError, match="spread throughout"):
        cut_to_band(long, BAND, RATE, None)


@pytest.mark.parametrize(
    ("band", "cause"),
    [((480, 400), "lowest frequency"), ((400, 4400), "0 to 4000"), ((-9, 9), "0 to"), (9, "takes")],
)
def test_bad_bands(band, cause):
    with pytest.raises(ValueError, match=cause):
        vp.estimate_tones(TIMES, 1, sample_rate=RATE, band=band)


def test_a_band_under_jit_is_refused():
    with pytest.raises(ValueError, match="under jit"):
        jax.jit(lambda y: vp.estimate_tones(y, 1, sample_rate=RATE, band=BAND))(TIMES)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::varprosd_jax.FitWarning")  # Few clean fits get one.
def test_errors_in_a_band_match_the_scatter_and_the_bound_of_the_whole_record():
    frequencies = np.array([411.3, 476.9])
    decays = np.array([0.3, 0.6])
    amplitudes = np.array([0.2j, 0.3])
    clean = ringing(frequencies, decays, amplitudes).real + 3 + 10 * np.cos(2e3 * np.pi * TIMES)
    fits = [
        vp.estimate_tones(clean + noise(seed), 2, sample_rate=RATE, damped=True, band=BAND)
        for seed in range(100)
    ]
    scores = [(fit.frequencies - frequencies) / fit.std_errors for fit in fits]
    scores += [(fit.decays - decays) / fit.decay_errors for fit in fits]
    assert abs(np.mean(scores)) < 0.2
    assert np.std(scores) == pytest.approx(1, abs=0.15)
    np.testing.assert_allclose(np.mean([f.amplitudes for f in fits], 0), amplitudes, atol=1e-3)
    # The Cramer-Rao bound of one real, damped tone in the whole record.
    power = np.abs(amplitudes) ** 2 * np.exp(-2 * np.outer(TIMES, decays)) / 2
    centroids = TIMES @ power / power.sum(axis=0)
    bound = 0.1 / (2 * np.pi * np.sum(power * (TIMES[:, None] - centroids) ** 2, axis=0) ** 0.5)
    np.testing.assert_allclose(np.mean([f.std_errors for f in fits], 0), bound, rtol=0.1)


@pytest.mark.slow
def test_a_strong_tone_beside_the_band_is_not_reported():
    record = ringing([391, 440.2], 0, [5, 0.1j]).real + noise(0)
    found = vp.estimate_tones(record, 1, sample_rate=RATE, band=BAND, false_alarm=1e-6)
    assert abs(found.frequencies[0] - 440.2) < 4 * found.std_errors[0] < 0.002
    np.testing.assert_allclose(found.amplitudes, [0.1j], atol=0.005)
    with pytest.warns(vp.FitWarning, match="holds 1 of the 2 tones"):
        vp.estimate_tones(record, 2, sample_rate=RATE, band=BAND, false_alarm=1e-6)
