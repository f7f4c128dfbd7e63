"""The scan by one autocorrelation against the sum over the rows."""

import dataclasses

import jax
import numpy as np
import pytest

import varprosd_jax as vp

pytestmark = pytest.mark.optimized


@pytest.mark.parametrize("size", [20, 51])
def test_equals_the_sum_over_the_rows(size):
    values = np.random.default_rng(0).normal(size=(size, 10, 2)) @ [1, 1j]
    model = vp.Model(vp.Sampled(values[:, 0]), vp.Grid(3.2 + np.arange(size), start=0.3))
    problem = dataclasses.replace(jax.jit(type(model).problem)(model, values[:, 1:]), grid=(256,))
    found = jax.jit(lambda problem: problem.pooled_scan(problem.y.T))(problem)
    turns = np.outer(np.arange(256) / 256, problem.frequencies)
    atoms = np.asarray(problem.response) * np.exp(-2j * np.pi * turns)
    np.testing.assert_allclose(found, np.sum(abs(atoms.conj() @ values[:, 1:]) ** 2, 1), rtol=1e-11)
