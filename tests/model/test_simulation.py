"""Random draws and torus distances, against rejection sampling and brute force."""

import itertools

import jax
import numpy as np
import pytest
from scipy import stats

import varprosd_jax as vp
from varprosd_jax.geometry.domain import random_locations
from varprosd_jax.model import complex_normal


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


def test_a_key_keeps_the_draws_of_the_first_release(paper_draw):
    expected = [0.25214548790690844, 0.62887711237642, 0.9931094493507214]
    np.testing.assert_allclose(paper_draw.locations, expected, rtol=1e-14)
    assert paper_draw.y[7, 3] == pytest.approx(-0.14882292053064924 + 0.0959920998626461j, 1e-12)
    assert paper_draw.y[50, 19] == pytest.approx(0.0490326394009749 + 0.0298559418651338j, 1e-12)


@pytest.mark.parametrize(
    ("double", "generator"), [(True, "threefry2x32"), (False, "threefry2x32"), (True, "rbg")]
)
def test_noise_is_made_of_jaxs_own_uniform_numbers(double, generator):
    with jax.enable_x64(double):
        key = jax.random.key(7, impl=generator)
        radius, turn = np.asarray(jax.random.uniform(key, (2, 5, 3)), float)
        found = complex_normal(key, (5, 3))
    expected = np.sqrt(-np.log(1 - radius)) * np.exp(2j * np.pi * turn)
    np.testing.assert_allclose(found, expected, atol=1e-14 if double else 3e-6)


def test_amplitudes_have_their_kind_correlation_and_powers(paper_model):
    def amplitudes(**options):
        scenario = vp.Scenario(3, 20000, **options)
        return np.asarray(vp.simulate(jax.random.key(0), paper_model, scenario).amplitudes)

    x, roots = amplitudes(correlation=0.7, powers=[1, 4, 9]), np.array([1, 2, 3])
    correlations = x @ x.conj().T / 20000 / np.outer(roots, roots)
    np.testing.assert_allclose(correlations, 0.7 + 0.3 * np.eye(3), atol=0.03)
    np.testing.assert_allclose(np.abs(amplitudes(amplitudes="unit")), 1)
    assert np.linalg.matrix_rank(amplitudes(amplitudes="coherent")) == 1


def test_missing_samples_leave_the_rest_as_it_was(paper_model, paper_scenario, paper_draw):
    draw = vp.simulate(jax.random.key(0), paper_model, paper_scenario(15, missing=0.2))
    kept = np.asarray(draw.weights) > 0
    assert kept.sum() == 41 and not draw.y[~kept].any()
    np.testing.assert_allclose(draw.y[kept], paper_draw.y[kept], atol=1e-14)


@pytest.mark.parametrize(
    "options",
    [
        {"correlation": 1.5},
        {"correlation": 0.5, "amplitudes": "unit"},
        {"powers": [1, 2]},
        {"powers": [1, 0, 1]},
        {"missing": -0.1},
    ],
)
def test_a_bad_scenario_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        vp.Scenario(3, **options)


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
