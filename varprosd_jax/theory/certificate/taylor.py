"""The loss's Taylor polynomial in all K locations, to a high degree.

The loss is a constant less tr(inv(G) B) / 2, where G = A^H A and B = A^H C A. An entry of either
depends on two spikes alone. So a product with it is a few shifts of a polynomial's coefficients,
and the work grows with the number of coefficients and not with its square.
"""

import itertools

import numpy as np
import scipy.special
from jaxtyping import Complex, Float

from .monomials import Monomials


def atom_series(
    omega: Float[np.ndarray, " N"], atoms: Complex[np.ndarray, "N K"], degree: int
) -> Complex[np.ndarray, "K degree+1 N"]:
    """Each atom's Taylor coefficients in its own location: Lambda^n a / n!."""
    n = np.arange(degree + 1)[:, None]
    return atoms.T[:, None] * ((-1j * omega) ** n / scipy.special.factorial(n))


def inverse_gram_series(
    terms: Monomials, atoms: Complex[np.ndarray, "K degree+1 N"], first: Complex[np.ndarray, "K K"]
) -> Complex[np.ndarray, "M K K"]:
    """inv(G) from its `first` coefficient, layer by layer: G inv(G) has no term of degree n > 0."""
    n_spikes = len(atoms)
    gram = atoms.conj() @ atoms[:, 0].T  # [j, n, k] goes with (x_j - x_k)^n
    rows = np.zeros((n_spikes, len(terms.exponents), n_spikes), complex)
    rows[:, 0] = first
    for degree in range(1, terms.degree + 1):
        known = np.zeros_like(rows[:, terms.layer(degree)])
        for j, k in itertools.permutations(range(n_spikes), 2):
            product = np.zeros((1, n_spikes), complex)
            for lower in range(degree):  # Horner's rule
                product += gram[j, degree - lower, k] * rows[k, terms.layer(lower)]
                product = terms.times_difference(j, k, product, lower)
            known[j] += product
        rows[:, terms.layer(degree)] = np.tensordot(-first, known, 1)
    return np.moveaxis(rows, 1, 0)


def loss_series(
    terms: Monomials,
    inverse_gram: Complex[np.ndarray, "M K K"],
    correlations: Complex[np.ndarray, "K degree+1 L"],
) -> Float[np.ndarray, " M"]:
    """-tr(inv(G) B) / 2, from the series of the rows of A^H Y / sqrt(L)."""
    loss = np.zeros(len(inverse_gram))
    for j, k in itertools.combinations_with_replacement(range(len(correlations)), 2):
        shifted = [inverse_gram[:, k, j]]
        for _ in range(terms.degree):
            shifted.append(terms.times_variable(k, shifted[-1]))
        by_power = (correlations[j] @ correlations[k].conj().T @ np.array(shifted)).real
        product = np.zeros_like(loss)
        for coefficient in by_power[::-1]:  # Horner's rule in x_j
            product = terms.times_variable(j, product) + coefficient
        loss -= product / 2 if j == k else product
    return loss
