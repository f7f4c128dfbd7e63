"""The worst noise and the Jacobian behind it, and the bound on R under random noise."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from ... import closed_forms as library
from ... import theory
from ...families.fourier import Model
from ...model import Gaussian, Grid
from ...theory.lemmas import Bound
from ..outcomes import Outcome, agreement, inequality
from ..rows import Check
from . import counterexamples
from .draws import complex_gaussian, log_uniform, orthonormal_rows, packed_locations

_CASES, _SAMPLES, _SPIKES, _SNAPSHOTS = 12, 51, 3, 20
_FAINT = 1e-5  # of the signal, in Frobenius norm

Matrix = Complex[np.ndarray, "N L"]


class Case(NamedTuple):
    model: Model
    locations: Float[np.ndarray, " K"]
    amplitudes: Complex[np.ndarray, "K L"]
    white: Matrix

    @property
    def spikes(self) -> tuple[Model, np.ndarray, np.ndarray]:
        return self.model, self.locations, self.amplitudes

    @property
    def signal(self) -> Matrix:
        return np.asarray(self.model.signal(self.locations, self.amplitudes))

    @property
    def worst(self) -> Matrix:
        return np.asarray(theory.adversarial_noise(*self.spikes))

    def factors(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """X^T and P Lambda A, and the noiseless Hessian, by the paper's formulas."""
        atoms, x = np.asarray(self.model.atoms(self.locations)), self.amplitudes
        slopes = -2j * np.pi * np.asarray(self.model.grid.frequencies)[:, None] * atoms
        tangents = slopes - atoms @ np.linalg.lstsq(atoms, slopes)[0]
        return x.T, tangents, ((x.conj() @ x.T) * (tangents.conj().T @ tangents)).real / _SNAPSHOTS

    def gain(self, noise: Matrix) -> float:
        """The error per unit of faint noise, by solving again with Newton's method."""
        size, point = _FAINT * np.linalg.norm(self.signal), self.locations
        y = self.signal + size * noise
        for _ in range(3):
            slope = library.gradient(self.model, point, y)
            point = point - np.linalg.solve(library.hessian(self.model, point, y), slope)
        return float(np.linalg.norm(point - self.locations) / size)


def draw_default(rng: np.random.Generator) -> list[Case]:
    """The paper's default setting."""
    model = Model(Gaussian(0.1), Grid.centered(_SAMPLES, _SAMPLES / 11))
    return [
        _case(rng, model, packed_locations(rng, _SPIKES, 0.1, 1), complex_gaussian(rng, 3, 20))
        for _ in range(3 * _CASES)
    ]


def draw_uncorrelated(rng: np.random.Generator, n_snapshots: int = _SNAPSHOTS) -> list[Case]:
    """Spikes that meet the separation hypothesis, in the limit that Remark 2 takes."""
    cases = []
    for _ in range(_CASES):
        period = log_uniform(rng, 1e-3, 1e3)
        model = Model(Gaussian(0.015 * period), Grid.centered(_SAMPLES, period))
        powers = rng.permutation([1, rng.uniform(1.1, 1.3), rng.uniform(1.1, 1.3)])[:, None]
        x = n_snapshots**0.5 * powers * orthonormal_rows(rng, _SPIKES, n_snapshots)
        cases.append(_case(rng, model, packed_locations(rng, _SPIKES, 0.32 * period, period), x))
    return cases


def draw_any_snapshots(rng: np.random.Generator) -> list[Case]:
    """The same, with L far below N and far above it, where the bound on R changes its form."""
    return [
        case
        for n_snapshots in (3, _SNAPSHOTS, 1000)
        for case in draw_uncorrelated(rng, n_snapshots)
    ]


def _case(rng: np.random.Generator, model: Model, locations: np.ndarray, x: np.ndarray) -> Case:
    return Case(model, locations, x, complex_gaussian(rng, _SAMPLES, x.shape[1]))


def literal_worst_noise(case: Case) -> Matrix:
    """The top right singular vector of the complex Jacobian, in the phase that LAPACK gives it."""
    a, b, hessian = case.factors()
    jacobian = np.linalg.solve(hessian, np.asarray(theory.lemmas.khatri_rao(a, b)).conj().T)
    return np.linalg.svd(jacobian, full_matrices=False)[2][0].conj().reshape(_SNAPSHOTS, -1).T


