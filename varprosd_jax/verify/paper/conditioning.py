"""The conditioning lemmas on random PSFs, periods and spikes, from crowded to well separated."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...families.fourier import Model
from ...geometry import min_separation
from ...theory import lemmas, spectral_descriptors
from ...theory.lemmas import Bound
from ..cases import draw_cases
from ..inequalities import Trial, check_inequality, explore
from ..outcomes import Outcome, agreement
from ..rows import Check, pick
from . import counterexamples
from .draws import complex_gaussian, even_model, log_uniform, packed_locations, seed_from

_CASES, _STEPS, _SAMPLES, _SPIKES = 200, 60, 96, 4
CLAIMS = "atoms", "derivatives", "spectrum", "mixed", "cross", "perturbation", "schur", "second"

Bounds = dict[str, Bound]


def draw(rng: np.random.Generator) -> list[Trial]:
    cases = draw_cases(case, seed_from(rng), _CASES)
    return explore(bounds, cases, CLAIMS, _STEPS)


def case(rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Arguments of `bounds`, any values of which meet the lemmas' hypotheses."""
    locations = packed_locations(rng, _SPIKES, log_uniform(rng, 1 / _SAMPLES, 1 / _SPIKES), 1)
    moves, u = rng.uniform(-1, 1, _SPIKES), complex_gaussian(rng, _SPIKES)
    v = -u + log_uniform(rng, 0.01, 10) * complex_gaussian(rng, _SPIKES)
    if rng.random() < 0.25:  # v cancels u on the spikes that move, and doubles it on the others
        moving = rng.permutation(_SPIKES) < _SPIKES / 2
        moves, u = moves * moving, u / abs(u)
        v = np.where(moving, -u, u)
    # A Dirac, a Gaussian, a wavy spectrum, or one with ripples at the spikes' separation.
    gaussian = np.eye(6)[2] * -log_uniform(rng, 0.1, 40)
    shapes = np.zeros(6), gaussian, np.pad(rng.normal(size=3), (0, 3)), rng.normal(size=6) / 3
    moves = moves * log_uniform(rng, 0.04, 1.4)
    return shapes[rng.integers(4)], rng.uniform(-np.pi, np.pi, 1), locations, moves, u, v


def bounds(
    shape: Array, scale: Array, positions: Array, moves: Array, u: Array, v: Array
) -> Bounds:
    period = 20 ** jnp.sin(scale[0])
    locations = period * positions
    separation = min_separation(locations, period)
    shifts = 0.49 * separation * jnp.sin(moves)
    perturbed = (locations + shifts) % period
    model = even_model(_SAMPLES, period, shape, separation)
    corrected = {
        "atoms": lemmas.atom_singular_values(model, locations),
        "derivatives": lemmas.derivative_norms(model, locations),
        "spectrum": lemmas.spectrum_norm(model),
        "mixed": lemmas.mixed_energy(model, locations, perturbed, u, v),
        "cross": lemmas.cross_gram_deviation(model, locations, perturbed),
        "perturbation": lemmas.atom_perturbation(model, locations, perturbed),
        "schur": lemmas.schur_eigenvalues(model, locations),
        "second": lemmas.second_order_eigenvalues(model, locations),
    }
    gap = separation - 2 * abs(shifts).max()
    printed = _as_printed(corrected, model, separation, gap, (u.conj() * v).real)
    return corrected | jax.lax.stop_gradient(printed)


