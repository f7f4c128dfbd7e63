"""Grids, PSFs and atoms, against their definitions."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import varprosd_jax as vp
from varprosd_jax.model.names import psf_from_text


@pytest.mark.parametrize("n", [6, 7])
def test_centered_grid(n):
    grid = vp.Grid.centered(n, period=2.0)
    np.testing.assert_allclose(grid.frequencies, (np.arange(n) - (n - 1) / 2) / 2)
    assert float(grid.bandwidth) == pytest.approx(n / 2)


def test_wrapping_stays_inside_the_window():
    grid = vp.Grid(np.arange(5.0), start=-0.25)
    np.testing.assert_allclose(grid.wrap(jnp.array([0.8, -0.3, 0.1])), [-0.2, 0.7, 0.1])
    assert vp.Grid(np.arange(5.0)).wrap(-1e-20) == 0


def test_a_gaussian_atom_is_the_transform_of_the_shifted_pulse():
    model = vp.Model(vp.Gaussian(0.1), vp.Grid(np.arange(-3.0, 6.0)))
    t, step = np.linspace(-2, 2, 4001, retstep=True)
    pulse = np.exp(-((t - 0.3) ** 2) / 0.02) / np.sqrt(0.02 * np.pi)
    transform = np.exp(-2j * np.pi * np.outer(np.arange(-3, 6), t)) @ pulse * step
    np.testing.assert_allclose(model.atoms([0.3])[:, 0], transform, atol=1e-12)


def test_other_spectra():
    f = jnp.linspace(-20, 20, 4001)
    assert abs(float(f[np.argmax(vp.Morlet().spectrum(f))])) == pytest.approx(5 * np.pi, abs=0.01)
    np.testing.assert_array_equal(vp.LowPass(2).spectrum(jnp.array([-2.1, -2, 0, 3])), [0, 1, 1, 0])
    assert np.all(vp.Dirac().spectrum(f) == 1)


def test_psfs_are_differentiable():
    f = jnp.array([2.0])
    slope = jax.grad(lambda psf: psf.spectrum(f)[0])(vp.Gaussian(0.1)).sigma
    assert float(slope) == pytest.approx(-1.6 * np.pi**2 * np.exp(-0.08 * np.pi**2))
    custom = vp.Custom(lambda f, p: jnp.exp(-1j * p["delay"] * f), {"delay": 0.3})
    slope = jax.grad(lambda psf: psf.spectrum(f)[0].real)(custom).parameters["delay"]
    assert float(slope) == pytest.approx(-2 * np.sin(0.6))


def test_psfs_by_name():
    assert psf_from_text("Gaussian:0.25").sigma == 0.25
    for text in ("gauss:1", "gaussian", "gaussian:x", "dirac:1"):
        with pytest.raises(ValueError, match="gaussian:SIGMA"):
            psf_from_text(text)


def test_covariance_pools_uneven_chunks():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(4, 9)) + 1j * rng.normal(size=(4, 9))
    pooled = vp.Covariance.from_chunks([y[:, :2], y[:, 2:]])
    np.testing.assert_allclose(pooled.matrix, y @ y.conj().T / 9, atol=1e-14)
    assert pooled.n_snapshots == 9


GRID = vp.Grid.centered(5)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: vp.Grid([0, 1, 3]), "not evenly spaced"),
        (lambda: vp.Grid([0, np.nan]), "NaN"),
        (lambda: vp.Grid([1]), "at least 2"),
        (lambda: vp.Grid.centered(5, period=0), "period must be positive"),
        (lambda: vp.Gaussian(-1), "sigma must be positive"),
        (lambda: vp.Model(vp.Sampled(np.zeros(5)), GRID), "PSF is zero"),
        (lambda: vp.Model(vp.Sampled(np.ones(4)), GRID), "4 values but there are 5"),
        (lambda: vp.Model(GRID, vp.Dirac()), "psf must be a PSF"),
        (lambda: vp.Model(vp.Dirac(), GRID, -np.ones(5)), "weights"),
        (lambda: vp.Covariance(np.triu(np.ones((3, 3))), 5), "Hermitian"),
        (lambda: vp.Covariance(-np.eye(3), 5), "negative eigenvalue"),
        (lambda: vp.Scenario(2, snr_db=1, noise_variance=1), "not both"),
    ],
)
def test_bad_input_is_named(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()
