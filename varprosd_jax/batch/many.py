"""Many trials as what `run_stages` runs. Each stage is one program over chunks of them."""

from typing import Any, NamedTuple, Protocol

import jax
import numpy as np
from jaxtyping import PyTree

from ..estimators.running import Stage
from ..model import BaseModel
from ..model.data import Data
from ..solvers import GradientDescent
from ..stages.checks import robust
from ..stages.locating import Given
from ..stages.plan import Plan
from ..stages.summary import Draft
from .mapping import map_trials
from .own import blame


class Task(NamedTuple):
    """One trial, on the device."""

    model: BaseModel
    y: Data
    plan: Plan
    origin: Any  # whatever else its source needs


class Source(Protocol):
    """What all trials share. It makes each one from that trial's row of the host's arrays."""

    @property
    def plan(self) -> Any: ...

    def task(self, row: PyTree) -> Task: ...

    def start(self, task: Task) -> Given: ...

    def keep(self, task: Task, draft: Draft) -> Draft:
        """What goes back to the host."""


class Many(NamedTuple):
    source: Source
    rows: PyTree
    chunk_size: int | None
    trial_bytes: int = 0  # of the data, if the source makes them

    def run(self, stage: Stage) -> Draft:
        return self._map(stage, None, uneven=isinstance(self.source.plan.solver, GradientDescent))

    def rerun(self, stage: Stage, state: Any, where: np.ndarray, otherwise: Any) -> Any:
        rows = np.flatnonzero(where)
        results = self._map(stage, state, rows=rows, stragglers=stage.report is not robust)
        for whole, part in zip(jax.tree.leaves(otherwise), jax.tree.leaves(results), strict=True):
            whole[rows] = part
        return otherwise

    def _map(self, stage: Stage, state: Any, **options: Any) -> Any:
        return map_trials(
            one_trial,
            (self.source, stage),
            (self.rows, state),
            chunk_size=self.chunk_size,
            trial_bytes=self.trial_bytes,
            **options,
        )


def one_trial(shared: tuple[Source, Stage], trial: tuple[PyTree, Any]) -> Any:
    (source, stage), (row, state) = shared, trial
    task = source.task(row)
    if stage.locate is None:
        return stage.report(task.model, task.y, state, task.plan)
    state = source.start(task) if state is None else state
    with blame("solver", task.plan.solver):
        found = stage.locate(task.model, task.y, state, task.plan)
    return source.keep(task, stage.report(task.model, task.y, found, task.plan))
