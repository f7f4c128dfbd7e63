"""Any Optax optimiser as a solver."""

from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..objective import Problem
from .anchor import distance_left
from .solver import Solver, Step

if TYPE_CHECKING:
    import optax


class OptaxSolver(Solver):
    """Steps by an Optax optimiser, such as `optax.lbfgs()` or `optax.adam(0.01)`.

    The optimiser sees locations in pulse widths and the loss as a share of the data's energy, so
    its curvature is at most about 1 and a learning rate means the same in any units.

    Attributes:
        optimizer: Any Optax gradient transformation.
        max_steps: The most steps that a run may take.
        tolerance: The distance from the minimiser at which it stops, in pulse widths.
    """

    optimizer: "optax.GradientTransformation" = eqx.field(static=True)
    max_steps: int = eqx.field(default=1000, kw_only=True, static=True)

    def __check_init__(self) -> None:
        if not (hasattr(self.optimizer, "init") and hasattr(self.optimizer, "update")):
            raise ValueError("optimizer must be an Optax optimiser, such as optax.adam(0.01)")

    def init(self, problem: Problem, positions: Float[Array, " K"]) -> Any:
        return self.optimizer.init(positions / problem.width)

    def step(self, problem: Problem, positions: Float[Array, " K"], state: Any) -> Step:
        scale = problem.n_snapshots / jnp.where(problem.energy > 0, problem.energy, 1)

        def value_and_slopes(x: Float[Array, " K"]) -> tuple[Array, Array]:
            place = problem.clip(x * problem.width)
            slopes = problem.likelihood.gradient(problem, place)
            slopes, _ = problem.restrained(place, slopes, jnp.diag(slopes))
            return scale * problem.likelihood.loss(problem, place), scale * problem.width * slopes

        @jax.custom_jvp
        def value(x: Float[Array, " K"]) -> Float[Array, ""]:
            return value_and_slopes(x)[0]

        @value.defjvp
        def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
            here, slopes = value_and_slopes(primals[0])
            return here, jnp.sum(slopes * tangents[0])

        x = positions / problem.width
        here, gradient = value_and_slopes(x)
        update, state = optax_update(self.optimizer, gradient, state, x, value=here, value_fn=value)
        proposal = positions + update * problem.width
        return Step(positions, proposal, positions, distance_left(problem, positions), state)


def optax_update(
    optimizer: "optax.GradientTransformation", gradient: Any, state: Any, x: Any, **extras: Any
) -> tuple[Any, Any]:
    """One update, passing what a line search needs to the optimisers that have one."""
    import optax  # half a second that commands should not pay

    update = optax.with_extra_args_support(optimizer).update
    return update(gradient, state, x, grad=gradient, **extras)
