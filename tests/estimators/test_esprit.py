"""The ESPRIT family, against the truth and against a NumPy version."""

import numpy as np
import pytest

import varprosd_jax as vp

TRUTH = np.array([0.003, 0.4, 0.96])  # in periods; the outer two are neighbours


def case(period=1.0, carrier=0.0):
    rng = np.random.default_rng(0)
    f = np.arange(20) - 9.5
    g = np.exp(-0.02 * f**2 + 1j * rng.uniform(0, 6, 20))
    model = vp.Model(vp.Sampled(g), vp.Grid(f / period + carrier))
    return model, np.asarray(model.signal(TRUTH * period, rng.normal(size=(3, 4)) + 0j))


@pytest.mark.parametrize("variant", ["equalized", "modified", "weighted"])
def test_exact_without_noise(variant):
    for period, carrier in [(1.0, 0.0), (1e-9, 0.0), (2e-5, 77e9)]:
        found = vp.esprit(*case(period, carrier), 3, variant)
        np.testing.assert_allclose(found / period, TRUTH, rtol=0, atol=1e-8)


@pytest.mark.parametrize("variant", ["standard", "modified"])
def test_agrees_with_an_svd_on_noisy_data(variant):
    model, y = case()
    y = y + 0.05 * np.random.default_rng(1).normal(size=y.shape)
    g = np.asarray(model.spectrum)[:, None] ** (variant == "modified")
    u = np.linalg.svd(y)[0][:, :3]
    turns = np.angle(np.linalg.eigvals(np.linalg.lstsq(g[1:] * u[:-1], g[:-1] * u[1:])[0]))
    expected = np.sort(-turns / (2 * np.pi) % 1)
    np.testing.assert_allclose(vp.esprit(model, y, 3, variant), expected, atol=1e-8)


def test_smoothing_resolves_a_single_snapshot():
    model, y = case()
    with pytest.raises(ValueError, match="smoothing=3"):
        vp.esprit(model, y[:, 0], 3)
    np.testing.assert_allclose(vp.esprit(model, y[:, 0], 3, smoothing=6), TRUTH, atol=1e-8)


@pytest.mark.parametrize("variant", ["equalized", "modified", "weighted"])
def test_a_spectrum_that_underflows_does_no_harm(variant):
    g = np.where(abs(np.arange(20) - 9.5) < 5, 1, 1e-320) + 0j
    model = vp.Model(vp.Sampled(g), case()[0].grid)
    y = model.signal(TRUTH, np.random.default_rng(0).normal(size=(3, 4)))
    np.testing.assert_allclose(vp.esprit(model, y, 3, variant), TRUTH, atol=1e-8)
