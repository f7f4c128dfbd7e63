"""Each side of each lemma against NumPy. `tests/verify` tries the lemmas on random cases."""

import jax
import numpy as np
import pytest
from numpy.linalg import eigvalsh, norm, pinv, svdvals
from numpy.testing import assert_allclose

import varprosd_jax as vp
from varprosd_jax.theory import lemmas

T, N = 3.0, 40
MODEL = vp.Model(vp.Dirac(), vp.Grid.centered(N, T))
# The last spike crosses the end of the window, which for even N flips its atom's sign.
TAU, GAMMA = np.array([1.0, 2.0, 2.99]), np.array([1.01, 1.995, 3.01])
DELTA, SHIFT = 0.99, 0.02
U, V = np.array([1, 2j, -1]), np.array([-1, 1j, 0.5])

BAND = (N - 1) / T
ENERGY = T * np.array([BAND, np.pi**2 / 3 * BAND**3, np.pi**4 / 5 * BAND**5])
RHO = np.array([2, 12, 20]) / BAND
GAP = DELTA - 2 * SHIFT
DRIFT = SHIFT**2 * ENERGY[1] * (1 + RHO[1] / (2 * GAP))
LAMBDA = -2j * np.pi * (np.arange(N)[:, None] - (N - 1) / 2) / T
A, MOVED = np.exp(LAMBDA * TAU), np.exp(LAMBDA * GAMMA)


def outside(atoms, columns):
    return columns - atoms @ pinv(atoms) @ columns


def gram_eigenvalues(columns):
    return eigvalsh(columns.conj().T @ columns)


EXPECTED = {
    "atom_singular_values": (svdvals(A), np.sqrt(ENERGY[0] * (1 + RHO[0] / (2 * DELTA)))),
    "derivative_norms": (
        [norm(LAMBDA * A, 2), norm(LAMBDA**2 * A, 2)],
        np.sqrt(ENERGY[1:] * (1 + RHO[1:] / (2 * DELTA))),
    ),
    "spectrum_norm": (np.sqrt(N), np.sqrt(ENERGY[0] * (1 + RHO[0] / (2 * T)))),
    "mixed_energy": (
        norm(MOVED @ U + A @ V) ** 2,
        ENERGY[0] * (1 + 2 * RHO[0] / (3 * GAP)) * norm(U + V) ** 2 + 3.5 * DRIFT,
    ),
    "cross_gram_deviation": (
        norm(MOVED.conj().T @ A - ENERGY[0] * np.eye(3), 2),
        ENERGY[0] * 2 * RHO[0] / (3 * GAP) + DRIFT,
    ),
    "atom_perturbation": ([norm(outside(MOVED, A), 2), norm(MOVED - A, 2)], np.sqrt(DRIFT)),
    "schur_eigenvalues": (
        gram_eigenvalues(outside(A, LAMBDA * A)),
        ENERGY[1] * (1 + 2 * RHO[1] / (3 * DELTA)),
    ),
    "second_order_eigenvalues": (
        gram_eigenvalues(np.hstack([np.sqrt(ENERGY[1] / ENERGY[0]) * A, LAMBDA * A])),
        ENERGY[1] * (1 + 2 * RHO[2] / (3 * DELTA)),
    ),
}


@jax.jit
def evaluate(model, perturbed):
    arguments = {
        "spectrum_norm": (),
        "mixed_energy": (TAU, perturbed, U, V),
        "cross_gram_deviation": (TAU, perturbed),
        "atom_perturbation": (TAU, perturbed),
    }
    return {name: getattr(lemmas, name)(model, *arguments.get(name, (TAU,))) for name in EXPECTED}


@pytest.mark.parametrize("name", EXPECTED)
def test_both_sides(name):
    bound, (value, upper) = evaluate(MODEL, GAMMA % T)[name], EXPECTED[name]
    assert_allclose(bound.value, value, rtol=1e-6)
    assert_allclose(bound.upper, upper, rtol=1e-6)
    assert bound.applies
    assert bound.holds


def test_a_move_beyond_half_the_separation_is_outside_the_hypothesis():
    bounds = evaluate(MODEL, TAU + 0.5)
    outside_it = {name for name, bound in bounds.items() if not bound.applies}
    assert outside_it == {"mixed_energy", "cross_gram_deviation", "atom_perturbation"}


def test_the_schur_lemma_needs_its_even_density():
    """Off the middle of the band, a derivative is mostly a phase, which the amplitude absorbs."""
    spectrum = np.exp(-((np.arange(N) - 30) ** 2) / 50)
    bound = jax.jit(lemmas.schur_eigenvalues)(vp.Model(vp.Sampled(spectrum), MODEL.grid), TAU[:1])
    assert not bound.applies
    assert not bound.holds


def test_products_of_matrices():
    a, b = np.array([[3.0, 0], [4, 1]]), np.array([[1.0, 2], [0, 1]])
    assert_allclose(lemmas.khatri_rao(a, b), [[3, 0], [0, 0], [4, 2], [0, 1]])
    assert_allclose(lemmas.hadamard_norm(a, b).upper, np.sqrt(17) * (1 + np.sqrt(2)))
    assert_allclose(lemmas.khatri_rao_norm(a, b).upper, norm(a, 2) * norm(b, 2))


def test_a_bound_fails_on_either_side():
    assert float(lemmas.Bound(value=3.0, upper=4.0, lower=1.0).margin) == 0.25
    assert not lemmas.Bound(value=5.0, upper=4.0).holds
    assert not lemmas.Bound(value=0.0, upper=4.0, lower=1.0).holds


def test_mismatched_shapes_are_refused():
    with pytest.raises(ValueError, match="perturbed must hold"):
        lemmas.atom_perturbation(MODEL, TAU, GAMMA[:1])
    with pytest.raises(ValueError, match="u and v"):
        lemmas.mixed_energy(MODEL, TAU, GAMMA, U, V[:1])
