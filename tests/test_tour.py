"""The quick tier's visit to what is otherwise tested only at length, all on the paper's shapes."""

import json

import jax
import numpy as np
import optax
import pytest
from typer.testing import CliRunner

import varprosd_jax as vp
from varprosd_jax.cli.main import app

PAPER = {"init": "modified_esprit", "solver": vp.GaussNewton()}


@pytest.fixture(scope="module")
def fit(paper_model, paper_draw):
    return vp.estimate(paper_model, paper_draw.y, 3)


def test_a_fit_is_a_minimum_of_the_closed_forms(paper_model, paper_draw, fit):
    arguments = paper_model, fit.locations, paper_draw.y
    assert np.all(np.abs(fit.locations - paper_draw.locations) < 4 * fit.std_errors)
    assert vp.loss(*arguments) == pytest.approx(float(fit.loss))
    assert np.abs(vp.gradient(*arguments)).max() < 1e-6
    np.testing.assert_allclose(vp.amplitudes(*arguments), fit.amplitudes, atol=1e-10)
    hessian = vp.hessian(*arguments)
    np.testing.assert_allclose(
        vp.jacobian_gramian(*arguments).real / 20, hessian, atol=0.03 * hessian.max()
    )
    by_noise = np.linalg.solve(hessian, vp.cross_derivative(*arguments))
    spread = np.linalg.norm(by_noise, axis=1) * np.sqrt(fit.noise_variance / 2)
    np.testing.assert_allclose(spread, fit.std_errors, rtol=0.03)


@pytest.mark.parametrize(
    "solver",
    [vp.GradientDescent(), vp.LevenbergMarquardt(), vp.OptaxSolver(optax.sgd(1.0))],
    ids=type,
)
def test_solvers_reach_it(paper_model, paper_draw, fit, solver):
    found = vp.estimate(paper_model, paper_draw.y, 3, init=paper_draw.locations, solver=solver)
    np.testing.assert_allclose(found.locations, fit.locations, atol=1e-7)


def test_esprit_comes_near(paper_model, paper_draw, fit):
    assert (
        vp.matching_distance(vp.esprit(paper_model, paper_draw.y, 3), fit.locations, 51 / 11) < 0.05
    )


def test_batches_and_trials_give_the_same_fit(paper_model, paper_scenario):
    key, scenario = jax.random.key(0), paper_scenario(15)
    truth = vp.simulate(jax.random.fold_in(key, 1), paper_model, scenario)
    alone = vp.estimate(paper_model, truth.y, 3)
    batch = vp.estimate_batch(paper_model, truth.y[None], 3, **PAPER)
    np.testing.assert_allclose(batch.std_errors[0], alone.std_errors, rtol=1e-6)
    located = vp.locate_batch(paper_model, truth.y[None], 3, **PAPER)
    np.testing.assert_allclose(located.locations[0], alone.locations, atol=1e-8)
    trials = vp.monte_carlo(key, paper_model, scenario, 1, first_trial=1, error_bars=False, **PAPER)
    np.testing.assert_allclose(trials.errors[0], alone.locations - truth.locations, atol=1e-8)


def test_calibration_finds_the_width(paper_model, paper_draw):
    found = vp.calibrate(vp.Model(vp.Gaussian(0.101), paper_model.grid), paper_draw.y, 3)
    assert found.converged and found.psf.sigma == pytest.approx(0.1, rel=0.02)


@pytest.mark.parametrize("name", ["music", "root_music", "matrix_pencil", "nomp"])
def test_baselines_come_near(paper_model, paper_draw, fit, name):
    found = getattr(vp.baselines, name)(paper_model, paper_draw.y, 3)
    assert vp.matching_distance(found, fit.locations, 51 / 11) < 0.05


def test_plots_show_the_spikes(paper_model, paper_draw, fit):
    assert len(vp.plot.plot_fit(paper_model, paper_draw.y, fit).axes) == 4


def test_the_theory_agrees_with_itself(paper_model, paper_draw, fit):
    arguments = paper_model, fit.locations, paper_draw.y
    certified = vp.theory.certify(*arguments).radius
    assert 0 < certified <= vp.theory.measured_radius(*arguments)
    assert 0 < vp.theory.gauss_newton_rate(*arguments) < 0.1


def test_tones_by_command(tmp_path):
    np.save(tmp_path / "tone.npy", np.exp(0.5j * np.pi * np.arange(32)))
    options = ["--sample-rate", "1", "--tones", "1", "--json", "--plot", str(tmp_path / "tone.png")]
    result = CliRunner().invoke(app, ["tones", str(tmp_path / "tone.npy"), *options])
    assert json.loads(result.stdout)["frequencies"] == pytest.approx([0.25])
