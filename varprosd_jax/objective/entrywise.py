"""Likelihoods whose best amplitudes have no closed form: counts, and amplitudes of one sign.

Each snapshot's amplitudes come from a small convex problem. At its solution the snapshot is a
weighted least-squares problem without the spikes that are held at zero, and that has the same
gradient and Fisher matrix. So every closed form carries over, as a sum over the snapshots.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erfc
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Inexact

from ..linalg import abs2, epsilon, inner, matmul, ratio, solve, while_loop
from . import derivatives
from .factorization import Factorization
from .likelihood import Assessment, Fitted, LeastSquares, Quadratic, stationary
from .problem import Positions, Problem

Samples = Inexact[Array, " N"]

_STEP_LENGTHS = np.array([1, 2, 4, 1 / 2, 1 / 4, 1 / 16, 1 / 64, 1 / 1024])
_MOST_STEPS = 100
_LEAST_MEAN = 1e-6  # counts; below it the variance stays put, so that a mean of 0 has a weight
_KNOWN = 1e4  # degrees of freedom that stand for a variance which is known


class _Snapshot(NamedTuple):
    """One snapshot at its best amplitudes."""

    y: Samples
    coefficients: Float[Array, " J+F"]  # of the atoms, and of the fixed columns' basis
    mean: Samples
    cost: Float[Array, ""]


class Entrywise(LeastSquares):
    """A cost that is a sum over the entries of the data; by default, of their squared errors."""

    is_plain: ClassVar[bool] = False
    needs_snapshots: ClassVar[bool] = True

    def deviances(self, y: Samples, mean: Samples) -> Float[Array, " N"]:
        """Each entry's cost. Its derivative by the mean is 2 (mean - y) / variance."""
        return abs2(y - mean)

    def variances(self, mean: Samples) -> Float[Array, " N"]:
        return jnp.ones_like(mean.real)

    def loss(self, problem: Problem, positions: Positions) -> Float[Array, ""]:
        return jnp.sum(self._solved(problem, positions).cost) / (2 * problem.n_snapshots)

    def gradient(self, problem: Problem, positions: Positions) -> Positions:
        def one(piece: Problem) -> Positions:
            return derivatives.gradient(piece.factorize(positions))

        return jnp.mean(self._each(one, problem, positions)[0], axis=0)

    def quadratic(self, problem: Problem, positions: Positions, newton: bool) -> Quadratic:
        each, cost = self._each(
            lambda piece: piece.likelihood.quadratic(piece, positions, newton), problem, positions
        )
        mean = jax.tree.map(lambda values: jnp.mean(values, axis=0), each)
        return mean._replace(
            explained=jnp.sum(each.explained) + cost, cost=cost, rounding=10 * mean.rounding
        )

    def assess(self, problem: Problem, positions: Positions) -> Assessment:
        each, cost = self._each(
            lambda piece: piece.likelihood.assess(piece, positions), problem, positions
        )
        total = jax.tree.map(lambda values: jnp.sum(values, axis=0), each)
        widths = jax.tree.map(lambda values: jnp.max(values, axis=0), each.widths)
        return total._replace(cost=cost, widths=widths)

    def nearest_least_squares(self, problem: Problem, positions: Positions) -> Problem:
        solved = self._solved(problem, positions)
        variances = jnp.mean(jax.vmap(self.variances)(solved.mean), axis=0)
        return at_unit_variance(problem, solved.y.T, variances).under(LeastSquares())

    def fitted(self, problem: Problem, positions: Positions, at: Factorization) -> Fitted:
        """A spike's contribution is the likelihood ratio, with the other amplitudes refitted."""
        solved = self._solved(problem, positions)
        cost = jnp.sum(solved.cost)
        x, on_fixed = jnp.split(solved.coefficients.T, [len(at.basis_rows)])
        active = jnp.ones(at.n_spikes, bool) if problem.active is None else problem.active
        constant, place = jax.lax.stop_gradient((problem, positions))

        def cost_without(others: Bool[Array, " K"]) -> Float[Array, ""]:
            return jnp.sum(self._solved(constant.only(active & others), place).cost)

        fewer = jax.lax.map(cost_without, ~jnp.eye(at.n_spikes, dtype=bool))
        rest = jnp.sum(abs2(solved.y - solved.mean))
        return Fitted(
            amplitudes=x,
            baseline=None if problem.fixed is None else matmul(problem.fixed.inverse, on_fixed),
            cost=cost,
            contributions=jnp.maximum(fewer - cost, 0),
            relative_residual=jnp.sqrt(ratio(rest, problem.energy)),
        )

    def total(
        self, term: Callable[..., Any], problem: Problem, positions: Positions, at: Factorization
    ) -> Any:
        """An amplitude at zero counts as free here, which errs on the side of wider error bars."""

        def one(snapshot: _Snapshot) -> Any:
            piece = self._piece(problem, snapshot)
            return term(
                piece, piece.factorize(positions), snapshot.coefficients[: len(at.basis_rows), None]
            )

        each = jax.vmap(one)(self._solved(problem, positions))
        return jax.tree.map(lambda values: jnp.sum(values, axis=0), each)

    def _each(
        self, work: Callable[[Problem], Any], problem: Problem, positions: Positions
    ) -> tuple[Any, Array]:
        """`work` on each snapshot's least-squares problem, and the cost of all."""

        def one(snapshot: _Snapshot) -> Any:
            piece = self._piece(problem, snapshot)
            if self.nonnegative:
                piece = piece.only(snapshot.coefficients[: problem.table(positions).shape[1]] > 0)
            return work(piece)

        solved = self._solved(problem, positions)
        return jax.vmap(one)(solved), jnp.sum(solved.cost)

    def _piece(self, problem: Problem, snapshot: _Snapshot) -> Problem:
        piece = at_unit_variance(problem, snapshot.y[:, None], self.variances(snapshot.mean))
        likelihood = LeastSquares(nonnegative=self.nonnegative)
        return dataclasses.replace(
            piece, n_snapshots=jnp.ones_like(problem.gain), likelihood=likelihood
        )

    def _solved(self, problem: Problem, positions: Positions) -> _Snapshot:
        """Every snapshot, along a new first axis."""
        rows, y = problem.in_use(problem.whole_columns(positions).rows), problem.y
        signed = np.full(len(rows), self.nonnegative)
        if problem.fixed is not None:
            y = y + matmul(problem.fixed.rows.T, problem.fixed.coordinates)
            rows = jnp.concatenate([rows, problem.fixed.rows])
            signed = np.pad(signed, (0, len(problem.fixed.rows)))
        return jax.vmap(lambda y: _Amplitudes(self, rows, y, signed).solved())(y.T)


