"""A fit's error bars: the sandwich with the bread and fillings that its options call for."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..linalg import ratio
from ..objective import Factorization, Problem
from ..objective.likelihood import Matrix
from ..objective.problem import Positions
from . import sandwich
from .nuisance import Bread, inverse_information
from .pulse import pulse_energy, pulse_filling
from .robust import robust_covariance


class Bars(NamedTuple):
    """What the error bars of a fit depend on."""

    problem: Problem
    positions: Positions
    at: Factorization  # of the likelihood's `nearest_least_squares`
    variance: Float[Array, ""]  # of the noise, for each complex degree of freedom
    significant: Bool[Array, " K"]

    def white(self) -> tuple[Matrix, Bread]:
        """The covariance of the positions if the noise is white, and its bread."""
        problem, at = self.problem, self.at
        if not self._is_plain:
            bread = self._bread()
            return self._completed(bread, self.variance / 2 * bread.matrix), bread
        if problem.pulse_noise_size:
            bread = self._bread()
        else:
            bread = Bread(sandwich.expected_bread(problem, at, self.variance, self.significant))
        filling = sandwich.white_filling(at, at.amplitudes, self.variance)
        return self._completed(bread, sandwich.sandwich(bread.matrix, filling)), bread

    def robust(self) -> Matrix:
        bread = self._bread()

        def term(problem: Problem, at: Factorization, x: Array) -> tuple[Matrix, Matrix, Matrix]:
            white = sandwich.sandwich(bread.matrix, sandwich.white_filling(at, x, self.variance))
            return *robust_covariance(problem, at, x, bread.matrix), white

        noise, common, white = self.problem.likelihood.total(
            term, self.problem, self.positions, self.at
        )
        if not self._is_plain:  # The scores of least squares are not all that moves such a fit.
            noise += jnp.diag(
                jnp.maximum(jnp.diagonal(self.variance / 2 * bread.matrix - white), 0)
            )
        return self._completed(bread, noise, common)

    @property
    def _is_plain(self) -> bool:
        return self.problem.likelihood.is_plain and not self.problem.n_shared

    def _bread(self) -> Bread:
        problem, positions, at = self.problem, self.positions, self.at
        if self._is_plain:
            return Bread(sandwich.observed_bread(problem, positions, at))
        information = problem.likelihood.information(problem, positions, at)
        return inverse_information(problem, information, at.explained, self.significant)

    def _completed(self, bread: Bread, noise: Matrix, common: Matrix | None = None) -> Matrix:
        """`common` is what the residual shows of errors that are the same in all snapshots."""
        problem, positions, at = self.problem, self.positions, self.at
        total = noise if common is None else noise + common
        if problem.pulse_noise_size:
            filling = pulse_filling(problem, positions, at)
            energy = pulse_energy(problem, positions, at)
            # The residual holds the pulse's noise too, which must not count twice. Noise that
            # passes for it in one draw has its floor, so that an overstated level hides nothing.
            other_noise = jnp.maximum(1 - ratio(energy, jnp.sum(at.row_energies), 1), 0.05)
            known = noise * other_noise + sandwich.sandwich(bread.matrix, filling)
            total = jnp.where(jnp.trace(total - noise) > 3 * jnp.trace(known), total, known)
        total += sandwich.rounding(problem, positions, at, bread.matrix)
        total = sandwich.bounded(problem, positions, total, bread.matrix, self.significant)
        if problem.can_stop_ringing:
            total = sandwich.with_plain_decays(problem, positions, at, self.variance, total)
        return total if bread.drift is None else total + bread.drift
