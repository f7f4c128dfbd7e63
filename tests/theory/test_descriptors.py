import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import varprosd_jax as vp
from varprosd_jax.theory import spectral_descriptors
from varprosd_jax.theory.paper.descriptors import has_even_psd, truncated_psd

GRID = vp.Grid.centered(51, 51 / 11)


def test_reference_values_of_the_default_setting(default):
    found = spectral_descriptors(default.model)
    assert_allclose(found.energies, [2.820943, 141.0416, 21149.83], rtol=1e-6)
    assert_allclose(found.variation_ratios, [0.708983, 1.043322, 1.023821], rtol=1e-5)
    assert float(found.rho) == pytest.approx(1.043322, rel=1e-5)
    assert_allclose(found.widths**2, found.energies[:2] / found.energies[1:])


def test_dirac_has_the_closed_forms_of_a_band_one_step_narrower_than_b():
    band, model = 50 / (51 / 11), vp.Model(vp.Dirac(), GRID)
    found = spectral_descriptors(model)
    assert_allclose(found.energies, [band, np.pi**2 / 3 * band**3, np.pi**4 / 5 * band**5], 1e-7)
    assert_allclose(found.variation_ratios, np.array([2, 12, 20]) / band, 1e-7)
    inner = spectral_descriptors(model, edge_jumps=False)
    assert_allclose(inner.variation_ratios, np.array([0, 6, 10]) / band, 1e-7)


@pytest.mark.parametrize("sigma", [0.1, 3.0, 2e-9])
def test_untruncated_gaussian(sigma):
    found = spectral_descriptors(vp.Model(vp.Gaussian(sigma), vp.Grid.centered(51, 17 * sigma)))
    energies = np.array([1, 1 / (2 * sigma**2), 3 / (4 * sigma**4)]) / (2 * np.sqrt(np.pi) * sigma)
    # P_g has one peak, and the densities of its derivatives have two.
    variations = np.array([2, 4 / (np.e * sigma**2), 16 / (np.e * sigma**2) ** 2])
    assert_allclose(found.energies, energies, rtol=1e-9)
    assert_allclose(found.variation_ratios, variations / energies, rtol=1e-5)


def test_a_sampled_psf_approaches_its_formula(default):
    sampled = spectral_descriptors(vp.Model(vp.Sampled(default.model.spectrum), GRID))
    exact = spectral_descriptors(default.model)
    assert_allclose(sampled.energies, exact.energies, rtol=1e-3)
    assert_allclose(sampled.variation_ratios, exact.variation_ratios, rtol=1e-2)


def test_weights_order_and_carrier_are_folded_into_the_density():
    rng = np.random.default_rng(0)
    values, weights = rng.uniform(1, 2, 51), rng.uniform(0, 2, 51) * (rng.random(51) > 0.2)
    plain = vp.Model(vp.Sampled(values * np.sqrt(weights)), GRID)
    order = rng.permutation(51)
    grid = vp.Grid(1e3 + np.asarray(GRID.frequencies)[order])
    other = vp.Model(vp.Sampled(values[order]), grid, weights=weights[order])
    jax.tree.map(assert_allclose, spectral_descriptors(other), spectral_descriptors(plain))
    assert not has_even_psd(other)


def test_the_density_is_the_models_own_at_a_jump():
    grid = vp.Grid.centered(51, 0.7)
    for cutoff in np.asarray(grid.frequencies)[26:50]:
        model = vp.Model(vp.LowPass(cutoff), grid)
        assert_allclose(truncated_psd(model, n_nodes=150)[1][::3], model.spectrum)


def test_float32_in_nanoseconds(float32):
    found = spectral_descriptors(vp.Model(vp.Gaussian(1e-10), vp.Grid.centered(51, 51e-9 / 11)))
    assert_allclose(found.variation_ratios * 1e9, [0.708983, 1.043322, 1.023821], rtol=1e-3)
    assert_allclose(found.widths * 1e9, np.sqrt([2.820943 / 141.0416, 141.0416 / 21149.83]), 1e-3)


def test_refusals():
    with pytest.raises(ValueError, match="evenly spaced"):
        spectral_descriptors(vp.Model(vp.Dirac(), vp.Grid([0.0, 1.0, 3.0], window=1.0)))
    with pytest.raises(ValueError, match="several pulses"):
        spectral_descriptors(vp.Model(vp.Sampled(np.ones((2, 51))), GRID))
    with pytest.raises(ValueError, match="must be a Model"):
        spectral_descriptors(vp.Dirac())
