"""The stochastic likelihood, against its textbook form."""

import jax
import numpy as np
import pytest
from scipy.optimize import minimize

import varprosd_jax as vp

F, SINES = np.arange(10) / 2, np.sin(np.radians([-2.5, 2.5]))
MODEL = vp.Model(vp.Dirac(), vp.Grid(F, start=-1))


def steering(sines):
    return np.exp(-2j * np.pi * np.outer(F, sines))


def draws(trials):
    """Two sources with a correlation of 0.95, at 0 dB."""
    rng = np.random.default_rng(0)
    x, z = (rng.normal(size=(trials, n, 100, 2)) @ [1, 1j] / 2**0.5 for n in (2, 10))
    return steering(SINES) @ np.linalg.cholesky([[1, 0.95], [0.95, 1]]) @ x + z


def cost(sines, y):
    """log det(P R P + variance (I - P)), for the sample covariance R and the projector P."""
    r, inside = y @ y.conj().T / 100, steering(sines) @ np.linalg.pinv(steering(sines))
    outside = np.eye(10) - inside
    return np.linalg.slogdet(inside @ r @ inside + np.trace(outside @ r).real / 8 * outside)[1]


def locate(y):
    return vp.estimate(MODEL, y, 2, init=SINES, likelihood="stochastic").locations


@pytest.mark.optimized
def test_it_minimises_the_cost_and_beats_least_squares():
    ys = draws(200)
    found = vp.locate_batch(MODEL, ys, 2, init=SINES, likelihood="stochastic").locations
    for y, sines in zip(ys[:5], found, strict=False):
        best = minimize(cost, SINES, (y,), "Nelder-Mead", tol=1e-10).x
        np.testing.assert_allclose(sines, np.sort(best), atol=1e-6)

    def rest(sines, y):
        return np.linalg.lstsq(steering(sines), y)[1].sum()

    plain = [minimize(rest, s, (y,), tol=1e-3).x for y, s in zip(ys, found, strict=True)]
    assert np.std(found - SINES) < 0.97 * np.std(plain - SINES)


@pytest.mark.optimized
def test_it_works_under_jit_vmap_and_grad():
    y, change = draws(2)
    steps = np.array([0, -1e-5, 1e-5])
    first = jax.value_and_grad(lambda step: locate(y + step * change)[0])
    values, slopes = jax.jit(jax.vmap(first))(steps)
    assert float(slopes[0]) == pytest.approx(float(values[2] - values[1]) / 2e-5, rel=1e-4)


def test_it_needs_more_snapshots_than_spikes():
    with pytest.raises(ValueError, match="more than 2 snapshots"):
        locate(draws(1)[0, :, :2])
