"""Random draws and torus distances, against rejection sampling and brute force."""

import itertools

import jax
import numpy as np
import pytest
from scipy import stats

import varprosd_jax as vp
from varprosd_jax.model import complex_normal, random_locations


def separations(locations, period):
    return np.diff(locations, append=locations[:, :1] + period).min(axis=1)


@pytest.mark.parametrize("span", [1.0, 0.6])
def test_locations_are_uniform_among_the_separated_ones(span):
    keys = jax.random.split(jax.random.key(0), 4000)
    drawn = np.asarray(jax.vmap(lambda k: random_locations(k, 3, 0.15, 1.0, span))(keys))
    assert separations(drawn, 1.0).min() >= 0.15 - 1e-12
    free = np.sort(np.random.default_rng(0).uniform(0, span, (40000, 3)))
    accepted = free[separations(free, 1.0) >= 0.15]
    for ours, theirs in zip(drawn.T, accepted.T, strict=True):
        assert stats.ks_2samp(ours, theirs).pvalue > 1e-3


def test_noise_is_circular_normal_of_unit_variance():
    z = np.asarray(complex_normal(jax.random.key(0), (20000,)))
    for part in (z.real, z.imag, (z.real + z.imag) / np.sqrt(2)):
        assert stats.kstest(part * np.sqrt(2), "norm").pvalue > 1e-3


def test_snr_is_mean_signal_power_over_noise_variance(paper_model, paper_draw):
    signal = np.asarray(paper_model.signal(paper_draw.locations, paper_draw.amplitudes))
    variance = float(paper_draw.noise_variance)
    assert np.mean(np.abs(signal) ** 2) / variance == pytest.approx(10**1.5)
    assert np.mean(np.abs(np.asarray(paper_draw.y) - signal) ** 2) == pytest.approx(variance, 0.1)


def test_an_impossible_separation_is_refused(paper_model, paper_scenario):
    with pytest.raises(ValueError, match="do not fit"):
        vp.simulate(jax.random.key(0), paper_model, paper_scenario(10, separation=0.6))


@pytest.mark.parametrize("norm", [2, np.inf])
def test_matching_is_the_best_of_all_permutations(norm):
    a, b = np.random.default_rng(0).uniform(-2, 4, (2, 200, 4))
    gaps = (a[:, list(itertools.permutations(range(4)))] - b[:, None] + 1) % 2 - 1
    found = jax.jit(jax.vmap(lambda a, b: vp.matching_distance(a, b, 2.0, norm)))(a, b)
    np.testing.assert_allclose(found, np.linalg.norm(gaps, norm, axis=2).min(axis=1))


def test_errors_and_separation_cross_the_wrap_around():
    np.testing.assert_allclose(vp.location_errors([0.52, 0.99], [0.01, 0.5], 1.0), [-0.02, 0.02])
    assert float(vp.min_separation([0.02, 0.5, 0.95], 1.0)) == pytest.approx(0.07)
