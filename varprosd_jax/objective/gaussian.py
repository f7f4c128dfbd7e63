"""Likelihoods whose amplitudes are Gaussian, with a covariance that is fitted too.

In the basis Q of the atoms, Z = Q^H Y has the covariance M times the noise's variance, and the rest
of Y is noise alone. With that variance at its best, what is left to minimise is
(|P Y|^2 + tr Z^H M^-1 Z) det(M)^(1/N) (Jaffer, 1988; Stoica and Nehorai, 1990). The likelihoods
differ in the M that they allow. Their scores are those of least squares with the amplitudes shrunk
as by a Wiener filter, plus a pull within the span of the atoms.
"""

import abc
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Inexact

from ..linalg import (
    abs2,
    adjoint,
    diagonal,
    epsilon,
    inner,
    inverse_cholesky,
    matmul,
    ratio,
    solve,
    square_root,
    while_loop,
)
from . import derivatives
from .factorization import Factorization
from .likelihood import (
    Assessment,
    LeastSquares,
    Matrix,
    Quadratic,
    if_definite,
    local_widths,
    stationary,
)
from .problem import Positions, Problem
from .scan import gains

Square = Inexact[Array, "J J"]

_Z_95 = 1.644854  # the normal quantile for a test at 5%
_MOST_SCORING_STEPS = 40


class _Sample(NamedTuple):
    """All that these likelihoods need of the data."""

    z: Inexact[Array, "J L"]
    rest: Float[Array, ""]  # |P Y|^2, with a floor for data without noise
    used: Bool[Array, " J"]
    per_column: Float[Array, ""]  # the complex degrees of freedom in a row of z
    freedom: Float[Array, ""]  # and in all the data

    @classmethod
    def of(cls, problem: Problem, at: Factorization) -> "_Sample":
        floor = 100 * epsilon(at.y) ** 2 * jax.lax.stop_gradient(at.explained)
        return cls(
            z=at.coordinates,
            rest=jnp.sum(at.row_energies) + floor,
            used=diagonal(at.r_inverse).real > 0,
            per_column=problem.amplitude_freedom * at.n_snapshots,
            freedom=problem.snapshot_freedom * at.n_snapshots,
        )

    def variance(self, root: Square) -> Float[Array, ""]:
        """The noise's, if `root` is the W with W M W^H = I."""
        return (self.rest + jnp.sum(abs2(matmul(root, self.z)))) / self.freedom

    def log_determinant(self, root: Square) -> Float[Array, ""]:
        """M's part in minus the log likelihood."""
        return -2 * self.per_column * jnp.sum(jnp.log(diagonal(root).real))


class _Point(NamedTuple):
    cost: Float[Array, ""]
    factor: Float[Array, ""]  # det(M)^(1/N), by which the cost exceeds the noise's energy
    gradient: Positions
    amplitudes: Inexact[Array, "J L"]  # shrunk
    shrinkage: Square  # I - M^-1


