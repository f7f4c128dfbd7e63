"""Everything that is made from a study's stored results."""

from pathlib import Path

import pandas as pd

from ..config.overrides import QUICK_TRIALS
from ..config.study import Study
from ..store import Store, read_record, write_json
from .claims import judge
from .figure import save_figure
from .report import check_index, tally, write_index


def publish(store: Store) -> str:
    """Write the figure, the claims and the index. Returns a line that sums them up."""
    study, results = store.study, store.load()
    preview = bool(study.sampled) and study.config.trials <= QUICK_TRIALS
    verdicts = [judge(claim, results.table, study.axes, preview) for claim in study.config.claims]
    summary = _summary(results.table)
    store.describe(summary)
    save_figure(study, results, store.folder)
    write_json(store.folder / "claims.json", verdicts)
    write_index(store.folder.parent)
    return f"{study.config.name}: {summary} {tally(verdicts)}".strip()


def stored(studies: list[Study], out: Path) -> list[Store]:
    """The stores of studies that are to be drawn again, refusing any that needs computing."""
    stores = [Store(out, study) for study in studies]
    for store in stores:
        if not store.complete:
            state = "unfinished" if read_record(store.folder) else "no"
            raise FileNotFoundError(
                f"{store.folder} holds {state} results; run without --redraw, or check --out"
            )
        store.check()
    check_index(out)
    return stores


def _summary(table: pd.DataFrame) -> str:
    points = f"{len(table):,} point{'s' * (len(table) > 1)}"
    if "trials" not in table:
        return f"{points}."
    trials, failures = int(table["trials"].sum()), int(table["failures"].sum())
    return f"{points}, {trials:,} trials, of which {failures:,} did not converge."