class Nonnegative(Entrywise):
    """Least squares with real amplitudes that are not negative."""

    def __init__(self) -> None:
        self.nonnegative = True


class Poisson(Entrywise):
    """Counts. The cost is the deviance: twice the log likelihood ratio of a perfect fit."""

    def deviances(self, y: Samples, mean: Samples) -> Float[Array, " N"]:
        floored = self.variances(mean)
        logs = jnp.where(y > _LEAST_MEAN, y * jnp.log(jnp.maximum(y, _LEAST_MEAN) / floored), 0)
        below = ((y - mean) ** 2 - (y - floored) ** 2) / _LEAST_MEAN
        return 2 * (logs + floored - y) + jnp.where(mean < _LEAST_MEAN, below, 0)

    def variances(self, mean: Samples) -> Float[Array, " N"]:
        return jnp.maximum(mean, _LEAST_MEAN)

    def noise(
        self, problem: Problem, cost: Float[Array, "..."], n_spikes: ArrayLike
    ) -> tuple[Array, Array]:
        return jnp.full_like(cost, 2), jnp.full_like(cost, _KNOWN)

    def whiteness(self, problem: Problem, positions: Positions) -> Float[Array, ""]:
        """Whether Pearson's residuals are too large, or alike in neighbouring samples.

        An entry whose mean is far below one count is weighted down, since a single count there
        would outweigh all others.
        """
        solved = self._solved(problem, positions)
        softened = jnp.maximum(solved.mean, 0) + 1
        residuals = (solved.y - solved.mean) / jnp.sqrt(softened)
        variances = (softened - 1) / softened
        spread = jnp.sum(2 * variances**2 + variances / softened)
        too_large = ratio(jnp.sum(residuals**2 - variances), jnp.sqrt(spread))
        spread = jnp.sum(variances[:, 1:] * variances[:, :-1])
        alike = ratio(jnp.sum(residuals[:, 1:] * residuals[:, :-1]), jnp.sqrt(spread))
        # A sum of squares is skewed, which a cube root takes out (Wilson and Hilferty).
        scale = jnp.sqrt(ratio(jnp.full((), 2.0), jnp.sum(variances), 1))
        too_large = 3 * (jnp.cbrt(1 + scale * too_large) - 1) / scale
        return jnp.minimum(erfc(jnp.maximum(too_large, alike) / 2**0.5), 1)


