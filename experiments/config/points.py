"""The points of a config, each with all of its settings."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from .limits import Limits
from .measures import MEASURES, settings_of
from .mistakes import Mistake, Place
from .schema import Config, Sweep
from .settings import DEFAULTS, ESPRITS, LABELLED_AXES, PSF_PARAMETERS, RIVALS, overlay

_PARAMETERS = {"inverse_sigma"}.union(*PSF_PARAMETERS.values())


@dataclass(frozen=True)
class Point:
    """One row of the table."""

    coordinates: dict[str, Any]
    """Its value on each axis, its part included."""
    settings: dict[str, Any]
    """The settings that have an effect on it."""
    measures: tuple[str, ...]
    defaulted: frozenset[str]
    """The settings that the config leaves to their defaults."""


def expand(config: Config, limits: Limits) -> list[Point]:
    """Every possible point, with the last axis running fastest."""
    parts = config.parts or {"": Sweep()}
    sizes = [map(len, (config.axes | part.axes).values()) for part in parts.values()]
    limits.check("points", sum(map(math.prod, sizes)), "axes")
    points: list[Point] = []
    used: set[Place] = set()
    for name, part in parts.items():
        for point, places in _combinations(config, name, part):
            used.update(places.values())
            if not (problem := _impossibility(point)):
                points.append(point)
            elif not config.skip_impossible:
                raise _refusal(point, places, *problem)
    _check_all_used(config, used)
    if not points:
        raise Mistake("every point is impossible; set it to false to see why", "skip_impossible")
    _check_sizes(config, points, limits)
    return points


def axis_names(points: list[Point]) -> list[str]:
    return list(dict.fromkeys(axis for point in points for axis in point.coordinates))


def _combinations(config: Config, name: str, part: Sweep) -> Iterator[tuple[Point, dict]]:
    """Each point of one part, and the place from which each of its settings came."""
    prefix: Place = ("parts", name) if name else ()
    axes = config.axes | part.axes
    if not axes:
        raise Mistake("there is nothing to sweep; add `axes: {snr_db: [0, 10, 20]}`, say", *prefix)
    measures = tuple(dict.fromkeys(part.measure or config.measure or ["error"]))
    if sum(MEASURES[measure].monte_carlo for measure in measures) > 1:
        raise Mistake("measure error and stable_rank in separate `parts`", *prefix, "measure")
    fixed = [_placed(config.fixed, "fixed"), _placed(part.fixed, *prefix, "fixed")]
    steps = [
        list(_steps(axis, values, *(prefix if axis in part.axes else ()), "axes", axis))
        for axis, values in axes.items()
    ]
    _check_axes_apart(steps)
    for combination in itertools.product(*steps):
        given = overlay(*fixed, *(group for _, group in combination))
        settings = _effective(overlay(DEFAULTS, {k: v for k, (v, _) in given.items()}), measures)
        coordinates = dict(zip(axes, (value for value, _ in combination), strict=True))
        places = {key: place for key, (_, place) in given.items() if key in settings}
        defaulted = frozenset(k for k in settings if k not in given and RIVALS.get(k) not in given)
        part_label = {"part": name} if name else {}
        yield Point(part_label | coordinates, settings, measures, defaulted), places


def _placed(group: dict[str, Any], *place: str | int) -> dict[str, tuple[Any, Place]]:
    return {name: (value, (*place, name)) for name, value in group.items()}


def _steps(axis: str, values: Any, *place: str | int) -> Iterator[tuple[Any, dict]]:
    """Each value of an axis, with the settings that it stands for."""
    for value in values:
        labelled = axis in LABELLED_AXES
        yield value, _placed(values[value], *place, value) if labelled else {axis: (value, place)}


def _check_axes_apart(steps: list[list[tuple[Any, dict]]]) -> None:
    taken: set[str] = set()
    for axis in steps:
        places = {name: place for _, group in axis for name, (_, place) in group.items()}
        for name, place in places.items():
            if clash := {name, RIVALS.get(name)} & taken:
                raise Mistake(f"another axis already sets {clash.pop()}; remove one", *place)
        taken.update(places)


def _effective(settings: dict[str, Any], measures: tuple[str, ...]) -> dict[str, Any]:
    own = set(PSF_PARAMETERS[settings["psf"]])
    if "sigma" in own and "inverse_sigma" in settings:
        settings, own = settings | {"sigma": 1 / settings["inverse_sigma"]}, own | {"inverse_sigma"}
    relevant = settings_of(measures) - (_PARAMETERS - own)
    return {name: value for name, value in settings.items() if name in relevant}


def _check_all_used(config: Config, used: set[Place]) -> None:
    sweeps: dict[Place, Sweep] = {("parts", name): part for name, part in config.parts.items()}
    for prefix, sweep in ({(): config} | sweeps).items():
        places = [(*prefix, "fixed", name) for name in sweep.fixed]
        for axis, values in sweep.axes.items():
            for _, group in _steps(axis, values, *prefix, "axes", axis):
                places += [place for _, place in group.values()]
        for place in places:
            if place not in used:
                raise Mistake(
                    f"{place[-1]} has no effect at any point, since an axis or a part replaces "
                    "it, or the psf or the measure has no use for it; remove it",
                    *place,
                )


def _impossibility(point: Point) -> tuple[str, tuple[str, ...]] | None:
    """Why a point cannot be computed, and the settings to blame."""
    s = point.settings
    if "pulse" in point.measures and s["psf"] == "dirac":
        return "a Dirac pulse has no shape to draw", ("psf",)
    if "n_samples" not in s:
        return None
    period = s["n_samples"] / s["bandwidth"]
    if s["n_samples"] < 2:
        return "n_samples must be at least 2", ("n_samples",)
    if period < s["span"] * (1 - 1e-9):
        return (
            f"the period n_samples / bandwidth = {period:.4g} is shorter than the span "
            f"{s['span']:g} in which the spikes lie; lower bandwidth or span",
            ("bandwidth", "n_samples", "span"),
        )
    return _spikes_impossibility(point, period) if "n_spikes" in s else None


def _spikes_impossibility(point: Point, period: float) -> tuple[str, tuple[str, ...]] | None:
    s = point.settings
    k, gap = s["n_spikes"], s["separation"]
    if k >= s["n_samples"]:
        return "n_spikes must be less than n_samples", ("n_spikes", "n_samples")
    if s["psf"] == "lowpass" and (passed := _samples_below_cutoff(s, period)) <= k:
        return f"the filter passes {passed} samples, too few for {k} spikes", ("cutoff", "psf")
    if (k - 1) * gap >= s["span"] or (k > 1 and k * gap > period):
        return (
            f"{k} spikes {gap:g} apart do not fit into a span of {s['span']:g} and a period of "
            f"{period:.4g}; lower n_spikes or separation",
            ("separation", "n_spikes", "span"),
        )
    if k > 1 and gap == 0 and s["spacing"] == "even":
        return "evenly spaced spikes need a separation above 0", ("separation",)
    if "basin_map" in point.measures and k != 2:
        return "the basin is mapped for two spikes; set n_spikes: 2", ("n_spikes",)
    if s.get("solver") == "none" and s["init"] == "oracle":
        return "init oracle is the truth itself, so it needs a solver", ("solver", "init")
    if s.get("init") in ESPRITS and s["n_snapshots"] < k:
        return (
            "ESPRIT needs at least as many snapshots as spikes; init: global does not",
            ("n_snapshots", "n_spikes", "init"),
        )
    return None


def _samples_below_cutoff(settings: dict[str, Any], period: float) -> int:
    n = settings["n_samples"]
    per_side = min(settings["cutoff"] * period, n)
    return min(n, 2 * math.floor(per_side) + 1 if n % 2 else 2 * math.floor(per_side + 0.5))


def _refusal(point: Point, places: dict, problem: str, blamed: tuple[str, ...]) -> Mistake:
    at = ", ".join(f"{axis} = {value}" for axis, value in point.coordinates.items())
    place = next((places[name] for name in blamed if name in places), ("axes",))
    return Mistake(f"at {at}: {problem} (`skip_impossible: true` leaves such points out)", *place)


def _check_sizes(config: Config, points: list[Point], limits: Limits) -> None:
    trials = entries = 0
    for point in points:
        size = point.settings.get("n_samples", 1) * point.settings.get("n_snapshots", 1)
        limits.check("entries in one data matrix", size)
        limits.check("spikes", point.settings.get("n_spikes", 0))
        limits.check("solver steps", point.settings.get("max_steps", 0))
        if any(MEASURES[measure].monte_carlo for measure in point.measures):
            trials, entries = trials + config.trials, entries + config.trials * size
    limits.check("trials over all points", trials, "trials")
    limits.check("matrix entries over all trials", entries, "trials")
