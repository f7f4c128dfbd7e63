"""The basin around the truth, and how solvers converge in it, for one draw of the data."""

from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, PRNGKeyArray
from scipy import ndimage

import varprosd_jax as vp
from varprosd_jax import theory
from varprosd_jax.batch.cases import Case

from ..config.study import Study
from ..store import Arrays
from .scenes import case_of

_PIXELS, _STARTS = 241, 48
_POLISH = vp.LevenbergMarquardt(max_steps=1000)
_SOLVERS = {"descent": vp.GradientDescent(max_steps=1000), "gauss_newton": vp.GaussNewton()}
_draw = eqx.filter_jit(Case.draw)


def basin(settings: dict[str, Any], study: Study) -> dict[str, float]:
    """The radius of the largest positive-definite ball, and the distance of the minimiser."""
    _, model, truth = _trial(settings, study)
    return {
        "radius": theory.measured_radius(model, truth.locations, truth.y),
        "minimiser_distance": float(np.linalg.norm(_offset(model, truth))),
    }


def draw_map(settings: dict[str, Any], study: Study) -> tuple[dict[str, float], Arrays]:
    """The same with the region's area, and the map of it for two spikes."""
    (_, model, truth), axis = _trial(settings, study), np.linspace(0, settings["span"], _PIXELS)
    positive, centre = (
        theory.curvature_map(model, truth.y, axis, axis) > 0,
        np.array(truth.locations),
    )
    arrays = {"axis": axis, "positive": positive, "truth": centre}
    arrays["minimiser"] = centre + np.asarray(_offset(model, truth))
    return basin(settings, study) | {"area": _area_around(centre, positive, axis)}, arrays


def radii(settings: dict[str, Any], study: Study) -> dict[str, float]:
    key, model, truth = _trial(settings, study)
    locations, y = truth.locations, truth.y
    found = {
        "radius": theory.measured_radius(model, locations, y),
        "paper_radius": theory.theorems(model, locations, truth.amplitudes, y, c1=1.0).radius,
        "certified_radius": theory.certify(model, locations, y).radius,
    }
    for name, solver in _SOLVERS.items():
        radius = theory.attraction_radius(key, model, locations, y, solver, n_starts=_STARTS)
        found[f"{name}_radius"] = radius
    return {name: float(value) for name, value in found.items()}


def rate(settings: dict[str, Any], study: Study) -> dict[str, float]:
    _, model, truth = _trial(settings, study)
    return {
        "predicted_rate": float(theory.gauss_newton_rate(model, truth.locations, truth.y)),
        "measured_rate": float(theory.measured_gauss_newton_rate(model, truth.locations, truth.y)),
    }


def _trial(settings: dict[str, Any], study: Study) -> tuple[PRNGKeyArray, vp.Model, vp.Simulation]:
    key = jax.random.fold_in(jax.random.key(study.config.seed), settings["trial"] % 2**32)
    return key, *_draw(case_of(settings, study), key)


@eqx.filter_jit
def _offset(model: vp.Model, truth: vp.Simulation) -> Array:
    fit = vp.estimate(model, truth.y, len(truth.locations), init=truth.locations, solver=_POLISH)
    return vp.location_errors(fit.locations, truth.locations, model.grid.period)


def _area_around(truth: np.ndarray, positive: np.ndarray, axis: np.ndarray) -> float:
    """The area of the connected positive-definite region that holds the truth, within the map."""
    regions, _ = ndimage.label(positive)
    own = regions[tuple(np.abs(axis[None] - truth[:, None]).argmin(axis=1))]
    return float(np.sum(regions == own) * (axis[1] - axis[0]) ** 2) if own else 0.0
