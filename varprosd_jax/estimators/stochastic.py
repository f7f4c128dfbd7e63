"""The stochastic likelihood: amplitudes are Gaussian, with an unknown covariance.

With that covariance and the noise's variance at their best values, what is left to minimise is
log det(Z Z^H) + (N - K) log |P Y|^2, where Z = Q^H Y (Jaffer, 1988; Stoica and Nehorai, 1990). Its
gradient and Fisher matrix are those of least squares with the amplitudes shrunk as by a Wiener
filter, so the closed forms and the error bars carry over.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact

from ..linalg import adjoint, diagonal, epsilon, inverse_cholesky, matmul, solve
from ..objective import Factorization, Problem, derivatives
from ..solvers import Solution, Solver, Status, minimize
from ..solvers.solver import Step
from .trust.sandwich import scores


class _Point(NamedTuple):
    cost: Float[Array, ""]  # minus the log likelihood
    amplitudes: Inexact[Array, "J L"]  # shrunk
    variance: Float[Array, ""]


def _at(problem: Problem, at: Factorization) -> _Point:
    z, per_column = at.coordinates, problem.amplitude_freedom * at.n_snapshots
    used = diagonal(at.r_inverse).real > 0
    n_fixed = 0 if problem.fixed_rows is None else len(problem.fixed_rows)
    freedom = problem.n_samples * problem.sample_freedom * at.n_snapshots
    freedom -= (jnp.sum(used) + n_fixed) * per_column
    # Without noise the logarithms would have no floor.
    floor = 100 * epsilon(z) * jax.lax.stop_gradient(at.explained)
    variance = (jnp.sum(at.row_energies) + epsilon(z) * floor) / freedom
    root = inverse_cholesky(matmul(z, adjoint(z)) + floor * jnp.eye(len(z)))
    log_determinant = -2 * jnp.sum(jnp.where(used, jnp.log(diagonal(root).real), 0))
    shrunk = z - per_column * variance * matmul(adjoint(root), matmul(root, z))
    cost = per_column * log_determinant + freedom * jnp.log(variance)
    return _Point(cost, matmul(at.r_inverse, shrunk), variance)


def shrunk_amplitudes(problem: Problem, at: Factorization) -> Inexact[Array, "J L"]:
    return _at(problem, at).amplitudes


def gradient(problem: Problem, positions: Float[Array, " P*K"]) -> Float[Array, " P*K"]:
    """Of the cost, times half the noise's variance."""
    at = problem.factorize(positions)
    return -jnp.sum(scores(at, shrunk_amplitudes(problem, at)), axis=1)


def hessian(problem: Problem, positions: Float[Array, " P*K"]) -> Float[Array, "P*K P*K"]:
    """The derivative of `gradient`, which is symmetric where that is zero."""
    slopes = jax.jacfwd(gradient, 1)(problem, positions)
    return (slopes + slopes.T) / 2


class _Climb(Solver):
    """Newton's method, or Fisher scoring where the Hessian is indefinite. Failed steps halve."""

    max_steps: int = eqx.field(default=100, kw_only=True, static=True)

    def init(self, problem: Problem, positions: Float[Array, " P*K"]) -> tuple:
        return positions, jnp.full((), jnp.inf, positions.dtype), jnp.zeros_like(positions)

    def step(self, problem: Problem, positions: Float[Array, " P*K"], state: tuple) -> Step:
        at, curvature = problem.factorize(positions), hessian(problem, positions)
        here = _at(problem, at)
        definite = (diagonal(inverse_cholesky(curvature)) > 0) | (diagonal(curvature) == 0)
        fisher = derivatives.signal_term(at, here.amplitudes).real
        move = -solve(jnp.where(jnp.all(definite), curvature, fisher), gradient(problem, positions))
        move /= jnp.maximum(jnp.max(jnp.abs(move)) / (problem.width / 2), 1)
        anchor, cost, last = state
        # Near the minimum the cost changes by less than its rounding.
        short = jnp.max(jnp.abs(last)) < epsilon(last) ** 0.25 * problem.width
        accepted = (here.cost <= cost) | short
        anchor, cost, move = jax.tree.map(
            lambda new, old: jnp.where(accepted, new, old),
            (positions, here.cost, move),
            (anchor, cost, last / 2),
        )
        return Step(
            anchor, anchor + move, anchor + move, jnp.linalg.norm(move), (anchor, cost, move)
        )


def refine(problem: Problem, found: Solution, record: bool) -> Solution:
    """The nearest maximum of the likelihood, from a least-squares fit."""
    table = problem.table(found.positions)
    # Where two spikes merged the gradient vanishes by symmetry, so they are parted first.
    gaps = table[0][:, None] - table[0][None]
    gaps = gaps - jnp.round(gaps) if problem.periodic else gaps
    push = jnp.sum(jnp.where(jnp.abs(gaps) < problem.width / 20, jnp.sign(gaps), 0), axis=1)
    start = table.at[0].add((found.status == Status.MERGED) * push * problem.width / 4).ravel()
    refined = minimize(problem, start, _Climb(), record, batched=False)
    return refined._replace(steps=refined.steps + found.steps * (not record))
