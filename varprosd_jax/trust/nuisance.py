"""The inverse of the information when the spikes share unknowns, which the data may not all fix."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..linalg import epsilon, inverse, inverse_cholesky, matmul
from ..objective import Problem
from ..objective.likelihood import Matrix


class Bread(NamedTuple):
    matrix: Matrix
    floating: Bool[Array, " D"] | None = None  # see `Fit`
    drift: Matrix | None = None  # the covariance of such a shift: that of a uniform guess


def inverse_information(
    problem: Problem,
    information: Matrix,
    explained: Float[Array, ""],
    significant: Bool[Array, " K"],
) -> Bread:
    """The spikes' information loses the part that the shared parameters can mimic.

    Where that is all of a common shift, as with a freely sampled pulse, the spikes' mean is held.
    """
    if not problem.n_shared:
        return Bread(inverse(information))
    n, eps = len(information) - problem.n_shared, epsilon(information)
    own, mixed, shared = information[:n, :n], information[n:, :n], information[n:, n:]
    # A parameter that only scales the atoms has a slope of pure rounding.
    ridge = 1e3 * eps * explained / problem.width**2
    root = inverse_cholesky(shared + ridge * jnp.eye(len(shared)))
    mimicked = matmul(root, mixed)
    left = own - matmul(mimicked.T, mimicked)
    response = -matmul(root.T, mimicked)  # of the shared parameters to the spikes' own

    axes = jnp.eye(problem.n_coordinates, problem.n_parameters)
    shifts = jnp.kron(axes, significant[None].astype(axes.dtype))
    before, after = (jnp.sum(matmul(shifts, m) * shifts, axis=1) for m in (own, left))
    floating = after < max(1e-6, 1e5 * eps) * before
    shifts *= floating[:, None]
    left += matmul(shifts.T, shifts * before[:, None])

    spread = jnp.concatenate([jnp.eye(n), response])
    matrix = matmul(spread, matmul(inverse(left), spread.T)).at[n:, n:].add(matmul(root.T, root))
    drifts = matmul(spread, shifts.T) * problem.domain.length[None] / 12**0.5
    return Bread(matrix, floating, matmul(drifts, drifts.T))
