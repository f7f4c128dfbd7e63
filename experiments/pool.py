"""All that has been computed in a study's folder, by the keys of `identity`.

A config takes from the pool what it needs, and computes the rest. That is how a run resumes, and
how a study grows.
"""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .config.study import Study
from .identity import trials_key, value_keys

Arrays = dict[str, np.ndarray]

TYPES = {
    "value": float,
    "crb": float,
    "status": np.int8,
    "steps": np.int32,
    "resolved": bool,
    "coverage": float,
    "order": np.int32,
}
"""What every trial has. Some measures add columns of floats, which are NaN for other points."""


class Piece(NamedTuple):
    """Consecutive trials of one point."""

    key: str
    first: int
    columns: Arrays

    @property
    def size(self) -> int:
        return len(self.columns["value"])


class Values(NamedTuple):
    """What a measure without trials gives at one point: numbers, and perhaps a map's arrays."""

    key: str
    columns: dict[str, Any]


class Pool:
    """For each point its trials from the first on, without a gap, and its other values."""

    def __init__(self, items: Iterable[Piece | Values] = ()) -> None:
        self._pieces: dict[str, list[Piece]] = {}
        self.values: dict[str, dict[str, Any]] = {}
        for item in sorted(items, key=lambda item: getattr(item, "first", 0)):
            self.add(item)

    def add(self, item: Piece | Values) -> None:
        """Trials that are held already, or that follow a gap, are passed over."""
        if isinstance(item, Values):
            self.values.setdefault(item.key, item.columns)
            return
        held = self.count(item.key)
        if item.first <= held < item.first + item.size:
            new = {name: column[held - item.first :] for name, column in item.columns.items()}
            self._pieces.setdefault(item.key, []).append(Piece(item.key, held, new))

    def count(self, key: str) -> int:
        """The trials held under a key; 1 for values that are held."""
        if key not in self._pieces:
            return int(key in self.values)
        last = self._pieces[key][-1]
        return last.first + last.size

    def items(self) -> list[Piece | Values]:
        pieces = [piece for own in self._pieces.values() for piece in own]
        return [*pieces, *(Values(*item) for item in self.values.items())]

    def trials(self, study: Study) -> Arrays:
        """The contents of `trials.npz`: a row for each sampled point, a column for each trial."""
        rows, size = study.sampled, study.config.trials
        if not rows:
            return {}
        points = []
        for row in rows:
            columns = _joined(self._pieces[trials_key(study, study.points[row])])
            points.append(Piece("", 0, {name: own[:size] for name, own in columns.items()}))
        arrays = {name: own.reshape(len(rows), size) for name, own in _joined(points).items()}
        used = {n: own for n, own in arrays.items() if n in TYPES or not np.isnan(own).all()}
        return {"row": np.array(rows), **used}

    def spare(self, study: Study) -> list[Piece | Values]:
        """What the study's own results do not hold."""
        used = {trials_key(study, study.points[row]) for row in study.sampled}
        for point in study.points:
            used.update(value_keys(study, point).values())
        return [
            item
            for item in self.items()
            if item.key not in used or self.count(item.key) > study.config.trials
        ]


def pack(items: list[Piece | Values]) -> Arrays:
    """As arrays for one file: the pieces end to end, and the values as JSON."""
    pieces = [item for item in items if isinstance(item, Piece)]
    values = {item.key: item.columns for item in items if isinstance(item, Values)}
    text = json.dumps(values, default=lambda array: np.asarray(array).tolist())
    return {
        "keys": np.array([piece.key for piece in pieces], str),
        "firsts": np.array([piece.first for piece in pieces], int),
        "sizes": np.array([piece.size for piece in pieces], int),
        "values": np.frombuffer(text.encode(), np.uint8),
        **_joined(pieces),
    }


def unpack(arrays: Arrays) -> list[Piece | Values]:
    columns = dict(arrays)
    keys, firsts, sizes, text = (columns.pop(n) for n in ("keys", "firsts", "sizes", "values"))
    items: list[Piece | Values] = []
    for key, first, size, stop in zip(keys, firsts, sizes, np.cumsum(sizes), strict=True):
        own = {name: column[stop - size : stop] for name, column in columns.items()}
        items.append(Piece(str(key), int(first), own))
    for key, values in json.loads(text.tobytes()).items():
        own = {name: np.array(v) if isinstance(v, list) else v for name, v in values.items()}
        items.append(Values(key, own))
    return items


def complete_record(columns: Arrays) -> Arrays:
    """With every column of `TYPES`: those that a measure does not fill are NaN or 0."""
    size = len(columns["value"])
    blank = {name: np.full(size, np.nan if kind is float else 0) for name, kind in TYPES.items()}
    return {
        name: np.asarray(own, TYPES.get(name, float)) for name, own in (blank | columns).items()
    }


def _joined(pieces: list[Piece]) -> Arrays:
    names = dict.fromkeys(name for piece in pieces for name in piece.columns)
    return {
        name: np.concatenate(
            [p.columns[name] if name in p.columns else np.full(p.size, np.nan) for p in pieces]
        )
        for name in names
    }
