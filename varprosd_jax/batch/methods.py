"""What a Monte Carlo trial does with its data. The library's estimator and a user's enter alike."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ..estimators.options import given_start, make_plan
from ..families.fourier import require_paper_model
from ..linalg import abs2
from ..model import BaseModel, Simulation, checks
from ..results import Fit
from ..solvers import GradientDescent, Solver
from ..stages.locating import Given
from ..stages.plan import Plan
from .own import Estimator, Own


class Method(eqx.Module):
    """An estimator, a plan of the library's, or the first as the start of the second."""

    estimator: Own | None
    plan: Plan | None
    given: Float[Array, "K *D"] | None  # without it or an estimator, a given start is the truth
    paper_step: Float[Array, ""] | None  # times L

    def plan_for(self, model: BaseModel, truth: Simulation) -> Any:
        if self.paper_step is None:
            return self.plan
        step = self.paper_step * _paper_step(model, truth.amplitudes)
        return eqx.tree_at(lambda plan: plan.solver.step_size, self.plan, step)

    def start(self, model: BaseModel, truth: Simulation) -> Given:
        """`model` has the true values of any shared parameters."""
        if self.estimator is not None:
            result = self.estimator(model, truth.y, len(truth.locations))
            return result.locations if isinstance(result, Fit) else result
        if self.plan is not None and self.plan.init == "given" and self.given is None:
            return model.all_values(model.parameters(truth.locations, truth.extras))
        return self.given


def make_method(
    model: BaseModel,
    n_snapshots: int,
    n_spikes: int | str,
    *,
    estimator: Estimator | None = None,
    init: Any = "global",
    solver: Solver | None = None,
    paper_step: float | None = None,
    **options: Any,
) -> Method:
    """The checked options of `monte_carlo`. Of `estimate`'s, those that are None are left out."""
    options = {name: value for name, value in options.items() if value is not None}
    word = init if isinstance(init, str) else None
    if isinstance(n_spikes, str) and (estimator is not None or word != "global"):
        raise ValueError("n_spikes='auto' takes neither an estimator nor an init")
    if estimator is not None:
        if not callable(estimator):
            raise ValueError(
                f"estimator must be a function f(model, y, n_spikes): {estimator!r:.60}"
            )
        if word != "global":
            raise ValueError("give estimator or init, not both: a solver starts from the estimator")
        if solver is None and paper_step is None:
            if options:
                raise ValueError(f"{', '.join(options)} would have no effect on your own estimator")
            return Method(Own(estimator), None, None, None)
    step = None if paper_step is None else checks.positive("paper_step", paper_step) * n_snapshots
    if step is not None:
        require_paper_model(model, "paper_step")
        if not isinstance(solver, GradientDescent) or solver.step_size is not None:
            raise ValueError("paper_step needs solver=GradientDescent(), without a step_size")
        solver = GradientDescent(1.0, max_steps=solver.max_steps, tolerance=solver.tolerance)
    per_trial = estimator is not None or word == "truth"
    if per_trial:
        init = np.zeros(int(n_spikes))  # which only says that a start will be given
    plan = make_plan(model, n_snapshots, n_spikes, init=init, solver=solver, **options)
    given = None if per_trial else given_start(model, init, plan.n_spikes)
    return Method(None if estimator is None else Own(estimator), plan, given, step)


def _paper_step(model: Any, amplitudes: Inexact[Array, "K L"]) -> Float[Array, ""]:
    """`theory.paper_step_size` over L, in a form that padding leaves as it is.

    E_g' T is summed over the samples, whose frequencies count from zero as the paper's do.
    """
    slopes = 2 * jnp.pi * model.grid.frequencies * model.spectrum
    rows = jnp.sum(abs2(amplitudes), axis=1)
    return 2 / (jnp.sum(abs2(model.whiten(slopes[:, None]))) * (rows.min() / 3 + rows.max()))
