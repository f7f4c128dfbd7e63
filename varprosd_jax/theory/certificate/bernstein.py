"""Enclosing a polynomial on a box from its values at Chebyshev nodes.

A polynomial on a box is a convex combination of its Bernstein coefficients at every point. With
symmetric matrices as coefficients, its eigenvalues therefore lie between theirs.
"""

import functools
import math

import numpy as np
from jaxtyping import Float, Int


@functools.cache
def chebyshev_nodes(order: int, dimension: int) -> Float[np.ndarray, "order**dimension dimension"]:
    """The tensor grid of the roots of the Chebyshev polynomial T_order in [-1, 1]^dimension."""
    roots = np.polynomial.chebyshev.chebpts1(order)
    count = order**dimension
    digits = np.arange(count)[:, None] // order ** np.arange(dimension)[::-1] % order
    return roots[digits]


def lebesgue_bound(order: Int[np.ndarray, "..."]) -> Float[np.ndarray, "..."]:
    """How much interpolation at `order` Chebyshev nodes can enlarge a function's maximum."""
    return 1 + 2 / np.pi * np.log(order)


def bernstein_coefficients(
    values: Float[np.ndarray, "nodes ..."], order: int, dimension: int
) -> Float[np.ndarray, "nodes ..."]:
    """The Bernstein coefficients of the polynomial that takes `values` at `chebyshev_nodes`."""
    coefficients = values
    for axis in range(dimension):
        coefficients = _from_values(order) @ coefficients.reshape(order**axis, order, -1)
    return coefficients.reshape(values.shape)


@functools.cache
def _from_values(order: int) -> Float[np.ndarray, "order order"]:
    t = (chebyshev_nodes(order, 1) + 1) / 2
    index = np.arange(order)
    binomials = np.array([math.comb(order - 1, i) for i in index])
    return np.linalg.inv(binomials * t**index * (1 - t) ** index[::-1])
