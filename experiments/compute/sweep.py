"""The Monte Carlo trials of a study, in a fixed order, a checkpoint at a time.

A draw is one trial of one scene, with all of that scene's methods. Since the order of the draws is
fixed, the number finished is all that a resumed run, or another host, needs to know.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from ..config.measures import METHOD
from ..config.settings import DEFAULTS
from ..config.study import Study
from ..store import Arrays
from .scenes import make_scene
from .trials import Block, Method, Outcomes

_SIZES = ("n_samples", "n_snapshots")
# Sizes share a program if they lie between the same two rungs of a ladder. It has this ratio, and
# a rung at each of the paper's sizes.
_RUNG_RATIO = 4
# A device's share of one checkpoint: about a second of work at the paper's sizes.
_DRAWS_PER_DEVICE, _ENTRIES_PER_DEVICE = 512, 2**20


class _Kind(NamedTuple):
    """What the scenes of a group have in common."""

    stable_rank: bool
    adversarial: bool
    n_spikes: int
    sample_rung: int
    snapshot_rung: int
    methods: tuple[Method, ...]


@dataclass(frozen=True)
class _Group:
    """Scenes that run through the same compiled programs."""

    kind: _Kind
    scenes: list[dict[str, Any]]
    rows: np.ndarray
    """The table's row for each scene and method."""


class Sweep:
    def __init__(self, study: Study, chunk_size: int | None = None) -> None:
        self._config, self._chunk_size = study.config, chunk_size
        self._groups = _groups(study)
        self.n_draws = sum(len(group.scenes) for group in self._groups) * study.config.trials

    def run(self, done: int = 0) -> Iterator[Arrays]:
        """Compute the draws after the first `done`, and yield them as checkpoints."""
        for group in self._groups:
            n_draws = len(group.scenes) * self._config.trials
            shape = [max(scene[size] for scene in group.scenes) for size in _SIZES]
            stride = self._stride(math.prod(shape))
            for start in range(max(done, 0), n_draws, stride):
                yield self._checkpoint(group, shape, np.arange(start, min(start + stride, n_draws)))
            done -= n_draws

    def _stride(self, entries: int) -> int:
        per_device = max(1, min(_DRAWS_PER_DEVICE, _ENTRIES_PER_DEVICE // entries))
        return max(per_device * jax.device_count(), self._chunk_size or 1)

    def _checkpoint(self, group: _Group, shape: list[int], draws: np.ndarray) -> Arrays:
        """Arrays with a row for each draw and a column for each method."""
        kind, (scenes, trials) = group.kind, np.divmod(draws, self._config.trials)
        built = [make_scene(scene, *shape) for scene in group.scenes[scenes[0] : scenes[-1] + 1]]
        stacked = jax.tree.map(lambda *leaves: np.stack(leaves)[scenes - scenes[0]], *built)
        block = Block(
            self._config.seed, stacked, trials, kind.n_spikes, kind.adversarial, self._chunk_size
        )
        outcomes = block.stable_ranks() if kind.stable_rank else block.errors(kind.methods)
        columns = Outcomes(*(np.stack(field, axis=1) for field in zip(*outcomes, strict=True)))
        return {"row": group.rows[scenes], "trial": trials[:, None], **columns._asdict()}


def count_draws(checkpoints: list[Arrays]) -> int:
    return sum(len(checkpoint["trial"]) for checkpoint in checkpoints)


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
    rungs = [
        math.ceil(math.log(scene[size] / DEFAULTS[size], _RUNG_RATIO) - 1e-9) for size in _SIZES
    ]
    adversarial = scene.get("noise") == "adversarial"
    return _Kind(stable_rank, adversarial, scene["n_spikes"], *(max(r, 0) for r in rungs), methods)
