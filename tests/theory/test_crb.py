"""The bound against the Fisher information of all the unknowns."""

import jax
import numpy as np
import pytest

import varprosd_jax as vp


@pytest.mark.parametrize("real", [False, True])
def test_is_the_locations_block_of_the_inverse_fisher_matrix(real):
    rng = np.random.default_rng(0)
    f, tau, weights = 4 + np.arange(12) / 2, np.array([0.3, 0.7]), rng.uniform(0.5, 2, 12)
    g = rng.normal(size=12) + 1j * rng.normal(size=12)
    x = rng.normal(size=(2, 3)) + (0 if real else 1j * rng.normal(size=(2, 3)))
    a = (np.sqrt(weights) * g)[:, None] * np.exp(-2j * np.pi * np.outer(f, tau))
    by_location = [np.outer(-2j * np.pi * f * a[:, k], x[k]).ravel() for k in range(2)]
    by_amplitude = [np.kron(a, np.eye(3)) * unit for unit in ([1] if real else [1, 1j])]
    jacobian = np.column_stack([*by_location, *by_amplitude])
    fisher = 2 / 0.3 * (jacobian.conj().T @ jacobian).real
    model = vp.Model(vp.Sampled(g), vp.Grid(f, start=-0.4), weights, real_amplitudes=real)
    np.testing.assert_allclose(vp.crb(model, tau, x, 0.3), np.linalg.inv(fisher)[:2, :2], rtol=1e-9)


def test_a_silent_spike_has_no_bound(paper_model, paper_draw):
    bound = vp.crb(paper_model, paper_draw.locations, paper_draw.amplitudes.at[1].set(0), 0.1)
    assert np.isinf(np.diagonal(bound)).tolist() == [False, True, False]


def test_a_sample_not_yet_taken_has_a_worth(paper_model, paper_draw):
    def bound(weights):
        model = vp.Model(paper_model.psf, paper_model.grid, weights)
        return vp.crb(model, paper_draw.locations, paper_draw.amplitudes, 0.1).trace()

    weights, step = np.where(np.arange(51) == 33, 0.0, 1.0), 1e-6 * (np.arange(51) == 33)
    one_sided = (bound(weights + step) - bound(weights)) / 1e-6
    assert one_sided < 0
    np.testing.assert_allclose(jax.grad(bound)(weights)[33], one_sided, rtol=1e-5)
