"""All that a study computes, in a fixed order, a piece at a time."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax

from ..config.points import Point
from ..config.settings import DEFAULTS, ESPRITS, assumed
from ..config.study import Study
from ..identity import trials_key, value_keys
from ..pool import Piece, Values
from . import basins, formulas
from .draws import draw_of
from .records import Recorder

# Sizes share a program if they lie between the same two rungs of a ladder with these ratios, whose
# lowest rung is the paper's size. Padding L is the cheaper: wide data are fitted through N columns.
_LADDERS = {"n_samples": 4, "n_snapshots": 16}
# From this many trials on, padding costs more than the program that it saves.
_MANY_TRIALS = 1000
# A CPU core's share of one piece: under a second of work at the paper's sizes.
_TRIALS_PER_DEVICE = 1024
_ENTRIES_PER_DEVICE = 2**22
_ACCELERATOR = 64  # as many CPU cores
_PROOFS_AT_ONCE = 8
_FORMULAS = {"rho": formulas.rho, "pulse": formulas.pulse, "psd": formulas.psd}


class Task(NamedTuple):
    """The trials of a point, or one of its other measures. Equal points share their tasks."""

    key: str
    point: Point
    measure: str | None
    """None for the trials."""


class Sweep:
    def __init__(self, study: Study, chunk_size: int | None = None) -> None:
        self._study = study
        self._chunk_size = chunk_size and min(chunk_size, study.config.trials)

    @functools.cached_property
    def tasks(self) -> list[Task]:
        """A plugin's points go first, so that its mistakes show at once."""
        study = self._study
        points = sorted(study.points, key=lambda point: not point.is_plugged)
        tasks = [Task(trials_key(study, p), p, None) for p in points if p.is_sampled]
        for point in points:
            tasks += [Task(key, point, name) for name, key in value_keys(study, point).items()]
        return list({task.key: task for task in tasks}.values())

    def draws_left(self, held: list[int] | None = None) -> int:
        wanted = self._study.config.trials
        return sum(max(wanted - n, 0) for task, n in self._with(held) if task.measure is None)

    def run(self, held: list[int] | None = None) -> Iterator[Piece | Values]:
        """Compute what is lacking, given how much of each task is `held`."""
        wanted = self._study.config.trials
        sizes = _padded_sizes([task.point for task in self.tasks if not task.measure], wanted)
        for task, n_held in self._with(held):
            if task.measure is None and n_held < wanted:
                pad_to = sizes.get(_sharing(task.point))
                yield from self._pieces(task, range(n_held, wanted), pad_to)
            elif task.measure is not None and not n_held:
                yield Values(task.key, _direct(task.measure, task.point.settings, self._study))

    def _with(self, held: list[int] | None) -> Iterator[tuple[Task, int]]:
        return zip(self.tasks, held or [0] * len(self.tasks), strict=True)

    def _pieces(self, task: Task, trials: range, pad_to: tuple[int, int] | None) -> Iterator[Piece]:
        recorder = Recorder(task.point, self._study, pad_to, self._chunk_size)
        entries = math.prod(pad_to or (recorder.model.size, recorder.scenario.n_snapshots))
        share = max(1, min(_TRIALS_PER_DEVICE, _ENTRIES_PER_DEVICE // entries)) * _device_speed()
        stride = max(share, self._chunk_size or 1) * jax.device_count()
        if "proved" in task.point.measures:
            stride = _PROOFS_AT_ONCE
        for start in range(0, len(trials), stride):
            some = trials[start : start + stride]
            yield Piece(task.key, some.start, recorder.record(some))


def _direct(measure: str, settings: dict[str, Any], study: Study) -> dict[str, Any]:
    if measure in _FORMULAS:
        return _FORMULAS[measure](settings, study)
    return getattr(basins, measure)(draw_of(settings, study, settings["trial"]))


def _padded_sizes(points: list[Point], n_trials: int) -> dict[tuple | None, tuple[int, int]]:
    """The N and L to which each group of points is padded, so that it compiles once."""
    groups: dict[tuple, set[tuple[int, int]]] = defaultdict(set)
    for point in points:
        if group := _sharing(point):
            groups[group].add((point.settings["n_samples"], point.settings["n_snapshots"]))
    padded: dict[tuple | None, tuple[int, int]] = {}
    for group, sizes in groups.items():
        if len(sizes) == 1 and n_trials >= _MANY_TRIALS * _device_speed():
            continue
        own_size, *rungs = group
        if not any(rungs):  # All small points of all studies get the paper's shape.
            sizes = {(own_size or DEFAULTS["n_samples"], DEFAULTS["n_snapshots"])}
        padded[group] = (max(n for n, _ in sizes), max(width for _, width in sizes))
    return padded


def _sharing(point: Point) -> tuple[int, int, int] | None:
    """The N that a point must keep, or 0, and its rungs; None if it must not be padded at all.

    Other estimators would see the zeros, and sub-bands are chosen by the data's shape.
    """
    s = point.settings
    start = s.get("init", s.get("estimator"))
    if start not in ("default", "global", "oracle", *ESPRITS) or "time" in point.measures:
        return None
    special = {"errors", "likelihood", "nonnegative", "max_spikes", "family"} & s.keys()
    given = not isinstance(s["amplitudes"], str)
    if special or given or assumed(s) or s["n_snapshots"] < s["n_spikes"]:
        return None
    n_rung, l_rung = (
        max(0, math.ceil(math.log(s[size] / DEFAULTS[size], ratio) - 1e-9))
        for size, ratio in _LADDERS.items()
    )
    # ESPRIT alone is called as any estimator is. Empty snapshots leave its subspace as it is.
    alone = start in ESPRITS and s.get("solver", "none") == "none"
    return (s["n_samples"] if alone else 0, n_rung, l_rung)


def _device_speed() -> int:
    return 1 if jax.default_backend() == "cpu" else _ACCELERATOR
