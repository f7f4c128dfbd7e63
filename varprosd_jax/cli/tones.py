"""`varprosd tones`: from a file of samples to frequencies and decays."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from . import options
from .groups import with_groups
from .options import Fitting, Reading, modelling
from .running import running, start_jax

if TYPE_CHECKING:
    from ..applications import Tones
    from ..io import Recording

_FLAGS = {"n_tones": "--tones", "max_tones": "--max-tones", "max_spikes": "--max-tones"}


@with_groups
def tones(
    data: Annotated[Path, options.data_argument("Samples in time; columns share their tones")],
    count: Annotated[str, modelling("How many to find, or auto.", "--tones", metavar="K|auto")],
    reading: Reading,
    fitting: Fitting,
    damped: Annotated[bool, modelling("Fit a decay for each tone.", "--damped")] = False,
    baseline: Annotated[
        int | None,
        modelling(
            "Fit a polynomial too: 1 for a drift. Real samples always get an offset.",
            metavar="DEGREE",
        ),
    ] = None,
    band: Annotated[
        options.Limits,
        modelling("The frequencies to search; it makes a long record quick.", metavar="LO HI"),
    ] = None,
    clip: options.Clip = None,
    weights: options.Weights = None,
    max_tones: Annotated[
        int | None, options.fitting("The most that auto considers.", metavar="K")
    ] = None,
    as_json: options.Json = False,
    plot: options.Plot = None,
) -> None:
    """Find the frequencies, amplitudes and decays of tones. Samples may be uneven or missing.

    Results are in the file's units. Exits with 2 for bad input, and with 1 if the fit fails.
    """
    from ..io.guards import warn
    from ..io.preparation.choices import check_degree, check_limits
    from ..io.reading import read_with
    from .output import check_destinations, deliver, printable, save_figure

    with running(_FLAGS | {"n_spikes": "--max-tones"}, "tone") as cautions:
        n_tones, keywords = options.count("--tones", count), fitting.keywords()
        options.within_limit("--max-tones", max_tones)
        check_degree(baseline)
        check_limits("--band", band, "frequency")
        check_destinations(None, plot, inputs=[data, weights])
        recording = read_with(data, reading.options(assumed_domain="time", uneven=True))
        _check_recording(recording, band)
        if reading.pairs is None and _may_be_a_pair(recording, data):
            warn("its two columns were taken for two real traces; if they are I and Q, use --pairs")
        keywords["weights"] = _weights(recording, weights, clip)
        start_jax()
        from ..applications import estimate_tones

        found = estimate_tones(
            recording.values,
            n_tones,
            times=recording.axis,
            damped=damped,
            baseline="auto" if baseline is None else baseline,
            max_tones=max_tones,
            band=band,
            **keywords,
        )
        found = _with_step_error(found, recording.step_error)
        if found.fit.warnings and not damped:
            warn("if the tones decay, give --damped, and for a drift --baseline 1")

        def draw(path: Path) -> None:
            from ..plot import plot_tones

            figure = plot_tones(
                recording.axis,
                recording.values,
                found,
                band=band,
                unit=recording.unit,
                title=printable(data.name),
            )
            save_figure(figure, path)

        report = _report(data, recording, found, cautions)
        if band is not None:
            report["window"] = list(band)
        deliver(report, _text(report), {plot: draw}, as_json=as_json)


def _check_recording(recording: "Recording", band: options.Limits) -> None:
    from ..io.guards import MAX_FREQUENCIES

    if recording.domain != "time":
        raise ValueError("tones are found in samples in time; for spectra, use varprosd estimate")
    if band is None and (size := len(recording.axis)) > MAX_FREQUENCIES:
        raise ValueError(
            f"there are {size:,} samples, over the limit of {MAX_FREQUENCIES:,}; "
            "give the frequencies to search with --band LO HI, or keep a stretch with --range"
        )


def _may_be_a_pair(recording: "Recording", path: Path) -> bool:
    """Whether it has two real columns without names, other than the channels of stereo sound."""
    are_bare = all(name.startswith("column ") for name in recording.names)
    are_two = recording.values.shape[1] == 2 and recording.values.dtype.kind == "f"
    return are_bare and are_two and path.suffix.lower() != ".wav"


def _weights(recording: "Recording", path: Path | None, clip: options.Limits) -> Any:
    """Those of the file, with zero for each row that has a missing or clipped sample."""
    from ..io.guards import warn

    weights = options.row_weights(recording.values, path)
    clipped = options.clipped(recording.values, clip)
    if not clipped.any():
        return weights
    kept = ~clipped.any(axis=1)
    if kept.sum() < 5:
        raise ValueError("fewer than 5 rows have no clipped sample; check --clip and --columns")
    warn(f"{clipped.sum()} samples are clipped, and were left out; --clip LO HI sets the limits")
    return kept if weights is None else weights * kept


def _with_step_error(found: "Tones", step_error: float) -> "Tones":
    """An error in the time step scales every frequency and decay by the same share."""
    import numpy as np

    def widened(errors: Any, values: Any) -> Any:
        return None if values is None else np.hypot(errors, step_error * np.asarray(values))

    return dataclasses.replace(
        found,
        std_errors=widened(found.std_errors, found.frequencies),
        decay_errors=widened(found.decay_errors, found.decays),
    )


def _report(path: Path, data: "Recording", found: "Tones", cautions: list[str]) -> dict[str, Any]:
    import numpy as np

    from ..applications.tones import places_in_fit
    from ..io.guards import MAX_FREQUENCIES
    from ..io.recording.recording import units_of
    from .report import fit_report, rms, source_report

    frequencies, units = np.asarray(found.frequencies), units_of(data)
    decays = None if found.decays is None else np.asarray(found.decays)
    with np.errstate(divide="ignore", invalid="ignore"):
        quality = None if decays is None else np.pi * np.abs(frequencies) / decays
    steps = np.diff(data.axis[:MAX_FREQUENCIES])  # A longer record has a band, and even steps.
    nyquist = 0.5 / np.median(steps[steps > 0])
    return (
        {
            "frequencies": frequencies,
            "std_errors": np.asarray(found.std_errors),
            "decays": decays,
            "decay_errors": None if decays is None else np.asarray(found.decay_errors),
            "quality_factors": quality,
            "rms_amplitudes": rms(found.amplitudes),
            "phases": np.angle(np.asarray(found.amplitudes), deg=True),
            "unit": units and units.frequency,
            "time_unit": units and units.time,
            "first_time": data.axis[0],
            "window": [0 if np.isrealobj(data.values) else -nyquist, nyquist],
            "n_missing": np.isnan(data.values).any(axis=1).sum(),
        }
        | fit_report(found.fit, cautions, places_in_fit(found))
        | source_report(path, data)
    )


def _text(report: dict[str, Any]) -> str:
    from . import report_text as text

    width, per = report["window"][1] - report["window"][0], report["time_unit"]
    columns = text.with_errors(
        text.titled("frequency", report["unit"]), report, "frequencies", width
    )
    if len(report["snapshots"]) == 1:
        columns.append(text.numbers("amplitude", report["rms_amplitudes"]))
        columns.append(text.numbers("phase (deg)", report["phases"][:, 0]))
    else:
        columns.append(text.numbers("RMS amplitude", report["rms_amplitudes"]))
    if report["decays"] is not None:
        columns.append(text.numbers(text.titled("decay", per and f"1/{per}"), report["decays"]))
        columns.append(text.numbers("std. error", report["decay_errors"], 2))
        columns.append(text.numbers("Q", report["quality_factors"]))
    setting = {
        "data": text.describe_data(report),
        "window": text.span(report["window"], report["unit"]),
    }
    return text.format_report(
        report, setting, "tone", text.spike_table(report, "tone", columns, width)
    )
