"""The Monte Carlo trials of a study, in a fixed order, a checkpoint at a time.

Since the order is fixed, the number of finished trials is all that a resumed run, or another host,
needs to know. Points that share a compiled program follow each other, and go to it together.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from varprosd_jax.batch import cases, trials
from varprosd_jax.solvers import Status

from ..config.measures import METHOD
from ..config.points import Point
from ..config.settings import DEFAULTS, ESPRITS, PSF_PARAMETERS, band_width
from ..config.study import Study
from ..store import Arrays
from .scenes import case_of

_SIZES = ("n_samples", "n_snapshots")
# Sizes share a program if they lie between the same two rungs of a ladder, whose lowest rung is the
# paper's size. The stable rank draws only amplitudes, so it can afford more padding.
_RUNG_RATIO, _RANK_RUNG_RATIO = 4, 32
# A CPU core's share of one checkpoint: under a second of work at the paper's sizes.
_TRIALS_PER_DEVICE, _ENTRIES_PER_DEVICE, _ACCELERATOR = 1024, 2**22, 16
_TYPES = {"value": float, "crb": float, "status": np.int8, "steps": np.int32}
_TYPES |= {"resolved": bool, "coverage": float, "order": np.int32}


class _Program(NamedTuple):
    """What the points of one compiled program have in common."""

    score: Callable
    padded: bool
    sizes: tuple[int, ...]
    """The rungs of N and L, or N and L themselves."""
    settings: tuple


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
        study, key = self._study, jax.random.key(self._study.config.seed)
        settings, count = [study.points[row].settings for row in rows], study.config.trials
        n, width = (max(s[size] for s in settings) for size in _SIZES)
        if not any(program.sizes):  # All small points of all studies get the paper's shape.
            n, width = (DEFAULTS[size] for size in _SIZES)

        @functools.lru_cache(maxsize=1)
        def case(index: int) -> cases.Case:
            return case_of(settings[index], study, (n, width) if program.padded else None)

        stride, total = self._stride(n * width), len(rows) * count
        for start in range(done, total, stride):
            points, numbers = np.divmod(np.arange(start, min(start + stride, total)), count)
            table, slots = range(points[0], points[-1] + 1), points - points[0]
            scores = cases.map_cases(
                program.score, key, list(map(case, table)), numbers, slots, self._chunk_size
            )
            worst = np.array([_worst(settings[index]) for index in table])[slots]
            yield {"row": np.take(rows, points), "trial": numbers, **_outcomes(scores, worst)}

    def _stride(self, entries: int) -> int:
        share = max(1, min(_TRIALS_PER_DEVICE, _ENTRIES_PER_DEVICE // entries))
        share *= 1 if jax.default_backend() == "cpu" else _ACCELERATOR
        wanted = max(share, self._chunk_size or 1) * jax.device_count()
        return min(wanted, (cases.TABLE - 1) * self._study.config.trials)


def assemble(study: Study, checkpoints: list[Arrays]) -> Arrays:
    """The contents of `trials.npz`: a row for each sampled row of the table, a column per trial."""
    rows = np.array(study.sampled, dtype=int)
    arrays = {k: np.zeros((rows.size, study.config.trials), kind) for k, kind in _TYPES.items()}
    for checkpoint in checkpoints:
        where = np.searchsorted(rows, checkpoint["row"]), checkpoint["trial"]
        for name in arrays.keys() & checkpoint.keys():
            arrays[name][where] = checkpoint[name]
    return {"row": rows, **arrays} if rows.size else {}


def _program(point: Point) -> _Program:
    s, ratio = point.settings, _RUNG_RATIO
    score: Callable = trials.score if "coverage" in point.measures else trials.score_locations
    if "stable_rank" in point.measures:
        score, ratio = trials.score_worst_noise, _RANK_RUNG_RATIO
    static = [
        s.get(name) for name in ("n_spikes", "spacing", "noise", *METHOD) if name != "step_size"
    ]
    step = s.get("step_size", "auto")
    static += ["missing" in s, step if isinstance(step, str) else None]
    # Other estimators would see the zeros, and sub-bands are chosen by the data's shape.
    ours = s.get("init", s.get("estimator", "default")) in ("default", "global", "oracle", *ESPRITS)
    plain = not {"errors", "likelihood", "max_spikes"} & s.keys()
    if not (ours and plain and s["n_snapshots"] >= s["n_spikes"]):
        static += [s["psf"], s.get("pulse_file"), s.get("psf_scale")]
        return _Program(score, False, tuple(s[size] for size in _SIZES), tuple(static))
    rungs = (max(0, math.ceil(math.log(s[size] / DEFAULTS[size], ratio) - 1e-9)) for size in _SIZES)
    complex_pulse = s.get("pulse_file", s["psf"] if s["psf"] not in PSF_PARAMETERS else None)
    return _Program(score, True, tuple(rungs), (*static, complex_pulse))


def _worst(s: dict[str, Any]) -> float:
    """The largest error, or for a point without noise settings the largest stable rank."""
    period = s["n_samples"] / band_width(s, s["bandwidth"])
    return math.sqrt(s["n_spikes"]) * period / 2 if "noise" in s else s["n_spikes"]


def _outcomes(scores: trials.Trials | np.ndarray, worst: np.ndarray) -> Arrays:
    """A trial without a finite result gets the worst one possible, so it stays in the statistic."""
    if isinstance(scores, np.ndarray):
        status = np.where(np.isfinite(scores), Status.CONVERGED, Status.NON_FINITE)
        return {"value": np.where(status, worst, scores), "crb": scores * np.nan, "status": status}
    finite, has_bars = np.isfinite(scores.distances), ~np.isnan(scores.std_errors).all(axis=1)
    return {
        "value": np.where(finite, scores.distances, worst),
        "crb": np.asarray(scores.root_crb),
        "status": np.where(finite, scores.status, Status.NON_FINITE),
        "steps": np.asarray(scores.steps),
        "resolved": np.asarray(scores.resolved),
        "coverage": np.where(has_bars | ~finite, scores.covered.mean(axis=1), np.nan),
        "order": np.asarray(scores.order),
    }
