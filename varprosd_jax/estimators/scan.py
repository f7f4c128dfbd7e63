"""Where would one more spike lower the loss most? Answered on a fine grid over the whole window."""

from typing import cast

import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact

from ..linalg import argmax, epsilon
from ..objective import Factorization, Problem
from ..objective.factorization import weighted_energy
from ..objective.problem import Candidates


def best_addition(
    problem: Problem, at: Factorization, points: int
) -> tuple[Float[Array, " P"], Float[Array, ""]]:
    """The best new spike, and the energy that it explains."""
    profile = addition_gains(problem, at, points)
    return problem.candidate(argmax(profile), points), jnp.max(profile)


def addition_gains(
    problem: Problem, at: Factorization, points: int
) -> Float[Array, "levels points"]:
    """The energy that each candidate would explain beside the spikes of `at`."""
    taken = at.basis_rows
    if problem.fixed_rows is not None:
        taken = jnp.concatenate([taken, problem.fixed_rows])
    return gains(problem, at.residual.T, taken, points)


def gains(
    problem: Problem, rest: Inexact[Array, "L N"], taken: Inexact[Array, "J N"], points: int
) -> Float[Array, "levels points"]:
    """The energy |a^H P Y|^2 / |P a|^2 that each candidate a explains.

    `rest` holds the columns of P Y, and P projects the orthonormal rows `taken` out.
    """
    # On top of a spike that is there already, the quotient is rounding over rounding.
    floor = max(1e-6, 100 * epsilon(rest))
    pooled = problem.pooled_scan(rest, points) if len(taken) and len(rest) >= 8 else None
    if pooled is not None:
        novelty = 1 - cast(Array, problem.pooled_scan(taken, points))
        return weighted_energy(jnp.sqrt(pooled)[None, None], novelty[None, None], floor)[None]

    def gain(found: Candidates) -> Float[Array, " points"]:
        on_rest, on_taken = jnp.split(found.products, [len(rest)], axis=1)
        novelty = found.grams - jnp.sum((on_taken[:, None] * on_taken[None].conj()).real, axis=2)
        return weighted_energy(on_rest, novelty, floor * jnp.trace(found.grams))

    return problem.scan(jnp.concatenate([rest, taken]), gain, points)


def side_peak(problem: Problem, points: int) -> tuple[Float[Array, ""], Float[Array, ""]]:
    """The lag and height of the highest side peak of the squared correlation between two atoms.

    A pulse with lobes at +-f has a height near 1 at half a carrier period, 1 / 2f, and the loss has
    false minima that far from the true one. One of the atoms is in the middle of the window.
    """
    atom = problem.columns(problem.candidate(points // 2, points)).rows[:1]
    profile = gains(problem, atom, atom[:0], points)[0]
    profile = jnp.roll(profile, -(points // 2))[: points // 2 + 2]
    profile /= jnp.where(profile[0] > 0, profile[0], jnp.inf)
    before, here, after = profile[:-2], profile[1:-1], profile[2:]
    is_peak = (here > before) & (here >= after)
    # A parabola through three points finds the top, which the grid alone would miss.
    offset = jnp.where(is_peak, (after - before) / (2 * (2 * here - before - after)), 0)
    heights = jnp.where(is_peak, here + offset * (after - before) / 4, 0)
    best = jnp.argmax(heights > 0.95 * jnp.max(heights))  # the nearest, among equals
    return (1 + best + offset[best]) / points, heights[best]


def blank(problem: Problem, k: int) -> Float[Array, " P*K"]:
    """Positions for spikes that are not in the fit yet, where every family is finite."""
    return jnp.repeat(problem.candidate(1, 2), k)
