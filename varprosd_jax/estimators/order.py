"""`n_spikes="auto"` on one data set: a fit of the size that was chosen, with no ceiling to set."""

import dataclasses
from typing import Any

import jax
import numpy as np

from ..model import BaseModel, checks
from ..model.data import Data, snapshot_count
from ..results import Cause, Evidence, Fit
from ..runtime.compiling import optimized
from ..solvers import Solution
from ..stages import locating
from ..stages.plan import Plan
from .options import make_plan, most_spikes
from .running import fit_one
from .sharing import padded, trimmed

DEFAULT_MAX_SPIKES = 200

_CAPACITIES = (8, 20, 50, 125)
"""A step costs the square of the capacity, and each capacity is a program to compile."""

_choose, _merge = optimized(locating.choose), optimized(locating.merge)


def fit_unknown_order(
    model: BaseModel, y: Data, max_spikes: int | None, options: dict[str, Any]
) -> Fit:
    if not isinstance(options["init"], str):
        raise ValueError("n_spikes='auto' cannot start from given locations; give their number")
    n_snapshots = snapshot_count(y)
    if checks.is_traced(model, y, jax.numpy.zeros(())):
        plan = make_plan(model, n_snapshots, "auto", max_spikes=max_spikes, **options)
        return fit_one(model, y, None, plan)
    counting = {name: options[name] for name in ("false_alarm", "nonnegative")}
    if options["likelihood"] == "poisson":
        counting["likelihood"] = "poisson"
    widest = widest_plan(model, y, max_spikes, **counting)
    wide = padded(y, widest)
    solution, k, found = choose(model, wide, widest)
    options = options | {"false_alarm": np.asarray(widest.false_alarm).item()}
    plan = make_plan(model, n_snapshots, k, **options)
    fit = fit_one(model, wide, solution if plan.init == "global" else None, plan)
    return dataclasses.replace(trimmed(fit, y), evidence=found)


def widest_plan(model: BaseModel, y: Data, max_spikes: int | None, **options: Any) -> Plan:
    """The plan for counting the spikes."""
    n_snapshots = snapshot_count(y)
    if max_spikes is None:  # near the most that can be fitted, noise is fitted exactly too
        max_spikes = min(DEFAULT_MAX_SPIKES, max(2 * most_spikes(model, n_snapshots) // 3, 1))
    return make_plan(model, n_snapshots, "auto", max_spikes=max_spikes, **options)


def choose(model: BaseModel, y: Data, widest: Plan) -> tuple[Solution, int, Evidence]:
    """The best fit of the order that the data support, that order, and the evidence for it."""
    growth, limit = None, widest.n_spikes
    for capacity in (*_CAPACITIES, limit):
        plan = dataclasses.replace(widest, n_spikes=capacity, smoothing=0)
        growth, choice, suspected = _choose(model, y, growth, np.int32(limit), plan)
        if int(growth.target) <= capacity:
            break
    for cause, needed in suspected.items():
        if needed and np.asarray(choice.evidence.joined) == Cause.NONE:
            choice = _merge(model, y, choice, plan, cause)
    # Cut on the host, where each new length is no program to compile.
    solution, k, found = choice.solution, int(np.asarray(choice.active).sum()), choice.evidence
    own, shared = np.split(
        np.asarray(solution.positions), [len(solution.positions) - len(model.shared)]
    )
    positions: Any = np.append(own.reshape(-1, capacity)[:, :k], shared)
    loss, p_values = np.asarray(found.loss), np.asarray(found.p_values)
    loss, p_values = jax.device_put((loss[~np.isnan(p_values)], p_values[~np.isnan(p_values)]))
    found = dataclasses.replace(found, loss=loss, p_values=p_values)
    return solution._replace(positions=positions), k, found
