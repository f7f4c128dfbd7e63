"""What a Monte Carlo trial does with its data. The library's estimator and a user's enter alike."""

import functools
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Inexact, Int

from .. import baselines
from ..estimators import Fit, esprit
from ..estimators.options import given_start, make_plan
from ..estimators.pipeline import Plan, draft_fit
from ..estimators.subspace_starts import START_TOLERANCE, esprit_positions
from ..estimators.trust.review import Needs, review
from ..linalg import abs2
from ..model import BaseModel, Simulation, checks
from ..objective import Problem, loss
from ..objective.data import Data, Padded, require_paper_model
from ..solvers import GradientDescent, Solver, Status
from .own import Estimator, Own, blame


class Found(NamedTuple):
    """The part of a `Fit` that is scored."""

    locations: Float[Array, " K"]
    std_errors: Float[Array, " K"]
    loss: Float[Array, ""]
    steps: Int[Array, ""]
    status: Int[Array, ""]


class Method(eqx.Module):
    """An estimator, a plan of the library's, or the first as the start of the second."""

    estimator: Own | None
    plan: Plan | None
    start: Float[Array, " K"] | None  # without it or an estimator, a given start is the truth
    paper_step: Float[Array, ""] | None  # times L
    from_esprit: Bool[np.ndarray, ""] | None = None  # or from the truth, in the same program

    def __call__(self, model: BaseModel, truth: Simulation, n_snapshots: Array | None) -> Found:
        """`n_snapshots` is the true L of padded data."""
        plan, start = self.plan, self.start
        if self.estimator is not None:
            found = _run_estimator(self.estimator, model, truth.y, len(truth.locations))
            if plan is None:
                return found
            start = found.locations
        assert plan is not None
        if plan.init == "given" and start is None:
            start = jnp.concatenate(list(model.parameters(truth.locations, truth.extras)))
        y = truth.y if n_snapshots is None else Padded(truth.y, n_snapshots)
        if self.from_esprit is not None:
            start = jnp.where(self.from_esprit, _esprit_start(model, y, plan), truth.locations)
        if self.paper_step is not None:
            step = self.paper_step * _paper_step(model, truth.amplitudes)
            plan = eqx.tree_at(lambda own: own.solver.step_size, plan, step)
        with blame("solver", plan.solver):
            draft = draft_fit(model, y, start, plan)
        # Causes and rivals are not scored, and are slow to trace.
        return _scored_part(
            review(draft._replace(needs=Needs(draft.needs.robust, False, False)), 0)
        )


def make_method(
    model: BaseModel,
    n_snapshots: int,
    n_spikes: int | str,
    sharing: bool,
    *,
    estimator: Estimator | None = None,
    init: Any = "global",
    solver: Solver | None = None,
    paper_step: float | None = None,
    **options: Any,
) -> Method:
    """The checked options of `monte_carlo`. Of `estimate`'s, those that are None are left out.

    With `sharing`, the paper's two starts share a program, as nearly all its figures compare them.
    """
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
    either = sharing and word in ("truth", "modified_esprit") and "smoothing" not in options
    either = either and n_snapshots >= int(n_spikes)
    per_trial = estimator is not None or word == "truth" or either
    init = np.zeros(int(n_spikes)) if per_trial else init
    plan = make_plan(model, n_snapshots, n_spikes, init=init, solver=solver, **options)
    start = None if per_trial else given_start(init, plan.n_spikes)
    own = None if estimator is None else Own(estimator)
    return Method(own, plan, start, step, np.array(word != "truth") if either else None)


@functools.cache  # A function's identity is the key to its program.
def named_estimator(name: str) -> Estimator:
    """Such as "modified_esprit" or "music"; "music_fb" averages forwards and backwards."""
    if name.endswith("_esprit"):
        return functools.partial(esprit, variant=name.removesuffix("_esprit"))
    function = getattr(baselines, name.removesuffix("_fb"))
    return functools.partial(function, forward_backward=True) if name.endswith("_fb") else function


def _esprit_start(model: BaseModel, y: Data, plan: Plan) -> Float[Array, " K"]:
    problem: Any = Problem.of(model, y).compressed()
    return problem.to_locations(
        esprit_positions(problem, plan.n_spikes, "modified", 1, START_TOLERANCE)
    )


def _paper_step(model: Any, amplitudes: Inexact[Array, "K L"]) -> Float[Array, ""]:
    """`theory.paper_step_size` over L, in a form that padding leaves as it is.

    E_g' T is summed over the samples, whose frequencies count from zero as the paper's do.
    """
    slopes = 2 * jnp.pi * model.grid.frequencies * model.spectrum
    rows = jnp.sum(abs2(amplitudes), axis=1)
    return 2 / (jnp.sum(abs2(model.whiten(slopes[:, None]))) * (rows.min() / 3 + rows.max()))


def _scored_part(fit: Fit) -> Found:
    return Found(fit.locations, fit.std_errors, fit.loss, fit.steps, fit.status)


def _run_estimator(estimator: Own, model: BaseModel, y: Array, n_spikes: int) -> Found:
    result = estimator(model, y, n_spikes)
    if isinstance(result, Fit):
        return _scored_part(result)
    status = jnp.where(jnp.isfinite(result).all(), Status.CONVERGED, Status.NON_FINITE)
    unknown = jnp.full(n_spikes, jnp.nan)
    misfit = jnp.full((), jnp.nan) if model.extras else loss(model, result, y)
    return Found(result, unknown, misfit, jnp.int32(0), jnp.int32(status))
