"""The fast kernel against the closed forms."""

import jax
import numpy as np
import pytest

import varprosd_jax as vp
from varprosd_jax.families.fourier.moments import Moments
from varprosd_jax.objective import derivatives

pytestmark = pytest.mark.optimized


@jax.jit
def both(model, y, positions):
    problem = model.problem(y)
    at = problem.factorize(positions)
    reference = at.explained, derivatives.gradient(at), derivatives.gauss_newton_matrix(at)
    fast, hessian = Moments(problem).with_hessian(positions)
    return (Moments(problem).quadratic(positions), fast, hessian), (
        reference,
        derivatives.hessian(at),
    )


def case(n, n_snapshots):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(n, 1 + n_snapshots)) + 1j * rng.normal(size=(n, 1 + n_snapshots))
    grid = vp.Grid(3.2 + np.arange(n), start=0.3)
    return vp.Model(vp.Sampled(values[:, 0]), grid, rng.uniform(size=n)), values[:, 1:]


@pytest.mark.parametrize(("n", "k", "n_snapshots"), [(21, 3, 5), (20, 1, 1), (14, 5, 2)])
def test_agrees_with_the_closed_forms(n, k, n_snapshots):
    fast, (reference, hessian) = both(*case(n, n_snapshots), np.linspace(0.07, 0.8, k))
    pairs = zip(
        [*fast[0][:3], *fast[1][:3], fast[2]], [*reference, *reference, hessian], strict=True
    )
    for found, exact in pairs:
        assert np.linalg.norm(found - exact) <= 1e-12 * np.linalg.norm(exact)


@pytest.mark.parametrize("gap", [1e-2, 1e-3, 1e-4, 1e-5])
def test_knows_how_much_close_spikes_cost_it(gap):
    (fast, _, _), ((explained, _, _), _) = both(*case(21, 5), np.array([0.2, 0.2 + gap, 0.6]))
    assert abs(fast.explained / explained - 1) <= 4 * fast.rounding < 1e-6
