"""Where a result goes: the terminal first, then any files."""

import contextlib
import json
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import typer

from ..io.atomic import atomic_path
from .errors import BAD_INPUT, reported_errors

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FAILED_FIT = 1

Report = dict[str, Any]
Writers = Mapping[Path | None, Callable[[Path], None]]

_PICTURES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")
_OTHER_FORMATS = (".tsv", ".txt", ".json", ".mat", ".h5", ".hdf5", ".npy", ".xlsx", *_PICTURES)


def check_destinations(out: Path | None, plot: Path | None, inputs: Sequence[Path | None]) -> None:
    for flag, path in (("--out", out), ("--plot", plot)):
        for source in filter(None, inputs):
            with contextlib.suppress(OSError):  # One of the two is not there.
                # Resolved first, because writing would create the folder in new/../data.npz.
                if path and Path(os.path.realpath(path)).samefile(source):
                    raise ValueError(f"{flag} {path} would overwrite an input; choose another name")
    if plot and plot.suffix.lower() not in _PICTURES:
        raise ValueError(f"--plot needs a file name that ends in one of {', '.join(_PICTURES)}")
    if out and out.suffix.lower() in _OTHER_FORMATS:
        raise ValueError(f"--out writes an .npz file or a .csv table, not {out.suffix}")


def deliver(report: Report, text: str, writers: Writers, *, as_json: bool) -> None:
    """Print the result before writing anything, so that a full disk or bad path cannot lose it."""
    typer.echo(json_text(report) if as_json else text)
    if not report["converged"]:
        typer.echo(f"error: {report['message']}", err=True)
    if not write_all(writers):
        raise typer.Exit(BAD_INPUT)
    if not report["converged"]:
        raise typer.Exit(FAILED_FIT)


def json_text(report: Report) -> str:
    return json.dumps(_strict(report), indent=2)


def _strict(value: Any) -> Any:
    """Plain Python values, with null for NaN and infinity, which JSON does not have."""
    if isinstance(value, np.ndarray | np.generic):
        return _strict(value.tolist())
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def write_all(writers: Writers) -> bool:
    """One file's failure is reported, and does not cost the others."""
    failures = [path for path, write in writers.items() if path and not _try(write, path)]
    return not failures


def _try(write: Callable[[Path], None], path: Path) -> bool:
    try:
        with reported_errors():
            write(path)
    except typer.Exit:
        typer.echo(f"{path} was not written; the printed result stands", err=True)
        return False
    typer.echo(f"wrote {path}", err=True)
    return True


def printable(text: object) -> str:
    return "".join(filter(str.isprintable, str(text)))


def save_figure(figure: "Figure", path: Path) -> None:
    with atomic_path(path) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # A name in a script that the font lacks.
        figure.savefig(temporary, dpi=130)
