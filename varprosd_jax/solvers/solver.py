"""What a solver is: the base of the built-in ones, and of a user's own."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..model import checks
from ..objective import Problem
from .anchor import distance_left


class Step(NamedTuple):
    """What a solver reports after it has looked at one point."""

    current: Float[Array, " K"]  # the iterate that it stands on
    proposal: Float[Array, " K"]  # the point to look at next
    answer: Float[Array, " K"]  # its best guess of the minimiser
    remaining: Float[Array, ""]  # how far that guess may be off
    state: Any


Shortcut = Callable[[Float[Array, " K"], Any], tuple[Step, Float[Array, ""]]]
"""A faster `Solver.step` for one problem. It also returns the error that rounding may cause."""


class Objective(eqx.Module):
    """The loss of one data set and its closed forms, in the model's units.

    In general `locations` holds K values of each coordinate, then K of each extra, and then the
    shared parameters.
    """

    problem: Problem

    @property
    def width(self) -> Float[Array, ""]:
        """One pulse width: how far a spike must move for its atom to change by its own size."""
        return self.problem.width * self.problem.scales[0]

    def loss(self, locations: Float[Array, " K"]) -> Float[Array, ""]:
        return self._at(self.problem.likelihood.loss, locations)

    def gradient(self, locations: Float[Array, " K"]) -> Float[Array, " K"]:
        return self._at(self.problem.likelihood.gradient, locations) / self.problem.units(locations)

    def hessian(self, locations: Float[Array, " K"]) -> Float[Array, "K K"]:
        return self._in_units(self._at(self.problem.likelihood.hessian, locations), locations)

    def gauss_newton(self, locations: Float[Array, " K"]) -> Float[Array, "K K"]:
        """The semidefinite part of the Hessian."""
        model = self._at(self.problem.likelihood.quadratic, locations, newton=False)
        return self._in_units(model.curvature, locations)

    def _at(self, form: Callable, locations: Float[Array, " K"], **options: Any) -> Any:
        return form(self.problem, self.problem.to_positions(locations), **options)

    def _in_units(
        self, matrix: Float[Array, "K K"], locations: Float[Array, " K"]
    ) -> Float[Array, "K K"]:
        units = self.problem.units(locations)
        return matrix / units[:, None] / units[None]


class Solver(eqx.Module):
    """A rule for stepping downhill. Your own needs `update`, and `start` if it keeps a state.

    Both are written with `jax.numpy`. Their `objective` has `loss`, `gradient`, `hessian` and
    `gauss_newton`, each a function of the locations, and the pulse's `width`. The loop, its budget
    and the status are the library's.

    A run stops once the minimiser is within `tolerance`, measured in pulse widths: the distance
    over which an atom changes by its own size. A tolerance finer than the precision allows is
    raised.

    Attributes:
        max_steps: The most steps that a run may take.
        tolerance: The distance from the minimiser at which it stops, in pulse widths.
    """

    stops_at_a_merger: ClassVar[bool] = True
    max_steps: int = eqx.field(default=100, kw_only=True, static=True)
    tolerance: float = eqx.field(default=1e-8, kw_only=True, static=True)

    def __check_init__(self) -> None:
        checks.count("max_steps", self.max_steps, minimum=0)
        if not self.tolerance >= 0:
            raise ValueError(f"tolerance must be positive or zero, got {self.tolerance}")
        if type(self).update is Solver.update and type(self).step is Solver.step:
            raise ValueError(
                f"the solver {type(self).__name__} needs a method "
                "update(self, objective, locations, state) that returns (locations, state)"
            )

    def start(self, objective: Objective, locations: Float[Array, " K"]) -> Any:
        """The state before the first update: any pytree of arrays."""
        return None

    def update(
        self, objective: Objective, locations: Float[Array, " K"], state: Any
    ) -> tuple[Float[Array, " K"], Any]:
        """The next locations, and the next state."""
        raise NotImplementedError(f"{type(self).__name__} steps only inside estimate")

    # The driver's side, without units. The built-in solvers replace these.

    def init(self, problem: Problem, positions: Float[Array, " K"]) -> Any:
        """The state before the first step."""
        return self.start(Objective(problem), problem.to_locations(positions))

    def step(self, problem: Problem, positions: Float[Array, " K"], state: Any) -> Step:
        """Look at `positions` and say where to go."""
        result = self.update(Objective(problem), problem.to_locations(positions), state)
        paired = isinstance(result, tuple) and len(result) == 2
        if not paired or jnp.shape(result[0]) != positions.shape:
            raise ValueError(
                f"{type(self).__name__}.update must return (locations, state) with locations of "
                f"shape {positions.shape}, got {result!r:.80}"
            )
        remaining = distance_left(problem, positions)
        return Step(positions, problem.to_positions(result[0]), positions, remaining, result[1])

    def shortcut(self, problem: Problem, n_spikes: int) -> Shortcut | None:
        """The solver's shortcut for this problem, if it has one."""
        return None
