"""Digests of all that decides a number, by which stored results are recognised."""

import hashlib
import json
from typing import Any

from .config.measures import MEASURES
from .config.points import Point
from .config.settings import PULSE_FILES
from .config.study import Study

# The measures that need more of a trial than its error does.
_RECORDED = ("coverage", "stable_rank", "bias", "time", "proved")
_KEY_LENGTH = 32


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def fingerprint(study: Study) -> str:
    """Changes with anything that changes the table, and not with titles, panels or claims."""
    config = study.config
    points = [(point.coordinates, point.settings, point.measures) for point in study.points]
    parts = [config.seed, config.trials, config.statistic, points, *sources(study).items()]
    return digest(json.dumps(parts, sort_keys=True))


def sources(study: Study) -> dict[str, Any]:
    """The digests of the plugins and the pulses, if the study uses any."""
    found: dict[str, Any] = {}
    if study.plugins.digest and any(point.is_plugged for point in study.points):
        found["plugins"] = study.plugins.digest
    if study.pulses:
        found["pulses"] = {name: own for name, (_, own) in study.pulses.items()}
    return found


def trials_key(study: Study, point: Point) -> str:
    """Names a point's trials, whatever their number, their labels or the other points."""
    return _key(study, point, [name for name in _RECORDED if name in point.measures])


def value_keys(study: Study, point: Point) -> dict[str, str]:
    """For each measure that takes no trials, the name of its values at this point."""
    direct = [name for name in point.measures if not MEASURES[name].monte_carlo]
    return {name: _key(study, point, name) for name in direct}


def _key(study: Study, point: Point, measured: Any) -> str:
    pulses = [study.pulses[point.settings[key]][1] for key in PULSE_FILES if key in point.settings]
    plugins = study.plugins.digest if point.is_plugged else ""
    parts = [study.config.seed, point.settings, measured, plugins, pulses]
    return digest(json.dumps(parts, sort_keys=True))[:_KEY_LENGTH]
