"""The library's closed forms against autodiff of `vp.paper`, which shares no code with them."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from ... import closed_forms as library
from ... import paper
from ...families.fourier import Model
from ...model import Grid, Sampled
from ...theory import lemmas
from ..cases import draw_cases
from ..derivatives import check_gradient, check_hessian, check_jacobian
from ..outcomes import Outcome, agreement
from ..rows import Check
from .draws import complex_gaussian, log_uniform, packed_locations, seed_from

_CASES, _SAMPLES, _SPIKES, _SNAPSHOTS = 25, 12, 3, 4


def case(
    rng: np.random.Generator, n_samples: int = _SAMPLES
) -> tuple[np.ndarray, Model, np.ndarray]:
    """A complex PSF and data that no spikes explain, so that no term of a formula vanishes."""
    grid = Grid.centered(n_samples, period := log_uniform(rng, 0.1, 10))
    model = Model(Sampled(complex_gaussian(rng, n_samples)), grid)
    locations = packed_locations(rng, _SPIKES, period / n_samples, period)
    return locations, model, complex_gaussian(rng, n_samples, _SNAPSHOTS)


def _residual(locations: Array, model: Model, y: Array) -> Complex[Array, " N*L"]:
    phases = jnp.exp(-2j * jnp.pi * jnp.outer(model.grid.frequencies, locations))
    atoms = model.spectrum[:, None] * phases
    adjoint = atoms.conj().T
    return (y - atoms @ jnp.linalg.inv(adjoint @ atoms) @ adjoint @ y).ravel()


def _loss(locations: Array, model: Model, y: Array) -> Float[Array, ""]:
    return paper.loss(locations, y, model.grid.frequencies, model.spectrum)


def _printed_gradient(locations: Array, model: Model, y: Array) -> Float[Array, " K"]:
    return paper.gradient(locations, y, model.grid.frequencies, model.spectrum)


def gramian(locations: Array, model: Model, y: Array) -> Complex[Array, "K K"]:
    """J^H J for the Jacobian J of the residual, by autodiff."""
    jacobian = jax.jacfwd(_residual)(locations, model, y)
    return jacobian.conj().T @ jacobian


def _library(name: str) -> Callable[..., Array]:
    return lambda locations, model, y: getattr(library, name)(model, locations, y)


def _value(name: str, reference: Callable[..., Array]) -> Callable[[int], Outcome]:
    compiled = jax.jit(reference)
    return lambda seed: agreement(
        (_library(name)(*drawn), compiled(*drawn)) for drawn in draw_cases(case, seed, _CASES)
    )


def _by_data(formula: Callable[..., Any]) -> Callable[[int], Outcome]:
    """Against the gradient's Wirtinger derivative by vec(Y), which goes column by column."""

    def data_first(rng: np.random.Generator) -> tuple:
        locations, model, y = case(rng)
        return y.T.ravel(), locations, model

    def of_vector(function: Callable[..., Any]) -> Callable[..., Any]:
        return lambda z, locations, model: function(locations, model, z.reshape(-1, _SAMPLES).T)

    return lambda seed: check_jacobian(
        of_vector(formula), of_vector(jax.grad(_loss)), data_first, seed=seed
    )


def _real_cross_derivative(*drawn: Any) -> np.ndarray:
    by_real, by_imaginary = np.split(np.asarray(_library("cross_derivative")(*drawn)), 2, axis=1)
    return (by_real - 1j * by_imaginary) / 2


def _khatri_rao_form(*, conjugate: bool) -> Callable[..., np.ndarray]:
    def formula(locations: np.ndarray, model: Model, y: np.ndarray) -> np.ndarray:
        atoms = np.asarray(model.atoms(locations))
        pseudoinverse = np.linalg.pinv(atoms)
        slopes = -2j * np.pi * np.asarray(model.grid.frequencies)[:, None] * atoms
        tangents = slopes - atoms @ pseudoinverse @ slopes
        first = np.asarray(lemmas.khatri_rao(y.T @ pseudoinverse.T, tangents))
        second = np.asarray(lemmas.khatri_rao(y.conj().T @ tangents, pseudoinverse.T))
        return -(first + (second.conj() if conjugate else second)).conj().T / (2 * y.shape[1])

    return formula


CHECKS = (
    Check(None, "eq:loss_function", "the loss", seed_from, _value("loss", _loss)),
    Check(
        "Lemma 5",
        "lem:expression_for_q_alg",
        "the gradient",
        seed_from,
        lambda seed: check_gradient(_library("gradient"), _loss, case, seed=seed),
        printed=lambda seed: check_gradient(_printed_gradient, _loss, case, seed=seed),
    ),
    Check(
        "Lemma 20",
        "lem:expression_for_jac_alg",
        "the Jacobian Gramian",
        seed_from,
        _value("jacobian_gramian", gramian),
    ),
    Check(
        "Lemma 21",
        "lem:expression_for_hess_alg",
        "the Hessian",
        seed_from,
        lambda seed: check_hessian(_library("hessian"), _loss, case, seed=seed),
    ),
    Check(
        "Lemma 4",
        "eq:cross_deriv_with_factor",
        "the real cross-derivative",
        seed_from,
        _by_data(_real_cross_derivative),
    ),
    Check(
        "Lemma 4",
        "lem:jacobian_iota",
        "the complex cross-derivative",
        seed_from,
        corrected=_by_data(_khatri_rao_form(conjugate=True)),
        printed=_by_data(_khatri_rao_form(conjugate=False)),
        if_refuted="misprint",
        note="the second Khatri-Rao term needs a conjugate",
    ),
)
