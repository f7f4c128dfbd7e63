import jax
import numpy as np
import pytest
from numpy.linalg import norm

import varprosd_jax as vp
from varprosd_jax import theory


def printed_mu_nu(case):
    scale = case.model.grid.period * theory.spectral_descriptors(case.model).energies[1]
    rows = norm(case.amplitudes, axis=1)
    return float(scale) * rows.min() ** 2 / 3, float(scale) * rows.max() ** 2


def test_the_separation_hypothesis_fails_in_the_papers_own_settings(default, figure_2):
    found = theory.theorems(*default)
    assert not found.applies
    assert found.radius == 0
    assert found.covariance.margin == 0
    # kappa is at least 1, and three spikes in [0, 1) have a separation below 0.5.
    assert 2 / 3 * theory.spectral_descriptors(default.model).rho > 0.5
    rho = float(theory.spectral_descriptors(figure_2[0.4].model).rho)
    assert rho == pytest.approx(3.13, abs=0.005)


def test_every_formula(sparse):
    found = theory.theorems(*sparse, c1=0.1, c2=2.0, c5=0.3, c6=5.0)
    descriptors = theory.spectral_descriptors(sparse.model)
    (e0, e1, e2), rho = np.asarray(descriptors.energies), float(descriptors.rho)  # T is 1
    rows, size = norm(sparse.amplitudes, axis=1), norm(sparse.amplitudes, 2)
    kappa, noise = size / rows.min(), sparse.y - sparse.signal
    width = np.sqrt(min(e0 / e1, e1 / e2))
    radius = min((0.33 - 2 / 3 * rho * kappa**2) / 2, 0.1 * width / kappa**2)
    residual = 20 * float(theory.residual_covariance_norm(*sparse)) / (e0 * rows.min() ** 2)
    allowed = 0.1 * np.sqrt(e1 / e0) * min(width, radius / np.sqrt(3))
    mu, nu = np.array(printed_mu_nu(sparse)) / 20 * [1, 1.4 * (1 + 2 * rho / (3 * 0.33))]
    pairs = [
        (found.separation.margin, 0.33 / (2 / 3 * rho * kappa**2)),
        (found.covariance.margin, allowed / residual),
        (found.noise.margin, 0.3 * np.sqrt(e0) * size / norm(noise, 2)),
        (found.radius, radius),
        (found.stochastic_error, 2 * np.sqrt(3 * e0 / e1) * residual),
        (found.simplified_error, 2 * 3**0.5 * kappa**2 * norm(noise, 2) / (np.sqrt(e1) * size)),
        (found.wide_separation.margin, (0.33 - 2 * radius) / (2 * rho * kappa**2)),
        (found.adversarial_error, 5 * kappa**2 * norm(noise) / (np.sqrt(e1) * size)),
        (found.mu, mu),
        (found.nu, nu),
        (found.step_size, 2 / (mu + nu)),
        (found.rate, 6 * rows.max() ** 2 / (6 * rows.max() ** 2 + rows.min() ** 2)),
    ]
    np.testing.assert_allclose(*np.transpose(pairs), rtol=1e-9)
    assert found.applies


def test_mu_and_nu_as_printed_and_as_corrected(sparse, draw):
    exceeded = 0
    for seed in range(10):
        case = draw(sparse.model, sparse.locations, snr_db=np.inf, seed=seed)
        found, (mu, nu) = theory.theorems(*case, c1=1e-6), printed_mu_nu(case)
        least, *_, greatest = case.curvatures(case.locations, step=1e-5)
        assert found.mu <= least < mu
        assert greatest <= found.nu
        exceeded += greatest > nu / 20
    assert exceeded > 5  # even with its factor 1/L


@pytest.mark.parametrize(("c1", "gain"), [(1.0, 0.36), (0.3, 0.04), (0.1, 0.0047)])
def test_nu_allows_for_noise_that_makes_the_spikes_louder(c1, gain):
    model = vp.Model(vp.Dirac(), vp.Grid.centered(6001, 1.0))
    locations, x = np.array([0.2, 0.7]), np.array([[1.0, 1.0], [1.0, -1.0]])
    y = (1 + gain) * model.signal(locations, x)
    found = theory.theorems(model, locations, x, y, c1=c1)
    greatest = np.linalg.eigvalsh(vp.hessian(model, locations, y))[-1]
    assert found.applies
    assert found.nu / (1 + 4 * c1) < greatest < found.nu


@pytest.mark.slow
def test_gradient_descent_keeps_to_the_corrected_rate(sparse):
    model, y = sparse.model, sparse.y
    found = theory.theorems(*sparse, c1=0.1)
    assert found.applies
    assert found.radius < theory.measured_radius(model, sparse.locations, y)
    solver = vp.GradientDescent(found.step_size, tolerance=1e-12, max_steps=200)
    for start in sparse.ball(found.radius, 20):
        fit = vp.estimate(model, y, 3, init=start, solver=solver, history=True)
        distances = norm(fit.history.locations[:9] - fit.locations, axis=1)
        assert np.all(distances[1:] <= found.rate * distances[:-1])
    error = norm(fit.locations - sparse.locations)
    assert error < min(found.stochastic_error, found.adversarial_error)


def test_one_spike_and_one_snapshot(sparse, draw):
    model, locations, x, y = draw(sparse.model, [0.4], 1, snr_db=50)
    found = theory.theorems(model, locations, x[:, 0], y[:, 0])
    assert found.applies
    assert found.separation.limit == 1
    assert float(found.rate) == pytest.approx(6 / 7)


def test_refusals(sparse):
    with pytest.raises(ValueError, match="c2 must be positive"):
        theory.theorems(*sparse, c2=0)
    real = vp.Model(sparse.model.psf, sparse.model.grid, real_amplitudes=True)
    with pytest.raises(ValueError, match="complex amplitudes"):
        theory.theorems(real, *sparse[1:])


def test_the_paper_s_step_for_a_flat_spectrum():
    """T E_g' is (pi^2 / 3) (N - 1)^3 / T^2, and the rows' squared norms are 2 and 8."""
    model = vp.Model(vp.Dirac(), vp.Grid.centered(51, 2.0))
    step = jax.jit(theory.paper_step_size)(model, np.array([[1.0, -1.0], [2.0, 2.0]]))
    np.testing.assert_allclose(step, 2 * 2 / (np.pi**2 / 3 * 50**3 / 4 * (2 / 3 + 8)), rtol=1e-6)


@pytest.mark.slow
def test_the_theorems_do_not_apply_where_noise_moves_a_weak_spike_out_of_the_ball():
    """In a record so long that nothing may be N x N."""
    model = vp.Model(vp.Dirac(), vp.Grid.centered(72_101, 1.0))
    locations, x = np.array([0, 0.5]), np.sqrt(2) * np.diag([30.0, 1.0])
    radius = theory.theorems(model, locations, x, model.signal(locations, x), c1=0.1).radius

    def moved(radii):
        y = model.signal(locations + np.array([0, radii * radius]), x)
        return theory.theorems(model, locations, x, y, c1=0.1)

    assert moved(0.05).applies
    assert moved(2).wide_separation.holds
    assert not moved(2).applies
