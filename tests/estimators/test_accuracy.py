"""Smaller versions of benchmarks/accuracy.py."""

import jax
import numpy as np
import pytest

import varprosd_jax as vp

pytestmark = pytest.mark.optimized

KEY, TRIALS = jax.random.key(0), 300


def ratio(run):
    return np.sqrt(np.mean((run.distances / run.root_crb)[~run.outliers] ** 2))


def no_higher_than_from_the_truth(model, scenario, n):
    run, oracle = (vp.monte_carlo(KEY, model, scenario, n, init=i) for i in ("global", "truth"))
    return np.mean(run.loss <= oracle.loss * (1 + 1e-9))


@pytest.mark.parametrize("solver", [vp.GradientDescent(), vp.GaussNewton()])
def test_the_papers_pipeline_reaches_the_bound(paper_model, paper_scenario, solver):
    for snr in (10, 20):
        scenario = paper_scenario(snr)
        run = vp.monte_carlo(
            KEY, paper_model, scenario, 1000, init="modified_esprit", solver=solver
        )
        assert run.converged.all()
        assert run.rms_error == pytest.approx(run.rms_crb, rel=0.1)


@pytest.mark.parametrize("snr", [0, 5, 20])
def test_the_default_reaches_the_bound_and_knows_its_error(paper_model, paper_scenario, snr):
    run = vp.monte_carlo(KEY, paper_model, paper_scenario(snr), 1000)
    assert run.outliers.mean() <= 0.005 and ratio(run) <= 1.1
    assert 0.93 <= np.mean(np.abs(run.errors) <= 1.96 * run.std_errors) <= 0.97


def test_the_default_survives_low_snr(paper_model, paper_scenario):
    assert vp.monte_carlo(KEY, paper_model, paper_scenario(-5), TRIALS).outliers.mean() <= 0.03
    assert no_higher_than_from_the_truth(paper_model, paper_scenario(-10), 150) >= 0.98


def test_coherent_sources(paper_model, paper_scenario):
    scenario = paper_scenario(5, separation=0.15, amplitudes="coherent")
    run = vp.monte_carlo(KEY, paper_model, scenario, TRIALS)
    assert run.outliers.mean() <= 0.02 and ratio(run) <= 1.15


def test_one_snapshot(paper_scenario):
    model = vp.Model(vp.Gaussian(0.05), vp.Grid.centered(51, 51 / 15))
    scenario = paper_scenario(10, separation=0.15, amplitudes="unit", n_snapshots=1)
    run = vp.monte_carlo(KEY, model, scenario, TRIALS)
    assert run.outliers.mean() <= 0.02 and ratio(run) <= 1.15


@pytest.fixture(scope="module")
def sampled():
    """Models of one structure, so that they share a compiled program."""

    def model(psf, bandwidth, weights):
        grid = vp.Grid.centered(51, 51 / bandwidth)
        return vp.Model(vp.Sampled(psf.spectrum(grid.frequencies)), grid, weights)

    return model


def test_missing_samples(sampled, paper_scenario):
    model = sampled(vp.Gaussian(0.1), 11, np.random.default_rng(0).permutation(51) >= 15)
    run = vp.monte_carlo(KEY, model, paper_scenario(10), TRIALS)
    assert run.outliers.mean() <= 0.02 and ratio(run) <= 1.15


def test_a_two_sided_band_pass_pulse(sampled, paper_scenario):
    model = sampled(vp.Morlet(), 40, np.ones(51))
    assert no_higher_than_from_the_truth(model, paper_scenario(15), 100) >= 0.95


@pytest.mark.parametrize("snr", [15, None])
def test_a_spike_too_many_shows(paper_model, paper_scenario, snr):
    keys = jax.random.split(KEY, 100)
    truth = jax.vmap(lambda k: vp.simulate(k, paper_model, paper_scenario(snr, 2)))(keys)
    fit = vp.estimate_batch(paper_model, truth.y, 3)
    gaps = vp.torus_distance(fit.locations[:, :, None], truth.locations[:, None], 51 / 11)
    wrong = np.min(gaps, axis=2) > 6 * fit.std_errors + 1e-9
    assert np.isfinite(fit.locations).all()
    assert not np.any(wrong.any(axis=1) & fit.converged)
