"""One fit: its fields, its kinds of input, and its refusals."""

import jax
import numpy as np
import pytest

import varprosd_jax as vp


def noise(shape, seed=0):
    rng = np.random.default_rng(seed)
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


@pytest.fixture(scope="module")
def fit(paper_model, paper_draw):
    return vp.estimate(paper_model, paper_draw.y, 3)


def test_fields_agree_with_least_squares(paper_model, paper_draw, fit):
    y = np.asarray(paper_draw.y)
    x, rest = np.linalg.lstsq(np.asarray(paper_model.atoms(fit.locations)), y)[:2]
    np.testing.assert_allclose(fit.amplitudes, x, atol=1e-12)
    assert float(fit.loss) == pytest.approx(rest.sum() / 40)
    assert float(fit.relative_residual) == pytest.approx(np.sqrt(rest.sum()) / np.linalg.norm(y))
    assert float(fit.noise_variance) == pytest.approx(float(paper_draw.noise_variance), rel=0.1)
    bound = vp.crb(paper_model, paper_draw.locations, paper_draw.amplitudes, fit.noise_variance)
    np.testing.assert_allclose(fit.std_errors, np.sqrt(np.diag(bound)), rtol=0.05)
    assert fit.converged and not fit.warnings


def test_units_and_a_carrier_only_rescale_the_fit(paper_draw, fit):
    offsets = (np.arange(51) - 25) * 11 / 51
    psf = vp.Sampled(1e-9 * np.exp(-2 * (np.pi * 0.1 * offsets) ** 2))
    model = vp.Model(psf, vp.Grid(offsets * 1e6 + 77e9, start=-1e-6))
    scaled = vp.estimate(model, 1e-12 * paper_draw.y, 3)
    np.testing.assert_allclose(scaled.locations * 1e6, fit.locations, rtol=1e-9)
    np.testing.assert_allclose(scaled.std_errors * 1e6, fit.std_errors, rtol=1e-8)
    fitted = model.signal(scaled.locations, scaled.amplitudes)
    rest = np.linalg.norm(1e12 * fitted - paper_draw.y) / np.linalg.norm(paper_draw.y)
    assert rest == pytest.approx(float(fit.relative_residual))


def test_amplitudes_belong_to_the_wrapped_locations_on_an_even_grid():
    model = vp.Model(vp.Dirac(), vp.Grid.centered(10))
    fit = vp.estimate(model, model.signal([-0.01], [2.0]), 1, init=[0.01])
    np.testing.assert_allclose([fit.locations[0], fit.amplitudes[0]], [0.99, -2], atol=1e-9)


def test_a_covariance_gives_the_same_fit(paper_model, paper_draw, fit):
    pooled = vp.Covariance.from_chunks(np.split(np.asarray(paper_draw.y), 2, axis=1))
    found = vp.estimate(paper_model, pooled, 3)
    np.testing.assert_allclose(found.locations, fit.locations, atol=1e-9)
    np.testing.assert_allclose(found.std_errors, fit.std_errors, rtol=1e-6)
    assert found.amplitudes is None


def test_uneven_weighted_frequencies_with_gaps_in_any_order():
    rng = np.random.default_rng(0)
    weights = rng.uniform(0.01, 1, 40) * (np.arange(40) > 4)
    model = vp.Model(vp.Dirac(), vp.Grid(rng.uniform(0, 30, 40), start=2, window=3), weights)
    scenario = vp.Scenario(n_snapshots=100, locations=[2.1, 4.9], noise_variance=0.01)
    y = np.array(vp.simulate(jax.random.key(0), model, scenario).y)
    y[:5] = np.nan
    fit = vp.estimate(model, y, 2)
    assert np.all(np.abs(fit.locations - scenario.locations) < 4 * fit.std_errors)
    assert fit.std_errors.max() < 1e-3
    assert float(fit.noise_variance) == pytest.approx(0.01, rel=0.1)


def test_real_amplitudes_lock_on_to_the_carrier():
    grid, truth, x = vp.Grid(30.3 + np.arange(20.0)), np.array([0.21, 0.64]), np.array([1, -0.7])
    model = vp.Model(vp.Dirac(), grid, real_amplitudes=True)
    fit = vp.estimate(model, model.signal(truth, x) + 0.05 * noise(20), 2)
    np.testing.assert_allclose(fit.amplitudes, x, atol=0.05)
    assert np.all(np.abs(fit.locations - truth) < 4 * fit.std_errors)
    complex_bound = vp.crb(vp.Model(vp.Dirac(), grid), truth, x, 0.05**2)
    assert np.all(fit.std_errors < np.sqrt(np.diag(complex_bound)) / 4)


def test_coloured_noise_gets_a_warning(paper_model, paper_draw):
    y = paper_draw.y + noise((51, 20)) * np.linspace(0, 0.5, 51)[:, None]
    with pytest.warns(vp.FitWarning, match="not white"):
        vp.estimate(paper_model, y, 3)


def test_data_of_zeros_claim_nothing(paper_model):
    with pytest.warns(vp.FitWarning, match="does not stand out"):
        fit = vp.estimate(paper_model, np.zeros((51, 20), complex), 3)
    assert not fit.significant.any()


Y = np.ones((51, 2))


@pytest.mark.parametrize(
    ("y", "options", "cause"),
    [
        (Y * np.nan, {}, "NaN"),
        (Y.T, {}, "transposed"),
        (Y[:50], {}, "N = 51"),
        (Y[None], {}, "estimate_batch"),
        ("y.csv", {}, "must hold numbers"),
        (Y, {"n_spikes": 45}, "at most 40"),
        (Y, {"n_spikes": 2.5}, "whole number"),
        (Y, {"n_spikes": "all"}, "'auto'"),
        (Y, {"init": "modified_esprit"}, "too many for ESPRIT"),
        (Y, {"init": "esprit"}, "modified_esprit"),
        (Y, {"init": [0.1]}, "1 locations but n_spikes is 3"),
        (Y, {"solver": "newton"}, "solver must be"),
    ],
)
def test_bad_input_is_named(paper_model, y, options, cause):
    with pytest.raises(ValueError, match=cause):
        vp.estimate(paper_model, y, **{"n_spikes": 3} | options)