def at_unit_variance(
    problem: Problem, y: Inexact[Array, "N L"], variances: Float[Array, " N"]
) -> Problem:
    """The problem for these data, fixed columns and all, with each sample at unit variance."""
    roots = jax.lax.rsqrt(variances)
    weighted = dataclasses.replace(
        problem, y=roots[:, None] * y, sensitivity=roots * problem.sensitivity
    )
    return (
        weighted if problem.fixed is None else weighted.with_fixed(problem.fixed.rows * roots[None])
    )


class _Amplitudes(NamedTuple):
    """The real coefficients of some rows that fit one snapshot best."""

    likelihood: Entrywise
    rows: Inexact[Array, "J N"]
    y: Samples
    signed: Bool[np.ndarray, " J"]  # which must not be negative

    def solved(self) -> _Snapshot:
        constant = self._replace(
            rows=jax.lax.stop_gradient(self.rows), y=jax.lax.stop_gradient(self.y)
        )
        x = constant._scoring()
        x = stationary(self._gradient, x, (x > 0) | ~self.signed)
        return _Snapshot(self.y, x, self._mean(x), self._cost(x))

    def _mean(self, x: Float[Array, " J"]) -> Samples:
        return matmul(x[None], self.rows)[0]

    def _cost(self, x: Float[Array, " J"]) -> Float[Array, ""]:
        return jnp.sum(self.likelihood.deviances(self.y, self._mean(x)))

    def _gradient(self, x: Float[Array, " J"]) -> Float[Array, " J"]:
        """Of half the cost."""
        mean = self._mean(x)
        return inner(self.rows, ((mean - self.y) / self.likelihood.variances(mean))[None])[
            :, 0
        ].real

    def _fisher(self, mean: Samples) -> Float[Array, "J J"]:
        return inner(self.rows, self.rows / self.likelihood.variances(mean)[None]).real

    def _allowed(self, x: Float[Array, " J"]) -> Float[Array, " J"]:
        return jnp.where(self.signed, jnp.maximum(x, 0), x)

    def _scoring(self) -> Float[Array, " J"]:
        """Fisher's scoring, projected on the bounds (Bertsekas, 1982), at the best length."""
        rough = jnp.abs(self.y) + jnp.mean(jnp.abs(self.y))
        weighted = self.y / self.likelihood.variances(rough)
        start = solve(self._fisher(rough), inner(self.rows, weighted[None])[:, 0].real)
        rounding = 100 * epsilon(start) * jnp.sum((weighted * self.y.conj()).real)

        def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            x, _, count = state
            gradient = self._gradient(x)
            free = ~self.signed | (x > 0) | (gradient < 0)
            move = -solve(
                jnp.where(free[:, None] & free[None], self._fisher(self._mean(x)), 0), gradient
            )
            blocked = self.signed & (x > 0) & (move < 0)
            to_a_bound = jnp.min(ratio(x, -move), where=blocked, initial=1) * (1 + 4 * epsilon(x))
            lengths = jnp.append(_STEP_LENGTHS.astype(x.dtype), to_a_bound)
            offers = jax.vmap(lambda length: self._allowed(x + length * move))(lengths)
            costs = jax.vmap(self._cost)(offers)
            best = jnp.argmax(costs <= jnp.min(costs) + rounding)  # the first, among equals
            return offers[best], -jnp.sum(move * gradient), count + 1

        def unfinished(state: tuple[Array, Array, Array]) -> Bool[Array, ""]:
            return (state[1] > 100 * epsilon(start) * rounding) & (state[2] < _MOST_STEPS)

        state = self._allowed(start), jnp.full((), jnp.inf, start.dtype), jnp.int32(0)
        return while_loop(unfinished, step, state)[0]
