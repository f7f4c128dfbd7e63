"""The options of `varprosd estimate`, in the groups that `--help` shows."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _group(panel: str) -> Any:
    def option(text: str, *names: str, metavar: str | None = None, **more: Any) -> Any:
        return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, **more)

    return option


_model, _file, _pulse, _fit, _output = map(
    _group, ("Model", "Reading the data", "Reading the pulse", "Estimator", "Output")
)
_Limits = tuple[float, float] | None

Data = Annotated[
    Path,
    typer.Argument(
        metavar="DATA",
        help="Traces or spectra: a text table, .npy, .npz, .mat, HDF5, WAV or Touchstone file.",
    ),
]

Spikes = Annotated[str, _model("How many spikes to find, or auto.", metavar="K|auto")]
Psf = Annotated[
    str | None,
    _model(
        "A named pulse, in the file's units: dirac, gaussian:SIGMA, lowpass:CUTOFF or morlet.",
        metavar="NAME",
    ),
]
Pulse = Annotated[Path | None, _model("A measured pulse, in any format.", metavar="FILE")]
Band = Annotated[
    _Limits,
    _model(
        "Frequencies to fit (MHz for times in µs). Default: all of a spectrum; for traces, where "
        "the pulse is within 20 dB of its maximum.",
        metavar="LO HI",
    ),
]
Exclude = Annotated[
    _Limits, _model("Frequencies to leave out, such as interference.", metavar="LO HI")
]
Start = Annotated[
    float | None,
    _model("The smallest delay. Default: the pulse's peak at the record's start.", metavar="T0"),
]
Window = Annotated[
    float | None,
    _model("The range of delays to search; uneven frequencies need it.", metavar="LENGTH"),
]
Taper = Annotated[
    float, _model("The share of each trace to taper (Tukey window), 0 to 1.", metavar="SHARE")
]
RemoveOffset = Annotated[
    bool, _model("Subtract the resting level of the traces and the pulse.", "--remove-offset")
]
RealAmplitudes = Annotated[
    bool, _model("Echoes keep the pulse's phase, up to their sign.", "--real-amplitudes")
]

Domain = Annotated[
    str | None, _file("What the axis is, if its name does not say.", metavar="time|frequency")
]
Variable = Annotated[
    list[str] | None,
    _file(
        "The array of samples, such as scan.traces or 'counts[0,4]'. Repeatable.", metavar="NAME"
    ),
]
Axis = Annotated[
    str | None, _file("The column or array of times or frequencies, or none.", metavar="NAME")
]
Columns = Annotated[
    str | None, _file("Snapshots by name or number from 1: 2-9,12 or S11,S22.", metavar="LIST")
]
Range = Annotated[_Limits, _file("The stretch of the axis to keep.", "--range", metavar="FROM TO")]
SampleRate = Annotated[
    float | None, _file("Samples per unit of time, for files without times.", metavar="RATE")
]
Unit = Annotated[
    str | None,
    _file("The unit of an axis that states none: s, us, GHz...", "--unit", metavar="UNIT"),
]
Pairs = Annotated[
    bool | None,
    _file("Columns alternate real and imaginary parts. Default: by name.", "--pairs/--no-pairs"),
]
Transpose = Annotated[bool | None, _file("Each row is a snapshot.", "--transpose/--no-transpose")]
SkipRows = Annotated[int, _file("Lines to pass over at the top of a text file.", metavar="N")]
SkipMissing = Annotated[
    bool, _file("Leave out the rows of spectra that have an empty cell or NaN.", "--skip-missing")
]
Decimal = Annotated[str | None, _file("The decimal mark of text files.", metavar=".|,")]

PulseVariable = Annotated[list[str] | None, _pulse("As --variable.", metavar="NAME")]
PulseAxis = Annotated[str | None, _pulse("As --axis.", metavar="NAME")]
PulseColumns = Annotated[str | None, _pulse("As --columns.", metavar="LIST")]
PulseRange = Annotated[_Limits, _pulse("As --range; it gates one echo.", metavar="FROM TO")]
PulseSampleRate = Annotated[float | None, _pulse("Default: --sample-rate.", metavar="RATE")]
PulseUnit = Annotated[str | None, _pulse("Default: the data's unit.", metavar="UNIT")]
PulseSkipRows = Annotated[int, _pulse("As --skip-rows.", metavar="N")]

Init = Annotated[
    str,
    _fit(
        "global, standard_esprit, equalized_esprit, modified_esprit, weighted_esprit, or starting "
        "locations such as 0.2,1.5.",
        metavar="NAME",
    ),
]
Solver = Annotated[
    str | None,
    _fit(
        "newton (default), levenberg_marquardt, gauss_newton, gradient_descent or lbfgs.",
        metavar="NAME",
    ),
]
Smoothing = Annotated[
    int | None, _fit("Sub-bands for ESPRIT, for few or coherent snapshots.", metavar="N")
]
FalseAlarm = Annotated[
    float | None,
    _fit(
        "The chance that noise passes for a spike. Default: 0.01 with auto, else 1e-6.", metavar="P"
    ),
]
MaxSpikes = Annotated[int | None, _fit("The most that auto considers. Default: 12.", metavar="K")]

Json = Annotated[bool, _output("Print one JSON object instead of the table.", "--json")]
Plot = Annotated[
    Path | None, _output("Draw data, fit, residual and spikes: .png, .pdf, .svg.", metavar="FILE")
]
Out = Annotated[Path | None, _output("Save the fit, model and data as .npz.", metavar="FILE")]