class GaussianAmplitudes(LeastSquares):
    """What the two likelihoods share."""

    is_plain: ClassVar[bool] = False

    @abc.abstractmethod
    def best_covariance(
        self, sample: _Sample, at: Factorization
    ) -> tuple[Square, Float[Array, ""]]:
        """The W with W M W^H = I for the best M, and a penalty on the log likelihood."""

    def _at(self, problem: Problem, at: Factorization) -> _Point:
        sample = _Sample.of(problem, at)
        root, penalty = self.best_covariance(sample, at)
        variance = sample.variance(root)
        precision = matmul(adjoint(root), root)
        shrinkage = jnp.eye(len(root), dtype=root.dtype) - precision
        left = matmul(precision, sample.z)  # what the shrunk amplitudes leave of Z
        x = matmul(at.r_inverse, sample.z - left)
        expected = sample.per_column * variance * matmul(shrinkage, adjoint(at.r_inverse))
        surprise = matmul(left, adjoint(x)) - expected
        within = jnp.sum((at.coupling.conj().T * at.per_tangent(surprise.T)).real, axis=1)
        pulls = jnp.sum(derivatives.scores(at, x), axis=1) + at.per_parameter(within)
        factor = jnp.exp((sample.log_determinant(root) + penalty) / sample.freedom)
        return _Point(
            cost=factor * variance * sample.freedom,
            factor=factor,
            gradient=-factor * pulls / at.n_snapshots,
            amplitudes=x,
            shrinkage=shrinkage,
        )

    def loss(self, problem: Problem, positions: Positions) -> Float[Array, ""]:
        return self._at(problem, problem.factorize(positions)).cost / (2 * problem.n_snapshots)

    def gradient(self, problem: Problem, positions: Positions) -> Positions:
        return self._at(problem, problem.factorize(positions)).gradient

    def quadratic(self, problem: Problem, positions: Positions, newton: bool) -> Quadratic:
        def gradient(positions: Positions) -> tuple[Positions, tuple[Factorization, _Point]]:
            at = problem.factorize(positions)
            here = self._at(problem, at)
            return here.gradient, (at, here)

        hessian, (at, here) = jax.jacfwd(gradient, has_aux=True)(positions)
        curvature = here.factor * derivatives.signal_term(at, here.amplitudes).real / at.n_snapshots
        return Quadratic(
            explained=here.factor * at.explained,
            gradient=here.gradient,
            curvature=if_definite((hessian + hessian.T) / 2, curvature) if newton else curvature,
            rounding=jnp.full_like(here.cost, 100 * epsilon(curvature)),
            cost=here.cost,
            widths=local_widths(problem, at),
        )

    def assess(self, problem: Problem, positions: Positions) -> Assessment:
        """A candidate is judged against the noise and the other spikes, R = I + A S A^H."""
        at = problem.factorize(positions)
        here = self._at(problem, at)
        rest = at.y - matmul(at.atom_rows.T, here.amplitudes)  # R^-1 Y
        taken = matmul(square_root(here.shrinkage).T, at.basis_rows)  # R^-1 = I - T T^H
        taken = problem.taken_rows(at).at[: len(taken)].set(taken)
        return Assessment(
            cost=here.cost,
            explained=here.factor * at.explained,
            contributions=here.factor * at.contributions,
            gains=here.factor * gains(problem, positions, rest.T, taken, problem.levels),
            signal_gram=at.signal_gram,
            widths=local_widths(problem, at),
        )

    def total(
        self, term: Callable[..., Any], problem: Problem, positions: Positions, at: Factorization
    ) -> Any:
        return term(problem, at, self._at(problem, at).amplitudes)


class Stochastic(GaussianAmplitudes):
    """Any covariance of the amplitudes. M is then that of Z itself, and the pull within is zero."""

    is_searched: ClassVar[bool] = False

    def best_covariance(
        self, sample: _Sample, at: Factorization
    ) -> tuple[Square, Float[Array, ""]]:
        variance = sample.rest / (sample.freedom - jnp.sum(sample.used) * sample.per_column)
        floor = 100 * epsilon(sample.z) * jax.lax.stop_gradient(at.explained)
        unit = sample.per_column * variance
        m = matmul(sample.z, adjoint(sample.z)) + jnp.diag(jnp.where(sample.used, floor, unit))
        return inverse_cholesky(m / unit), jnp.zeros_like(variance)


