"""The options that `estimate`, `tones` and `directions` share."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .groups import panel

if TYPE_CHECKING:
    import numpy as np

    from ..io.recording.options import ReadOptions

MAX_SPIKES = 200

modelling, fitting, output = map(panel, ("Model", "Estimator", "Output"))
_file = panel("Reading the data")

Limits = tuple[float, float] | None
FORMATS = "a text table, .npy, .npz, .mat, HDF5, netCDF, WAV or Touchstone file"

Json = Annotated[bool, output("Print one JSON object instead of the table.", "--json")]
Plot = Annotated[
    Path | None, output("Draw the data and the fit: .png, .pdf, .svg.", metavar="FILE")
]
Weights = Annotated[
    Path | None,
    modelling("One over the noise variance of each row; 0 leaves a row out.", metavar="FILE"),
]
Clip = Annotated[
    Limits,
    modelling(
        "The recorder's limits; samples at them are left out. Default: where samples pile up.",
        metavar="LO HI",
    ),
]


def data_argument(what: str, metavar: str = "DATA") -> Any:
    return typer.Argument(metavar=metavar, help=f"{what}: {FORMATS}.")


@dataclasses.dataclass(frozen=True)
class Reading:
    domain: Annotated[
        str | None, _file("What the axis is, if its name does not say.", metavar="time|frequency")
    ] = None
    variable: Annotated[
        list[str] | None,
        _file("The array of samples, as scan.traces or 'counts[0,4]'. Repeatable.", metavar="NAME"),
    ] = None
    axis: Annotated[
        str | None, _file("The column or array of times or frequencies, or none.", metavar="NAME")
    ] = None
    columns: Annotated[
        str | None, _file("Snapshots by name or number from 1: 2-9,12 or S11,S22.", metavar="LIST")
    ] = None
    where: Annotated[
        str | None, _file("Snapshots by the file's other arrays: tx=rx or tx=5.", metavar="TEST")
    ] = None
    range: Annotated[Limits, _file("The stretch of the axis to keep.", metavar="FROM TO")] = None
    sample_rate: Annotated[
        float | None, _file("Samples per unit of time, for files without times.", metavar="RATE")
    ] = None
    unit: Annotated[
        str | None,
        _file("The unit of an axis that states none: s, us, GHz...", "--unit", metavar="UNIT"),
    ] = None
    pairs: Annotated[
        bool | None,
        _file("Unnamed columns alternate real and imaginary parts.", "--pairs/--no-pairs"),
    ] = None
    phase: Annotated[
        str | None, _file("The unit of phases whose heading has none.", metavar="deg|rad")
    ] = None
    transpose: Annotated[
        bool | None, _file("Each row is a snapshot.", "--transpose/--no-transpose")
    ] = None
    skip_rows: Annotated[
        int, _file("Lines to pass over at the top of a text file.", metavar="N")
    ] = 0
    skip_missing: Annotated[
        bool,
        _file("Leave out rows with an unreadable cell, or in spectra any gap.", "--skip-missing"),
    ] = False
    decimal: Annotated[str | None, _file("The decimal mark of text files.", metavar=".|,")] = None

    def options(self, **more: Any) -> "ReadOptions":
        from ..io.recording.options import ReadOptions

        return ReadOptions(**dataclasses.asdict(self), **more)


@dataclasses.dataclass(frozen=True)
class Fitting:
    errors: Annotated[
        str,
        fitting(
            "Standard errors for white noise, robust ones, or auto: robust if the residual calls "
            "for them.",
            metavar="white|robust|auto",
        ),
    ] = "auto"
    likelihood: Annotated[
        str,
        fitting(
            "stochastic takes amplitudes for random, which helps close sources in strong noise.",
            metavar="NAME",
        ),
    ] = "deterministic"
    false_alarm: Annotated[
        float | None,
        fitting(
            "The chance that noise passes for a signal. Default: 0.01 with auto, else 1e-6.",
            metavar="P",
        ),
    ] = None

    def keywords(self) -> dict[str, Any]:
        if self.errors not in ("white", "robust", "auto"):
            raise ValueError(f"--errors takes white, robust or auto, not {self.errors!r}")
        return dataclasses.asdict(self)


def count(flag: str, text: str) -> Any:
    """A number of spikes, or "auto"."""
    if text.lower() == "auto":
        return "auto"
    if not text.isdecimal():
        raise ValueError(f"{flag} takes a whole number or auto, not {text!r}")
    return within_limit(flag, int(text))


def within_limit(flag: str, number: int | None) -> int | None:
    if number is not None and number > MAX_SPIKES:
        raise ValueError(
            f"{flag} {number} is over the limit of {MAX_SPIKES}; fit the data in stretches"
        )
    return number


def clipped(values: "np.ndarray", limits: Limits) -> "np.ndarray":
    """Which samples are at the recorder's limits: those of --clip, or else the data's own."""
    from ..io.preparation.choices import check_limits
    from ..io.preparation.clipping import clipped_samples

    check_limits("--clip", limits, "level")
    return clipped_samples(values, limits)


def row_weights(values: "np.ndarray", path: Path | None) -> "np.ndarray | None":
    """The weights in a file, and zero for each row of the data that lacks a sample."""
    import numpy as np

    whole, weights = ~np.isnan(values).any(axis=1), read_weights(path)
    if weights is None:
        return None if whole.all() else whole
    if len(weights) != len(whole):
        raise ValueError(
            f"--weights has {len(weights)} values for the {len(whole)} rows of the data"
        )
    return weights * whole


def read_weights(path: Path | None) -> "np.ndarray | None":
    """The last column of a file, so that it may have an axis."""
    from ..io.reading import read_matrix
    from ..io.recording.options import ReadOptions

    if path is None:
        return None
    values = read_matrix(path, ReadOptions(pairs=False))[0]
    return (values[0] if len(values) == 1 else values[:, -1]).real
