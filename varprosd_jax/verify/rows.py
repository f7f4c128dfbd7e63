"""What a check of the paper is, and what it reports."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .inequalities import Trial
from .outcomes import Outcome, inequality
from .paper.counterexamples import Counterexample
from .verdicts import Verdict


@dataclasses.dataclass(frozen=True)
class Row:
    """A claim, under its LaTeX label in the paper, as printed and as corrected.

    Where nothing needed a change the two outcomes are the same. `printed` is None where the
    printed form cannot be tried. `note` says what was changed or assumed. `result` names the
    lemma, theorem or remark that the claim is part of; it and the `verdict` are None for a row
    that checks the library and no claim of the paper.

    Attributes:
        label: What `only` matches.
        claim: The claim in words.
        printed: The outcome of the paper's form.
        corrected: The outcome of the form that the library uses.
        note: What was changed or assumed.
        result: Such as "Lemma 5".
        verdict: Such as "holds" or "misprint".
        counterexample: An instance against the printed form, if there is one.
    """

    label: str
    claim: str
    printed: Outcome | None
    corrected: Outcome
    note: str
    result: str | None = None
    verdict: Verdict | None = None
    counterexample: Counterexample | None = None


class Check(NamedTuple):
    """How to fill a row. `corrected` and `printed` take the cases that `draw` makes."""

    result: str | None
    label: str
    claim: str
    draw: Callable[[np.random.Generator], Any]
    corrected: Callable[[Any], Outcome]
    printed: Callable[[Any], Outcome] | None = None
    """None if the printed form is the one that `corrected` tries."""
    if_refuted: Verdict = "false as printed"
    note: str = ""
    counterexample: Callable[[], Counterexample] | None = None

    def row(self, cases: Any) -> Row:
        corrected = _without_case(self.corrected(cases))
        printed = _without_case(self.printed(cases)) if self.printed else corrected
        example = self.counterexample() if self.counterexample else None
        if example and example.refutes:
            printed = _with_failure(printed, example.margin)
        verdict: Verdict = "holds" if printed.holds else self.if_refuted
        verdict = verdict if printed.cases else "cannot be tested"
        texts = self.label, self.claim, printed, corrected, self.note, self.result
        return Row(*texts, verdict if self.result else None, example)


def pick(name: str) -> Callable[[list[Trial]], Outcome]:
    """The outcome of one of the bounds that each trial holds."""
    return lambda trials: inequality(trial.bounds[name] for trial in trials)


def _with_failure(found: Outcome, margin: float) -> Outcome:
    worst = min(margin, found.worst) if found.measure == "margin" else found.worst
    return Outcome(found.measure, worst, found.failures + 1, found.cases + 1)


def _without_case(found: Outcome) -> Outcome:
    return Outcome(found.measure, found.worst, found.failures, found.cases)
