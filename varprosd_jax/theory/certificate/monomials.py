"""The monomials in K variables up to some degree, in order of degree."""

import functools
import itertools
import math

import numpy as np
import scipy.special
from jaxtyping import Float, Inexact, Int


class Monomials:
    """A polynomial is an array with a row for each monomial; those of one degree form a layer."""

    def __init__(self, n_variables: int, degree: int) -> None:
        self.degree = degree
        self.starts = [math.comb(n + n_variables - 1, n_variables) for n in range(degree + 2)]
        self.exponents = np.zeros((self.starts[-1], n_variables), int)
        steps = np.eye(n_variables, dtype=int)
        self.times = np.zeros((n_variables, self.starts[-2]), int)
        """Entry (k, i) is the row of x_k times the monomial in row i."""
        for n, k in itertools.product(range(degree), range(n_variables)):
            raised = self.exponents[self.layer(n)] + steps[k]
            self.times[k, self.layer(n)] = rows = _rows(raised)
            self.exponents[rows] = raised

    def layer(self, degree: int) -> slice:
        return slice(self.starts[degree], self.starts[degree + 1])

    def times_variable(
        self, k: int, polynomial: Inexact[np.ndarray, " M"]
    ) -> Inexact[np.ndarray, " M"]:
        """x_k times a polynomial, cut off at the highest degree."""
        product = np.zeros_like(polynomial)
        product[self.times[k]] = polynomial[: self.starts[-2]]
        return product

    def times_difference(
        self, j: int, k: int, layer: Inexact[np.ndarray, "rows K"], degree: int
    ) -> Inexact[np.ndarray, "more K"]:
        """(x_j - x_k) times a layer of this degree: a layer of the next."""
        start, stop = self.starts[degree + 1 : degree + 3]
        product = np.zeros((stop - start, layer.shape[1]), layer.dtype)
        product[self.times[j, self.layer(degree)] - start] = layer
        product[self.times[k, self.layer(degree)] - start] -= layer
        return product

    def hessian(self, polynomial: Float[np.ndarray, " M"]) -> Float[np.ndarray, "fewer K K"]:
        """The matrix of second derivatives, whose degree is lower by two."""
        once = self.times[:, : self.starts[-3]]
        twice = self.times[:, once]
        powers = self.exponents[: self.starts[-3]].T + 1
        factors = powers[None] * (powers[:, None] + np.eye(len(once))[:, :, None])
        return np.moveaxis(factors * polynomial[twice], -1, 0)

    def sphere_bound(
        self,
        polynomial: Inexact[np.ndarray, "M K K"],
        degree: int,
        scale: Inexact[np.ndarray, "K K"],
    ) -> float:
        """A bound on the spectral norm of scale^H (one layer) scale, at every real unit vector.

        By the multinomial theorem the monomials of a unit vector, each times the root of its
        multinomial coefficient, form a unit vector m. The layer is then a sum of m_i B_i, whose
        norm is at most that of the B_i stacked.
        """
        factorials = scipy.special.factorial(self.exponents[self.layer(degree)]).prod(axis=1)
        weights = np.sqrt(factorials / float(math.factorial(degree)))[:, None, None]
        scaled = weights * (scale.conj().T @ polynomial[self.layer(degree)] @ scale)
        stacked = scaled.reshape(-1, len(scale))
        return float(np.sqrt(np.linalg.eigvalsh(stacked.conj().T @ stacked)[-1]))


@functools.lru_cache(maxsize=2)
def monomials(n_variables: int, degree: int) -> Monomials:
    return Monomials(n_variables, degree)


def _rows(exponents: Int[np.ndarray, "M K"]) -> Int[np.ndarray, " M"]:
    """The combinatorial number system, applied to the exponents' running sums."""
    sums, places = np.cumsum(exponents, axis=1), range(exponents.shape[1])
    table = np.array([[math.comb(s + k, k + 1) for k in places] for s in range(sums.max() + 1)])
    return table[sums, places].sum(axis=1)
