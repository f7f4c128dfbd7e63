"""The same estimate on many data sets."""

from typing import Any, Literal, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from ..estimators.options import Errors, Likelihood, make_plan
from ..estimators.running import fit_one, run_stages
from ..model import BaseModel, checks
from ..model.data import require_field, require_model, require_rows, require_suited
from ..results import Fit, Located
from ..solvers import Solver
from ..stages.locating import Given
from ..stages.plan import Plan
from ..stages.sequence import Report
from ..stages.summary import Draft, located, summarize
from .many import Many, Task


class _Rows(NamedTuple):
    """What has a row for each data set."""

    y: Any
    model: BaseModel
    start: Any


class _DataSets(NamedTuple):
    """A `Source` of trials that are given."""

    model: BaseModel  # without the arrays that have a row for each data set
    plan: Plan

    def task(self, row: _Rows) -> Task:
        return Task(eqx.combine(row.model, self.model), row.y, self.plan, row.start)

    def start(self, task: Task) -> Given:
        return task.origin

    def keep(self, task: Task, draft: Draft) -> Draft:
        return draft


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
    errors: Errors = "white",
    likelihood: Likelihood = "deterministic",
    nonnegative: bool = False,
) -> Fit:
    """`estimate` for each of M data sets, on every device and host.

    A data set with NaN gets the status `NON_FINITE` and harms no other. Under `jit` or `grad` this
    is a plain `vmap`.

    Args:
        model: Any model. A `Sampled` PSF and the weights may have a leading axis M.
        ys: (M, N, L), or (M, N).
        n_spikes: K. With "auto", every fit has `max_spikes` places; `fit.active` marks those in
            use, and the others' locations are NaN.
        init: As for `estimate`. Locations may have a leading axis M.
        chunk_size: The most data sets that a device holds at once. It changes only the rounding.
        solver: As for `estimate`.
        smoothing: As for `estimate`.
        history: As for `estimate`.
        false_alarm: As for `estimate`.
        max_spikes: As for `estimate`.
        errors: As for `estimate`.
        likelihood: As for `estimate`.
        nonnegative: As for `estimate`.

    Returns:
        A `Fit` of NumPy arrays with a leading axis M.

    Examples:
        >>> ys = np.stack([truth.y, 2 * truth.y])
        >>> print(np.round(vp.estimate_batch(model, ys, 3).locations, 1))
        [[0.2 0.5 0.8]
         [0.2 0.5 0.8]]
    """
    return _fit_all(
        summarize,
        model,
        ys,
        n_spikes,
        init,
        chunk_size,
        solver=solver,
        smoothing=smoothing,
        history=history,
        false_alarm=false_alarm,
        max_spikes=max_spikes,
        errors=errors,
        likelihood=likelihood,
        nonnegative=nonnegative,
    )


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
    likelihood: Likelihood = "deterministic",
    nonnegative: bool = False,
) -> Located:
    """The `locations` and `status` of `estimate_batch`, and nothing else.

    It saves the time of the error bars and diagnostics, and the memory of the amplitudes.

    Args:
        model: Any model.
        ys: (M, N, L), or (M, N).
        n_spikes: K, or "auto".
        init: As for `estimate_batch`.
        solver: As for `estimate_batch`.
        smoothing: As for `estimate_batch`.
        max_spikes: As for `estimate_batch`.
        chunk_size: As for `estimate_batch`.
        likelihood: As for `estimate_batch`.
        nonnegative: As for `estimate_batch`.

    Returns:
        The locations, (M, K) or (M, K, D), and the status, (M,), as NumPy arrays.
    """
    return _fit_all(
        located,
        model,
        ys,
        n_spikes,
        init,
        chunk_size,
        solver=solver,
        smoothing=smoothing,
        max_spikes=max_spikes,
        likelihood=likelihood,
        nonnegative=nonnegative,
    )


def _fit_all(
    report: Report,
    model: BaseModel,
    ys: Any,
    n_spikes: Any,
    init: Any,
    chunk_size: int | None,
    **options: Any,
) -> Any:
    require_model(model, batched=True)
    ys = _checked_batch(ys, model.size)
    require_suited(model, ys, options["likelihood"], options["nonnegative"], batched=True)
    require_field(model, ys)
    model = model.sampled()
    plan = make_plan(model, ys.shape[2] if ys.ndim == 3 else 1, n_spikes, init=init, **options)
    own, common = _split_model(model, len(ys))
    source, rows = (
        _DataSets(common, plan),
        _Rows(ys, own, _starts(model, init, len(ys), plan.n_spikes)),
    )
    if not checks.is_traced(source, rows):
        return run_stages(Many(source, rows, chunk_size), report).fit

    def one(row: _Rows) -> Any:
        return fit_one(source.task(row).model, row.y, row.start, plan, report)

    return jax.vmap(one)(rows)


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


def _starts(model: BaseModel, init: Any, n_sets: int, n_spikes: int) -> Any:
    if isinstance(init, str):
        return None
    starts, shape = checks.real("init", init, ndim=None), (n_spikes, *model.location_shape)
    if starts.shape not in (shape, (n_sets, *shape)):
        raise ValueError(f"init must have shape {shape} or {(n_sets, *shape)}, got {starts.shape}")
    return jnp.broadcast_to(starts, (n_sets, *shape))