class Uncorrelated(GaussianAmplitudes):
    """Independent amplitudes: of one power, unless a likelihood-ratio test at 5% wants one each.

    The second case carries the test's threshold as a penalty. The lower of the two costs is then
    one function, whose minimum is the outcome of the test.
    """

    def best_covariance(
        self, sample: _Sample, at: Factorization
    ) -> tuple[Square, Float[Array, ""]]:
        r = at.scalars(inner(at.basis_rows, at.atom_rows))
        each = jnp.tile(jnp.eye(at.n_spikes, dtype=sample.rest.dtype), (1 + at.paired, 1))
        common = jnp.zeros_like(each).at[:, 0].set(1)
        roots = jax.vmap(lambda owners: _Powers(sample, r, owners).best_root())(
            jnp.stack([common, each])
        )
        penalties = jnp.array([0, 1]) * _threshold(jnp.sum(sample.used) / (1 + at.paired) - 1)
        costs = sample.freedom * jnp.log(jax.vmap(sample.variance)(roots))
        best = jnp.argmin(costs + jax.vmap(sample.log_determinant)(roots) + penalties)
        return roots[best], penalties[best]

    def information(self, problem: Problem, positions: Positions, at: Factorization) -> Matrix:
        """The observed information, since the powers tell of the locations too."""
        newton = self.quadratic(problem, positions, newton=True)
        return newton.curvature * at.n_snapshots * ratio(at.explained, newton.explained)


def _threshold(freedom: Float[Array, ""]) -> Float[Array, ""]:
    """Half the 95% point of chi-squared, by Wilson and Hilferty's approximation."""
    freedom = jnp.maximum(freedom, 1)
    spread = 2 / (9 * freedom)
    return freedom * (1 - spread + _Z_95 * jnp.sqrt(spread)) ** 3 / 2


class _Powers(NamedTuple):
    """M = I + R diag(owners @ powers) R^H, with the powers in units of the noise's variance."""

    sample: _Sample
    r: Square
    owners: Float[Array, "J K"]  # 1 where a column has that power

    def root(self, powers: Float[Array, " K"]) -> Square:
        of_columns = matmul(self.owners, powers[:, None])
        return inverse_cholesky(jnp.eye(len(self.r)) + matmul(self.r, of_columns * adjoint(self.r)))

    def local_model(
        self, powers: Float[Array, " K"]
    ) -> tuple[Float[Array, " K"], Float[Array, "K K"]]:
        """The gradient of minus the log likelihood, and Fisher's matrix."""
        sample, root = self.sample, self.root(powers)
        atoms = matmul(root, self.r).T
        gram = inner(atoms, atoms)
        expected = sample.per_column * diagonal(gram).real
        observed = jnp.sum(abs2(matmul(atoms.conj(), matmul(root, sample.z))), axis=1)
        gradient = expected - observed / sample.variance(root)
        fisher = sample.per_column * abs2(gram) - jnp.outer(expected, expected) / sample.freedom
        gather = self.owners.T
        return matmul(gather, gradient[:, None])[:, 0], matmul(gather, matmul(fisher, gather.T))

    def best_root(self) -> Square:
        powers = jax.lax.stop_gradient(self)._scoring()
        return self.root(stationary(lambda p: self.local_model(p)[0], powers, powers > 0))

    def _scoring(self) -> Float[Array, " K"]:
        """Fisher's scoring, which holds a power at zero while it would go below."""

        def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            powers, _, count = state
            gradient, fisher = self.local_model(powers)
            free = (powers > 0) | (gradient < 0)
            move = solve(jnp.where(free[:, None] & free[None], fisher, 0), gradient)
            return jnp.maximum(powers - move, 0), jnp.sum(move * gradient), count + 1

        def unfinished(state: tuple[Array, Array, Array]) -> Bool[Array, ""]:
            return (state[1] > 1e6 * epsilon(self.r) ** 2) & (state[2] < _MOST_SCORING_STEPS)

        sample = self.sample
        snr = jnp.sum(abs2(sample.z)) / sample.rest * sample.freedom / sample.per_column
        start = jnp.full(self.owners.shape[1], ratio(snr, jnp.sum(abs2(self.r))))
        return while_loop(
            unfinished, step, (start, jnp.full((), jnp.inf, start.dtype), jnp.int32(0))
        )[0]
