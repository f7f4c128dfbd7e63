"""Gradient descent, Gauss-Newton, Levenberg-Marquardt and Newton, on the closed forms.

Each keeps the best point so far as an anchor and proposes a step from it. A proposal that raises
the loss is dropped, and the next one is more cautious. So every step costs one factorisation, and
no trial of a batch waits inside another's line search.
"""

import abc
from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from ..linalg import select, solve
from ..model import checks
from ..objective import Problem, Quadratic
from ..objective.likelihood import if_definite
from .anchor import Anchor, anchor_at
from .solver import Shortcut, Solver, Step


class Descent(Solver):
    """What the built-in solvers share. Each has its own way to `propose` a step."""

    uses_hessian: ClassVar[bool] = False  # wherever it is definite; or else the Gramian

    def accepts(self, new: Anchor, old: Anchor) -> Bool[Array, ""]:
        """Whether the loss fell, giving rounding the benefit of the doubt."""
        doubt = 4 * (old.model.rounding + new.model.rounding)
        return new.model.cost <= old.model.cost + doubt * old.model.explained

    @abc.abstractmethod
    def propose(
        self, problem: Problem, anchor: Anchor, accepted: Bool[Array, ""], caution: Float[Array, ""]
    ) -> tuple[Float[Array, " K"], Float[Array, ""]]:
        """The move from the anchor, and the solver's one number of memory, which starts at 0."""

    def init(self, problem: Problem, positions: Float[Array, " K"]) -> tuple[Anchor, Array]:
        zero, zeros = jnp.zeros((), positions.dtype), jnp.zeros_like(positions)
        nothing = Quadratic(
            explained=zero,
            gradient=zeros,
            curvature=jnp.diag(zeros),
            rounding=zero,
            cost=zero + jnp.inf,
            widths=None if problem.shift_invariant else zeros,
        )
        return Anchor(positions, nothing, full_step=zeros, distance=zero, softness=zeros), zero

    def step(
        self, problem: Problem, positions: Float[Array, " K"], state: tuple[Anchor, Array]
    ) -> Step:
        model = problem.likelihood.quadratic(problem, positions, self.uses_hessian)
        return self._respond(problem, anchor_at(problem, positions, model), *state)

    def shortcut(self, problem: Problem, n_spikes: int) -> Shortcut | None:
        if (fast := problem.fast_model(n_spikes)) is None:
            return None

        def step(
            positions: Float[Array, " K"], state: tuple[Anchor, Array]
        ) -> tuple[Step, Float[Array, ""]]:
            if self.uses_hessian:
                model, hessian = fast.with_hessian(positions)
                model = model._replace(curvature=if_definite(hessian, model.curvature))
            else:
                model = fast.quadratic(positions)
            new = anchor_at(problem, positions, model)
            return self._respond(problem, new, *state), _step_error(problem, new)

        return step

    def _respond(
        self, problem: Problem, new: Anchor, old: Anchor, caution: Float[Array, ""]
    ) -> Step:
        accepted = self.accepts(new, old)
        anchor = select(accepted, new, old)
        move, caution = self.propose(problem, anchor, accepted, caution)
        # The next step should shrink the distance as the last one did, though not by over 100.
        shrinking = anchor.distance < old.distance
        rate = jnp.where(shrinking, jnp.maximum(anchor.distance / old.distance, 0.01), 1)
        # A step to where a user's family is not finite is dropped like any other bad one.
        usable = jnp.isfinite(new.model.cost) | (~accepted & jnp.isfinite(old.model.cost))
        remaining = jnp.where(usable, rate * anchor.distance, jnp.nan)
        proposal = anchor.positions + move
        answer = jnp.where(jnp.abs(move).max() < 0.01 * problem.width, proposal, anchor.positions)
        return Step(anchor.positions, proposal, answer, remaining, (anchor, caution))


def _step_error(problem: Problem, anchor: Anchor) -> Float[Array, ""]:
    """How far rounding in the normal equations may have moved the model's minimiser."""
    model, softness = anchor.model, anchor.softness
    slope_error = model.rounding * model.explained / (problem.n_snapshots * problem.width)
    return slope_error * jnp.sum(jnp.where(softness > 0, softness, jnp.inf))


def _shortened(move: Float[Array, " K"], problem: Problem, anchor: Anchor) -> Float[Array, " K"]:
    """The move cut to two pulse widths, beyond which no local model holds."""
    widths = problem.width
    if anchor.model.widths is not None:  # a broad atom, such as a fast decay, may go further
        widths = jnp.maximum(widths, jnp.minimum(anchor.model.widths, 0.1))
    return move / jnp.maximum(jnp.max(jnp.abs(move) / (2 * widths)), 1)


class GradientDescent(Descent):
    """The paper's gradient descent with a constant step.

    A given `step_size` multiplies `gradient(model, locations, y)` and is never changed. The default
    is one over a bound on the Gauss-Newton curvature at the start, which needs no ground truth, and
    is halved should the loss ever rise.

    Attributes:
        step_size: The constant step, or None for the default.
        max_steps: The most steps that a run may take.
        tolerance: The distance from the minimiser at which it stops, in pulse widths.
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
    """Gauss-Newton on the exact Jacobian Gramian, halving any step that raises the loss.

    Attributes:
        max_steps: The most steps that a run may take.
        tolerance: The distance from the minimiser at which it stops, in pulse widths.
    """

    def propose(
        self, problem: Problem, anchor: Anchor, accepted: Bool[Array, ""], caution: Float[Array, ""]
    ) -> tuple[Float[Array, " K"], Float[Array, ""]]:
        divisor = jnp.where(accepted, jnp.maximum(caution / 2, 1), 2 * caution)
        return _shortened(anchor.full_step, problem, anchor) / divisor, divisor


class LevenbergMarquardt(Descent):
    """Gauss-Newton with a damping that grows when a step fails and fades when one succeeds.

    Attributes:
        max_steps: The most steps that a run may take.
        tolerance: The distance from the minimiser at which it stops, in pulse widths.
    """

    def propose(
        self, problem: Problem, anchor: Anchor, accepted: Bool[Array, ""], caution: Float[Array, ""]
    ) -> tuple[Float[Array, " K"], Float[Array, ""]]:
        damping = jnp.where(accepted, caution / 3, jnp.maximum(8 * caution, 0.1))
        # Damping by each spike's own curvature treats weak and strong spikes alike.
        damped = anchor.model.curvature * (1 + damping * jnp.eye(len(anchor.model.gradient)))
        return _shortened(-solve(damped, anchor.model.gradient), problem, anchor), damping


class Newton(LevenbergMarquardt):
    """Damped Newton steps on the closed-form Hessian, or on the Gramian where that is indefinite.

    Unlike Gauss-Newton it converges quadratically however large the residual is.

    Attributes:
        max_steps: The most steps that a run may take.
        tolerance: The distance from the minimiser at which it stops, in pulse widths.
    """

    uses_hessian: ClassVar[bool] = True
