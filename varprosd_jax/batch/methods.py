"""What a Monte Carlo trial does with its data. The library's estimator and a user's enter alike."""

import dataclasses
import functools
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Inexact, Int

from .. import baselines
from ..estimators import Fit, esprit
from ..estimators.options import ESPRITS, given_start, make_plan
from ..estimators.pipeline import Plan, draft_fit, solve
from ..estimators.subspace_starts import START_TOLERANCE, TOLERANCE, VARIANTS, esprit_positions
from ..estimators.summary import located
from ..estimators.trust.review import review
from ..linalg import abs2
from ..model import BaseModel, Simulation, checks
from ..objective import Problem, loss
from ..objective.data import Data, require_paper_model
from ..solvers import GaussNewton, GradientDescent, Solver, Status
from ..solvers.switch import Switch
from .own import Estimator, Own, blame

_STARTS = (*ESPRITS, "truth")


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

    @property
    def has_error_bars(self) -> Bool[ArrayLike, ""]:
        """Whether it promises them. A user's estimator may give some all the same."""
        return self.plan is not None

    def __call__(self, model: BaseModel, truth: Simulation, y: Data, summarised: bool) -> Found:
        """`y` is the truth's, padded or not. Unless `summarised`, no error bars or loss are due."""
        plan, start = self.plan, self.start
        if self.estimator is not None:
            found = _run_estimator(self.estimator, model, truth.y, len(truth.locations))
            if plan is None:
                return found
            start = found.locations
        assert plan is not None
        if plan.init == "given" and start is None:
            start = jnp.concatenate(list(model.parameters(truth.locations, truth.extras)))
        return self._fit(model, truth, y, start, summarised)

    def _fit(
        self, model: BaseModel, truth: Simulation, y: Data, start: Any, summarised: bool
    ) -> Found:
        plan: Any = self.plan
        if self.paper_step is not None:
            step = self.paper_step * _paper_step(model, truth.amplitudes)
            step = jnp.where(self.paper_step > 0, step, plan.solver.step_size)
            plan = eqx.tree_at(lambda own: own.solver.step_size, plan, step)
        with blame("solver", plan.solver):
            if summarised:  # causes and rivals are not scored
                return _scored_part(review(draft_fit(model, y, start, plan), 0, ["robust"]))
            solution, active, _ = solve(model, y, start, plan)
        found = located(Problem.of(model, y).only(active), solution, plan.likelihood)
        return _bare(found.locations, jnp.full((), jnp.nan))._replace(
            steps=solution.steps, status=found.status
        )


class SharedMethod(Method):
    """Any ESPRIT or the truth, refined or not, in one program. The paper's figures compare them."""

    variant: Int[np.ndarray, ""]  # the start's place in `_STARTS`
    refined: Bool[np.ndarray, ""]

    @classmethod
    def of(cls, plan: Plan, start: str, paper_step: Any, refined: bool = True) -> "SharedMethod":
        solver: Any = plan.solver
        if type(solver) in (GradientDescent, GaussNewton):
            solver = Switch(solver)
            if not refined:  # a budget of 0 would still look at the start
                solver = eqx.tree_at(lambda own: own.max_steps, solver, np.array(-1, np.int32))
            plan = dataclasses.replace(plan, solver=solver)
            paper_step = np.array(paper_step or 0, float)
        variant = np.array(_STARTS.index(start), np.int32)
        return cls(None, plan, None, paper_step, variant, np.array(refined))

    @property
    def has_error_bars(self) -> Bool[ArrayLike, ""]:
        return self.refined

    def __call__(self, model: BaseModel, truth: Simulation, y: Data, summarised: bool) -> Found:
        k, known = len(truth.locations), self.variant == len(VARIANTS)
        problem: Any = Problem.of(model, y).compressed()
        tolerance = jnp.where(known, jnp.inf, jnp.where(self.refined, START_TOLERANCE, TOLERANCE))
        guess = esprit_positions(problem, k, jnp.asarray(self.variant), 1, tolerance)
        start = jnp.where(known, truth.locations, problem.to_locations(guess))
        found = self._fit(model, truth, y, start, summarised)
        bare = _bare(found.locations, found.loss)
        return jax.tree.map(lambda a, b: jnp.where(self.refined, a, b), found, bare)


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

    With `sharing`, a method that can be a `SharedMethod` is one.
    """
    options = {name: value for name, value in options.items() if value is not None}
    word = init if isinstance(init, str) else None
    if isinstance(n_spikes, str) and (estimator is not None or word != "global"):
        raise ValueError("n_spikes='auto' takes neither an estimator nor an init")
    sharing = sharing and "smoothing" not in options
    sharing = sharing and not isinstance(n_spikes, str) and n_snapshots >= n_spikes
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
            for name in ESPRITS if sharing else ():
                if estimator is named_estimator(name):
                    given = np.zeros(int(n_spikes))
                    plan = make_plan(model, n_snapshots, n_spikes, init=given, solver=GaussNewton())
                    return SharedMethod.of(plan, name, None, refined=False)
            return Method(Own(estimator), None, None, None)
    step = None if paper_step is None else checks.positive("paper_step", paper_step) * n_snapshots
    if step is not None:
        require_paper_model(model, "paper_step")
        if not isinstance(solver, GradientDescent) or solver.step_size is not None:
            raise ValueError("paper_step needs solver=GradientDescent(), without a step_size")
        solver = GradientDescent(1.0, max_steps=solver.max_steps, tolerance=solver.tolerance)
    shared = sharing and word in _STARTS
    per_trial = estimator is not None or word == "truth" or shared
    init = np.zeros(int(n_spikes)) if per_trial else init
    plan = make_plan(model, n_snapshots, n_spikes, init=init, solver=solver, **options)
    if shared:
        return SharedMethod.of(plan, str(word), step)
    start = None if per_trial else given_start(init, plan.n_spikes)
    return Method(None if estimator is None else Own(estimator), plan, start, step)


@functools.cache  # A function's identity is the key to its program.
def named_estimator(name: str) -> Estimator:
    """Such as "modified_esprit" or "music"; "music_fb" averages forwards and backwards."""
    if name.endswith("_esprit"):
        return functools.partial(esprit, variant=name.removesuffix("_esprit"))
    function = getattr(baselines, name.removesuffix("_fb"))
    return functools.partial(function, forward_backward=True) if name.endswith("_fb") else function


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
    return _bare(result, jnp.full((), jnp.nan) if model.extras else loss(model, result, y))


def _bare(locations: Float[Array, " K"], misfit: Float[Array, ""]) -> Found:
    """Locations that no solver has touched."""
    status = jnp.where(jnp.isfinite(locations).all(), Status.CONVERGED, Status.NON_FINITE)
    return Found(locations, jnp.nan * locations, misfit, jnp.int32(0), jnp.int32(status))
