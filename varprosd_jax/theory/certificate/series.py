"""Proving the Hessian positive definite on a ball from one Taylor series about its centre.

Each degree of the Hessian's Taylor polynomial is bounded on the whole sphere at once, relative to
the Hessian at the centre, and a majorant bounds all higher degrees. Nothing is subdivided, so more
spikes only lower the degree that a budget affords. docs/certificate.md has the proof; the step
numbers here refer to it. Lengths are in pulse widths.
"""

import math

import numpy as np
import scipy.special
from jaxtyping import Float

from ..measured.landscape import Landscape
from .covering import NOTHING, Ball
from .monomials import monomials
from .taylor import atom_series, inverse_gram_series, loss_series

_MAX_DEGREE = 24
_MAX_ENTRIES = 2**22  # of the series of inv(G): 64 MiB
_ATOM_TERMS = 200
_BISECTIONS = 40
# Rounding is not tracked. As a precaution, this share of the central curvature is kept in reserve,
# and the polynomial must match exact Hessians to a tenth of it.
_RESERVE = 1e-3
_MAX_CONDITION = 1e6  # of the atoms


def expand(landscape: Landscape, min_curvature: float, max_terms: int) -> Ball:
    """The largest ball on which a polynomial of at most `max_terms` terms proves the curvature."""
    degree = _affordable_degree(landscape.centre.size, max_terms)
    if degree < 3 or landscape.reach == 0 or np.linalg.cond(landscape.atoms()) > _MAX_CONDITION:
        return NOTHING
    series, width = Series(landscape, degree), landscape.pulse_width
    spare, directions = np.linalg.eigh(series.hessian[0])
    spare -= min_curvature * width**2
    if not spare[0] > 0:
        return NOTHING
    scale = directions / np.sqrt(spare)
    sizes = [series.terms.sphere_bound(series.hessian, n, scale) for n in range(1, degree - 1)]

    def used(radius: float) -> float:
        """Step 4: the most by which the Hessian changes, as a share of the spare curvature."""
        return float(np.polyval([*sizes[::-1], 0], radius) + series.remainder(radius) / spare[0])

    radius, beyond = 0.0, landscape.reach / width
    for _ in range(_BISECTIONS):
        middle = (radius + beyond) / 2
        radius, beyond = (middle, beyond) if used(middle) < 1 - _RESERVE else (radius, middle)
    if radius == 0 or not series.rounding(landscape, radius) < _RESERVE / 10 * spare[0]:
        return NOTHING
    lowest, highest = (1 - used(radius)) * spare[0], (1 + used(radius)) * spare[-1]
    return Ball(radius * width, *(min_curvature + bound / width**2 for bound in (lowest, highest)))


class Series:
    """The Hessian's Taylor polynomial about a landscape's centre, and a bound on the rest."""

    def __init__(self, landscape: Landscape, degree: int) -> None:
        self.terms = monomials(landscape.centre.size, degree)
        omega, spectrum = landscape.spectral_lines()
        omega, atoms = omega * landscape.pulse_width, landscape.atoms()
        triangle = np.linalg.qr(atoms).R
        root = np.linalg.inv(triangle)
        moving = atom_series(omega, atoms, degree)
        inverse_gram = inverse_gram_series(self.terms, moving, root @ root.conj().T)
        loss = loss_series(self.terms, inverse_gram, moving.conj() @ landscape.covariance_root())
        self.hessian = self.terms.hessian(loss)
        self._inverse_sizes = np.array(
            [self.terms.sphere_bound(inverse_gram, n, triangle.conj().T) for n in range(degree + 1)]
        )
        self._log_atom_sizes = _log_atom_sizes(omega, spectrum, np.linalg.norm(root, axis=1))
        self._fastest, self._loss_scale = np.abs(omega[spectrum != 0]).max(), landscape.loss_scale

    def remainder(self, radius: float) -> float:
        """Step 3: how far the Hessian is from its polynomial, in spectral norm, within `radius`."""
        p = self.terms.degree
        outer = radius * (p + 2) / p
        if 2 * outer * self._fastest > _ATOM_TERMS:
            return np.inf
        atom = np.exp(self._log_atom_sizes + np.arange(_ATOM_TERMS) * np.log(outer))
        atom[-1] *= 2  # each later term is at most half the one before
        gram, inverse = np.convolve(atom, atom), self._inverse_sizes * outer ** np.arange(p + 1)
        products = np.convolve(gram, inverse)
        if not (defect := products[p + 1 :].sum()) < 1:
            return np.inf
        tail = self._loss_scale * defect * (1 + products.sum() / (1 - defect))
        return float(p * (p + 1) * (radius / outer) ** (p - 1) * tail / outer**2)

    def at(self, offsets: Float[np.ndarray, "J K"]) -> Float[np.ndarray, "J K K"]:
        """The polynomial's values."""
        exponents = self.terms.exponents[: len(self.hessian)]
        return np.array(
            [np.tensordot((x**exponents).prod(axis=1), self.hessian, 1) for x in offsets]
        )

    def rounding(self, landscape: Landscape, radius: float) -> float:
        """What the remainder does not explain of the error, at the centre and on the rim."""
        rays = np.random.default_rng(0).normal(size=(4, landscape.centre.size))
        offsets = np.vstack([0 * rays[0], radius * rays / np.linalg.norm(rays, axis=1)[:, None]])
        width = landscape.pulse_width
        errors = self.at(offsets) - landscape.hessians(offsets * width) * width**2
        sizes = np.linalg.norm(np.nan_to_num(errors, nan=1e300), 2, axis=(1, 2))
        return float(max(sizes[0], sizes[1:].max() - self.remainder(radius)))


def _log_atom_sizes(
    omega: Float[np.ndarray, " N"], spectrum: np.ndarray, rows: Float[np.ndarray, " K"]
) -> Float[np.ndarray, " terms"]:
    """Step 2: bounds on the Taylor coefficients of A S, where S has rows of these lengths."""
    n = np.arange(_ATOM_TERMS)
    with np.errstate(divide="ignore"):
        powers = 2 * (scipy.special.xlogy(n[:, None], abs(omega)) + np.log(abs(spectrum)))
    sizes = scipy.special.logsumexp(powers, axis=1) / 2 - scipy.special.gammaln(n + 1)
    sizes += np.log(np.where(n == 1, np.linalg.norm(rows), rows.max()))
    return np.where(n == 0, 0, sizes)


def _affordable_degree(n_spikes: int, max_terms: int) -> int:
    limit = min(max_terms, _MAX_ENTRIES // n_spikes**2)
    return sum(math.comb(p + n_spikes, p) <= limit for p in range(1, _MAX_DEGREE + 1))
