"""The same estimate on many data sets."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..estimators import Fit, Located
from ..estimators.options import make_plan
from ..estimators.pipeline import Plan, Start, draft_fit, fit_spikes, locate_spikes
from ..estimators.trust.bars import Bars
from ..estimators.trust.review import CHECKS, review, user_rows
from ..linalg import plainly
from ..model import BaseModel, checks
from ..objective import Problem
from ..objective.data import Data, require_field, require_model, require_rows
from ..solvers import Solver
from .mapping import map_trials


class _Job(NamedTuple):
    model: BaseModel  # without the arrays that have a row for each data set
    plan: Plan


class _Trials(NamedTuple):
    """What has a row for each data set."""

    y: Any
    model: BaseModel
    start: Any


def estimate_batch(
    model: BaseModel,
    ys: Any,
    n_spikes: int | Literal["auto"],
    *,
    init: Any = "global",
    solver: Solver | None = None,
    smoothing: int | None = None,
    history: bool = False,
    false_alarm: float | None = None,
    max_spikes: int | None = None,
    chunk_size: int | None = None,
    errors: Literal["white", "robust", "auto"] = "white",
    likelihood: Literal["deterministic", "stochastic"] = "deterministic",
) -> Fit:
    """`estimate` for each of M data sets, shape (M, N, L) or (M, N), on every device and host.

    The fit holds NumPy arrays with a leading axis M. A `Sampled` PSF, the model's weights and
    `init` may have that axis too. A data set with NaN gets the status `NON_FINITE` and harms no
    other. `chunk_size` is the most data sets that a device holds at once, and changes the results
    only by rounding. Under `jit` or `grad` this is a plain `vmap`.

    With `n_spikes="auto"`, every fit has `max_spikes` places. `fit.active` marks those in use, and
    the others' locations are NaN.
    """
    options: dict[str, Any] = {"solver": solver, "smoothing": smoothing, "max_spikes": max_spikes}
    options |= {"false_alarm": false_alarm, "errors": errors, "likelihood": likelihood}
    job, trials = _checked(model, ys, n_spikes, init, history=history, **options)
    # A second pass over some trials needs their values, and would read those of other hosts.
    if checks.is_traced(job, trials) or jax.process_count() > 1:
        return _each(fit_spikes, job, trials, chunk_size)
    fit, positions, needs = _each(_first_pass, job, trials, chunk_size)
    for name, needed in needs.items():
        if (rows := np.flatnonzero(needed)).size:
            some = trials._replace(start=(positions, fit.significant, fit.active))
            some = some if needed.all() else jax.tree.map(partial(_take, rows), some)
            with plainly():
                fields = _each(_LATER[name], job, some, chunk_size)
            for field, values in fields.items():
                jax.tree.map(partial(_put, rows), getattr(fit, field), values)
    return fit


def locate_batch(
    model: BaseModel,
    ys: Any,
    n_spikes: int | Literal["auto"],
    *,
    init: Any = "global",
    solver: Solver | None = None,
    smoothing: int | None = None,
    max_spikes: int | None = None,
    chunk_size: int | None = None,
    likelihood: Literal["deterministic", "stochastic"] = "deterministic",
) -> Located:
    """The `locations` and `status` of `estimate_batch`, and nothing else.

    It saves the time of the error bars and diagnostics, and the memory of the amplitudes.
    """
    options = {"solver": solver, "smoothing": smoothing, "max_spikes": max_spikes}
    job, trials = _checked(model, ys, n_spikes, init, likelihood=likelihood, **options)
    return _each(locate_spikes, job, trials, chunk_size)


def _checked(
    model: BaseModel, ys: Any, n_spikes: int | Literal["auto"], init: Any, **options: Any
) -> tuple[_Job, _Trials]:
    require_model(model, batched=True)
    ys = _checked_batch(ys, model.size)
    require_field(model, ys)
    plan = make_plan(model, ys.shape[2] if ys.ndim == 3 else 1, n_spikes, init=init, **options)
    own, common = _split_model(model, len(ys))
    return _Job(common, plan), _Trials(ys, own, _starts(init, len(ys), plan.n_spikes))


def _each(estimator: Callable[..., Any], job: _Job, trials: _Trials, chunk_size: int | None) -> Any:
    if checks.is_traced(job, trials):
        return jax.vmap(partial(_one, (estimator, job)))(trials)
    return map_trials(_one, (estimator, job), trials, chunk_size=chunk_size)


def _one(shared: tuple[Callable[..., Any], _Job], trial: _Trials) -> Any:
    estimator, job = shared
    return estimator(eqx.combine(trial.model, job.model), trial.y, trial.start, job.plan)


def _first_pass(model: BaseModel, y: Data, start: Start, plan: Plan) -> tuple[Fit, Array, dict]:
    """The fit without causes and rivals, which few batches need, and so few should compile."""
    draft = draft_fit(model, y, start, plan)
    needs = {name: jnp.asarray(getattr(draft.needs, name)) for name in _LATER}
    return review(draft, plan.scan_points, ["robust"]), draft.bars.positions, needs


def _second_pass(name: str, model: BaseModel, y: Data, found: tuple, plan: Plan) -> dict:
    positions, significant, active = found
    problem = Problem.of(model, y).only(active)
    bars = Bars(problem, positions, significant, plan.likelihood == "stochastic", separate=True)
    return CHECKS[name][0](bars, plan.scan_points, user_rows(model))


_LATER = {name: partial(_second_pass, name) for name in ("causes", "rivals")}


def _take(rows: np.ndarray, whole: Any) -> np.ndarray:
    return np.asarray(whole)[rows]


def _put(rows: np.ndarray, whole: np.ndarray, part: np.ndarray) -> None:
    whole[rows] = part


def _checked_batch(ys: Any, size: int) -> Any:
    ys = ys if checks.is_traced(ys) else np.asarray(ys)
    if ys.dtype.kind not in "biufc":
        raise ValueError(f"ys must be an array of numbers, got type {ys.dtype}")
    if ys.ndim not in (2, 3) or len(ys) == 0:
        raise ValueError(f"ys must have shape (M, N, L) or (M, N) with M >= 1, got {ys.shape}")
    require_rows(f"each data set of ys {ys.shape}", ys.shape[1:], size)
    return ys


def _split_model(model: BaseModel, n_sets: int) -> tuple[BaseModel, BaseModel]:
    """The model's arrays that have a row for each data set, and the rest."""
    batched = model.batched_arrays
    for array in batched:
        if len(array) != n_sets:
            raise ValueError(
                f"the model has {len(array)} pulses or rows of weights for {n_sets} data sets"
            )
    return eqx.partition(model, lambda leaf: any(leaf is array for array in batched))


def _starts(init: Any, n_sets: int, n_spikes: int) -> Any:
    if isinstance(init, str):
        return None
    starts = checks.real("init", init, ndim=None)
    if starts.shape not in ((n_spikes,), (n_sets, n_spikes)):
        raise ValueError(
            f"init must have shape ({n_spikes},) or ({n_sets}, {n_spikes}), got {starts.shape}"
        )
    return jnp.broadcast_to(starts, (n_sets, n_spikes))
