"""The points of a config, each with all of its settings."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from .feasibility import impossibility
from .limits import Limits
from .measures import FIT, MEASURES, PAPER_MODEL, REFINEMENT, settings_of
from .mistakes import Mistake, Place
from .schema import Config, Sweep
from .settings import (
    DEFAULTS,
    FAMILY_DEFAULTS,
    LABELLED_AXES,
    PSF_PARAMETERS,
    RIVALS,
    as_coordinate,
    is_parameter,
    overlay,
    plugins_of,
)

_PARAMETERS = {"inverse_sigma"}.union(*PSF_PARAMETERS.values())
_SIZING = {"n_samples", "n_snapshots", "n_spikes", "true_spikes", "max_spikes", "max_steps"}
_SIZING.update(LABELLED_AXES)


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

    @property
    def is_sampled(self) -> bool:
        """Whether it takes Monte Carlo trials."""
        return any(MEASURES[measure].monte_carlo for measure in self.measures)

    @property
    def is_plugged(self) -> bool:
        """Whether it depends on the study's plugins, if there are any."""
        return bool(plugins_of(self.settings))


def expand(config: Config, limits: Limits) -> list[Point]:
    """Every possible point, with the last axis running fastest."""
    parts = config.parts or {"": Sweep()}
    points: list[Point] = []
    used: set[Place] = set()
    _check_corners(config, parts, limits)
    trials = entries = 0
    for name, part in parts.items():
        for point, places in _combinations(config, name, part):
            used.update(places.values())
            _check_size(point.settings, limits)
            if problem := impossibility(point.settings, point.measures):
                if config.skip_impossible:
                    continue
                raise _refusal(point, places, *problem)
            points.append(point)
            if point.is_sampled:
                trials += config.trials
                entries += config.trials * _entries(point.settings)
                _check_totals(trials, entries, limits)
    _check_all_used(config, used)
    if not points:
        raise Mistake("every point is impossible; set it to false to see why", "skip_impossible")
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
    if "stable_rank" in measures and sum(MEASURES[m].monte_carlo for m in measures) > 1:
        raise Mistake("measure error and stable_rank in separate `parts`", *prefix, "measure")
    fixed = [_placed(config.fixed, "fixed"), _placed(part.fixed, *prefix, "fixed")]
    steps = [
        list(_steps(axis, values, *(prefix if axis in part.axes else ()), "axes", axis))
        for axis, values in axes.items()
    ]
    _check_axes_apart(steps)
    for combination in itertools.product(*steps):
        given = overlay(*fixed, *(group for _, group in combination))
        if "family" in given:
            _check_family(measures, given["family"][1])
        defaults = FAMILY_DEFAULTS if "family" in given else DEFAULTS
        settings = _effective(overlay(defaults, {k: v for k, (v, _) in given.items()}), measures)
        values = (as_coordinate(value) for value, _ in combination)
        coordinates = dict(zip(axes, values, strict=True))
        places = {key: place for key, (_, place) in given.items() if key in settings}
        defaulted = frozenset(k for k in settings if k not in given and RIVALS.get(k) not in given)
        part_label = {"part": name} if name else {}
        yield Point(part_label | coordinates, settings, measures, defaulted), places


def _check_family(measures: tuple[str, ...], place: Place) -> None:
    for measure in measures:
        if "family" not in MEASURES[measure].settings:
            raise Mistake(f"the measure {measure} is for the paper's model, not a family", *place)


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


def _effective(s: dict[str, Any], measures: tuple[str, ...]) -> dict[str, Any]:
    s = {"psf": "measured"} | s
    own = set(PSF_PARAMETERS.get(s["psf"], ()))
    if "sigma" in own and "inverse_sigma" in s:
        s, own = s | {"sigma": 1 / s["inverse_sigma"]}, own | {"inverse_sigma"}
    idle = _PARAMETERS - own
    believed = "measured" if "assumed_pulse_file" in s else s.get("assumed_psf", s["psf"])
    idle |= {f"assumed_{name}" for name in _PARAMETERS - set(PSF_PARAMETERS.get(believed, ()))}
    if "family" in s:
        idle.update(PAPER_MODEL)
    idle.update(("snr_db", "noise_variance") if s["noise"] == "poisson" else ("background",))
    if s["n_spikes"] == "auto":
        k = s.get("true_spikes", DEFAULTS["n_spikes"])
        searching = {} if s["init"] == "global" else {"estimator": "default"}
        s = {"max_spikes": 2 * k} | searching | s | {"n_spikes": k}
    else:
        idle |= {"true_spikes", "max_spikes"}
    if (estimator := s.get("estimator", "varpro")) != "varpro":
        idle.update(REFINEMENT, () if estimator == "default" else FIT)
    elif s["solver"] == "none" and s["init"] != "global":
        idle.update(FIT)
    if s["solver"] != "gradient_descent":
        idle.add("step_size")
    relevant = settings_of(measures) - idle
    effective = {name: value for name, value in s.items() if name in relevant}
    for owner in plugins_of(effective).values():
        effective |= {k: v for k, v in s.items() if is_parameter(k) and k.startswith(f"{owner}.")}
    return effective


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
                    "it, or the psf, the method or the measure has no use for it; remove it",
                    *place,
                )


def _refusal(point: Point, places: dict, problem: str, blamed: tuple[str, ...]) -> Mistake:
    at = ", ".join(f"{axis} = {value}" for axis, value in point.coordinates.items())
    place = next((places[name] for name in blamed if name in places), ("axes",))
    return Mistake(f"at {at}: {problem} (`skip_impossible: true` leaves such points out)", *place)


def _entries(s: dict[str, Any]) -> int:
    return s.get("n_samples", 1) * s.get("n_snapshots", 1)


def _check_corners(config: Config, parts: dict[str, Sweep], limits: Limits) -> None:
    """Refuse early, from one value of each axis that sets no size; it stands for all the others."""

    def cut(sweep: Any) -> Any:
        axes = {name: own if name in _SIZING else own[:1] for name, own in sweep.axes.items()}
        return sweep.model_copy(update={"axes": axes})

    trials = entries = 0
    for name, part in parts.items():
        weight = math.prod(len(v) for k, v in (config.axes | part.axes).items() if k not in _SIZING)
        for point, _ in _combinations(cut(config), name, cut(part)) if weight > 1 else ():
            _check_size(point.settings, limits)
            if point.is_sampled and not config.skip_impossible:
                trials += weight * config.trials
                entries += weight * config.trials * _entries(point.settings)
    _check_totals(trials, entries, limits)


def _check_totals(trials: int, entries: int, limits: Limits) -> None:
    limits.check("trials over all points", trials, "trials")
    limits.check("matrix entries over all trials", entries, "trials")


def _check_size(s: dict[str, Any], limits: Limits) -> None:
    limits.check("entries in one data matrix", _entries(s))
    limits.check("spikes", max(s.get("n_spikes", 0), s.get("max_spikes", 0)))
    limits.check("solver steps", s.get("max_steps", 0))
