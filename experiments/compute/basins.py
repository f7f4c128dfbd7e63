"""The basin of convexity around the truth, for one draw of the data."""

from typing import Any, NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Complex, Float
from scipy import ndimage

import varprosd_jax as vp

from ..store import Arrays
from .draws import Draws
from .scenes import Band, stack_scenes
from .trials import Method, refine

_PIXELS = 241
_POLISH = Method("oracle", "levenberg_marquardt", 1000, 1e-8)
_location_errors = eqx.filter_jit(vp.location_errors)


class _Trial(NamedTuple):
    model: vp.Model
    y: Complex[np.ndarray, "N L"]
    truth: Float[np.ndarray, " K"]
    minimiser: Float[np.ndarray, " K"]

    def columns(self) -> dict[str, float]:
        return {
            "radius": vp.theory.measured_radius(self.model, self.truth, self.y),
            "minimiser_distance": float(np.linalg.norm(self.minimiser - self.truth)),
        }


def measure(settings: dict[str, Any], seed: int) -> dict[str, float]:
    """The radius of the largest positive-definite ball, and the distance of the minimiser."""
    return _trial(settings, seed).columns()


def draw_map(settings: dict[str, Any], seed: int) -> tuple[dict[str, float], Arrays]:
    """The same with the region's area, and the map of it for two spikes."""
    trial, axis = _trial(settings, seed), np.linspace(0, settings["span"], _PIXELS)
    positive = vp.theory.curvature_map(trial.model, trial.y, axis, axis) > 0
    arrays = {
        "axis": axis,
        "positive": positive,
        "truth": trial.truth,
        "minimiser": trial.minimiser,
    }
    return trial.columns() | {"area": _area_around(trial.truth, positive, axis)}, arrays


def _trial(settings: dict[str, Any], seed: int) -> _Trial:
    scenes = stack_scenes([settings], np.zeros(1, int), settings["n_samples"])
    sizes, adversarial = (
        (settings["n_spikes"], settings["n_snapshots"]),
        settings["noise"] == "adversarial",
    )
    draws = Draws(seed, scenes, np.array([settings["trial"]]), *sizes, adversarial)
    model, truth = Band(*(array[0] for array in scenes.band)).model(), draws.locations[0]
    found = refine(draws, draws.y, draws.locations, _POLISH)[0][0]
    offset = np.asarray(_location_errors(found, truth, model.grid.period))
    return _Trial(model, draws.y[0], truth, truth + offset)


def _area_around(truth: np.ndarray, positive: np.ndarray, axis: np.ndarray) -> float:
    """The area of the connected positive-definite region that holds the truth, within the map."""
    regions, _ = ndimage.label(positive)
    own = regions[tuple(np.abs(axis[None] - truth[:, None]).argmin(axis=1))]
    return float(np.sum(regions == own) * (axis[1] - axis[0]) ** 2) if own else 0.0
