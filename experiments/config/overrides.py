"""A parsed config before it is checked: `--set key=value`, `--quick`, and a first count."""

import math
from typing import Any

from .document import parse
from .fields import listed
from .limits import Limits
from .measures import MEASURES
from .mistakes import Mistake, Place, require_known, shown
from .schema import Config, Sweep
from .settings import RIVALS, SETTINGS, axis_length, is_parameter
from .sources import PLUGINS

QUICK_TRIALS, QUICK_VALUES = 16, 7
_SAMPLED = [name for name, measure in MEASURES.items() if measure.monte_carlo]


def assign(data: dict[str, Any], assignment: str, limits: Limits) -> list[Place]:
    """Apply one `key=value` to a parsed config, and return the places that it changed."""
    key, equals, text = assignment.partition("=")
    if not equals or not key.strip():
        raise Mistake("expected key=value, such as trials=100 or 'snr_db=[0, 10]'")
    key, value = key.strip(), parse(text, limits).data
    steps = key.split(".")
    if is_parameter(key) and steps[0] not in Config.model_fields and _is_plugin(steps[0]):
        return _assign_setting(data, key, value)
    require_known(steps[0], [*Config.model_fields, *SETTINGS], "key")
    if key in SETTINGS:
        return _assign_setting(data, key, value)
    if steps[0] in SETTINGS:
        raise Mistake(f"{steps[0]} has no {steps[1]!r}; give it a whole value, list or range")
    _assign_path(data, steps, value)
    return [tuple(steps)]


def _is_plugin(name: str) -> bool:
    plugins = PLUGINS.get()
    if plugins.absent:
        return name not in SETTINGS
    return any(name == own for _, own in plugins.objects)


def check_counts(data: dict[str, Any], limits: Limits, quick: bool) -> None:
    """Refuse too many points from the ends of the ranges, before any of them is written out."""
    sweeps = [data, *map(_mapping, _mapping(data.get("parts")).values())]
    limits.check("panels", len(listed(data.get("panels") or sweeps[1:])), "panels")
    limits.check("claims", len(listed(data.get("claims"))), "claims")
    top, *parts = (
        {name: axis_length(name, raw) for name, raw in _mapping(sweep.get("axes")).items()}
        for sweep in sweeps
    )
    points = sum(math.prod(map(float, (top | part).values())) for part in parts or [{}])
    limits.check("points", max([points, sum(top.values()) - len(top)]), "axes")
    measures = [listed(sweep.get("measure") or "error") for sweep in sweeps]
    sampled = all(any(name in _SAMPLED for name in names) for names in measures)
    if sampled and not (quick or data.get("skip_impossible")):
        trials = data.get("trials", Config.model_fields["trials"].default)
        count = min(trials, 2**63) if isinstance(trials, int | float) else 0
        limits.check("trials over all points", points * count, "trials")


def quickened(config: Config) -> Config:
    """The same study with few trials, and with the long axes of Monte Carlo sweeps thinned."""

    def thinned(sweep: Sweep, measures: list[str]) -> dict[str, Any]:
        if not any(name in _SAMPLED for name in measures or ["error"]):
            return {}
        return {"axes": {axis: _thinned(values) for axis, values in sweep.axes.items()}}

    parts = {
        name: part.model_copy(update=thinned(part, part.measure or config.measure))
        for name, part in config.parts.items()
    }
    changes = {"trials": min(config.trials, QUICK_TRIALS), "parts": parts}
    return config.model_copy(update=changes | thinned(config, config.measure))


def _thinned(values: list | dict) -> list | dict:
    if isinstance(values, dict) or len(values) <= QUICK_VALUES:
        return values
    stride = (len(values) - 1) / (QUICK_VALUES - 1)
    return [values[round(index * stride)] for index in range(QUICK_VALUES)]


def _assign_setting(data: dict[str, Any], name: str, value: Any) -> list[Place]:
    """Replace a setting in each sweep that names it; add it at the top if none does."""
    parts = _mapping(data.get("parts"))
    sweeps = {(): data} | {("parts", label): _mapping(part) for label, part in parts.items()}
    names = {name, RIVALS.get(name, name)}
    holders = {
        prefix: sweep
        for prefix, sweep in sweeps.items()
        if names & {*_mapping(sweep.get("fixed")), *_mapping(sweep.get("axes"))}
    }
    places: list[Place] = []
    for prefix, sweep in (holders or {(): data}).items():
        swept = isinstance(value, list | dict) or name in _mapping(sweep.get("axes"))
        section, other = ("axes", "fixed") if swept else ("fixed", "axes")
        kept = _without(sweep.get(section), names - {name})
        sweep[section], sweep[other] = kept | {name: value}, _without(sweep.get(other), names)
        places.append((*prefix, section, name))
    return places


def _assign_path(node: Any, steps: list[str], value: Any) -> None:
    step, *rest = steps
    key: str | int = step
    if isinstance(node, list) and step.isdecimal() and int(step) < len(node):
        key = int(step)
    elif not isinstance(node, dict):
        raise Mistake(f"there is no {step!r} in {shown(node)}")
    elif rest and node.get(step) is None:
        node[step] = {}
    if rest:
        _assign_path(node[key], rest, value)
    else:
        node[key] = value


def _mapping(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _without(section: Any, names: set[str]) -> dict[str, Any]:
    return {name: value for name, value in _mapping(section).items() if name not in names}
