"""Where the result of `varprosd estimate` goes: the terminal first, then any files."""

import contextlib
import dataclasses
import json
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import typer

from ..io.atomic import atomic_path
from ..io.recording.recording import Recording, units_of
from .errors import BAD_INPUT, reported_errors
from .estimate_table import format_report

if TYPE_CHECKING:
    from ..estimators import Fit
    from ..model import Model

JSON_VERSION = 1

_PICTURES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")
_OTHER_FORMATS = (".csv", ".tsv", ".txt", ".json", ".mat", ".h5", ".hdf5", ".npy", *_PICTURES)


@dataclasses.dataclass(frozen=True)
class Result:
    source: Path
    recording: Recording
    model: "Model"
    y: np.ndarray
    fit: "Fit"
    chose_band: bool
    cautions: list[str]

    @property
    def converged(self) -> bool:
        return int(self.fit.status) == 0

    @property
    def unit(self) -> str | None:
        units = units_of(self.recording)
        return None if units is None else units.time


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
        raise ValueError(f"--out writes an .npz file, not {out.suffix}; for text, redirect --json")


def deliver(
    result: Result, *, as_json: bool, out: Path | None, plot: Path | None, check_wrap: bool
) -> None:
    """Print the result before writing anything, so that a full disk or bad path cannot lose it."""
    if check_wrap:
        _warn_of_wrapping(result)
    report = _report(result)
    typer.echo(json.dumps(_strict(report), indent=2) if as_json else format_report(report))
    if not result.converged:
        typer.echo(f"error: {report['message']}", err=True)
    written = [_try(write, result, path) for write, path in ((_save, out), (_draw, plot)) if path]
    if not all(written):
        raise typer.Exit(BAD_INPUT)


def _warn_of_wrapping(result: Result) -> None:
    grid = result.model.grid
    end, cell = float(grid.start) + float(grid.period), float(grid.period) / grid.size
    for location in np.asarray(result.fit.locations):
        if grid.periodic and result.recording.domain == "frequency" and location > end - cell / 2:
            warnings.warn(
                f"{location:g} is at the very end of the window, and fits no better than "
                f"{location - float(grid.period):g}; --start moves the window",
                stacklevel=1,
            )


def _report(result: Result) -> dict[str, Any]:
    from ..solvers import Status

    fit, grid, units = result.fit, result.model.grid, units_of(result.recording)
    status, weights = Status(int(fit.status)), result.model.weights
    n_missing = 0 if weights is None else int(np.sum(np.asarray(weights) == 0))
    return {
        "format_version": JSON_VERSION,
        "locations": np.asarray(fit.locations),
        "std_errors": np.sqrt(np.diagonal(np.asarray(fit.covariance))),
        "rms_amplitudes": np.sqrt(np.mean(np.abs(np.asarray(fit.amplitudes)) ** 2, axis=1)),
        "significant": np.asarray(fit.significant),
        "unit": result.unit,
        "noise_variance": float(fit.noise_variance),
        "relative_residual": float(fit.relative_residual),
        "loss": float(fit.loss),
        "status": status.name.lower(),
        "message": status.message,
        "converged": result.converged,
        "steps": int(fit.steps),
        "warnings": result.cautions,
        "evidence": _evidence(fit),
        "file": str(result.source),
        "domain": result.recording.domain,
        "snapshots": list(result.recording.names),
        "n_samples": len(result.recording.axis),
        "n_frequencies": grid.size - n_missing,
        "n_missing": n_missing,
        "band": np.asarray(grid.frequencies)[[0, -1]],
        "band_unit": units and units.frequency,
        "band_from_pulse": result.chose_band and result.recording.domain == "time",
        "window": [float(grid.start), float(grid.start) + float(grid.period)],
    }


def _evidence(fit: "Fit") -> dict[str, Any] | None:
    if fit.evidence is None:
        return None
    losses = np.asarray(fit.evidence.loss)
    return {
        "false_alarm": float(fit.evidence.false_alarm),
        "n_spikes": np.arange(len(losses)),
        "relative_residual": np.sqrt(losses / (losses[0] or 1)),
        "p_values": np.asarray(fit.evidence.p_values),
    }


def _strict(value: Any) -> Any:
    """Plain Python values, with null for NaN and infinity, which JSON does not have."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | np.ndarray):
        return [_strict(item) for item in (value if isinstance(value, list) else value.tolist())]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _try(write: Any, result: Result, path: Path) -> bool:
    """One file's failure is reported, and does not cost the other."""
    try:
        with reported_errors():
            write(result, path)
    except typer.Exit:
        typer.echo(f"{path} was not written; the printed result stands", err=True)
        return False
    typer.echo(f"wrote {path}", err=True)
    return True


def _save(result: Result, path: Path) -> None:
    from ..io import save_fit

    save_fit(path, result.fit, model=result.model, y=result.y, unit=result.unit)


def _draw(result: Result, path: Path) -> None:
    from ..plot import plot_fit

    title = "".join(filter(str.isprintable, result.source.name))
    figure = plot_fit(result.model, result.y, result.fit, recording=result.recording, title=title)
    with atomic_path(path) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # A name in a script that the font lacks.
        figure.savefig(temporary, dpi=130)
