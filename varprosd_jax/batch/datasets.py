"""The same estimate on many data sets."""

from collections.abc import Callable
from typing import Any, Literal

import equinox as eqx
import jax
import numpy as np

from ..estimators import Fit, Located
from ..estimators.options import make_plan
from ..estimators.pipeline import Plan, fit_spikes, locate_spikes
from ..model import BaseModel, checks
from ..objective.data import require_field, require_model, require_rows
from ..solvers import Solver
from .mapping import map_trials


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
    return _each(fit_spikes, model, ys, n_spikes, init, chunk_size, history=history, **options)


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
    return _each(
        locate_spikes, model, ys, n_spikes, init, chunk_size, likelihood=likelihood, **options
    )


def _each(
    estimator: Callable[..., Any],
    model: BaseModel,
    ys: Any,
    n_spikes: int | Literal["auto"],
    init: Any,
    chunk_size: int | None,
    **options: Any,
) -> Any:
    require_model(model, batched=True)
    ys = _checked_batch(ys, model.size)
    require_field(model, ys)
    plan = make_plan(model, ys.shape[2] if ys.ndim == 3 else 1, n_spikes, init=init, **options)
    own, common = _split_model(model, len(ys))
    shared, trials = (estimator, common, plan), (ys, own, _starts(init, len(ys), plan.n_spikes))
    if checks.is_traced(common, plan, trials):
        return jax.vmap(lambda trial: _one(shared, trial))(trials)
    return map_trials(_one, shared, trials, chunk_size=chunk_size)


def _one(
    shared: tuple[Callable[..., Any], BaseModel, Plan], trial: tuple[Any, BaseModel, Any]
) -> Any:
    (estimator, common, plan), (y, own, start) = shared, trial
    return estimator(eqx.combine(own, common), y, start, plan)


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
    return jax.numpy.broadcast_to(starts, (n_sets, n_spikes))
