"""What a person sees of a scan: its progress, a summary and a picture."""

import contextlib
import re
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ..io.table.labels import known_unit
from .output import printable, save_figure
from .scan_table import Row


@contextlib.contextmanager
def progress() -> Iterator[tuple[Callable[[int], None], Callable[[int], None]]]:
    """Two functions: one adds fits to be done, and one counts them as done."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=Console(file=sys.stderr), redirect_stdout=False)
    task = bar.add_task("fitting", total=0)
    with contextlib.ExitStack() as shown:

        def expect(count: int) -> None:
            if count and not bar.live.is_started:
                shown.enter_context(bar)
            bar.update(task, total=(bar.tasks[0].total or 0) + count)

        yield expect, lambda count: bar.advance(task, count)


def shared_warnings(rows: Sequence[Row]) -> Iterator[str]:
    """One line for each kind of warning, whatever its numbers, with the traces that have it."""
    kinds = defaultdict(list)
    for row in rows:
        for text in row["warnings"]:
            kinds[re.sub(r"[\d.e+-]*\d", "", text)].append((row["name"], text))
    for found in kinds.values():
        name, text = found[0]
        yield f"{len(found)} of {len(rows)} traces, first {printable(name)}: {text}"


def summary(rows: Sequence[Row]) -> str:
    counts = Counter(row["status"].replace("_", " ") for row in rows)
    statuses = ", ".join(f"{n} {status}" for status, n in counts.most_common())
    return f"{len(rows)} row{'s' * (len(rows) > 1)}: {statuses}"


def draw_scan(rows: Sequence[Row], path: Path) -> None:
    from ..plot.scan import scan_figure

    unit = next((row["unit"] for row in rows if row.get("unit")), None)
    scales = [
        known_unit(r["unit"]).seconds / known_unit(unit).seconds if unit and r.get("unit") else 1
        for r in rows
    ]
    locations, errors = (_padded(rows, key) * np.c_[scales] for key in ("locations", "std_errors"))
    failed = np.array([row["status"] != "converged" for row in rows])
    doubtful = (_padded(rows, "significant") == 0) | (_padded(rows, "ambiguous") == 1)
    files = list(dict.fromkeys(Path(row["file"]).name for row in rows))
    title = printable(files[0]) + f" and {len(files) - 1} more" * (len(files) > 1)
    per_trace = any("trace" in row for row in rows)
    figure = scan_figure(
        locations,
        errors,
        _padded(rows, "rms_amplitudes"),
        doubtful=doubtful | failed[:, None],
        failed=failed,
        labels=("Trace" if per_trace else "File", unit, title),
    )
    save_figure(figure, path)


def _padded(rows: Sequence[Row], key: str) -> np.ndarray:
    table = np.full((len(rows), max(row.get("n_spikes", 0) for row in rows)), np.nan)
    for cells, row in zip(table, rows, strict=True):
        cells[: len(row.get(key, ()))] = row.get(key, ())
    return table
