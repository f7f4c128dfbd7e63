"""The study that a folder holds, and whether another config may carry it on."""

import dataclasses
import json
import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from .config.loading import load
from .config.points import Point
from .config.sources import ABSENT
from .config.study import Study
from .identity import fingerprint, sources

_APPEARANCE = ("figure", "claims")


def as_recorded(study: Study, record: dict[str, Any]) -> Study:
    """The study with the plugins and pulses that its results were computed with."""
    digests = record.get("pulses", {})
    return dataclasses.replace(
        study,
        plugins=dataclasses.replace(ABSENT, digest=record.get("plugins", "")),
        pulses={name: (path, digests.get(name, "")) for name, (path, _) in study.pulses.items()},
    )


def recorded_study(folder: Path, record: dict[str, Any], present: Study) -> Study | None:
    """The study that has the record's fingerprint, if it can be found."""
    for candidate in _candidates(folder, record, present):
        config = candidate.config.model_copy(update={"trials": record.get("trials")})
        study = as_recorded(dataclasses.replace(candidate, config=config), record)
        if fingerprint(study) == record.get("fingerprint"):
            return study
    return None


def _candidates(folder: Path, record: dict[str, Any], present: Study) -> Iterator[Study]:
    """Records of the second release hold no config, and the one beside them may be edited."""
    yield present
    config = {key: v for key, v in record.get("config", {}).items() if key not in _APPEARANCE}
    with suppress(ValueError, OSError):
        yield load(config or folder / "config.yaml", plugins=ABSENT, limit_scale=math.inf)
    with suppress(ValueError, OSError, KeyError):
        yield _rows_of_table(present, folder / "results.csv")


def _rows_of_table(study: Study, path: Path) -> Study:
    """The study with only those points that a stored table has, in the table's order."""

    def cell(value: Any) -> Any:
        try:
            return float(value)
        except ValueError:
            return value.lstrip("'")

    axes = study.axes
    points = {tuple(cell(p.coordinates.get(axis, "")) for axis in axes): p for p in study.points}
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    rows = [points[tuple(map(cell, row))] for row in table[axes].to_numpy()]
    return dataclasses.replace(study, points=rows)


def obstacle(record: dict[str, Any], stored: Study | None, wanted: Study) -> str | None:
    """Why `wanted` is another study than the stored one, and not the same grown or cut down."""
    for key in ("seed", "statistic"):
        if record.get(key) != (value := getattr(wanted.config, key)):
            return f"{key} {record.get(key)}, not {value}"
    used = sources(wanted)
    if "plugins" in used and record.get("plugins", used["plugins"]) != used["plugins"]:
        return "other or changed plugins"
    for name, digest in used.get("pulses", {}).items():
        if record.get("pulses", {}).get(name, digest) != digest:
            return "other or changed pulses"
    if stored is None or not _continues(stored, wanted):
        return "other settings or axes (`varprosd-run` its config.yaml to draw them again)"
    return None


def _continues(stored: Study, wanted: Study) -> bool:
    """No point changes its meaning, and the two share a point or all that is not on an axis."""
    before = {_text(point.coordinates): point.settings for point in stored.points}
    for point in wanted.points:
        if before.get(_text(point.coordinates), point.settings) != point.settings:
            return False
    if set(map(_text, before.values())) & {_text(point.settings) for point in wanted.points}:
        return True
    return bool(set(map(_off_axes, stored.points)) & set(map(_off_axes, wanted.points)))


def _off_axes(point: Point) -> str:
    swept = set(point.coordinates)
    if "inverse_sigma" in swept:
        swept.add("sigma")
    return _text({name: value for name, value in point.settings.items() if name not in swept})


def _text(data: dict[str, Any]) -> str:
    return json.dumps(data, sort_keys=True)
