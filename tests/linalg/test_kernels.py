"""The small kernels against NumPy's LAPACK."""

import functools

import jax
import numpy as np
import pytest
from scipy.linalg import subspace_angles
from scipy.optimize import linear_sum_assignment
from scipy.special import gammaln

from varprosd_jax import linalg
from varprosd_jax.linalg.eigen import eigvals_by_roots
from varprosd_jax.linalg.uneven import uneven_ifft

pytestmark = pytest.mark.optimized


def random(*shape, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


@pytest.mark.parametrize("size", [1, 3, 4, 7])
def test_inverse(size):
    a = random(size, 12)
    m = a @ a.conj().T
    np.testing.assert_allclose(jax.jit(linalg.inverse)(m), np.linalg.inv(m), atol=1e-13)


@pytest.mark.parametrize("size", [3, 7])
def test_a_repeated_variable_drops_out(size):
    a = random(size, 12)
    a[1] = a[0]
    m, rest = a @ a.conj().T, np.arange(size) != 1
    found = np.asarray(jax.jit(linalg.inverse)(m))
    assert not found[1].any()
    np.testing.assert_allclose(found[rest][:, rest], np.linalg.inv(m[rest][:, rest]), atol=1e-13)


def test_qr_is_orthonormal_at_a_condition_number_of_a_million():
    a = np.linalg.qr(random(30, 3))[0] * [1, 1e-3, 1e-6] @ np.linalg.qr(random(3, 3))[0]
    q = np.asarray(jax.jit(linalg.orthonormal_rows)(a.T)[0]).T
    np.testing.assert_allclose(q.conj().T @ q, np.eye(3), atol=1e-14)
    np.testing.assert_allclose(q @ np.triu(q.conj().T @ a), a, atol=1e-14)


def test_log_gamma():
    x = np.geomspace(0.01, 1e12, 300)
    np.testing.assert_allclose(jax.jit(linalg.log_gamma)(x), gammaln(x), rtol=1e-14, atol=1e-12)


def test_square_root_of_a_singular_matrix():
    a = random(9, 2)
    root = np.asarray(jax.jit(linalg.square_root)(a @ a.conj().T))
    np.testing.assert_allclose(root @ root.conj().T, a @ a.conj().T, atol=1e-12)


@pytest.mark.parametrize("size", [1, 2, 3, 8, 10])
def test_eigenvalues(size):
    matrices = random(50, size, size)
    for found, m in zip(jax.jit(jax.vmap(linalg.eigvals))(matrices), matrices, strict=True):
        gaps = np.abs(np.asarray(found)[:, None] - np.linalg.eigvals(m))
        assert gaps[linear_sum_assignment(gaps)].max() < 1e-10


@pytest.mark.parametrize("size", [9, 40])
def test_large_eigenvalues_as_accelerators_find_them(size):
    """Generic matrices, and ESPRIT's: on an arc of the unit circle, with a close pair."""
    arc = np.diag(np.exp(1j * np.append(np.linspace(0, 2, size - 1), 1e-4)))
    bases = np.eye(size) + random(5, size, size) / size
    matrices = np.concatenate([random(5, size, size), bases @ arc @ np.linalg.inv(bases), [arc]])
    for found, m in zip(jax.jit(jax.vmap(eigvals_by_roots))(matrices), matrices, strict=True):
        gaps = np.abs(np.asarray(found)[:, None] - np.linalg.eigvals(m))
        assert gaps[linear_sum_assignment(gaps)].max() < 1e-10


@pytest.mark.parametrize(
    "sizes", [(3, 3, 3), (3, 30, 12), (3, 12, 30), (30, 3, 12), (30, 12, 3), (9, 0, 9)]
)
def test_products(sizes):
    m, k, n = sizes
    a, b, c = random(m, k), random(k, n, seed=1), random(m, n, seed=2)
    close = functools.partial(np.testing.assert_allclose, rtol=0, atol=1e-13)
    close(jax.jit(linalg.matmul)(a, b), a @ b)
    close(jax.jit(linalg.times_few)(a, b), a @ b)
    close(jax.jit(linalg.less_product)(c, a, b), c - a @ b)


@pytest.mark.parametrize("size", [1, 2, 5])
def test_symmetric_eigenvectors(size):
    m = random(size, size).real
    m = m + m.T
    values, vectors = map(np.asarray, linalg.eigh(m))
    np.testing.assert_allclose(values, np.linalg.eigvalsh(m), atol=1e-13)
    np.testing.assert_allclose(vectors * values @ vectors.T, m, atol=1e-13)


@pytest.mark.parametrize("shape", [(30, 10), (10, 30)])
def test_dominant_subspace(shape):
    y = random(shape[0], 3) @ random(3, shape[1], seed=1) + 0.3 * random(*shape, seed=2)
    rows = jax.jit(lambda y: linalg.dominant_subspace(y, 3, 1e-9))(y)
    assert subspace_angles(np.asarray(rows).T, np.linalg.svd(y)[0][:, :3]).max() < 1e-8


def test_polynomial_sines_are_as_accurate_as_the_library():
    turns = np.linspace(-0.5, 0.5, 4097)
    for whole in (0, 2**20):
        exact = np.exp(2j * np.pi * turns)
        np.testing.assert_allclose(linalg.phasor(turns + whole), exact, rtol=0, atol=2e-15)
        np.testing.assert_allclose(linalg.cosine(turns + whole), exact.real, rtol=0, atol=2e-15)


def test_sums_over_uneven_samples():
    rows, turns = random(2, 50), np.random.default_rng(1).uniform(-3, 3, 50)
    exact = rows @ np.exp(2j * np.pi * np.outer(turns, np.arange(64)))
    np.testing.assert_allclose(
        jax.jit(uneven_ifft, static_argnums=2)(rows, turns, 64), exact, atol=1e-7
    )
