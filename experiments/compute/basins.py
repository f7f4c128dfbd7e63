"""The basin around the truth, and how solvers converge in it, for one trial's data."""

from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float
from scipy import ndimage

import varprosd_jax as vp

from .draws import Draw

_PIXELS = 241
_STARTS = 48
_POLISH = vp.LevenbergMarquardt(max_steps=1000)
_SOLVERS = {"descent": vp.GradientDescent(max_steps=1000), "gauss_newton": vp.GaussNewton()}


def basin(draw: Draw) -> dict[str, float]:
    """The radius of the largest positive-definite ball, and the distance of the minimiser."""
    return {
        "radius": float(vp.theory.measured_radius(draw.model, draw.locations, draw.y)),
        "minimiser_distance": float(np.linalg.norm(_offset(draw))),
    }


def basin_map(draw: Draw) -> dict[str, float | np.ndarray]:
    """The same with the region's area, and the arrays of its map, for two spikes."""
    axis = np.linspace(0, np.asarray(draw.span), _PIXELS)
    centre = np.array(draw.locations)
    positive = np.asarray(vp.theory.curvature_map(draw.model, draw.y, axis, axis)) > 0
    return {
        **basin(draw),
        "area": _area_around(centre, positive, axis),
        "axis": axis,
        "positive": positive,
        "truth": centre,
        "minimiser": centre + np.asarray(_offset(draw)),
    }


def radii(draw: Draw) -> dict[str, float]:
    """The paper's, the certified and the measured basin, and the solvers' regions of attraction."""
    model, locations, y = draw.model, draw.locations, draw.y
    found: dict[str, Any] = {
        "radius": vp.theory.measured_radius(model, locations, y),
        "paper_radius": vp.theory.theorems(model, locations, draw.amplitudes, y, c1=1.0).radius,
        "certified_radius": vp.theory.certify(model, locations, y).radius,
    }
    for name, solver in _SOLVERS.items():
        found[f"{name}_radius"] = vp.theory.attraction_radius(
            draw.key, model, locations, y, solver, n_starts=_STARTS
        )
    return {name: float(value) for name, value in found.items()}


def rate(draw: Draw) -> dict[str, float]:
    """Gauss-Newton's local rate of convergence."""
    problem = (draw.model, draw.locations, draw.y)
    return {
        "predicted_rate": float(vp.theory.gauss_newton_rate(*problem)),
        "measured_rate": float(vp.theory.measured_gauss_newton_rate(*problem)),
    }


@eqx.filter_jit
def _offset(draw: Draw) -> Float[Array, " K"]:
    """From the truth to the local minimiser."""
    truth = draw.locations
    found = vp.locate_batch(draw.model, draw.y[None], len(truth), init=truth, solver=_POLISH)
    return vp.location_errors(found.locations[0], truth, draw.model.grid.period)


def _area_around(truth: np.ndarray, positive: np.ndarray, axis: np.ndarray) -> float:
    """The area of the connected positive-definite region that holds the truth, within the map."""
    regions, _ = ndimage.label(positive)
    offsets = axis[None] - truth[:, None]
    nearest = np.abs(offsets).argmin(axis=1)
    own = regions[tuple(nearest)]
    return float(np.sum(regions == own) * (axis[1] - axis[0]) ** 2) if own else 0.0
