"""The Monte Carlo trials of a study, in a fixed order, a checkpoint at a time.

A draw is one trial of one scene, with all of that scene's methods. Since the order of the draws is
fixed, the number finished is all that a resumed run, or another host, needs to know. Scenes run
fastest, so that every device and every checkpoint gets the same mix of easy and hard ones.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from ..config.measures import METHOD
from ..config.settings import DEFAULTS
from ..config.study import Study
from ..store import Arrays
from .draws import Draws
from .scenes import stack_scenes
from .trials import Method, Outcomes, errors, stable_ranks

_SIZES = ("n_samples", "n_snapshots")
# Sizes share a program if they lie between the same two rungs of a ladder. It has this ratio, and
# its lowest rung is the paper's size.
_RUNG_RATIO = 4
# A device's share of one checkpoint: about a second of work at the paper's sizes.
_DRAWS_PER_DEVICE, _ENTRIES_PER_DEVICE = 512, 2**20


class _Kind(NamedTuple):
    """What the scenes of a group have in common."""

    stable_rank: bool
    adversarial: bool
    n_spikes: int
    rungs: tuple[int, ...]
    exact_shape: tuple[int, ...] | None
    """N and L, where padding would change what an estimator does."""
    methods: tuple[Method, ...]


@dataclass(frozen=True)
class _Group:
    """Scenes that run through the same compiled programs."""

    kind: _Kind
    scenes: list[dict[str, Any]]
    rows: np.ndarray
    """The table's row for each scene and method."""

    @cached_property
    def shape(self) -> tuple[int, int]:
        """N and L with their padding. All small scenes of all studies have the paper's."""
        n, width = (max(scene[size] for scene in self.scenes) for size in _SIZES)
        if self.kind.exact_shape or any(self.kind.rungs):
            return n, width
        return max(n, DEFAULTS["n_samples"]), max(width, DEFAULTS["n_snapshots"])

    @property
    def entries(self) -> int:
        """Of one draw. The stable rank needs no data, only atoms and amplitudes."""
        n, width = self.shape
        return self.kind.n_spikes * (n + width) if self.kind.stable_rank else n * width


class Sweep:
    def __init__(self, study: Study, chunk_size: int | None = None) -> None:
        self._config, self._groups = study.config, _groups(study)
        self.n_draws = sum(len(group.scenes) for group in self._groups) * study.config.trials
        self._chunk_size = chunk_size and min(chunk_size, self.n_draws)  # chunks are padded to it

    def run(self, done: int = 0) -> Iterator[Arrays]:
        """Compute the draws after the first `done`, and yield them as checkpoints."""
        for group in self._groups:
            n_draws = len(group.scenes) * self._config.trials
            stride = self._stride(group.entries)
            for start in range(max(done, 0), n_draws, stride):
                yield self._checkpoint(group, np.arange(start, min(start + stride, n_draws)))
            done -= n_draws

    def _stride(self, entries: int) -> int:
        per_device = max(1, min(_DRAWS_PER_DEVICE, _ENTRIES_PER_DEVICE // entries))
        return max(per_device, self._chunk_size or 1) * jax.device_count()

    def _checkpoint(self, group: _Group, numbers: np.ndarray) -> Arrays:
        """Arrays with a row for each draw and a column for each method."""
        kind, (n_samples, width) = group.kind, group.shape
        trials, scenes = np.divmod(numbers, len(group.scenes))
        stacked = stack_scenes(group.scenes, scenes, n_samples)
        draws = Draws(
            self._config.seed,
            stacked,
            trials,
            kind.n_spikes,
            width,
            kind.adversarial,
            self._chunk_size,
        )
        outcomes = stable_ranks(draws) if kind.stable_rank else errors(draws, kind.methods)
        columns = Outcomes(*(np.stack(field, axis=1) for field in zip(*outcomes, strict=True)))
        return {"row": group.rows[scenes], "trial": trials[:, None], **columns._asdict()}


def assemble(study: Study, checkpoints: list[Arrays]) -> Arrays:
    """The contents of `trials.npz`: a row for each sampled row of the table, a column per trial."""
    rows = np.array(study.sampled, dtype=int)
    if not rows.size:
        return {}
    types = {"value": np.float64, "crb": np.float64, "status": np.int8, "steps": np.int32}
    arrays = {
        name: np.zeros((rows.size, study.config.trials), kind) for name, kind in types.items()
    }
    for checkpoint in checkpoints:
        where = np.searchsorted(rows, checkpoint["row"]), checkpoint["trial"]
        for name, array in arrays.items():
            array[where] = checkpoint[name]
    return {"row": rows, **arrays}


def _groups(study: Study) -> list[_Group]:
    scenes: dict[tuple, list[tuple[Method, int]]] = defaultdict(list)
    for row in study.sampled:
        point = study.points[row]
        scene = tuple(sorted(item for item in point.settings.items() if item[0] not in METHOD))
        stable_rank = "stable_rank" in point.measures
        method = Method(*map(point.settings.get, METHOD))
        scenes[scene, row if stable_rank else None].append((method, row))
    members: dict[_Kind, list] = defaultdict(list)
    for (scene, own_row), runs in scenes.items():
        methods, rows = zip(*runs, strict=True)
        members[_kind(dict(scene), own_row is not None, methods)].append((dict(scene), rows))
    return [
        _Group(kind, [scene for scene, _ in group], np.array([rows for _, rows in group]))
        for kind, group in members.items()
    ]


def _kind(scene: dict[str, Any], stable_rank: bool, methods: tuple[Method, ...]) -> _Kind:
    rungs = tuple(
        max(0, math.ceil(math.log(scene[size] / DEFAULTS[size], _RUNG_RATIO) - 1e-9))
        for size in _SIZES
    )
    # With fewer snapshots than spikes, the global search picks sub-bands by the data's shape.
    smoothed = not stable_rank and scene["n_snapshots"] < scene["n_spikes"]
    exact = tuple(scene[size] for size in _SIZES) if smoothed else None
    adversarial = scene.get("noise") == "adversarial"
    return _Kind(stable_rank, adversarial, scene["n_spikes"], rungs, exact, methods)
