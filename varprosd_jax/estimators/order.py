"""Choosing the number of spikes."""

import dataclasses
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from ..linalg import tuned_jit
from ..model import BaseModel, checks
from ..objective import Problem
from ..objective.data import Data
from ..solvers import Status
from .detection import log_false_alarm, whiteness
from .fit import WHITENESS_LEVEL, Evidence, Fit
from .options import make_plan, most_spikes
from .pipeline import blank, fit_spikes, search_problem
from .search import search
from .subspace_starts import snapshot_count

DEFAULT_MAX_SPIKES = 12
DEFAULT_FALSE_ALARM = 0.01

_LOOK_AHEAD = 2
"""Orders tried beyond the last significant one. Spikes not yet fitted inflate the noise estimate
and can hide each other; an order that follows a miss is held to a level 100 times stricter."""

# Where the residual is model mismatch, every order is significant, and rules of thumb take over.
_CLEAR_SHARE = 0.75  # an order counts if it removes this share of the residual's energy,
_FAIR_SHARE, _ENERGY_SHARE = 0.25, 0.02  # or this share, and also this much of the data's


def fit_unknown_order(
    model: BaseModel, y: Data, max_spikes: int | None, options: dict[str, Any]
) -> Fit:
    """Fit 1, 2, ... spikes globally, and keep the last order whose gain noise cannot explain."""
    if checks.is_traced(model, y, jnp.zeros(())):
        raise ValueError("n_spikes='auto' sets array sizes, so it cannot run under jit or vmap")
    if not isinstance(options["init"], str):
        raise ValueError("n_spikes='auto' cannot start from given locations; give their number")
    if options["false_alarm"] is None:
        options = options | {"false_alarm": DEFAULT_FALSE_ALARM}
    n_snapshots = snapshot_count(y)
    if max_spikes is None:  # near the most that can be fitted, noise is fitted exactly too
        max_spikes = min(DEFAULT_MAX_SPIKES, max(2 * most_spikes(model, n_snapshots) // 3, 1))
    widest = make_plan(
        model,
        n_snapshots,
        checks.count("max_spikes", max_spikes),
        false_alarm=options["false_alarm"],
    )
    locations, evidence = _choose(model, y, max_spikes, widest.scan_points, options["false_alarm"])
    plan = make_plan(model, n_snapshots, len(locations), **options)
    fit = fit_spikes(
        model, y, jax.device_put(locations.T.ravel()) if plan.init == "global" else None, plan
    )
    return dataclasses.replace(fit, evidence=evidence)


class _Order(NamedTuple):
    """The best fit of some number of spikes."""

    positions: Float[ArrayLike, " max_spikes"]
    rest: Float[ArrayLike, ""]  # the residual's energy
    log_chance: Float[ArrayLike, ""]  # that noise alone gains as much over the order before
    white: Bool[ArrayLike, ""]
    merged: Bool[ArrayLike, ""]


def _choose(
    model: BaseModel, y: Data, max_spikes: int, points: int, false_alarm: float
) -> tuple[Float[np.ndarray, " K"], Evidence]:
    problem, energy = _prepare(model, y)
    tried = [_Order(np.asarray(blank(problem, max_spikes)), np.asarray(energy), 0.0, True, False)]
    order = 0
    while (k := len(tried)) <= min(order + _LOOK_AHEAD, max_spikes):
        # Past an order that failed, only a spike that the scan finds at once could pass.
        arguments = jax.device_put((tried[-1].positions, tried[-1].rest, k, k == order + 1))
        tried.append(jax.device_get(_grow(problem, *arguments, points=points)))
        if np.asarray(tried[k].log_chance) < math.log(false_alarm) - math.log(100) * (
            k - 1 - order
        ):
            order = k
    positions, rests, log_chances, white, merged = map(np.array, zip(*tried, strict=True))
    kept = order if white[order] else _dominant_order(rests[: order + 1], merged[: order + 1])
    evidence = Evidence(
        loss=jnp.asarray(rests / (2 * float(problem.n_snapshots))),
        p_values=jnp.asarray(np.exp(log_chances)),
        false_alarm=jnp.asarray(false_alarm),
        capped=jnp.asarray(kept == max_spikes),
        pruned=jnp.asarray(kept < order),
    )
    return np.asarray(problem.table(problem.to_locations(positions[kept])))[:, :kept].T, evidence


def _dominant_order(
    rests: Float[np.ndarray, " orders"], merged: Bool[np.ndarray, " orders"]
) -> int:
    """The last order that stands out from model mismatch, or the last of all if none does."""
    gains = -np.diff(rests)
    fair = (gains > _FAIR_SHARE * rests[:-1]) & (gains > _ENERGY_SHARE * rests[0])
    (large,) = np.nonzero((fair | (gains > _CLEAR_SHARE * rests[:-1])) & ~merged[1:])
    return int(large[-1]) + 1 if len(large) else len(rests) - 1


@tuned_jit
def _prepare(model: BaseModel, y: Data) -> tuple[Problem, Float[Array, ""]]:
    problem = search_problem(model, y)
    return problem, problem.energy


@tuned_jit
def _grow(
    problem: Problem,
    positions: Float[Array, " K"],
    rest_before: Array,
    k: Array,
    thorough: Array,
    *,
    points: int,
) -> _Order:
    """The best fit of k spikes, from that of k - 1."""
    _, best = search(
        problem,
        positions,
        jnp.arange(problem.table(positions).shape[1]) < k - 1,
        k,
        points,
        thorough,
    )
    chance = log_false_alarm(problem, rest_before - best.rest, best.explained, best.rest, k)
    at = problem.only(best.active).factorize(best.positions)
    white = whiteness(problem, at, k) >= WHITENESS_LEVEL
    return _Order(best.positions, best.rest, chance, white, best.status == Status.MERGED)
