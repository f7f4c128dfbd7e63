import math
import re

import jax
import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import varprosd_jax as vp
from varprosd_jax import theory

SIZE = 1e-3
pytestmark = pytest.mark.filterwarnings("ignore:the residual is not white")


def solve(case, y):
    """The same program as the test of gradient descent compiles."""
    step = 1 / np.linalg.eigvalsh(vp.hessian(case.model, case.locations, y))[-1]
    solver = vp.GradientDescent(step, tolerance=1e-12, max_steps=200)
    fit = vp.estimate(case.model, y, 3, init=case.locations, solver=solver, history=True)
    return np.asarray(fit.locations)


def damage(case, noise):
    moved = solve(case, case.signal + SIZE * np.asarray(noise) / norm(noise)) - case.locations
    return norm(moved) / SIZE


def test_resolving_attains_the_gain_and_no_random_noise_exceeds_it(default):
    worst, gain = theory.adversarial_noise(*default[:3]), theory.adversarial_gain(*default[:3])
    assert norm(worst) == pytest.approx(1)
    assert damage(default, worst) == pytest.approx(float(gain), rel=1e-3)
    rng = np.random.default_rng(0)
    harmful = np.asarray(theory.inverse_map_jacobian(*default[:2], default.signal))
    # Most of a random direction does nothing, so also draw among those that do something.
    for parts in [*rng.normal(size=(20, 2040)), *rng.normal(size=(20, 3)) @ harmful]:
        real, imaginary = parts.reshape(2, 20, 51)
        assert damage(default, (real + 1j * imaginary).T) < gain


def test_the_phase_that_a_complex_svd_leaves_free_matters(default):
    worst, gain = theory.adversarial_noise(*default[:3]), theory.adversarial_gain(*default[:3])
    assert damage(default, 1j * worst) < 0.2 * gain


def test_the_closed_form_of_the_worst_noise(default):
    model, locations, x, _ = default
    atoms = np.asarray(model.atoms(locations))
    slopes = -2j * np.pi * np.asarray(model.grid.frequencies)[:, None] * atoms
    tangents = slopes - atoms @ np.linalg.pinv(atoms) @ slopes
    values, vectors = np.linalg.eigh((tangents.conj().T @ tangents * (x @ x.conj().T).T).real / 20)
    weakest = vectors[:, 0] * np.sign(vectors[np.argmax(abs(vectors[:, 0])), 0])
    expected = tangents * weakest @ x
    assert_allclose(theory.adversarial_noise(*default[:3]), expected / norm(expected), atol=1e-10)
    assert_allclose(theory.adversarial_gain(*default[:3]), 1 / np.sqrt(20 * values[0]))


def test_the_jacobian_at_a_noisy_minimiser(default):
    fitted, change = solve(default, default.y), np.conj(default.y[::-1])
    jacobian = np.asarray(theory.inverse_map_jacobian(default.model, fitted, default.y))
    ahead, behind = (solve(default, default.y + sign * 1e-4 * change) for sign in (1, -1))
    parts = np.concatenate([change.real.T.ravel(), change.imag.T.ravel()])
    assert_allclose(jacobian @ parts, (ahead - behind) / 2e-4, rtol=1e-4)
    assert_allclose(theory.lipschitz_constant(default.model, fitted, default.y), norm(jacobian, 2))


def test_the_bound_on_the_cross_derivative(sparse, default):
    near, far = (
        theory.lemmas.cross_derivative_norm(*sparse, sparse.locations + shift)
        for shift in (0.0, np.array([0.01, -0.01, 0.005]))
    )
    assert near.upper / 2 < near.value < near.upper < far.upper
    assert far.applies
    assert far.holds
    assert not theory.lemmas.cross_derivative_norm(*default, default.locations).applies


