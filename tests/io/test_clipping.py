import numpy as np
import pytest

from varprosd_jax.io.preparation.clipping import clipped_samples

STEPS = np.arange(1000)


def ringdown(seed):
    noise = np.random.default_rng(seed).normal(scale=0.003, size=1000)
    return np.exp(-STEPS / 40) * np.cos(0.9 * STEPS) + noise


@pytest.mark.parametrize(("low", "high"), [(-0.4, 0.4), (-9, 0.3), (-0.3, 9)])
def test_exactly_the_clipped_samples_are_found(low, high):
    trace = ringdown(0)[:, None]
    trace[500] = np.nan
    for values in (trace, np.tile(trace, 3)):
        found = clipped_samples(np.clip(values, low, high))
        np.testing.assert_array_equal(found, (values < low) | (values > high))


def test_either_part_of_a_complex_sample_may_be_clipped():
    parts = np.column_stack([ringdown(0), np.roll(ringdown(1), 2)])
    found = clipped_samples(np.clip(parts, -0.4, 0.4).view(complex))
    np.testing.assert_array_equal(found[:, 0], (np.abs(parts) > 0.4).any(axis=1))


@pytest.mark.parametrize("copies", [3, 8])
def test_copies_of_a_column_are_not_clipping(copies):
    same = np.tile(ringdown(0)[:, None], copies)
    assert not clipped_samples(same).any()
    assert not clipped_samples(np.column_stack([same, 0.5 * ringdown(1)])).any()


@pytest.mark.parametrize("period", [17, 25, 40, 48, 100])
@pytest.mark.parametrize("noise", [0, 1e-5, 1e-3, 0.1])
def test_steady_tones_are_not_clipping(period, noise):
    phases = 2 * np.pi * STEPS / period
    tones = np.cos(phases + 0.3) + 0.5 * np.cos(3 * phases + 1)
    tones += noise * np.random.default_rng(0).normal(size=1000)
    assert not clipped_samples(np.round(tones, 4)[:, None]).any()


def test_counts_of_zero_are_not_clipping():
    rng = np.random.default_rng(0)
    for background in (0, 0.3, 2, 20):
        rates = background + 1000 * np.exp(-STEPS / 150) * (STEPS > 60)
        assert not clipped_samples(rng.poisson(rates[:, None], (1000, 4)).astype(float)).any()


@pytest.mark.parametrize("period", [4, 8, 20, 50])
def test_a_computed_tone_of_a_whole_period_is_not_clipped(period):
    assert not clipped_samples(np.exp(2j * np.pi * np.arange(1000) / period)[:, None]).any()
