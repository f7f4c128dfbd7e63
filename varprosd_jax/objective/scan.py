"""Where would one more spike lower the loss most? Answered on a fine grid over the whole window."""

from typing import cast

import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact

from ..linalg import epsilon
from .factorization import Factorization, weighted_energy
from .problem import Candidates, Positions, Problem


def addition_gains(
    problem: Problem, positions: Positions, at: Factorization
) -> Float[Array, "levels points"]:
    """The energy that each candidate would explain beside the spikes of `at`."""
    return gains(problem, positions, at.residual.T, problem.taken_rows(at), problem.levels)


def likeness(problem: Problem, spike: Positions) -> Float[Array, " points"]:
    """How much of one spike's atom a typical candidate at each place explains."""
    atom = problem.columns(spike).rows[:1]
    return gains(problem, spike, atom, atom[:0], problem.levels[:1])[0]


def gains(
    problem: Problem,
    positions: Positions,
    rest: Inexact[Array, "L N"],
    taken: Inexact[Array, "J N"],
    levels: Float[Array, "levels E"],
) -> Float[Array, "levels points"]:
    """The energy |a^H P Y|^2 / |P a|^2 that each candidate a explains.

    `rest` holds the columns of P Y, and P projects the orthonormal rows `taken` out. The candidates
    have the shared parameters of `positions`.
    """
    # On top of a spike that is there already, the quotient is rounding over rounding.
    floor = max(1e-6, 100 * epsilon(rest))
    pooled = problem.pooled_scan(rest) if len(taken) and len(rest) >= 8 else None
    if pooled is not None:
        novelty = 1 - cast(Array, problem.pooled_scan(taken))
        return weighted_energy(jnp.sqrt(pooled)[None, None], novelty[None, None], floor)[None]

    def gain(found: Candidates) -> Float[Array, " points"]:
        on_rest, on_taken = jnp.split(found.products, [len(rest)], axis=1)
        if problem.likelihood.nonnegative:
            on_rest = jnp.maximum(on_rest, 0)
        novelty = found.grams - jnp.sum((on_taken[:, None] * on_taken[None].conj()).real, axis=2)
        return weighted_energy(on_rest, novelty, floor * jnp.trace(found.grams))

    return problem.scan(
        jnp.concatenate([rest, taken]), gain, problem.shared_part(positions), levels
    )
