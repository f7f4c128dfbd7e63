"""Checking the options of `estimate`, and turning them into a `Plan`."""

from typing import Any

import numpy as np
from jaxtyping import Array, Float

from ..families.base import BaseFamily, scan_points
from ..model import BaseModel, Model, checks
from ..solvers import Solver
from .pipeline import Plan
from .subspace_starts import VARIANTS, check_esprit

ESPRITS = tuple(f"{variant}_esprit" for variant in VARIANTS)
INITS = ("global", *ESPRITS)
ERRORS = ("white", "robust", "auto")
LIKELIHOODS = ("deterministic", "stochastic")

_FALSE_ALARM = 1e-6  # a spike that was merely asked for must earn its small error bar
_AUTO_FALSE_ALARM = 0.01


def make_plan(
    model: BaseModel,
    n_snapshots: int,
    n_spikes: Any,
    *,
    init: Any = "global",
    solver: Solver | None = None,
    smoothing: int | None = None,
    history: bool = False,
    false_alarm: float | None = None,
    max_spikes: int | None = None,
    batched: bool = True,
    errors: str = "white",
    likelihood: str = "deterministic",
    most: int | None = None,
) -> Plan:
    """`most` is `most_spikes`, if the caller has it already."""
    auto = isinstance(n_spikes, str)
    n_spikes = _most_for_auto(n_spikes, max_spikes, init) if auto else n_spikes
    n_spikes = checks.count("n_spikes", n_spikes, minimum=0)
    if n_spikes > (most := most_spikes(model, n_snapshots) if most is None else most):
        raise ValueError(
            f"{'max_spikes' if auto else 'n_spikes'}={n_spikes} is too many: {n_snapshots} "
            f"snapshot(s) of {model.size} samples determine at most {most}, counting those with a "
            "nonzero PSF and weight"
        )
    if solver is not None and not isinstance(solver, Solver):
        raise ValueError(
            "solver must be a solver such as GaussNewton() or OptaxSolver(optax.lbfgs()), "
            f"got {solver!r:.60}"
        )
    false_alarm = (_FALSE_ALARM, _AUTO_FALSE_ALARM)[auto] if false_alarm is None else false_alarm
    if not 0 < false_alarm < 1:
        raise ValueError(f"false_alarm must lie between 0 and 1, got {false_alarm}")
    if isinstance(init, str) and init not in INITS:
        raise ValueError(f"init must be one of {INITS} or an array of locations, got {init!r}")
    kind = init.removesuffix("_esprit") if isinstance(init, str) else "given"
    if kind in VARIANTS or (kind == "global" and smoothing is not None):
        check_esprit(model, n_snapshots, n_spikes, smoothing)
    if smoothing is None:
        smoothing = _default_smoothing(model, n_snapshots, n_spikes) if kind == "global" else 1
    _check_statistics(model, n_snapshots, n_spikes, errors, likelihood)
    return Plan(
        n_spikes=n_spikes,
        init="auto" if auto else kind,
        smoothing=int(smoothing),
        scan_points=_scan_points(model, needed=kind == "global"),
        history=history,
        batched=batched,
        solver=solver,
        false_alarm=np.asarray(false_alarm),
        errors=errors,
        likelihood=likelihood,
    )


def _check_statistics(
    model: BaseModel, n_snapshots: int, n_spikes: int, errors: Any, likelihood: Any
) -> None:
    for name, value, known in (("errors", errors, ERRORS), ("likelihood", likelihood, LIKELIHOODS)):
        if not isinstance(value, str) or value not in known:
            raise ValueError(f"{name} must be one of {known}, got {value!r:.60}")
    columns = n_spikes * (2 if model.real_data and not model.real_amplitudes else 1)
    if likelihood == "stochastic" and n_snapshots <= columns:
        raise ValueError(
            f"likelihood='stochastic' estimates the covariance of {n_spikes} spikes' amplitudes, "
            f"which takes more than {columns} snapshots; these data have {n_snapshots}"
        )


def _most_for_auto(word: str, max_spikes: int | None, init: Any) -> int:
    if word != "auto":
        raise ValueError(f"n_spikes must be a whole number or 'auto', got {word!r}")
    if max_spikes is None:
        raise ValueError(
            "n_spikes='auto' cannot run under jit or in a batch without max_spikes, which sets the "
            "size of its arrays"
        )
    if not (isinstance(init, str) and init == "global"):
        raise ValueError("under jit or in a batch, n_spikes='auto' needs init='global'")
    return checks.count("max_spikes", max_spikes)


def given_start(init: Any, n_spikes: int) -> Float[Array, " K"] | None:
    if isinstance(init, str):
        return None
    start = checks.real("init", init, ndim=1)
    if len(start) != n_spikes:
        raise ValueError(f"init has {len(start)} locations but n_spikes is {n_spikes}")
    return start


def most_spikes(model: BaseModel, n_snapshots: int) -> int:
    """The most that leave fewer real unknowns than real data: K (2L + 1) < 2NL in the paper."""
    masks = [model.spectrum] if isinstance(model, Model) else []
    used = np.ones(model.size, bool)
    for mask in [*masks, model.weights]:
        if mask is not None and not checks.is_traced(mask):
            used = used & (np.asarray(mask) != 0)
    samples = int(used.sum(axis=-1).max())
    if isinstance(model, BaseFamily) and model.fixed is not None:
        samples -= model.fixed.shape[1]
    per_sample = 1 if model.real_data else 2
    per_amplitude = 1 if model.real_data and model.real_amplitudes else 2
    per_spike = per_amplitude * n_snapshots + 1 + len(model.extras)
    return max(per_sample * samples * n_snapshots - 1, 0) // per_spike


def _default_smoothing(model: BaseModel, n_snapshots: int, n_spikes: int) -> int:
    """How many sub-bands the search's ESPRIT start uses; 0 if there can be no such start."""
    if not isinstance(model, Model):
        return 0
    size, bands = model.size, 1
    if n_snapshots < n_spikes:
        bands = max(min(size // 3, -(-16 * n_spikes // n_snapshots)), -(-n_spikes // n_snapshots))
    return bands if model.grid.periodic and n_spikes <= size - bands else 0


def _scan_points(model: Any, needed: bool) -> int:
    """A local fit can do without a scan: it then looks for no rivals and names no causes."""
    if not isinstance(model, Model):
        return model.points
    try:
        return scan_points(model.grid.resolution_cells())
    except ValueError:
        if needed:
            raise
        return 0
