"""The radius of attraction and Gauss-Newton's rate, against iterations written out here."""

import jax
import numpy as np
import pytest

import varprosd_jax as vp
from varprosd_jax import theory

KEY = jax.random.key(0)


def gauss_newton_steps(model, start, y, count):
    points = [np.asarray(start)]
    for _ in range(count):
        curvature = np.real(vp.jacobian_gramian(model, points[-1], y)) / y.shape[1]
        points.append(points[-1] - np.linalg.solve(curvature, vp.gradient(model, points[-1], y)))
    return np.array(points)


def test_the_rate_is_that_of_the_iteration(default, draw):
    model, locations, _, y = draw(default.model, default.locations, snr_db=-3)
    steps = np.linalg.norm(np.diff(gauss_newton_steps(model, locations, y, 14), axis=0), axis=1)
    rate = theory.gauss_newton_rate(model, locations, y)
    assert rate == pytest.approx(steps[-1] / steps[-2], rel=0.02)
    np.testing.assert_allclose(theory.measured_gauss_newton_rate(model, locations, y), rate, 0.02)


def test_the_rate_vanishes_without_noise_and_is_nan_without_a_minimiser(default):
    model, locations, _, y = default
    assert theory.gauss_newton_rate(model, locations, default.signal) < 1e-7
    assert np.isnan(theory.gauss_newton_rate(model, locations, 0 * y))
    assert np.isnan(theory.measured_gauss_newton_rate(model, locations, 0 * y))


def test_rounding_makes_no_minimiser_for_a_silent_spike(default, draw):
    for seed in range(30):
        model, locations, x, _ = draw(default.model, seed / 10 + np.array([0, 0.5, 1]), seed=seed)
        signal = model.signal(locations, x * np.roll([[0], [1], [1]], seed))
        assert np.isnan(theory.gauss_newton_rate(model, locations, signal))


def test_one_spike_is_attracted_from_its_main_lobe():
    """The loss is less the square of a Dirichlet kernel, whose first zero is at T / N."""
    model = vp.Model(vp.Dirac(), vp.Grid.centered(11, 3.0))
    y = model.signal([0.1], np.ones((1, 1)))
    curvature = float(vp.hessian(model, [0.1], y)[0, 0])

    def radius(step):
        solver = vp.GradientDescent(step / curvature, max_steps=300)
        return theory.attraction_radius(KEY, model, [0.1], y, solver, n_starts=8)

    assert radius(0.5) == pytest.approx(3 / 11, rel=0.02)
    assert radius(1e-9) < 0.01 * 3 / 11  # a solver that hardly moves attracts nothing


def test_gauss_newton_converges_from_beyond_the_basin_of_convexity(default):
    model, locations, _, y = default
    radius = theory.attraction_radius(KEY, model, locations, y, vp.GaussNewton())
    assert radius.shape == ()
    assert 2 * theory.measured_radius(model, locations, y) < radius < model.grid.period / 4
    assert theory.attraction_radius(KEY, model, locations, 0 * y, vp.GaussNewton()) == 0


def test_a_solver_must_be_one(default):
    with pytest.raises(ValueError, match="solver must be"):
        theory.attraction_radius(KEY, default.model, default.locations, default.y, "newton")
