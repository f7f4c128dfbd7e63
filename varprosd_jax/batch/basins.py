"""The basin around the truth, and how solvers converge in it, for one trial of a case."""

from collections.abc import Callable
from typing import Any

import numpy as np
from jaxtyping import Array, PRNGKeyArray
from scipy import ndimage

from .. import theory
from ..estimators.options import make_plan
from ..estimators.pipeline import locate_spikes
from ..linalg import tuned_jit
from ..model import Model, Simulation, location_errors
from ..solvers import GaussNewton, GradientDescent, LevenbergMarquardt
from .cases import Case

_PIXELS, _STARTS = 241, 48
_POLISH = LevenbergMarquardt(max_steps=1000)
_SOLVERS = {"descent": GradientDescent(max_steps=1000), "gauss_newton": GaussNewton()}
_draw: Callable[..., tuple[Any, Simulation]] = tuned_jit(Case.draw)


def basin(case: Case, key: PRNGKeyArray) -> dict[str, float]:
    """The radius of the largest positive-definite ball, and the distance of the minimiser."""
    model, truth = _draw(case, key)
    return {
        "radius": theory.measured_radius(model, truth.locations, truth.y),
        "minimiser_distance": float(np.linalg.norm(_offset(model, truth))),
    }


def basin_map(case: Case, key: PRNGKeyArray) -> dict[str, float | np.ndarray]:
    """The same with the region's area, and the arrays of its map, for two spikes."""
    model, truth = _draw(case, key)
    axis, centre = (
        np.linspace(0, np.asarray(case.scenario.span), _PIXELS),
        np.array(truth.locations),
    )
    positive = theory.curvature_map(model, truth.y, axis, axis) > 0
    return {
        **basin(case, key),
        "area": _area_around(centre, positive, axis),
        "axis": axis,
        "positive": positive,
        "truth": centre,
        "minimiser": centre + np.asarray(_offset(model, truth)),
    }


def radii(case: Case, key: PRNGKeyArray) -> dict[str, float]:
    """The paper's, the certified and the measured basin, and the solvers' regions of attraction."""
    model, truth = _draw(case, key)
    locations, y = truth.locations, truth.y
    found: dict[str, Any] = {
        "radius": theory.measured_radius(model, locations, y),
        "paper_radius": theory.theorems(model, locations, truth.amplitudes, y, c1=1.0).radius,
        "certified_radius": theory.certify(model, locations, y).radius,
    }
    for name, solver in _SOLVERS.items():
        radius = theory.attraction_radius(key, model, locations, y, solver, n_starts=_STARTS)
        found[f"{name}_radius"] = radius
    return {name: float(value) for name, value in found.items()}


def rate(case: Case, key: PRNGKeyArray) -> dict[str, float]:
    """Gauss-Newton's local rate of convergence."""
    model, truth = _draw(case, key)
    return {
        "predicted_rate": float(theory.gauss_newton_rate(model, truth.locations, truth.y)),
        "measured_rate": float(theory.measured_gauss_newton_rate(model, truth.locations, truth.y)),
    }


@tuned_jit
def _offset(model: Model, truth: Simulation) -> Array:
    """From the truth to the local minimiser."""
    n_spikes, n_snapshots = truth.amplitudes.shape
    plan = make_plan(model, n_snapshots, n_spikes, init=truth.locations, solver=_POLISH)
    fit = locate_spikes(model, truth.y, truth.locations, plan)
    return location_errors(fit.locations, truth.locations, model.window.period)


def _area_around(truth: np.ndarray, positive: np.ndarray, axis: np.ndarray) -> float:
    """The area of the connected positive-definite region that holds the truth, within the map."""
    regions, _ = ndimage.label(positive)
    own = regions[tuple(np.abs(axis[None] - truth[:, None]).argmin(axis=1))]
    return float(np.sum(regions == own) * (axis[1] - axis[0]) ** 2) if own else 0.0
