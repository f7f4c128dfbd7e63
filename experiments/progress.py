"""A progress bar with the time left, on standard error; in a log, a line now and then."""

import threading
import time
from datetime import timedelta
from typing import Self

from rich import progress
from rich.console import Console

_LOG_SECONDS = 20
# Compiling dominates until this share of the run, or this many checkpoints, are done.
_FAIR_SHARE, _FAIR_COUNT = 0.2, 8


class Progress:
    """The time left comes from the mean rate of the whole run, since trials differ much in cost."""

    def __init__(self, total: int) -> None:
        self._console = Console(stderr=True, highlight=False, markup=False)
        self._bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.fields[left]}"),
            console=self._console,
            transient=True,
            disable=not self._console.is_terminal,
        )
        self._task = self._bar.add_task("", total=total or None, left="")
        self._total, self._done, self._name = total, 0, ""
        self._logged = time.monotonic()
        self._first: tuple[float, int] | None = None
        self._checkpoints, self._lock = 0, threading.Lock()

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def describe(self, name: str) -> None:
        self._name = name
        self._bar.update(self._task, description=name)

    def advance(self, amount: int) -> None:
        with self._lock:
            self._done, self._checkpoints = self._done + amount, self._checkpoints + 1
            self._bar.update(self._task, completed=self._done)
            now = time.monotonic()
            if self._first is None:  # mostly compilation, which says nothing of the rate
                self._first = now, self._done
            elif self._done >= _FAIR_SHARE * self._total or self._checkpoints >= _FAIR_COUNT:
                self._forecast(now, *self._first)

    def _forecast(self, now: float, started: float, before: int) -> None:
        seconds = (now - started) * (self._total - self._done) / (self._done - before)
        left = f"about {timedelta(seconds=round(seconds))} left"
        self._bar.update(self._task, left=left)
        if self._bar.disable and now - self._logged > _LOG_SECONDS:
            self._console.print(f"{self._name}: {self._done / self._total:.0%} of the run, {left}")
            self._logged = now
