"""The scan by one autocorrelation against the sum over the rows."""

import jax
import numpy as np
import pytest

import varprosd_jax as vp
from varprosd_jax.objective import Problem

pytestmark = pytest.mark.optimized


@pytest.mark.parametrize("size", [20, 51])
def test_equals_the_sum_over_the_rows(size):
    values = np.random.default_rng(0).normal(size=(size, 10, 2)) @ [1, 1j]
    model = vp.Model(vp.Sampled(values[:, 0]), vp.Grid(3.2 + np.arange(size), start=0.3))
    problem = jax.jit(Problem.of)(model, values[:, 1:])
    found = jax.jit(lambda problem: problem.pooled_scan(problem.y.T, 256))(problem)
    turns = np.outer(np.arange(256) / 256, problem.frequencies)
    atoms = np.asarray(problem.response) * np.exp(-2j * np.pi * turns)
    np.testing.assert_allclose(found, np.sum(abs(atoms.conj() @ values[:, 1:]) ** 2, 1), rtol=1e-11)