def _attains_gain(noise: Callable[[Case], Matrix]) -> Callable[[list[Case]], Outcome]:
    return lambda cases: agreement(
        ((case.gain(noise(case)), theory.adversarial_gain(*case.spikes)) for case in cases), 0.01
    )


def _gramian(*, power: int, as_sum: bool) -> Callable[[list[Case]], Outcome]:
    """J^H J times a random vec(Z), for the library's Jacobian and by the remark's formula."""

    def pair(case: Case) -> tuple[Matrix, Matrix]:
        real = theory.inverse_map_jacobian(case.model, case.locations, case.signal)
        by_real, by_imaginary = np.split(np.asarray(real), 2, axis=1)
        jacobian, z = (by_real - 1j * by_imaginary) / 2, case.white
        a, b, hessian = case.factors()
        d = np.diag(hessian) ** -power / (4 * _SNAPSHOTS**2)
        core = b.conj().T @ z @ a.conj() * d  # the sum keeps this matrix's diagonal alone
        formula = b @ (np.diag(np.diag(core)) if as_sum else core) @ a.T
        return formula.T.ravel(), jacobian.conj().T @ (jacobian @ z.T.ravel())

    return lambda cases: agreement(map(pair, cases))


def _rank_one(cases: list[Case]) -> Outcome:
    return agreement((theory.stable_rank(case.worst), 1) for case in cases)


def _root_k(*, simplified: bool) -> Callable[[list[Case]], Outcome]:
    def pair(case: Case) -> tuple[float, float]:
        y = case.signal + _FAINT * np.linalg.norm(case.signal) * case.worst
        found = theory.theorems(*case.spikes, y)
        bound = found.simplified_error if simplified else found.stochastic_error
        return float(bound / found.adversarial_error), _SPIKES**0.5

    return lambda cases: agreement(map(pair, cases), 0.01)


def _residual_covariance(cases: list[Case]) -> Outcome:
    def bound(case: Case, variance: float) -> Bound:
        y = case.signal + variance**0.5 * case.white
        limit = theory.residual_covariance_bound(case.model, case.amplitudes, variance)
        return Bound(theory.residual_covariance_norm(*case.spikes, y), limit)

    # From where the bound's first term decides to where its second does.
    return inequality(bound(case, variance) for case in cases for variance in (1e-4, 1.0, 1e4))


CHECKS = (
    Check(
        "The bound on R",
        "text (bound on R)",
        "the residual covariance under Gaussian noise",
        draw_any_snapshots,
        _residual_covariance,
        note="its probability has an unknown constant, and is not tested",
    ),
    Check(
        "The worst noise",
        "eq:jacobian_at_0",
        "the worst noise attains the gain",
        draw_default,
        corrected=_attains_gain(lambda case: case.worst),
        printed=_attains_gain(literal_worst_noise),
        if_refuted="holds under a stated reading",
        note="read the SVD as that of the real Jacobian; a complex one leaves the phase free",
    ),
    Check(
        "Remark 2",
        "remark (D)",
        "the Jacobian's Gramian, as a sum over the spikes",
        draw_uncorrelated,
        corrected=_gramian(power=2, as_sum=True),
        printed=_gramian(power=1, as_sum=True),
        if_refuted="misprint",
        note="D needs the square of the inverse Hessian",
    ),
    Check(
        "Remark 2",
        "remark (rank one)",
        "that Gramian factors, which is to give rank one",
        draw_uncorrelated,
        corrected=_gramian(power=2, as_sum=True),
        printed=_gramian(power=2, as_sum=False),
        note="it is a sum of Kronecker products, not a single one",
        counterexample=counterexamples.kronecker_product,
    ),
    Check(
        "Remark 2",
        "remark (conclusion)",
        "for uncorrelated spikes, the worst noise has rank one",
        draw_uncorrelated,
        _rank_one,
        note="where one spike is the hardest to locate; a tie allows a higher rank too",
    ),
    Check(
        "The comparison of the bounds",
        "subsec:comp_of_bounds",
        "under the worst noise, Theorem 3 is sharper than Theorem 2 by the root of K",
        draw_uncorrelated,
        corrected=_root_k(simplified=True),
        printed=_root_k(simplified=False),
        if_refuted="holds under a stated reading",
        note="against Theorem 2's simplified bound, as the paper compares them, and with equal "
        "constants; against its full bound the factor is about sqrt(K) / kappa",
    ),
)