def _as_printed(
    corrected: Bounds, model: Model, separation: Array, gap: Array, products: Array
) -> Bounds:
    """The same left-hand sides, with the right-hand sides that the paper prints."""
    period, descriptors = model.grid.period, spectral_descriptors(model)
    energy, ratio = descriptors.energies, descriptors.variation_ratios
    drift = corrected["perturbation"].upper ** 2
    mixed, lost = corrected["mixed"], drift * (abs(products).sum() - abs(products.sum()))
    return {
        "printed spectrum": dataclasses.replace(
            corrected["spectrum"], upper=jnp.sqrt(period * energy[0] * (1 + ratio[0] / 2))
        ),
        "printed mixed": dataclasses.replace(
            mixed, lower=mixed.lower + lost, upper=mixed.upper - lost
        ),
        "printed cross": dataclasses.replace(
            corrected["cross"], upper=2 * energy[0] * ratio[0] / (3 * gap) + drift
        ),
        "printed second": Bound(
            value=period * energy[1] * (1 + 1.5 * descriptors.rho / separation),
            upper=corrected["second"].value.max(),
            applies=separation > 2 / 3 * descriptors.rho,
        ),
    }


def _matrices(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Two matrices, from generic to nearly rank one, where the norm bounds are tight."""

    def matrix() -> np.ndarray:
        rank_one = np.outer(complex_gaussian(rng, 6), complex_gaussian(rng, 4))
        return rank_one + log_uniform(rng, 0.01, 10) * complex_gaussian(rng, 6, 4)

    return matrix(), matrix()


def _khatri_rao_gram(seed: int) -> Outcome:
    def gram(matrix: np.ndarray | Array) -> np.ndarray:
        return np.conj(matrix).T @ np.asarray(matrix)

    pairs = draw_cases(_matrices, seed, 100)
    return agreement((gram(lemmas.khatri_rao(a, b)), gram(a) * gram(b)) for a, b in pairs)


CHECKS = (
    Check("Lemma 14", "lem:ferreira_thm1", "singular values of A", draw, pick("atoms")),
    Check(
        "Lemma 15",
        "lem:cor_of_ferreira_thm1",
        "norms of A's derivatives",
        draw,
        pick("derivatives"),
    ),
    Check(
        "Lemma 16",
        "lem:G_frob",
        "the norm of G",
        draw,
        corrected=pick("spectrum"),
        printed=pick("printed spectrum"),
        if_refuted="misprint",
        note="rho_g needs a factor 1/T",
    ),
    Check(
        "Lemma 7",
        "lem:bounding_sing_val_phi_gamm_phi_tau",
        "the norm of A_gamma u + A_tau v",
        draw,
        corrected=pick("mixed"),
        printed=pick("printed mixed"),
        note="|Re(u^H v)| must be the sum of |Re(conj(u_k) v_k)|",
        counterexample=counterexamples.mixed_energy,
    ),
    Check(
        "Lemma 8",
        "eq:main_lem_res",
        "A_gamma^H A_tau is near T E_g I",
        draw,
        corrected=pick("cross"),
        printed=pick("printed cross"),
        if_refuted="misprint",
        note="the first term needs a factor T",
    ),
    Check("Lemma 8", "eq:main_lem_res2", "the norm of A_gamma - A_tau", draw, pick("perturbation")),
    Check("Lemma 9", "lem:exsv_schur_comp", "eigenvalues of S", draw, pick("schur")),
    Check(
        "Lemma 10",
        "lem:second_order",
        "eigenvalues of M",
        draw,
        corrected=pick("second"),
        printed=pick("printed second"),
        if_refuted="misprint",
        note="3/2 stands for 2/3, and the second inequality is reversed",
    ),
    Check(
        "Lemma 17",
        "lem:zhan_hadamard",
        "norm of a Hadamard product",
        seed_from,
        lambda seed: check_inequality(lemmas.hadamard_norm, _matrices, seed=seed),
    ),
    Check(
        "Lemma 18",
        "lem:khatri_hadamard",
        "Gramian of a Khatri-Rao product",
        seed_from,
        _khatri_rao_gram,
    ),
    Check(
        "Lemma 19",
        "lem:khatri_spectral_norm",
        "norm of a Khatri-Rao product",
        seed_from,
        lambda seed: check_inequality(lemmas.khatri_rao_norm, _matrices, seed=seed),
    ),
)
