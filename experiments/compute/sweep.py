"""The Monte Carlo trials of a study, in a fixed order, a checkpoint at a time."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import numpy as np

from varprosd_jax.batch import cases, records

from ..config.measures import METHOD
from ..config.points import Point
from ..config.settings import DEFAULTS, ESPRITS
from ..config.study import Study
from ..store import Arrays
from .scenes import case_of

# Sizes share a program if they lie between the same two rungs of a ladder with these ratios, whose
# lowest rung is the paper's size. Padding L is the cheaper: wide data are fitted through N columns.
_SIZES = {"n_samples": 4, "n_snapshots": 16}
_FEW_FOR_RANK = 1500
_SHAPE = (*_SIZES, "psf", "psf_scale")
_RECORDS = {"coverage": records.error_and_coverage, "stable_rank": records.worst_noise_rank}


class _Program(NamedTuple):
    """What the points of one compiled program have in common."""

    record: Callable
    settings: tuple
    rungs: tuple[int, ...] | None = None
    """Those of N and L, if they are padded."""


class Sweep:
    def __init__(self, study: Study, chunk_size: int | None = None) -> None:
        self._study, self.n_draws = study, len(study.sampled) * study.config.trials
        self._chunk_size = chunk_size and min(chunk_size, self.n_draws)
        self._rows: dict[_Program, list[int]] = defaultdict(list)
        # A plugin's points go first, so that its mistakes show at once.
        for row in sorted(study.sampled, key=lambda row: not study.is_plugged(study.points[row])):
            self._rows[_program(study.points[row])].append(row)

    def run(self, done: int = 0) -> Iterator[Arrays]:
        """Compute the trials after the first `done`, and yield them as checkpoints."""
        for program, rows in self._rows.items():
            yield from self._checkpoints(program, rows, max(done, 0))
            done -= len(rows) * self._study.config.trials

    def _checkpoints(self, program: _Program, rows: list[int], done: int) -> Iterator[Arrays]:
        config, settings = self._study.config, [self._study.points[row].settings for row in rows]
        # All small points of all studies get the paper's shape.
        largest = settings if any(program.rungs or ()) else [DEFAULTS]
        n, width = (max(s[size] for s in largest) for size in _SIZES)
        alike = len({tuple(map(s.get, _SHAPE)) for s in settings}) == 1
        padded = program.rungs and not (alike and records.is_long(config.trials))

        def case(index: int) -> cases.Case:
            return case_of(settings[index], self._study, (n, width) if padded else None)

        key, shape = jax.random.key(config.seed), (len(rows), config.trials)
        pieces = records.in_pieces(program.record, key, case, shape, done, self._chunk_size)
        for which, trials, found in pieces:
            yield {"row": np.take(rows, which), "trial": trials, **found}


def assemble(study: Study, checkpoints: list[Arrays]) -> Arrays:
    """The contents of `trials.npz`: a row for each sampled row of the table, a column per trial."""
    rows, width = np.array(study.sampled, dtype=int), study.config.trials
    arrays = {name: np.zeros((rows.size, width), kind) for name, kind in records.TYPES.items()}
    arrays["coverage"][:] = np.nan
    for checkpoint in checkpoints:
        where = np.searchsorted(rows, checkpoint["row"]), checkpoint["trial"]
        for name in arrays.keys() & checkpoint.keys():
            arrays[name][where] = checkpoint[name]
    return {"row": rows, **arrays} if rows.size else {}


def _program(point: Point) -> _Program:
    s, step = point.settings, point.settings.get("step_size", "auto")
    record = next((_RECORDS[name] for name in point.measures if name in _RECORDS), records.error)
    fixed = s | {"missing": "missing" in s, "step_size": isinstance(step, str) and step}
    names = ("n_spikes", "spacing", "noise", "missing", *METHOD)
    # Other estimators would see the zeros, and sub-bands are chosen by the data's shape.
    ours = s.get("init", s.get("estimator", "default")) in ("default", "global", "oracle", *ESPRITS)
    plain = not {"errors", "likelihood", "max_spikes"} & s.keys()
    if not (ours and plain and s["n_snapshots"] >= s["n_spikes"]):
        return _Program(record, tuple(map(fixed.get, (*names, *_SHAPE))))
    rungs = [max(0, math.ceil(math.log(s[k] / DEFAULTS[k], r) - 1e-9)) for k, r in _SIZES.items()]
    if record is records.worst_noise_rank:  # It draws only the amplitudes, so padding costs little.
        rungs[1] = 1 + (s["n_snapshots"] > _FEW_FOR_RANK)
    return _Program(record, tuple(map(fixed.get, names)), tuple(rungs))
