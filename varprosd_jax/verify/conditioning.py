"""The conditioning lemmas on random PSFs, periods and spikes, from crowded to well separated."""

import dataclasses
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..model import Custom, Grid, Model, min_separation, torus_distance
from ..theory import lemmas, spectral_descriptors
from ..theory.lemmas import Bound
from .draws import complex_gaussian, log_uniform, packed_locations
from .rows import Check, Outcome, agreement, inequality

_CASES, _SAMPLES, _SPIKES = 300, 96, 4

Bounds = dict[str, Bound]


def draw(rng: np.random.Generator) -> list[Bounds]:
    return [_draw_one(rng, index) for index in range(_CASES)]


def _draw_one(rng: np.random.Generator, index: int) -> Bounds:
    period = log_uniform(rng, 0.05, 20)
    separation = period * log_uniform(rng, 1 / _SAMPLES, 1 / _SPIKES)
    locations = packed_locations(rng, _SPIKES, separation, period)
    moves, u = rng.uniform(-1, 1, _SPIKES), complex_gaussian(rng, _SPIKES)
    v = -u + log_uniform(rng, 0.01, 10) * complex_gaussian(rng, _SPIKES)
    if index % 4 == 0:  # v cancels u on the spikes that move, and doubles it on those that stay
        moving = rng.permutation(_SPIKES) < _SPIKES / 2
        moves, u = moves * moving, u / abs(u)
        v = np.where(moving, -u, u)
    perturbed = (locations + separation * log_uniform(rng, 0.02, 0.49) * moves) % period
    # In turn: a Dirac, a Gaussian, and a rippled spectrum.
    shape = [np.zeros(3), np.array([0, 0, -log_uniform(rng, 0.1, 40)]), rng.normal(size=3)]
    return jax.device_get(_bounds(shape[index % 3], np.array(period), locations, perturbed, u, v))


def _even_spectrum(frequencies: Array, parameters: tuple[Array, Array]) -> Array:
    """The exponential of an even polynomial, with a chirp: one family, so one compilation."""
    coefficients, half_band = parameters
    x = frequencies / half_band
    return jnp.exp(x**2 * jnp.polyval(coefficients, x**2) + 5j * coefficients[0] * x**3)


@jax.jit
def _bounds(
    shape: Array, period: Array, locations: Array, perturbed: Array, u: Array, v: Array
) -> Bounds:
    psf = Custom(_even_spectrum, (shape, _SAMPLES / (2 * period)))
    model = Model(psf, Grid.centered(_SAMPLES, period))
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
    return corrected | _as_printed(corrected, model, locations, perturbed, (u.conj() * v).real)


def _as_printed(
    corrected: Bounds, model: Model, locations: Array, perturbed: Array, products: Array
) -> Bounds:
    """The same left-hand sides, with the right-hand sides that the paper prints."""
    period, descriptors = model.grid.period, spectral_descriptors(model)
    energy, ratio = descriptors.energies, descriptors.variation_ratios
    separation = min_separation(locations, period)
    gap = separation - 2 * torus_distance(locations, perturbed, period).max()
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


def _pick(name: str) -> Callable[[list[Bounds]], Outcome]:
    return lambda cases: inequality(case[name] for case in cases)


Pair = tuple[np.ndarray, np.ndarray]


def draw_matrices(rng: np.random.Generator) -> list[Pair]:
    """Pairs of matrices, from generic to nearly rank one, where the norm bounds are tight."""

    def matrix() -> np.ndarray:
        rank_one = np.outer(complex_gaussian(rng, 6), complex_gaussian(rng, 4))
        return rank_one + log_uniform(rng, 0.01, 10) * complex_gaussian(rng, 6, 4)

    return [(matrix(), matrix()) for _ in range(100)]


def _khatri_rao_gram(pairs: list[Pair]) -> Outcome:
    def gram(matrix: np.ndarray | Array) -> np.ndarray:
        return np.conj(matrix).T @ np.asarray(matrix)

    return agreement((gram(lemmas.khatri_rao(a, b)), gram(a) * gram(b)) for a, b in pairs)


CHECKS = (
    Check("lem:ferreira_thm1", "singular values of A", draw, _pick("atoms")),
    Check("lem:cor_of_ferreira_thm1", "norms of A's derivatives", draw, _pick("derivatives")),
    Check(
        "lem:G_frob",
        "the norm of G",
        draw,
        corrected=_pick("spectrum"),
        printed=_pick("printed spectrum"),
        note="rho_g needs a factor 1/T",
    ),
    Check(
        "lem:bounding_sing_val_phi_gamm_phi_tau",
        "the norm of A_gamma u + A_tau v",
        draw,
        corrected=_pick("mixed"),
        printed=_pick("printed mixed"),
        note="|Re(u^H v)| must be the sum of |Re(conj(u_k) v_k)|",
    ),
    Check(
        "eq:main_lem_res",
        "A_gamma^H A_tau is near T E_g I",
        draw,
        corrected=_pick("cross"),
        printed=_pick("printed cross"),
        note="the first term needs a factor T",
    ),
    Check("eq:main_lem_res2", "the norm of A_gamma - A_tau", draw, _pick("perturbation")),
    Check("lem:exsv_schur_comp", "eigenvalues of S", draw, _pick("schur")),
    Check(
        "lem:second_order",
        "eigenvalues of M",
        draw,
        corrected=_pick("second"),
        printed=_pick("printed second"),
        note="3/2 stands for 2/3, and the second inequality is reversed",
    ),
    Check(
        "lem:zhan_hadamard",
        "norm of a Hadamard product",
        draw_matrices,
        lambda pairs: inequality(lemmas.hadamard_norm(*pair) for pair in pairs),
    ),
    Check(
        "lem:khatri_hadamard", "Gramian of a Khatri-Rao product", draw_matrices, _khatri_rao_gram
    ),
    Check(
        "lem:khatri_spectral_norm",
        "norm of a Khatri-Rao product",
        draw_matrices,
        lambda pairs: inequality(lemmas.khatri_rao_norm(*pair) for pair in pairs),
    ),
)
