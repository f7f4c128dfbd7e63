"""Choosing the number of spikes."""

import dataclasses
import math
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..model import Model, checks
from ..objective import Problem
from ..objective.data import Data
from .detection import log_false_alarm, whiteness
from .fit import WHITENESS_LEVEL, Evidence, Fit
from .options import make_plan, most_spikes
from .pipeline import complex_problem, fit_spikes
from .search import search
from .subspace_starts import snapshot_count

DEFAULT_MAX_SPIKES = 12

_LOOK_AHEAD = 2
"""Orders tried beyond the last significant one. Spikes not yet fitted inflate the noise estimate
and can hide each other; an order that follows a miss is held to a level 100 times stricter."""

_MISMATCH_SHARE = 0.25
"""Where the residual is model mismatch, an order counts if it removes this share of it."""


def fit_unknown_order(
    model: Model, y: Data, max_spikes: int | None, options: dict[str, Any]
) -> Fit:
    """Fit 1, 2, ... spikes globally, and keep the last order whose gain noise cannot explain."""
    if checks.is_traced(model, y, jnp.zeros(())):
        raise ValueError("n_spikes='auto' sets array sizes, so it cannot run under jit or vmap")
    if not isinstance(options["init"], str):
        raise ValueError("n_spikes='auto' cannot start from given locations; give their number")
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
    fit = fit_spikes(model, y, locations if plan.init == "global" else None, plan)
    return dataclasses.replace(fit, evidence=evidence)


def _choose(
    model: Model, y: Data, max_spikes: int, points: int, false_alarm: float
) -> tuple[np.ndarray, Evidence]:
    problem, energy = _prepare(model, y)
    paths, rests, log_p, white = [np.zeros(max_spikes)], [float(energy)], [0.0], [True]
    order = 0
    while len(paths) <= min(order + _LOOK_AHEAD, max_spikes):
        k = len(paths)
        positions, rest, chance, p_white = _grow(
            problem, paths[-1], np.asarray(k), np.asarray(rests[-1]), points
        )
        paths.append(np.asarray(positions))
        rests.append(float(rest))
        log_p.append(float(chance))
        white.append(bool(p_white >= WHITENESS_LEVEL))
        if chance < math.log(false_alarm) - math.log(100) * (k - 1 - order):
            order = k
    kept = order if white[order] else _dominant_order(np.array(rests[: order + 1]))
    evidence = Evidence(
        loss=jnp.asarray(np.array(rests) / (2 * float(problem.n_snapshots))),
        p_values=jnp.asarray(np.exp(log_p)),
        false_alarm=jnp.asarray(false_alarm),
        capped=jnp.asarray(kept == max_spikes),
        pruned=jnp.asarray(kept < order),
    )
    return float(problem.start) + paths[kept][:kept] * float(problem.period), evidence


def _dominant_order(rests: np.ndarray) -> int:
    """The last order that removes a large share of the residual, or all if none stands out."""
    (large,) = np.nonzero(rests[1:] < (1 - _MISMATCH_SHARE) * rests[:-1])
    return int(large[-1]) + 1 if len(large) else len(rests) - 1


@eqx.filter_jit
def _prepare(model: Model, y: Data) -> tuple[Problem, Float[Array, ""]]:
    problem = complex_problem(model, y)
    return problem, problem.energy


@eqx.filter_jit
def _grow(
    problem: Problem, positions: Float[Array, " K"], k: Array, rest_before: Array, points: int
) -> tuple[Array, Array, Array, Array]:
    """The best fit of k spikes from that of k - 1: its positions, residual energy and tests."""
    _, best = search(problem, positions, jnp.arange(len(positions)) < k - 1, k, points)
    chance = log_false_alarm(problem, rest_before - best.rest, best.explained, best.rest, k)
    at = problem.only(best.active).factorize(best.positions)
    return best.positions, best.rest, chance, whiteness(problem, at, k)
