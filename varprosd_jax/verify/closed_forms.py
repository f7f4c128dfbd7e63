"""The library's closed forms against autodiff of a loss that shares no code with them."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from .. import objective
from ..model import Grid, Model, Sampled
from ..theory.lemmas import khatri_rao
from .draws import N_SAMPLES, N_SNAPSHOTS, N_SPIKES, complex_gaussian, log_uniform, packed_locations
from .rows import Check, Outcome, agreement

_CASES = 25


class Case(NamedTuple):
    """A complex PSF and data that no spikes explain, so that no term of a formula vanishes."""

    model: Model
    locations: Float[np.ndarray, " K"]
    y: Complex[np.ndarray, "N L"]
    autodiff: dict[str, np.ndarray]


def draw(rng: np.random.Generator) -> list[Case]:
    cases = []
    for _ in range(_CASES):
        grid = Grid.centered(N_SAMPLES, period := log_uniform(rng, 0.1, 10))
        model = Model(Sampled(complex_gaussian(rng, N_SAMPLES)), grid)
        locations = packed_locations(rng, N_SPIKES, period / N_SAMPLES, period)
        y = complex_gaussian(rng, N_SAMPLES, N_SNAPSHOTS)
        reference = _autodiff(model.spectrum, grid.frequencies, locations, y)
        cases.append(Case(model, locations, y, jax.device_get(reference)))
    return cases


@jax.jit
def _autodiff(spectrum: Array, frequencies: Array, locations: Array, y: Array) -> dict[str, Array]:
    def residual(locations: Array, parts: Float[Array, " 2*N*L"]) -> Complex[Array, " N*L"]:
        real, imaginary = parts.reshape(2, *y.T.shape)
        data = (real + 1j * imaginary).T
        atoms = spectrum[:, None] * jnp.exp(-2j * jnp.pi * jnp.outer(frequencies, locations))
        adjoint = atoms.conj().T
        return (data - atoms @ jnp.linalg.inv(adjoint @ atoms) @ adjoint @ data).ravel()

    def loss(locations: Array, parts: Array) -> Float[Array, ""]:
        misfit = residual(locations, parts)
        return jnp.vdot(misfit, misfit).real / (2 * y.shape[1])

    point = locations, jnp.concatenate([y.T.real.ravel(), y.T.imag.ravel()])
    jacobian = jax.jacfwd(residual)(*point)
    hessian, cross = jax.jacfwd(jax.grad(loss, argnums=(0, 1)))(*point)
    return {
        "loss": loss(*point),
        "gradient": jax.grad(loss)(*point),
        "jacobian_gramian": jacobian.conj().T @ jacobian,
        "hessian": hessian,
        "cross_derivative": cross.T,
    }


def _library(name: str) -> Callable[[list[Case]], Outcome]:
    def compare(cases: list[Case]) -> Outcome:
        form = getattr(objective, name)
        return agreement((form(c.model, c.locations, c.y), c.autodiff[name]) for c in cases)

    return compare


def _complex_cross_derivative(*, conjugate: bool) -> Callable[[list[Case]], Outcome]:
    """lem:jacobian_iota against the Wirtinger derivative (d/dRe - j d/dIm) / 2 of the gradient."""

    def pair(case: Case) -> tuple[np.ndarray, np.ndarray]:
        model, locations, y, autodiff = case
        atoms = np.asarray(model.atoms(locations))
        pseudoinverse = np.linalg.pinv(atoms)
        slopes = -2j * np.pi * np.asarray(model.grid.frequencies)[:, None] * atoms
        tangents = slopes - atoms @ pseudoinverse @ slopes
        first = khatri_rao(y.T @ pseudoinverse.T, tangents)
        second = khatri_rao(y.conj().T @ tangents, pseudoinverse.T)
        formula = -(first + (second.conj() if conjugate else second)).conj().T / (2 * y.shape[1])
        by_real, by_imaginary = np.split(autodiff["cross_derivative"], 2, axis=1)
        return np.asarray(formula), (by_real - 1j * by_imaginary) / 2

    return lambda cases: agreement(map(pair, cases))


CHECKS = (
    Check("eq:loss_function", "the loss", draw, _library("loss")),
    Check("lem:expression_for_q_alg", "the gradient", draw, _library("gradient")),
    Check("lem:expression_for_jac_alg", "the Jacobian Gramian", draw, _library("jacobian_gramian")),
    Check("lem:expression_for_hess_alg", "the Hessian", draw, _library("hessian")),
    Check(
        "eq:cross_deriv_with_factor",
        "the real cross-derivative",
        draw,
        _library("cross_derivative"),
    ),
    Check(
        "lem:jacobian_iota",
        "the complex cross-derivative",
        draw,
        corrected=_complex_cross_derivative(conjugate=True),
        printed=_complex_cross_derivative(conjugate=False),
        note="the second Khatri-Rao term needs a conjugate",
    ),
)
