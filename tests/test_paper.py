"""`vp.paper` by itself. `verify` ties the library's fast forms to it."""

import ast
import inspect

import jax
import numpy as np
import pytest

import varprosd_jax as vp

FREQUENCIES = (np.arange(51) - 25) * 11 / 51
SPECTRUM = np.exp(-0.2 * FREQUENCIES**2 + 0.1j * FREQUENCIES**3)
TRUTH = np.array([0.2, 0.5, 0.9])


def atoms(locations):
    return SPECTRUM[:, None] * np.exp(-2j * np.pi * np.outer(FREQUENCIES, locations))


Y = atoms(TRUTH) @ np.random.default_rng(0).normal(size=(3, 20, 2)).dot([1, 1j])
DATA = Y, FREQUENCIES, SPECTRUM


def test_the_loss_and_its_gradient():
    def loss(locations):
        return np.linalg.lstsq(atoms(locations), Y)[1].sum() / 40

    point = TRUTH + 0.05
    slopes = [(loss(point + step) - loss(point - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    assert float(jax.jit(vp.paper.loss)(point, *DATA)) == pytest.approx(loss(point), rel=1e-10)
    np.testing.assert_allclose(jax.jit(vp.paper.gradient)(point, *DATA), slopes, rtol=1e-6)


def test_esprit_and_descent_find_clean_spikes():
    esprit = jax.jit(vp.paper.modified_esprit, static_argnames="n_spikes")
    np.testing.assert_allclose(esprit(*DATA, n_spikes=3), TRUTH, atol=1e-9)
    found = vp.paper.gradient_descent(TRUTH + 0.03, *DATA, step_size=5e-4, n_steps=300)
    np.testing.assert_allclose(found, TRUTH, atol=1e-9)


def test_it_imports_only_jax():
    nodes = list(ast.walk(ast.parse(inspect.getsource(vp.paper))))
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    modules |= {node.names[0].name for node in nodes if isinstance(node, ast.Import)}
    assert modules == {"jax", "jax.numpy", "jaxtyping"}
