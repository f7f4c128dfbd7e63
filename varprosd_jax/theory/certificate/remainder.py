"""A proved bound on how far the Hessian strays from its Chebyshev interpolant on a box.

The loss continues analytically to complex locations for as long as the span of the atoms turns by
less than 45 degrees. Cauchy's estimate then bounds every derivative, and with it the error of
interpolation, which falls geometrically with the order. docs/certificate.md has the proof; the
step numbers here refer to it.
"""

import numpy as np
from jaxtyping import Float

from ..measured.landscape import Landscape
from .bernstein import lebesgue_bound

# Rounding is not tracked, but a curvature this far below the loss's own scale is not believed.
_ROUNDING_GUARD = 1e-12
_MAX_CONDITION = 1e6  # of the atoms; beyond it the Hessian itself is mostly rounding
_MAX_EXPONENT = 150  # keeps the square of exp(omega * radius) finite


class Remainder:
    """The interpolation error of one landscape's Hessian, for any box and order."""

    def __init__(self, landscape: Landscape) -> None:
        self._landscape = landscape
        self._omega, self._spectrum = landscape.spectral_lines()
        self._loss_scale = landscape.loss_scale
        self._guard = _ROUNDING_GUARD * self._loss_scale / landscape.pulse_width**2
        # Any radius gives a valid bound; each box takes the best of these.
        largest = min(2 * landscape.pulse_width, _MAX_EXPONENT / np.abs(self._omega).max())
        self._radii = largest * np.geomspace(1e-6, 1, 200)
        self._tails = self._beyond_first_order()

    def errors(
        self, offset: Float[np.ndarray, " K"], half_widths: Float[np.ndarray, " K"], max_order: int
    ) -> Float[np.ndarray, " max_order"]:
        """Step 4: the error in spectral norm with 1, ..., `max_order` nodes on each axis."""
        sizes = self.loss_bounds(offset)
        rooms = self._radii - half_widths.max()
        usable = np.isfinite(sizes) & (rooms > 0)
        if not usable.any():
            return np.full(max_order, np.inf)
        sizes, rooms = sizes[usable], rooms[usable]
        n = np.arange(1, max_order + 1)[:, None]
        growth = lebesgue_bound(n) ** np.arange(half_widths.size)
        spans = (growth * np.sort(half_widths)[::-1] ** n).sum(axis=1, keepdims=True)
        errors = 2 * (n + 1) * (n + 2) * sizes / rooms**2 * spans / (2 * rooms) ** n
        return errors.min(axis=1) + self._guard

    def loss_bounds(self, offset: Float[np.ndarray, " K"]) -> Float[np.ndarray, " radii"]:
        """Step 2: the most that the loss's varying part reaches on the polydisc of each radius."""
        tangents = self._turns(offset)
        return np.divide(
            self._loss_scale * (1 + tangents**2),
            1 - tangents**2,
            out=np.full(tangents.shape, np.inf),
            where=tangents < 1,
        )

    def _turns(self, offset: Float[np.ndarray, " K"]) -> Float[np.ndarray, " radii"]:
        """Step 1: the tangent of the largest angle by which the span turns, capped at 1."""
        atoms = self._landscape.atoms(offset)
        basis, singular_values, _ = np.linalg.svd(atoms, full_matrices=False)
        least = singular_values[-1]
        if _MAX_CONDITION * least <= singular_values[0]:
            return np.ones_like(self._radii)
        slopes = self._omega[:, None] * atoms
        within = basis.conj().T @ slopes
        sideways = self._radii * np.linalg.norm(slopes - basis @ within, 2) + self._tails
        shrink = self._radii * np.linalg.norm(within / singular_values[:, None], 2)
        return sideways / np.maximum(least * (1 - shrink) - self._tails, sideways)

    def _beyond_first_order(self) -> Float[np.ndarray, " radii"]:
        """A bound on the atoms' Taylor series past its linear term, in Frobenius norm."""
        x = np.outer(self._radii, np.abs(self._omega))
        tails = np.abs(self._spectrum) * (np.expm1(x) - x)
        return np.sqrt(self._landscape.centre.size) * np.linalg.norm(tails, axis=1)
