"""Everything that is made from a study's stored results."""

from pathlib import Path
from typing import Any

import pandas as pd

from ..config.overrides import QUICK_TRIALS
from ..config.study import Study
from ..growth import as_recorded
from ..store import Results, Store, read_record, to_csv, write_json
from .claims import judge
from .figure import save_figure
from .latex import latex_tables
from .paired import compare_methods
from .report import check_index, tally, write_index
from .resampling import Resampler


def publish(store: Store) -> str:
    """Write the figure, the tables, the claims and the index. Returns a line that sums them up."""
    study, results = store.study, store.load()
    verdicts = judge_claims(study, results)
    summary = _summary(results.table)
    store.describe(summary)
    save_figure(study, results, store.folder)
    store.write_marked("table.tex", latex_tables(study, results.table))
    pairs = compare_methods(study, results.trials)
    store.write_marked("paired.csv", to_csv(pairs) if len(pairs) else None)
    write_json(store.folder / "claims.json", verdicts)
    write_index(store.folder.parent)
    return f"{study.config.name}: {summary} {tally(verdicts)}".strip()


def judge_claims(study: Study, results: Results) -> list[dict[str, Any]]:
    """The contents of `claims.json`."""
    preview = bool(study.sampled) and study.config.trials <= QUICK_TRIALS
    resampler = Resampler(study, results.trials) if results.trials else None
    claims = study.config.claims
    return [judge(claim, results.table, study.axes, preview, resampler) for claim in claims]


def stored(studies: list[Study], out: Path) -> list[Store]:
    """The stores of studies that are to be drawn again, refusing any that needs computing."""
    stores = [finished_store(study, out / study.config.name) for study in studies]
    check_index(out)
    return stores


def finished_store(study: Study, folder: Path) -> Store:
    """The store of a finished study, whatever has become of its plugins and pulses."""
    record = read_record(folder)
    store = Store(folder.parent, as_recorded(study, record or {}), folder.name)
    if not store.complete:
        state = "unfinished" if record else "no"
        raise FileNotFoundError(
            f"{folder} holds {state} results; run the study, without --redraw, or check --out"
        )
    store.check()
    if not store.is_current:
        raise ValueError(
            f"{folder} holds other trials or points than this config asks for; run it, without "
            "--redraw, to compute what is new"
        )
    return store


def _summary(table: pd.DataFrame) -> str:
    points = f"{len(table):,} point{'s' * (len(table) > 1)}"
    if "trials" not in table:
        return f"{points}."
    trials, failures = int(table["trials"].sum()), int(table["failures"].sum())
    return f"{points}, {trials:,} trials, of which {failures:,} did not converge."
