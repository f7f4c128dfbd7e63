"""Least squares, and with it all that the solvers, the search and the summary ask of a likelihood.

Each is a cost of the positions alone, with the amplitudes at their best. Other likelihoods are
subclasses, whose costs are scaled to play the part of the residual's energy.
"""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Inexact

from ..linalg import abs2, epsilon, is_definite, ratio, solve
from . import derivatives
from .factorization import Factorization
from .problem import Positions, Problem
from .scan import addition_gains

Matrix = Float[Array, "P*K+S P*K+S"]


class Quadratic(NamedTuple):
    """A local model of the loss."""

    explained: Float[Array, ""]  # the energy in the fit, which sets the scale of rounding
    gradient: Positions
    curvature: Matrix
    rounding: Float[Array, ""]  # the error of `cost`, as a share of `explained`
    cost: Float[Array, ""]  # 2L times the loss, less any constant
    widths: Positions | None = None  # see `local_widths`


class Assessment(NamedTuple):
    """What the search needs to know of a fit."""

    cost: Float[Array, ""]  # 2L times the loss
    explained: Float[Array, ""]
    contributions: Float[Array, " K"]  # what the cost would gain without each spike
    gains: Float[Array, "levels points"]  # what it would lose with each candidate
    signal_gram: Inexact[Array, "K K"]
    widths: Positions | None


class Fitted(NamedTuple):
    """What the summary needs to know of a fit."""

    amplitudes: Inexact[Array, "J L"]
    baseline: Inexact[Array, "F L"] | None
    cost: Float[Array, ""]
    contributions: Float[Array, " K"]
    relative_residual: Float[Array, ""]


class LeastSquares(eqx.Module):
    """|P Y|^2: white Gaussian noise, and amplitudes of which nothing is known."""

    is_plain: ClassVar[bool] = (
        True  # whether the closed forms and the fast models apply as they are
    )
    needs_snapshots: ClassVar[bool] = False  # whether Y Y^H will not do
    is_searched: ClassVar[bool] = True  # or else it refines a fit by least squares
    nonnegative: bool = eqx.field(static=True, default=False)

    def loss(self, problem: Problem, positions: Positions) -> Float[Array, ""]:
        return derivatives.loss(problem.factorize(positions))

    def gradient(self, problem: Problem, positions: Positions) -> Positions:
        return derivatives.gradient(problem.factorize(positions))

    def hessian(self, problem: Problem, positions: Positions) -> Matrix:
        if self.is_plain:
            return derivatives.hessian(problem.factorize(positions))
        slopes = jax.jacfwd(self.gradient, 1)(problem, positions)
        return (slopes + slopes.T) / 2

    def quadratic(self, problem: Problem, positions: Positions, newton: bool) -> Quadratic:
        """With the Gauss-Newton curvature, or for `newton` the Hessian where it is definite."""
        at = problem.factorize(positions)
        curvature = derivatives.gauss_newton_matrix(at)
        if newton:
            curvature = if_definite(derivatives.hessian(at), curvature)
        return Quadratic(
            explained=at.explained,
            gradient=derivatives.gradient(at),
            curvature=curvature,
            rounding=jnp.full_like(at.explained, 8 * epsilon(curvature)),
            cost=-at.explained,
            widths=local_widths(problem, at),
        )

    def assess(self, problem: Problem, positions: Positions) -> Assessment:
        at = problem.factorize(positions)
        return Assessment(
            cost=jnp.sum(at.row_energies),
            explained=at.explained,
            contributions=at.contributions,
            gains=addition_gains(problem, positions, at),
            signal_gram=at.signal_gram,
            widths=local_widths(problem, at),
        )

    def noise(
        self, problem: Problem, cost: Float[Array, "..."], n_spikes: ArrayLike
    ) -> tuple[Array, Array]:
        """The noise's variance for each complex degree of freedom, and how many it rests on."""
        freedom = problem.residual_freedom(n_spikes)
        return cost / freedom, freedom

    def nearest_least_squares(self, problem: Problem, positions: Positions) -> Problem:
        """The problem whose residual the checks examine."""
        return problem.under(LeastSquares())

    def fitted(self, problem: Problem, positions: Positions, at: Factorization) -> Fitted:
        """`at` is the factorisation of `nearest_least_squares`, here and below."""
        rest = jnp.sum(at.row_energies)
        return Fitted(
            amplitudes=at.amplitudes,
            baseline=problem.baseline(at.amplitudes, positions),
            cost=rest,
            contributions=at.contributions,
            relative_residual=jnp.sqrt(ratio(rest, rest + at.explained)),
        )

    def total(
        self, term: Callable[..., Any], problem: Problem, positions: Positions, at: Factorization
    ) -> Any:
        """The sum of `term(problem, at, x)` over least-squares problems with the same scores."""
        return term(problem, at, at.amplitudes)

    def information(self, problem: Problem, positions: Positions, at: Factorization) -> Matrix:
        """Fisher's information on the positions, times half the noise's variance."""
        return self.total(
            lambda _, at, x: derivatives.signal_term(at, x).real, problem, positions, at
        )

    def whiteness(self, problem: Problem, positions: Positions) -> Float[Array, ""] | None:
        """The p-value of the residual being noise, if the tests for Gaussian noise do not apply."""
        return None


def if_definite(hessian: Matrix, otherwise: Matrix) -> Matrix:
    return jnp.where(is_definite(hessian), hessian, otherwise)


def local_widths(problem: Problem, at: Factorization) -> Positions | None:
    """The move in each entry that changes its own atom by its size; None if that is `width`."""
    if problem.shift_invariant:
        return None
    rows, slopes, _ = at.columns
    sizes = jnp.sum(abs2(rows), axis=1)[None]
    absorbed = ratio(abs2(at.scalars(jnp.sum(rows.conj()[None] * slopes, axis=2))), sizes)
    changes = at.per_parameter((jnp.sum(abs2(slopes), axis=2) - absorbed).ravel())
    squares = ratio(at.per_parameter(at.per_tangent(sizes[0])), changes)
    return jax.lax.stop_gradient(jnp.where(squares > 0, jnp.sqrt(squares), problem.width))


def stationary(
    gradient: Callable[[Float[Array, " n"]], Float[Array, " n"]],
    x: Float[Array, " n"],
    free: Bool[Array, " n"],
) -> Float[Array, " n"]:
    """x, where the `free` entries of a gradient are zero, with the derivative that keeps them so.

    That is the implicit function theorem, written as a Newton step of length zero.
    """
    x = jax.lax.stop_gradient(x)
    hessian = jax.lax.stop_gradient(jax.jacfwd(gradient)(x))
    slopes = gradient(x)
    hessian = jnp.where(free[:, None] & free[None], hessian, 0)
    return x - solve(hessian, slopes - jax.lax.stop_gradient(slopes))
