"""Checking the options of `estimate`, and turning them into a `Plan`."""

from typing import Any

import numpy as np
from jaxtyping import Array, Float

from ..model import Model, checks
from ..solvers import Solver
from .pipeline import Plan
from .scan import scan_points
from .subspace_starts import VARIANTS, check_esprit

INITS = ("global", *(f"{variant}_esprit" for variant in VARIANTS))

_MAX_CELLS = 2**20
_FALSE_ALARM = 1e-6  # a spike that was merely asked for must earn its small error bar


def make_plan(
    model: Model,
    n_snapshots: int,
    n_spikes: Any,
    *,
    init: Any = "global",
    solver: Solver | None = None,
    smoothing: int | None = None,
    history: bool = False,
    false_alarm: float | None = None,
    batched: bool = True,
) -> Plan:
    n_spikes = checks.count("n_spikes", n_spikes, minimum=0)
    _require_enough_samples(model, n_snapshots, n_spikes)
    if solver is not None and not isinstance(solver, Solver):
        raise ValueError(
            "solver must be a solver such as GaussNewton() or OptaxSolver(optax.lbfgs()), "
            f"got {solver!r:.60}"
        )
    false_alarm = _FALSE_ALARM if false_alarm is None else false_alarm
    if not 0 < false_alarm < 1:
        raise ValueError(f"false_alarm must lie between 0 and 1, got {false_alarm}")
    if isinstance(init, str) and init not in INITS:
        raise ValueError(f"init must be one of {INITS} or an array of locations, got {init!r}")
    kind = init.removesuffix("_esprit") if isinstance(init, str) else "given"
    if kind in VARIANTS or (kind == "global" and smoothing is not None):
        check_esprit(model, n_snapshots, n_spikes, smoothing)
    if smoothing is None:
        smoothing = _default_smoothing(model, n_snapshots, n_spikes) if kind == "global" else 1
    points = scan_points(_cells(model)) if kind == "global" else 0
    return Plan(
        n_spikes, kind, int(smoothing), points, history, batched, solver, np.asarray(false_alarm)
    )


def given_start(init: Any, n_spikes: int) -> Float[Array, " K"] | None:
    if isinstance(init, str):
        return None
    start = checks.real("init", init, ndim=1)
    if len(start) != n_spikes:
        raise ValueError(f"init has {len(start)} locations but n_spikes is {n_spikes}")
    return start


def most_spikes(model: Model, n_snapshots: int) -> int:
    """The most that leave fewer real unknowns than real data, K (2L + 1) < 2NL, for L up to N."""
    samples, spectrum = model.grid.size, model.spectrum
    if not checks.is_traced(model, spectrum):
        used = np.asarray(spectrum) != 0
        used = used if model.weights is None else used & (np.asarray(model.weights) > 0)
        samples = int(used.sum(axis=-1).max())
    return (2 * samples * n_snapshots - 1) // (2 * n_snapshots + 1)


def _require_enough_samples(model: Model, n_snapshots: int, n_spikes: int) -> None:
    if n_spikes > (most := most_spikes(model, n_snapshots)):
        raise ValueError(
            f"n_spikes={n_spikes} is too many: {n_snapshots} snapshot(s) of {model.grid.size} "
            f"samples determine at most {most}, counting those with a nonzero PSF and weight"
        )


def _default_smoothing(model: Model, n_snapshots: int, n_spikes: int) -> int:
    """How many sub-bands the search's ESPRIT start uses; 0 if there can be no such start."""
    size, bands = model.grid.size, 1
    if n_snapshots < n_spikes:
        bands = max(min(size // 3, -(-16 * n_spikes // n_snapshots)), -(-n_spikes // n_snapshots))
    return bands if model.grid.periodic and n_spikes <= size - bands else 0


def _cells(model: Model) -> int:
    """How many resolution cells a search window holds, which sets the size of the scan."""
    grid = model.grid
    if grid.periodic:
        return grid.size
    if grid.cells is None:
        raise ValueError(
            "the global search needs the size of the window, so build the Grid outside jit"
        )
    if grid.cells > _MAX_CELLS:
        raise ValueError(
            f"the window spans about {grid.cells} resolution cells, over the limit of "
            f"{_MAX_CELLS}; check that it is in the reciprocal of the frequencies' unit"
        )
    return grid.cells
