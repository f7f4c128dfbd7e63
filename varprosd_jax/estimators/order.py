"""`n_spikes="auto"` on one data set: a fit of the size that was chosen, with no ceiling to set."""

import dataclasses
import functools
from typing import Any

import jax
import numpy as np
from jaxtyping import ArrayLike, Float, Int

from ..linalg import tuned_jit
from ..model import BaseModel, checks
from ..objective.data import Data
from ..solvers import Solution
from .fit import Evidence, Fit
from .growth import Growth, evidence, grow, seed
from .options import make_plan, most_spikes
from .pipeline import fit_spikes, search_model, search_problem
from .sharing import padded, trimmed
from .subspace_starts import snapshot_count
from .trust.splitting import Choice, Suspicions, reunite, suspicions

DEFAULT_MAX_SPIKES = 200

_CAPACITIES = (8, 20, 50, 125)
"""A step costs the square of the capacity, and each capacity is a program to compile."""


def fit_unknown_order(
    model: BaseModel, y: Data, max_spikes: int | None, options: dict[str, Any]
) -> Fit:
    if not isinstance(options["init"], str):
        raise ValueError("n_spikes='auto' cannot start from given locations; give their number")
    n_snapshots = snapshot_count(y)
    if checks.is_traced(model, y, jax.numpy.zeros(())):
        plan = make_plan(model, n_snapshots, "auto", max_spikes=max_spikes, **options)
        return fit_spikes(model, y, None, plan)
    most, level = most_spikes(model, n_snapshots), options["false_alarm"]
    if max_spikes is None:  # near the most that can be fitted, noise is fitted exactly too
        max_spikes = min(DEFAULT_MAX_SPIKES, max(2 * most // 3, 1))
    widest = make_plan(
        model, n_snapshots, "auto", max_spikes=max_spikes, false_alarm=level, most=most
    )
    y, given = padded(y), y
    solution, k, found = choose(model, y, widest.n_spikes, widest.false_alarm, widest.scan_points)
    options = options | {"false_alarm": np.asarray(widest.false_alarm).item()}
    plan = make_plan(model, n_snapshots, k, most=most, **options)
    fit = fit_spikes(model, y, solution if plan.init == "global" else None, plan)
    return dataclasses.replace(trimmed(fit, given), evidence=found)


def choose(
    model: BaseModel, y: Data, limit: int, false_alarm: Float[ArrayLike, ""], points: int
) -> tuple[Solution, int, Evidence]:
    """The best fit of the order that the data support, that order, and the evidence for it."""
    growth = None
    for capacity in (*_CAPACITIES, limit):
        results = _grow(model, y, growth, np.int32(limit), false_alarm, capacity, points)
        growth, choice, suspected = results
        if int(growth.target) <= capacity:
            break
    if suspected := {cause: True for cause, found in suspected.items() if found}:
        choice = reunite(search_model(model), y, choice, suspected)
    # Cut on the host, where each new length is no program to compile.
    solution, k, found = choice.solution, int(np.asarray(choice.active).sum()), choice.evidence
    positions: Any = np.asarray(solution.positions).reshape(-1, capacity)[:, :k].ravel()
    loss, p_values = np.asarray(found.loss), np.asarray(found.p_values)
    loss, p_values = jax.device_put((loss[~np.isnan(p_values)], p_values[~np.isnan(p_values)]))
    found = dataclasses.replace(found, loss=loss, p_values=p_values)
    return solution._replace(positions=positions), k, found


@functools.partial(tuned_jit, optimize=True)
def _grow(
    model: BaseModel,
    y: Data,
    smaller: Growth | None,
    limit: Int[ArrayLike, ""],
    false_alarm: Float[ArrayLike, ""],
    capacity: int,
    points: int,
) -> tuple[Growth, Choice, Suspicions]:
    problem = search_problem(model, y)
    growth = grow(problem, seed(problem, capacity, smaller), limit, false_alarm, points)
    choice = Choice(growth.solution, growth.active, evidence(problem, growth, limit, false_alarm))
    return growth, choice, suspicions(search_model(model), y, choice)
