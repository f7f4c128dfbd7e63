"""The one host function that runs each stage of a fit on the trials that need it."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..model import BaseModel, checks
from ..model.data import Data
from ..runtime.compiling import compiled
from ..stages.checks import CHECKS
from ..stages.locating import Given, settle, start
from ..stages.plan import Plan
from ..stages.sequence import Report, in_a_row
from ..stages.summary import Draft, summarize

_HEAVY = 2**16  # samples times spikes squared, past which optimising repays


class Stage(NamedTuple):
    """Two functions of (model, y, state, plan). The second takes what the first has found."""

    locate: Callable[..., Any] | None
    report: Callable[..., Any]


class Trials(Protocol):
    """One data set or many, with their model and plan."""

    def run(self, stage: Stage) -> Draft:
        """The first stage, on all."""

    def rerun(self, stage: Stage, state: Any, where: np.ndarray, otherwise: Any) -> Any:
        """A later stage from `state` `where` it is needed; other trials keep `otherwise`."""


def run_stages(trials: Trials, report: Report = summarize, checked: bool = True) -> Draft:
    """A stage that no trial needs is not even compiled. Unless `checked`, the third is left out."""
    draft = trials.run(Stage(start, report))
    if draft.found.settled is not None and (unsettled := ~np.asarray(draft.found.settled)).any():
        draft = trials.rerun(Stage(settle, report), draft.found, unsettled, draft)
    if not checked:
        return draft
    fit = draft.fit
    for name, needed in draft.needs.items():
        if (where := np.asarray(needed)).any():
            unchanged = {field: getattr(fit, field) for field in CHECKS[name].fields}
            fit = dataclasses.replace(
                fit, **trials.rerun(Stage(None, CHECKS[name].run), draft.spikes, where, unchanged)
            )
    return draft._replace(fit=fit)


class One(NamedTuple):
    """One data set. A stage's two halves are compiled apart, so that more fits share each."""

    model: BaseModel
    y: Data
    given: Given
    plan: Plan

    def run(self, stage: Stage) -> Draft:
        return self.rerun(stage, self.given, np.array(True), None)

    def rerun(self, stage: Stage, state: Any, where: np.ndarray, otherwise: Any) -> Any:
        # Each further axis multiplies the candidates of the scan by about as much.
        heavy = self.model.size * self.plan.n_spikes**2 * 64 ** (len(self.plan.grid) - 1) > _HEAVY
        if stage.locate is not None:
            state = _compiled(stage.locate, heavy)(
                self.model, self.y, state, self.plan.for_locating()
            )
        return _compiled(stage.report, heavy)(self.model, self.y, state, self.plan.for_reporting())


def fit_one(
    model: BaseModel,
    y: Data,
    given: Given,
    plan: Plan,
    report: Report = summarize,
    checked: bool = True,
) -> Any:
    if checks.is_traced(model, y, given, plan):
        return _compiled(in_a_row, False)(model, y, given, plan, report)
    return run_stages(One(model, y, given, plan), report, checked).fit


@functools.cache
def _compiled(function: Callable[..., Any], optimize: bool) -> Callable[..., Any]:
    return compiled(function, optimize=optimize)
