"""The stochastic CRB against the Fisher matrix of a Gaussian, over all its unknowns."""

import jax
import numpy as np
import pytest

import varprosd_jax as vp

GRID = vp.Grid(np.arange(10) / 2)  # ten sensors half a wavelength apart; locations are sines
LOCATIONS = np.array([0.1, 0.35])
WEIGHTS = np.array([1, 0, 2, 0.5, 1, 1, 0, 3, 1, 1])


def numerical_bound(model, p, variance, n_snapshots):
    weights = np.ones(10) if model.weights is None else np.asarray(model.weights)
    f, g = (np.asarray(v)[weights > 0] for v in (GRID.frequencies, model.spectrum))
    weights, real = weights[weights > 0], model.real_amplitudes

    def covariance(t):
        a = g[:, None] * np.exp(-2j * np.pi * np.outer(f, t[:2]))
        cross = t[5] if real else t[5] + 1j * t[6]
        sources = np.array([[t[3], cross], [np.conj(cross), t[4]]])
        if real:
            a = np.vstack([a.real, a.imag])
        return a @ sources @ a.conj().T + np.diag(np.tile(t[2] / weights, 1 + real) / (1 + real))

    t = np.real([*LOCATIONS, variance, p[0, 0], p[1, 1], p[0, 1], p[0, 1].imag])[: 7 - real]
    slopes = [(covariance(t + h) - covariance(t - h)) / 2e-6 for h in 1e-6 * np.eye(len(t))]
    scores = np.linalg.solve(covariance(t), np.array(slopes))
    fisher = n_snapshots / (1 + real) * np.einsum("iab,jba->ij", scores, scores).real
    return np.linalg.inv(fisher)[:2, :2]


@pytest.mark.parametrize(
    ("cross", "real"), [(0.0, False), (0.5 + 0.9j, False), (2**0.5 * 1j, False), (-0.8, True)]
)
def test_it_inverts_the_fisher_matrix(cross, real):
    model = vp.Model(vp.Gaussian(0.04), GRID, WEIGHTS, real_amplitudes=real)
    p = np.array([[1, cross], [np.conj(cross), 2]], float if real else complex)
    bound = vp.theory.stochastic_crb(model, LOCATIONS, p, 0.02, 30)
    np.testing.assert_allclose(bound, numerical_bound(model, p, 0.02, 30), rtol=1e-6)


def test_two_sources_five_degrees_apart():
    """doatools.py gives 0.442 degrees."""
    angles = np.radians([-2.5, 2.5])
    bound = jax.jit(vp.theory.stochastic_crb)(
        vp.Model(vp.Dirac(), GRID), np.sin(angles), np.ones(2), 1.0, 100
    )
    degrees = np.degrees(np.sqrt(np.mean(np.diag(bound) / np.cos(angles) ** 2)))
    assert degrees == pytest.approx(0.442, abs=5e-4)


@pytest.mark.parametrize(
    ("covariance", "message"),
    [(np.eye(3), "shape"), ([[1, 2], [2, 1]], "semidefinite"), ([[1, 1], [0, 1]], "Hermitian")],
)
def test_a_bad_covariance_is_refused(covariance, message):
    with pytest.raises(ValueError, match=message):
        vp.theory.stochastic_crb(vp.Model(vp.Dirac(), GRID), LOCATIONS, covariance, 1.0, 10)