def test_weights_real_amplitudes_an_uneven_grid_and_one_snapshot(draw):
    rng = np.random.default_rng(0)
    grid = vp.Grid(np.sort(rng.uniform(1, 9, 11)), window=1.0)
    weights = np.append(rng.uniform(0.2, 3, 10), 0)
    case = draw(vp.Model(vp.Gaussian(0.02), grid, weights, True), [0.3, 0.6], 1, np.inf)
    spikes = case.model, case.locations, case.amplitudes[:, 0]
    worst = np.asarray(theory.adversarial_noise(*spikes))
    assert worst.shape == (11,)
    assert worst[-1] == 0
    noisy = case._replace(y=case.y + SIZE * worst[:, None])
    found = minimize(noisy.loss, case.locations, method="Nelder-Mead", tol=1e-12).x
    gain = float(theory.adversarial_gain(*spikes))
    assert norm(found - case.locations) / SIZE == pytest.approx(gain, rel=0.01)


def test_nothing_of_size_nl_squared_is_formed(default):
    x = jax.ShapeDtypeStruct((3, 1000), complex)
    program = jax.jit(theory.adversarial_noise).lower(*default[:2], x).as_text()
    shapes = re.findall(r"tensor<((?:\d+x)+)", program)
    assert max(math.prod(map(int, shape.split("x")[:-1])) for shape in shapes) == 3 * 2 * 51 * 1000


def test_an_undetermined_spike_gives_nan(default):
    silent = default.amplitudes * np.array([[0], [1], [1]])
    assert np.isnan(theory.adversarial_gain(*default[:2], silent))
    with pytest.raises(ValueError, match="at least one spike"):
        theory.lipschitz_constant(default.model, [], default.y)


def test_rounding_gives_no_silent_spike_a_gain_and_a_faint_one_keeps_its_own(default, draw):
    for seed in range(30):
        model, locations, x, _ = draw(default.model, seed / 10 + np.array([0, 0.5, 1]), seed=seed)
        silent, faint, fainter = (
            theory.adversarial_gain(model, locations, x * np.roll([[size], [1], [1]], seed))
            for size in (0, 1e-4, 1e-9)
        )
        assert np.isnan(silent)
        assert_allclose(fainter, 1e5 * faint, rtol=1e-4)


def test_stable_rank():
    matrix = np.random.default_rng(0).normal(size=(51, 20)) * (1 + 2j)
    assert_allclose(theory.stable_rank(1e-200 * matrix), (norm(matrix) / norm(matrix, 2)) ** 2)
    assert_allclose(theory.stable_rank(np.eye(51, 20, dtype=complex)), 20)
    with pytest.raises(ValueError, match="two axes"):
        theory.stable_rank(np.ones(3))


def mean_stable_rank(model, locations, n_snapshots):
    """It depends on X through X X^H alone, so 20 columns can stand for any number."""
    rng, ranks = np.random.default_rng(0), []
    for spikes in locations:
        x = rng.normal(size=(3, n_snapshots)) + 1j * rng.normal(size=(3, n_snapshots))
        x = np.linalg.cholesky(x @ x.conj().T) @ np.eye(3, 20)
        ranks.append(theory.stable_rank(theory.adversarial_noise(model, spikes, x)))
    return np.mean(ranks)


def test_the_worst_noise_nears_rank_one_at_random_locations(default):
    draws = np.sort(np.random.default_rng(0).random((200, 3)))
    locations = draws[np.diff(draws).min(axis=1) > 0.1]
    ranks = [mean_stable_rank(default.model, locations, size) for size in (5, 20, 1000)]
    assert ranks == sorted(ranks, reverse=True)
    assert_allclose(ranks, [1.14, 1.08, 1.03], atol=0.04)


def test_it_does_not_where_symmetry_leaves_no_spike_the_weakest(default):
    model = vp.Model(vp.Gaussian(0.1), vp.Grid.centered(51, 1.0))
    assert mean_stable_rank(model, [np.arange(3) / 3] * 50, 10_000) > 1.1
