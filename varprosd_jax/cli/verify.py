"""`varprosd verify`: the paper's lemmas and theorems, as printed and as corrected."""

import dataclasses
import json
import math
import os
import textwrap
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .errors import reported_errors

if TYPE_CHECKING:
    from ..verify import Outcome, Row
    from ..verify.verdicts import Verdict


def verify(
    seed: Annotated[int, typer.Option(min=0, help="Seed of the random cases.")] = 0,
    only: Annotated[
        str, typer.Option(metavar="TEXT", help="Only the rows whose label contains this text.")
    ] = "",
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Check the paper's lemmas and theorems against autodiff and a search for violations.

    Exits with 1 if a corrected form fails. A printed form that fails only changes its verdict.
    """
    # The matrices are tiny, and on a busy machine LAPACK's threads cost 20 times their work.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from ..runtime import configure
    from ..verify import verify as run_checks
    from ..verify.verdicts import count_verdicts

    with reported_errors():
        configure()
        rows = run_checks(seed=seed, only=only)
    passed = all(row.corrected.holds for row in rows)
    counts = count_verdicts((row.result, row.verdict) for row in rows if row.result and row.verdict)
    if as_json:
        report = {"seed": seed, "passed": passed, "rows": [_record(row) for row in rows]}
        typer.echo(json.dumps(report | {"verdicts": counts}, indent=2))
    else:
        typer.echo(f"{_table(rows)}\n\n{_LEGEND}\n{_summary(rows, counts)}")
    if not passed:
        raise typer.Exit(1)


def _record(row: "Row") -> dict[str, Any]:
    def outcome(found: "Outcome") -> dict[str, Any]:
        worst = found.worst if math.isfinite(found.worst) else None
        return dataclasses.asdict(found) | {"worst": worst, "holds": found.holds}

    printed = None if row.printed is None else outcome(row.printed)
    return dataclasses.asdict(row) | {"printed": printed, "corrected": outcome(row.corrected)}


def _table(rows: list["Row"]) -> str:
    """Plain text of fixed width, so that no label is cut short in a pipe or a narrow terminal."""
    width = max(len(row.label) for row in rows)
    lines = [f"{'result':{width}}  {'as printed':24}  {'as corrected':24}  cases"]
    for row in rows:
        corrected = _cell(row.corrected, failure="FAILS")
        printed = "not testable" if row.printed is None else _cell(row.printed, failure="fails")
        lines.append(f"{row.label:{width}}  {printed:24}  {corrected:24}  {row.corrected.cases:5}")
        lines += [textwrap.indent(textwrap.fill(text, 92), "    ") for text in _remarks(row)]
    return "\n".join(lines)


def _remarks(row: "Row") -> list[str]:
    heading = f"{row.result}, {row.claim}: {row.verdict}" if row.result else f"Library: {row.claim}"
    remarks = [heading + (f" ({row.note})." if row.note else ".")]
    if example := row.counterexample:
        sides = f"{example.value:.4g}, above {example.limit:.4g}"
        remarks.append(f"Counterexample, at T = 1. {example.instance}: {sides}.")
    return remarks


_LEGEND = (
    "error: the largest relative error. margin: the least slack, as a fraction of the upper bound."
)


def _cell(outcome: "Outcome", failure: str) -> str:
    return f"{'holds' if outcome.holds else failure}, {outcome.measure} {outcome.worst:.2g}"


def _summary(rows: list["Row"], counts: dict["Verdict", int]) -> str:
    tally = "".join(f" {verdict.capitalize()}: {n}." for verdict, n in counts.items() if n)
    failed = [row.label for row in rows if not row.corrected.holds]
    verdict = f"FAILED as corrected: {', '.join(failed)}." if failed else "All hold as corrected."
    return f"Results of the paper: {sum(counts.values())}.{tally}\n{verdict}"
