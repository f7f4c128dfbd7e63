"""Running studies: compute what the output folder lacks, then draw from what it holds."""

import hashlib
import json
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from .compute import hosts
from .compute.sweep import Sweep, assemble
from .compute.table import evaluate, tabulate
from .config.study import Study
from .present.publish import publish
from .present.report import check_index
from .progress import Progress
from .store import Arrays, Store, count_draws, fingerprint

_AT_ONCE = 3  # studies, so that one's compiling and drawing leave no core idle


@dataclass(frozen=True)
class Job:
    store: Store
    sweep: Sweep
    checkpoints: list[Arrays]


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
    jobs = [Job(Store(out, study), Sweep(study, chunk_size), []) for study in studies]
    done = _agree_on_progress(jobs, out, overwrite)
    if hosts.is_leader():
        _lead(jobs, done, tell)
    else:
        _follow(jobs, done)
    hosts.from_leader([hosts.FINISHED])  # No process reports success before the files are written.
    return hosts.is_leader()


def _agree_on_progress(jobs: list[Job], out: Path, overwrite: bool) -> list[int]:
    """How many draws of each study process 0 holds. Every refusal comes before any computing."""
    done = [hosts.REFUSED] * len(jobs)
    try:
        if hosts.is_leader():
            done = _survey(jobs, out, overwrite)
    finally:
        done = hosts.from_leader(done)
    if hosts.REFUSED in done:
        raise ValueError("process 0 could not use its output folder; its message says why")
    return done


def _survey(jobs: list[Job], out: Path, overwrite: bool) -> list[int]:
    if out.exists() and not out.is_dir():
        raise NotADirectoryError(f"{out} is a file; --out needs a folder")
    if not overwrite:
        check_index(out)
        for job in jobs:
            job.store.check(hosts.versions())
    for job in jobs:
        if overwrite:
            job.store.clear()
        if not job.store.complete:
            job.store.begin(hosts.provenance())
            job.checkpoints.extend(job.store.load_checkpoints())
    return [hosts.FINISHED if job.store.complete else count_draws(job.checkpoints) for job in jobs]


def _lead(jobs: list[Job], done: list[int], tell: Callable[[str], None]) -> None:
    left = [job.sweep.n_draws - n for job, n in zip(jobs, done, strict=True) if n >= 0]
    drawing, stop = threading.Lock(), threading.Event()

    def complete(job: Job, n_done: int) -> None:
        name = job.store.study.config.name
        progress.describe(name)
        if n_done == hosts.FINISHED:
            tell(f"{name}: drawing from the stored results")
        else:
            if n_done:
                tell(f"{name}: resuming with {n_done / job.sweep.n_draws:.0%} of trials done")
            _compute(job, n_done, progress, stop)
        with drawing:  # Matplotlib's style is global.
            tell(publish(job.store))

    with Progress(sum(left)) as progress, ThreadPoolExecutor(_AT_ONCE) as pool:
        # The processes of a cluster must run their programs in one order.
        each = pool.map if hosts.is_alone() else map
        try:
            list(each(complete, jobs, done))
        finally:
            stop.set()


def _compute(job: Job, done: int, progress: Progress, stop: threading.Event) -> None:
    for checkpoint in job.sweep.run(done):
        job.store.save_checkpoint(done, checkpoint)
        if stop.is_set():
            raise CancelledError
        job.checkpoints.append(checkpoint)
        done += count_draws([checkpoint])
        progress.advance(count_draws([checkpoint]))
    trials = assemble(job.store.study, job.checkpoints)
    job.checkpoints.clear()
    job.store.finish(tabulate(job.store.study, trials), trials)


def _follow(jobs: list[Job], done: list[int]) -> None:
    for job, n_done in zip(jobs, done, strict=True):
        if n_done != hosts.FINISHED:
            for _ in job.sweep.run(n_done):
                pass
            evaluate(job.store.study)
