"""Gradient descent, Gauss-Newton, Levenberg-Marquardt and Newton, on the closed forms.

Each keeps the best point so far as an anchor and proposes a step from it. A proposal that raises
the loss is dropped, and the next one is more cautious. So every step costs one factorisation, and
no trial of a batch waits inside another's line search.
"""

import abc

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from ..linalg import diagonal, inverse_cholesky, solve
from ..model import checks
from ..objective import Factorization, FourierProblem, Problem, derivatives
from ..objective.moments import Moments, Quadratic
from .anchor import Anchor, anchor_at, quadratic
from .solver import Shortcut, Solver, Step


class Descent(Solver):
    """What the built-in solvers share. Each has its own way to `propose` a step."""

    def curvature(self, at: Factorization) -> Float[Array, "K K"]:
        return derivatives.gauss_newton_matrix(at)

    def fast_model(self, moments: Moments, positions: Float[Array, " K"]) -> Quadratic:
        """The same curvature from the fast kernel, with the rest of the local model."""
        return moments.quadratic(positions)

    def accepts(self, new: Anchor, old: Anchor) -> Bool[Array, ""]:
        """Whether the loss fell, giving rounding the benefit of the doubt."""
        doubt = 4 * (old.model.rounding + new.model.rounding)
        return new.model.explained >= old.model.explained * (1 - doubt)

    @abc.abstractmethod
    def propose(
        self, problem: Problem, anchor: Anchor, accepted: Bool[Array, ""], caution: Float[Array, ""]
    ) -> tuple[Float[Array, " K"], Float[Array, ""]]:
        """The move from the anchor, and the solver's one number of memory, which starts at 0."""

    def init(self, problem: Problem, positions: Float[Array, " K"]) -> tuple[Anchor, Array]:
        zero, zeros = jnp.zeros((), positions.dtype), jnp.zeros_like(positions)
        return Anchor(
            positions, Quadratic(zero, zeros, jnp.diag(zeros), zero), zeros, zero, zeros
        ), zero

    def step(
        self, problem: Problem, positions: Float[Array, " K"], state: tuple[Anchor, Array]
    ) -> Step:
        at = problem.factorize(positions)
        new = anchor_at(problem, positions, quadratic(at, self.curvature(at)))
        return self._respond(problem, new, *state)

    def shortcut(self, problem: Problem) -> Shortcut | None:
        if not isinstance(problem, FourierProblem) or problem.active is not None:
            return None
        if problem.real or not problem.periodic:
            return None
        moments = Moments(problem)

        def step(
            positions: Float[Array, " K"], state: tuple[Anchor, Array]
        ) -> tuple[Step, Float[Array, ""]]:
            new = anchor_at(problem, positions, self.fast_model(moments, positions))
            return self._respond(problem, new, *state), _step_error(problem, new)

        return step

    def _respond(
        self, problem: Problem, new: Anchor, old: Anchor, caution: Float[Array, ""]
    ) -> Step:
        accepted = self.accepts(new, old)
        anchor = jax.tree.map(lambda a, b: jnp.where(accepted, a, b), new, old)
        move, caution = self.propose(problem, anchor, accepted, caution)
        # The next step should shrink the distance as the last one did, though not by over 100.
        shrinking = anchor.distance < old.distance
        rate = jnp.where(shrinking, jnp.maximum(anchor.distance / old.distance, 0.01), 1)
        # A step to where a user's family is not finite is dropped like any other bad one.
        usable = jnp.isfinite(new.model.explained) | (~accepted & (old.model.explained > 0))
        remaining = jnp.where(usable, rate * anchor.distance, jnp.nan)
        proposal = anchor.positions + move
        answer = jnp.where(jnp.abs(move).max() < 0.01 * problem.width, proposal, anchor.positions)
        return Step(anchor.positions, proposal, answer, remaining, (anchor, caution))


