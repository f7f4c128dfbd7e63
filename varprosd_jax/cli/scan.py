"""Scans: many files or many traces, one fit for each. What is bad is reported; the rest go on."""

import contextlib
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import typer

from ..io.guards import MAX_VALUES
from ..io.recording.recording import Recording, units_of, with_values
from .echo_job import Job
from .errors import BAD_INPUT, describe_error
from .output import FAILED_FIT, json_text, printable, write_all
from .report import JSON_VERSION
from .scan_output import draw_scan, progress, shared_warnings, summary
from .scan_table import BAD, Row, csv_text, fit_rows, write_csv

if TYPE_CHECKING:
    from ..model import PSF, BaseModel

_BLOCK = 512  # traces between two steps of the progress bar

Advance = Callable[[int], None]


class _Part(NamedTuple):
    """Some traces of one file, and the rows that their fits will fill."""

    data: Recording
    rows: list[Row]


def run_scan(
    job: Job,
    paths: Sequence[Path],
    cautions: list[str],
    *,
    as_json: bool,
    out: Path | None,
    plot: Path | None,
) -> None:
    if out and out.suffix.lower() != ".csv":
        raise ValueError("for several files or --each, --out writes a table: end its name in .csv")
    rows: list[Row] = []
    with progress() as (expect, advance):
        shape, waiting, size = None, [], 0
        for number, path in enumerate(paths, 1):
            parts = _read(job, path, rows)
            shape = shape or (job.shape(parts[0].data) if parts else None)
            expect(sum(len(part.rows) for part in parts))
            waiting += parts
            size += sum(part.data.values.size for part in parts)
            if size > MAX_VALUES // 4 or number == len(paths) or not job.choices.each:
                _fit_all(job, waiting, shape, advance)
                waiting, size = [], 0
    if shape is None:  # No file had a trace, so no table replaces an earlier one.
        raise typer.Exit(BAD_INPUT)
    _deliver(rows, cautions, as_json=as_json, out=out, plot=plot)


def _deliver(
    rows: list[Row], cautions: list[str], *, as_json: bool, out: Path | None, plot: Path | None
) -> None:
    if as_json:
        typer.echo(json_text({"format_version": JSON_VERSION, "fits": rows, "warnings": cautions}))
    saved = write_all({out: lambda path: write_csv(rows, path)})
    if not as_json and not (out and saved):
        typer.echo(csv_text(rows), nl=False)
    typer.echo(summary(rows), err=True)
    drawn = write_all({plot: lambda path: draw_scan(rows, path)})
    statuses = {row["status"] for row in rows}
    if statuses != {"converged"} or not (saved and drawn):
        raise typer.Exit(FAILED_FIT if saved and drawn and BAD not in statuses else BAD_INPUT)


@contextlib.contextmanager
def _noting(rows: list[Row], source: str) -> Iterator[None]:
    """Put a failure into these rows, and go on. Warnings go there too, and name their source."""
    with warnings.catch_warnings(record=True) as caught:
        try:
            yield
        except (ValueError, OSError, ImportError) as error:
            _refuse(rows, describe_error(error).removeprefix(f"{source}: "), source)
    for warning in caught:
        warnings.warn(f"{source}: {warning.message}", stacklevel=1)


def _refuse(rows: list[Row], cause: str, source: str) -> None:
    typer.echo(f"error: {printable(source)}: {cause}", err=True)
    for row in rows:
        row.update(status=BAD, message=cause)


def _read(job: Job, path: Path, rows: list[Row]) -> list[_Part]:
    """Add the file's rows to `rows`. Traces with gaps are fitted apart from the whole ones."""
    whole_file: Row = {"file": str(path)}
    with _noting([whole_file], str(path)):
        data = job.read(path)
    if "status" in whole_file:
        rows.append(whole_file)
        return []
    whole_file["unit"] = (units := units_of(data)) and units.time
    if not job.choices.each:
        rows.append(whole_file)
        return [_Part(data, [whole_file])]
    own = [
        whole_file | {"trace": i, "of": len(data.names), "name": name}
        for i, name in enumerate(data.names, 1)
    ]
    rows += own
    gaps = np.isnan(data.values).sum(axis=0)
    spread = np.fmax.reduce(np.abs(data.values - np.fmax.reduce(data.values)), initial=0)
    empty = gaps > len(data.axis) - min(5, len(data.axis))
    bad = empty | ((spread == 0) if data.domain == "time" else ~np.any(data.values, axis=0))
    for i in np.flatnonzero(bad):
        cause = "it has too few samples" if empty[i] else "it is constant"
        _refuse([own[i]], cause, f"{path}, {data.names[i]}")
    kinds = (np.flatnonzero(~bad & (gaps == 0)), np.flatnonzero(~bad & (gaps > 0)))
    return [
        _Part(with_values(data, data.values[:, kind]), [own[i] for i in kind])
        for kind in kinds
        if len(kind)
    ]


def _fit_all(job: Job, parts: list[_Part], shape: Any, advance: Advance) -> None:
    """Traces on one axis form one batch, whichever files they come from."""
    batches = defaultdict(list)
    for part in parts:
        data = part.data
        kind = data.domain, data.unit, data.values.dtype, bool(np.isnan(data.values).any())
        batches[kind, data.axis.tobytes()].append(part)
    for batch in batches.values():
        rows = [row for part in batch for row in part.rows]
        data = with_values(batch[0].data, np.hstack([part.data.values for part in batch]))
        source = rows[0]["file"] + f" and {len(batch) - 1} more" * (len(batch) > 1)
        with _noting(rows, source):
            own = _own_pulses(shape, rows) if job.choices.each else shape
            _fit_batch(job, *job.prepare(data, own), rows, advance)
        advance(sum(row["status"] == BAD for row in rows))


def _own_pulses(shape: "Recording | PSF", rows: list[Row]) -> "Recording | PSF":
    """Of a pulse with several columns, trace n of a file takes column n."""
    if not isinstance(shape, Recording) or shape.values.shape[1] == 1:
        return shape
    if shape.values.shape[1] != rows[0]["of"]:
        raise ValueError(
            f"the pulse must be one column, or one for each of {rows[0]['of']} traces, "
            f"not {shape.values.shape[1]}; choose with --pulse-columns"
        )
    return with_values(shape, shape.values[:, [row["trace"] - 1 for row in rows]])


def _fit_batch(
    job: Job, model: "BaseModel", y: np.ndarray, rows: list[Row], advance: Advance
) -> None:
    for first in range(0, len(rows), _BLOCK):
        block = slice(first, first + _BLOCK)
        fit = job.fit(_sliced(model, block), y[block]) if job.choices.each else job.fit(model, y)
        for row, filled in zip(rows[block], fit_rows(fit, rows[block]), strict=True):
            row.update(filled)
        advance(len(rows[block]))
    for message in shared_warnings(rows) if job.choices.each else ():
        warnings.warn(message, stacklevel=1)


def _sliced(model: "BaseModel", block: slice) -> Any:
    import jax

    own = {id(array) for array in model.batched_arrays}
    return jax.tree.map(lambda leaf: np.asarray(leaf)[block] if id(leaf) in own else leaf, model)
