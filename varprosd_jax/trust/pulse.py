"""What noise in a measured pulse adds to the error bars."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ..linalg import abs2, inner, matmul, ratio
from ..objective import Factorization, Problem
from ..objective.likelihood import Matrix
from ..objective.problem import Positions


def pulse_filling(problem: Problem, positions: Positions, at: Factorization) -> Matrix:
    """The covariance that the pulse's noise gives the scores.

    The atoms are linear in that noise, so the scores' derivative carries its variance over. All
    snapshots share the error, and more of them do not shrink it.
    """

    def scores(
        piece: Problem, at: Factorization, x: Inexact[Array, "J L"], draws: Array
    ) -> Positions:
        change = _change_of_atoms(problem, positions, draws)
        reweighted = change * ratio(piece.sensitivity, problem.sensitivity)[None]
        products = inner(at.tangent_rows, reweighted) * inner(at.per_tangent(x), at.amplitudes)
        return at.per_parameter(jnp.sum(products.real, axis=1))

    def slopes(
        piece: Problem, at: Factorization, x: Inexact[Array, "J L"]
    ) -> Float[Array, "n 2*n"]:
        zeros = jnp.zeros((2, problem.pulse_noise_size), positions.dtype)
        return jax.jacrev(scores, 3)(piece, at, x, zeros).reshape(len(positions), -1)

    total = problem.likelihood.total(slopes, problem, positions, at)
    return matmul(total, total.T)


def pulse_energy(problem: Problem, positions: Positions, at: Factorization) -> Float[Array, ""]:
    """The energy that the pulse's noise leaves in the residual, or 0 if none was given."""
    if not problem.pulse_noise_size:
        return jnp.zeros((), positions.dtype)
    # One fixed draw of signs will do, since the energy sums over many samples.
    signs = np.random.default_rng(0).choice([-1, 1], (2, problem.pulse_noise_size))
    change = _change_of_atoms(problem, positions, jnp.asarray(signs, positions.dtype))
    return jnp.sum(abs2(matmul(at.unexplained(change).T, at.amplitudes)))


def _change_of_atoms(
    problem: Problem, positions: Positions, draws: Float[Array, "2 n"]
) -> Inexact[Array, "J N"]:
    return problem.with_pulse_noise(draws).columns(positions).rows - problem.columns(positions).rows
