"""Every solver reaches the minimiser, and says so when it does not."""

import jax
import numpy as np
import optax
import pytest
from scipy.optimize import least_squares

import varprosd_jax as vp
from varprosd_jax.runtime.compiling import compiled
from varprosd_jax.solvers import minimize, minimize_fast
from varprosd_jax.solvers.solver import Objective

TRUTH = np.array([0.002, 0.4, 0.85])  # in periods


class HeavyBall(vp.Solver):
    """A user's own solver, with a state."""

    def start(self, objective, locations):
        return 0 * locations

    def update(self, objective, locations, velocity):
        curvature = objective.gauss_newton(locations).diagonal()
        velocity = 0.1 * velocity - 0.8 * objective.gradient(locations) / curvature
        return locations + velocity, velocity


SOLVERS = {
    "a user's own": HeavyBall(),
    "gradient descent": vp.GradientDescent(),
    "Gauss-Newton": vp.GaussNewton(),
    "Levenberg-Marquardt": vp.LevenbergMarquardt(),
    "Newton": vp.Newton(),
    "L-BFGS": vp.OptaxSolver(optax.lbfgs()),
    "Adam": vp.OptaxSolver(optax.adam(0.02), tolerance=1e-6),
}


@compiled
def solve(model, y, start, solver, shortcut=False):
    problem, steps = model.problem(y), 0
    if shortcut:
        (start, steps, _, _), _ = minimize_fast(problem, start, solver)
    return minimize(problem, start, solver, steps=steps)


def case(period=1.0, noise=0.0, truth=TRUTH, sizes=(1, 1, 1)):
    rng = np.random.default_rng(0)
    x, z = (rng.normal(size=(n, 4)) + 1j * rng.normal(size=(n, 4)) for n in (3, 20))
    model = vp.Model(vp.Gaussian(0.04 * period), vp.Grid.centered(20, period))
    return model, np.asarray(model.signal(truth * period, x * np.c_[list(sizes)])) + noise * z


@pytest.mark.parametrize("name", SOLVERS)
def test_recovers_noiseless_spikes_in_any_unit_from_across_the_wrap_around(name):
    for period in (1.0, 1e-9):
        found = solve(*case(period), TRUTH + np.array([0.99, 0.01, -0.01]), SOLVERS[name])
        assert found.status == vp.Status.CONVERGED
        assert vp.matching_distance(found.positions, TRUTH, 1.0) < SOLVERS[name].tolerance


@pytest.mark.parametrize("name", SOLVERS)
def test_agrees_with_scipy_on_noisy_data(name):
    model, y = case(noise=0.3)
    f = np.arange(20) - 9.5

    def residual(tau):
        a = np.exp(-2 * (np.pi * 0.04 * f[:, None]) ** 2 - 2j * np.pi * np.outer(f, tau))
        return (y - a @ np.linalg.lstsq(a, y)[0]).view(float).ravel()

    expected = least_squares(residual, TRUTH, "3-point", xtol=1e-15, ftol=1e-15, gtol=1e-15).x
    np.testing.assert_allclose(solve(model, y, TRUTH, SOLVERS[name]).positions, expected, atol=1e-7)


@pytest.mark.parametrize(
    "hard",
    [{"noise": 0.3}, {"truth": np.array([0.2, 0.201, 0.202])}, {"sizes": (1, 1e-6, 1)}],
    ids=["noisy", "close", "unequal"],
)
def test_the_shortcut_costs_no_accuracy(hard):
    start = hard.get("truth", TRUTH) + np.array([-1e-4, 1e-5, 1e-4])
    slow, fast = (solve(*case(**hard), start, vp.GaussNewton(), short) for short in (False, True))
    assert fast.status == slow.status == vp.Status.CONVERGED
    minimizer = slow.positions if "noise" in hard else hard.get("truth", TRUTH)
    np.testing.assert_allclose(fast.positions, minimizer, rtol=0, atol=1e-9)


def test_a_pulse_and_its_derivative_make_spikes_merge():
    model, y = case(truth=np.array([0.3, 0.3 + 1e-7, 0.7]))
    y = y + np.asarray(model.signal([0.3, 0.3 + 1e-7], np.array([[1e7] * 4, [-1e7] * 4])))
    found = solve(model, y, np.array([0.29, 0.32, 0.7]), vp.GaussNewton())
    assert found.status == vp.Status.MERGED


def test_nan_is_a_status():
    model, y = case()
    assert solve(model, y * np.nan, TRUTH, vp.GaussNewton()).status == vp.Status.NON_FINITE


@pytest.mark.filterwarnings("ignore::varprosd_jax.FitWarning")
def test_a_given_step_is_the_papers_iteration():
    model, y = case(period=2.0)
    path = [2 * TRUTH + 0.02]
    for _ in range(3):
        path.append(path[-1] - 1e-4 * vp.gradient(model, path[-1], y))
    solver = vp.GradientDescent(1e-4, max_steps=3)
    fit = vp.estimate(model, y, 3, init=path[0], solver=solver, history=True)
    assert (fit.status, fit.steps, fit.converged) == (vp.Status.STEP_LIMIT, 3, False)
    np.testing.assert_allclose(fit.history.locations, path, atol=1e-13)
    np.testing.assert_allclose(fit.history.loss, [vp.loss(model, tau, y) for tau in path])


def test_bad_settings_are_named():
    with pytest.raises(ValueError, match="max_steps"):
        vp.GaussNewton(max_steps=-1)
    with pytest.raises(ValueError, match="Optax optimiser"):
        vp.OptaxSolver(jax.numpy.sum)


def test_an_own_solver_sees_the_public_closed_forms():
    model, y = case(period=3.0, noise=0.3)
    objective, tau = Objective(model.problem(y)), 3 * TRUTH + 0.01
    for name in ("loss", "gradient", "hessian"):
        own = compiled(getattr(Objective, name))(objective, tau)
        np.testing.assert_allclose(own, getattr(vp, name)(model, tau, y), rtol=1e-9)


def test_a_faulty_own_solver_is_named():
    class Empty(vp.Solver):
        pass

    class Forgetful(vp.Solver):
        def update(self, objective, locations, state):
            return locations

    with pytest.raises(ValueError, match="Empty needs a method update"):
        Empty()
    with pytest.raises(ValueError, match=r"Forgetful\.update must return \(locations, state\)"):
        solve(*case(), TRUTH, Forgetful())