def _step_error(problem: Problem, anchor: Anchor) -> Float[Array, ""]:
    """How far rounding in the normal equations may have moved the model's minimiser."""
    model, softness = anchor.model, anchor.softness
    slope_error = model.rounding * model.explained / (problem.n_snapshots * problem.width)
    return slope_error * jnp.sum(jnp.where(softness > 0, softness, jnp.inf))


def _shortened(move: Float[Array, " K"], problem: Problem) -> Float[Array, " K"]:
    """The move cut to two pulse widths, beyond which no local model holds."""
    return move / jnp.maximum(jnp.abs(move).max() / (2 * problem.width), 1)


class GradientDescent(Descent):
    """The paper's gradient descent with a constant step.

    A given `step_size` multiplies `gradient(model, locations, y)` and is never changed. The default
    is one over a bound on the Gauss-Newton curvature at the start, which needs no ground truth, and
    is halved should the loss ever rise.
    """

    step_size: Float[Array, ""] | None
    max_steps: int = eqx.field(static=True)

    def __init__(
        self, step_size: ArrayLike | None = None, *, max_steps: int = 5000, tolerance: float = 1e-8
    ):
        self.step_size = None if step_size is None else checks.positive("step_size", step_size)
        self.max_steps, self.tolerance = max_steps, tolerance

    def accepts(self, new: Anchor, old: Anchor) -> Bool[Array, ""]:
        return super().accepts(new, old) | (self.step_size is not None)

    def propose(
        self, problem: Problem, anchor: Anchor, accepted: Bool[Array, ""], caution: Float[Array, ""]
    ) -> tuple[Float[Array, " K"], Float[Array, ""]]:
        if self.step_size is not None:
            units = problem.units(anchor.positions)
            return -self.step_size / units**2 * anchor.model.gradient, caution
        gershgorin = jnp.abs(anchor.model.curvature).sum(axis=1).max()
        bound = jnp.where(caution == 0, gershgorin, jnp.where(accepted, caution, 2 * caution))
        return -anchor.model.gradient / jnp.where(bound > 0, bound, 1), bound


class GaussNewton(Descent):
    """Gauss-Newton on the exact Jacobian Gramian, halving any step that raises the loss."""

    def propose(
        self, problem: Problem, anchor: Anchor, accepted: Bool[Array, ""], caution: Float[Array, ""]
    ) -> tuple[Float[Array, " K"], Float[Array, ""]]:
        divisor = jnp.where(accepted, jnp.maximum(caution / 2, 1), 2 * caution)
        return _shortened(anchor.full_step, problem) / divisor, divisor


class LevenbergMarquardt(Descent):
    """Gauss-Newton with a damping that grows when a step fails and fades when one succeeds."""

    def propose(
        self, problem: Problem, anchor: Anchor, accepted: Bool[Array, ""], caution: Float[Array, ""]
    ) -> tuple[Float[Array, " K"], Float[Array, ""]]:
        damping = jnp.where(accepted, caution / 3, jnp.maximum(8 * caution, 0.1))
        # Damping by each spike's own curvature treats weak and strong spikes alike.
        damped = anchor.model.curvature * (1 + damping * jnp.eye(len(anchor.model.gradient)))
        return _shortened(-solve(damped, anchor.model.gradient), problem), damping


class Newton(LevenbergMarquardt):
    """Damped Newton steps on the closed-form Hessian, or on the Gramian where that is indefinite.

    Unlike Gauss-Newton it converges quadratically however large the residual is.
    """

    def curvature(self, at: Factorization) -> Float[Array, "K K"]:
        return _if_definite(derivatives.hessian(at), super().curvature(at))

    def fast_model(self, moments: Moments, positions: Float[Array, " K"]) -> Quadratic:
        model, hessian = moments.with_hessian(positions)
        return model._replace(curvature=_if_definite(hessian, model.curvature))


def _if_definite(hessian: Float[Array, "K K"], gramian: Float[Array, "K K"]) -> Float[Array, "K K"]:
    definite = (diagonal(inverse_cholesky(hessian)) > 0) | (diagonal(hessian) == 0)
    return jnp.where(jnp.all(definite), hessian, gramian)
