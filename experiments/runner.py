"""Running studies: compute what the output folder lacks, then draw from what it holds."""

import hashlib
import json
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from .compute import hosts
from .compute.sweep import Sweep
from .compute.table import tabulate
from .config.study import Study
from .identity import fingerprint
from .pool import Piece, Pool, Values
from .present.publish import publish
from .present.report import check_index
from .progress import Progress
from .store import Store

_AT_ONCE = 3  # studies, so that one's compiling and drawing leave no core idle
# A checkpoint is written once this many trials, or seconds, have gone by.
_CHECKPOINT_TRIALS = 1000
_CHECKPOINT_SECONDS = 1.0


@dataclass
class Job:
    store: Store
    sweep: Sweep
    pool: Pool = field(default_factory=Pool)
    held: list[int] | None = None
    """How much of each of the sweep's tasks process 0 holds; None if the study is finished."""


def run(
    studies: list[Study],
    out: Path,
    *,
    overwrite: bool = False,
    chunk_size: int | None = None,
    tell: Callable[[str], None] = print,
) -> bool:
    """Bring `out` up to date, and return whether this process is the one that wrote it.

    In a cluster, every process calls this with the same studies.
    """
    work = [[fingerprint(study) for study in studies], chunk_size, hosts.versions()]
    hosts.require_same(hashlib.sha256(json.dumps(work).encode()).digest())
    jobs = [Job(Store(out, study), Sweep(study, chunk_size)) for study in studies]
    _agree_on_progress(jobs, out, overwrite)
    if hosts.is_leader():
        _lead(jobs, tell)
    else:
        _follow(jobs)
    hosts.from_leader([hosts.FINISHED])  # No process reports success before the files are written.
    return hosts.is_leader()


def _agree_on_progress(jobs: list[Job], out: Path, overwrite: bool) -> None:
    """Tell every process what process 0 holds. Every refusal comes before any computing."""
    states = [hosts.REFUSED] * len(jobs)
    try:
        if hosts.is_leader():
            states = _survey(jobs, out, overwrite)
    finally:
        states = hosts.from_leader(states)
    if hosts.REFUSED in states:
        raise ValueError("process 0 could not use its output folder; its message says why")
    for job, state in zip(jobs, states, strict=True):
        if state != hosts.FINISHED:
            job.held = hosts.from_leader([job.pool.count(task.key) for task in job.sweep.tasks])


def _survey(jobs: list[Job], out: Path, overwrite: bool) -> list[int]:
    if out.exists() and not out.is_dir():
        raise NotADirectoryError(f"{out} is a file; --out needs a folder")
    if not overwrite:
        check_index(out)
        for job in jobs:
            job.store.check()
    states = []
    for job in jobs:
        if overwrite:
            job.store.clear()
        if job.store.is_current:
            states.append(hosts.FINISHED)
        else:
            job.pool = job.store.begin(hosts.provenance())
            states.append(hosts.UNFINISHED)
    return states


def _lead(jobs: list[Job], tell: Callable[[str], None]) -> None:
    left = sum(job.sweep.draws_left(job.held) for job in jobs if job.held is not None)
    drawing, stop = threading.Lock(), threading.Event()

    def complete(job: Job) -> None:
        name = job.store.study.config.name
        progress.describe(name)
        if job.held is None:
            tell(f"{name}: drawing from the stored results")
        else:
            total = job.sweep.draws_left()
            if done := total - job.sweep.draws_left(job.held):
                verb = "going on" if job.store.complete else "resuming"
                tell(f"{name}: {verb} with {done / total:.0%} of trials done")
            _compute(job, progress, stop)
        with drawing:  # Matplotlib's style is global.
            tell(publish(job.store))

    # The processes of a cluster must run their programs in one order, and a clock needs the cores.
    timed = any("time" in point.measures for job in jobs for point in job.store.study.points)
    with Progress(left) as progress, ThreadPoolExecutor(_AT_ONCE) as pool:
        each = pool.map if hosts.is_alone() and not timed else map
        try:
            list(each(complete, jobs))
        finally:
            stop.set()


def _compute(job: Job, progress: Progress, stop: threading.Event) -> None:
    unsaved: list[Piece | Values] = []
    n_trials = 0
    saved_at = time.monotonic()
    for item in job.sweep.run(job.held):
        job.pool.add(item)
        unsaved.append(item)
        n_trials += item.size if isinstance(item, Piece) else 0
        late = time.monotonic() > saved_at + _CHECKPOINT_SECONDS
        if n_trials >= _CHECKPOINT_TRIALS or late or stop.is_set():
            job.store.save_checkpoint(unsaved)
            if n_trials:
                progress.advance(n_trials)
            unsaved = []
            n_trials = 0
            saved_at = time.monotonic()
        if stop.is_set():
            raise CancelledError
    if unsaved:
        job.store.save_checkpoint(unsaved)
    if n_trials:
        progress.advance(n_trials)
    job.store.finish(tabulate(job.store.study, job.pool), job.pool, hosts.provenance())
    job.pool = Pool()


def _follow(jobs: list[Job]) -> None:
    for job in jobs:
        if job.held is not None:
            for _ in job.sweep.run(job.held):
                pass
