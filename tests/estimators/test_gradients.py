"""Derivatives through `estimate`, and calibration."""

import jax
import numpy as np
import pytest

import varprosd_jax as vp

pytestmark = pytest.mark.optimized

GRID = vp.Grid.centered(21, period=2.0)
TRUTH = np.array([0.3, 0.62])
X, NOISE, DIRECTION = (
    np.random.default_rng(seed).normal(size=(n, 3, 2)) @ [1, 1j]
    for seed, n in enumerate([2, 21, 21])
)
CLEAN = np.asarray(vp.Model(vp.Gaussian(0.1), GRID).signal(TRUTH, X))


def outputs(change, y):
    """Parts of the fit, as functions of a step in the data and one in the PSF."""
    fit = vp.estimate(vp.Model(vp.Gaussian(0.1 + change[1]), GRID), y + change[0] * DIRECTION, 2)
    return jax.numpy.append(fit.locations, jax.numpy.array([fit.amplitudes[0, 0].real, fit.loss]))


@pytest.fixture(scope="module", params=[jax.jacfwd, jax.jacrev])
def jacobian(request):
    return jax.jit(request.param(lambda *a: (outputs(*a),) * 2, has_aux=True))


@pytest.mark.parametrize("noise", [0.1, 0])
def test_matches_central_differences(jacobian, noise):
    y, h = CLEAN + noise * NOISE, 1e-6
    central = [(jacobian(h * e, y)[1] - jacobian(-h * e, y)[1]) / (2 * h) for e in np.eye(2)]
    np.testing.assert_allclose(jacobian(np.zeros(2), y)[0].T, central, rtol=1e-5, atol=1e-7)


def test_matches_the_inverse_maps_jacobian(jacobian):
    model = vp.Model(vp.Gaussian(0.1), GRID)
    by_noise = -np.linalg.solve(
        vp.hessian(model, TRUTH, CLEAN), vp.cross_derivative(model, TRUTH, CLEAN)
    )
    step = np.concatenate([DIRECTION.real.ravel("F"), DIRECTION.imag.ravel("F")])
    np.testing.assert_allclose(jacobian(np.zeros(2), CLEAN)[0][:2, 0], by_noise @ step, rtol=1e-8)


@pytest.mark.parametrize("guess", [0.07, 0.13])
def test_calibration_finds_the_width(paper_model, paper_scenario, guess):
    model, errors = vp.Model(vp.Gaussian(guess), paper_model.grid), []
    for key in jax.random.split(jax.random.key(0), 15):
        found = vp.calibrate(model, vp.simulate(key, paper_model, paper_scenario(15)).y, 3)
        assert found.converged and found.fit.converged
        errors.append(abs(found.psf.sigma / 0.1 - 1))
    assert np.median(errors) < 0.02


def test_a_dirac_has_nothing_to_calibrate():
    with pytest.raises(ValueError, match="no parameters"):
        vp.calibrate(vp.Model(vp.Dirac(), GRID), CLEAN, 2)
