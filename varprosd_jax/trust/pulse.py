"""What noise in a measured pulse adds to the error bars."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ..linalg import abs2, inner, matmul, ratio
from ..objective import Factorization, Problem
from ..objective.likelihood import Matrix
from ..objective.problem import Positions


def pulse_filling(
    problem: Problem, positions: Positions, at: Factorization
) -> tuple[Matrix, Float[Array, ""]]:
    """The covariance that the pulse's noise gives the scores, and its energy in the residual.

    The atoms are linear in that noise, so the scores' derivative carries its variance over. All
    snapshots share the error, and more of them do not shrink it.
    """
    shape = 2, problem.pulse_noise_size

    def change(draws: Float[Array, "2 n"]) -> Inexact[Array, "J N"]:
        return (
            problem.with_pulse_noise(draws).columns(positions).rows
            - problem.columns(positions).rows
        )

    def scores(
        piece: Problem, at: Factorization, x: Inexact[Array, "J L"], draws: Array
    ) -> Positions:
        reweighted = change(draws) * ratio(piece.sensitivity, problem.sensitivity)[None]
        products = inner(at.tangent_rows, reweighted) * inner(at.per_tangent(x), at.amplitudes)
        return at.per_parameter(jnp.sum(products.real, axis=1))

    def slopes(
        piece: Problem, at: Factorization, x: Inexact[Array, "J L"]
    ) -> Float[Array, "n 2*n"]:
        zeros = jnp.zeros(shape, positions.dtype)
        return jax.jacrev(scores, 3)(piece, at, x, zeros).reshape(len(positions), -1)

    total = problem.likelihood.total(slopes, problem, positions, at)
    # One fixed draw of signs gives the energy, which sums over many samples.
    signs = jnp.asarray(np.random.default_rng(0).choice([-1, 1], shape), positions.dtype)
    energy = jnp.sum(abs2(matmul(at.unexplained(change(signs)).T, at.amplitudes)))
    return matmul(total, total.T), energy
