"""The paper's two solvers as one, so that a sweep over them compiles one program."""

import jax
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from ..objective import Problem
from .anchor import Anchor
from .descent import Descent, GaussNewton, GradientDescent


class Switch(Descent):
    """Gradient descent with or without a given step, or Gauss-Newton. All its fields are arrays."""

    choice: Int[np.ndarray, ""]
    step_size: Float[np.ndarray, ""]
    max_steps: Int[np.ndarray, ""]  # type: ignore[assignment]
    tolerance: Float[np.ndarray, ""]  # type: ignore[assignment]

    def __init__(self, solver: GradientDescent | GaussNewton):
        step = getattr(solver, "step_size", None)
        self.choice = np.array(2 if isinstance(solver, GaussNewton) else step is None, np.int32)
        self.step_size = np.array(1 if step is None else step, float)
        self.max_steps = np.array(min(solver.max_steps, 2**31 - 2), np.int32)
        self.tolerance = np.array(solver.tolerance, float)

    @property
    def _options(self) -> tuple[Descent, ...]:
        return GradientDescent(self.step_size), GradientDescent(), GaussNewton()

    def accepts(self, new: Anchor, old: Anchor) -> Bool[Array, ""]:
        return jax.lax.select_n(self.choice, *(own.accepts(new, old) for own in self._options))

    def propose(
        self, problem: Problem, anchor: Anchor, accepted: Bool[Array, ""], caution: Float[Array, ""]
    ) -> tuple[Float[Array, " K"], Float[Array, ""]]:
        each = [own.propose(problem, anchor, accepted, caution) for own in self._options]
        return jax.tree.map(lambda *values: jax.lax.select_n(self.choice, *values), *each)
