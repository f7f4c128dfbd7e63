"""The joint descent of `calibrate`, on spikes that share the unknowns of a PSF."""

import dataclasses
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..families.calibrated import Calibrated
from ..linalg import epsilon
from ..model import BaseModel
from ..model.data import Data
from ..objective import Problem
from ..objective.problem import Positions
from ..results import Fit
from ..solvers import Solution, Solver, minimize
from ..solvers.optax_solver import optax_update
from ..solvers.solver import Step
from .locating import as_found
from .plan import Plan
from .summary import summarize


class JointDescent(Solver):
    """An Optax optimiser that stops by its gradient, whose cost does not grow with the unknowns."""

    stops_at_a_merger: ClassVar[bool] = False  # A pulse that is too wide merges them at first.
    optimizer: Any = eqx.field(static=True)  # None for L-BFGS

    @property
    def _optimizer(self) -> Any:
        import optax  # half a second that commands should not pay

        return self.optimizer or optax.lbfgs()

    def init(self, problem: Problem, positions: Positions) -> Any:
        return self._optimizer.init(positions / problem.width)

    def step(self, problem: Problem, positions: Positions, state: Any) -> Step:
        def value(x: Positions) -> Float[Array, ""]:
            return (
                problem.likelihood.loss(problem, x * problem.width)
                * problem.n_snapshots
                / problem.energy
            )

        x = positions / problem.width
        here, gradient = jax.value_and_grad(value)(x)
        update, state = optax_update(
            self._optimizer, gradient, state, x, value=here, value_fn=value
        )
        slope = jnp.linalg.norm(gradient)
        remaining = jnp.where(slope <= epsilon(x) ** 0.5, 0, slope * problem.width)
        return Step(positions, positions + update * problem.width, positions, remaining, state)


def improve(
    model: BaseModel, y: Data, fit: Fit, solver: JointDescent
) -> tuple[BaseModel, Solution]:
    """The model with its PSFs refined together with the spikes of a fit."""
    family = Calibrated.of(model)
    problem, start = _at_fit(family, y, fit)
    solution = minimize(problem, start, solver)
    return family.changed(problem.shared_part(problem.to_locations(solution.positions))), solution


def with_joint_errors(model: BaseModel, y: Data, fit: Fit, plan: Plan) -> Fit:
    """The fit with error bars that count the PSFs as unknown."""
    family = Calibrated.of(model)
    _, positions = _at_fit(family, y, fit)
    found = as_found(Solution(positions, fit.steps, fit.status, None))._replace(active=fit.active)
    joint = summarize(family, y, found, dataclasses.replace(plan, grid=())).fit
    return dataclasses.replace(
        fit, covariance=joint.covariance, extra_errors=joint.extra_errors, floating=joint.floating
    )


def _at_fit(family: Calibrated, y: Data, fit: Fit) -> tuple[Problem, Positions]:
    problem = family.problem(y).only(fit.active)
    positions = problem.to_positions(
        jnp.append(family.parameters(fit.locations, fit.extras), family.shared_values)
    )
    return problem, jnp.where(jnp.isnan(positions), problem.blank(len(fit.locations)), positions)
