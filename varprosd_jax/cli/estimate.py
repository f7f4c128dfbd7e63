"""`varprosd estimate`: from a user's file to delays."""

import contextlib
import gc
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from . import estimate_options as option
from .errors import reported_errors

if TYPE_CHECKING:
    from ..io import Recording
    from ..io.recording.options import ReadOptions
    from ..solvers import Solver

FAILED_FIT = 1

_PULSE_FLAGS = re.compile(r"--(variable|axis|columns|range|sample-rate|unit|skip-rows)\b")
_KEYWORDS = {
    "n_spikes": "--spikes",
    "init": "--init",
    "max_spikes": "--max-spikes",
    "false_alarm": "--false-alarm",
}


def estimate(
    data: option.Data,
    spikes: option.Spikes,
    psf: option.Psf = None,
    pulse: option.Pulse = None,
    band: option.Band = None,
    exclude: option.Exclude = None,
    start: option.Start = None,
    window: option.Window = None,
    taper: option.Taper = 0.0,
    remove_offset: option.RemoveOffset = False,
    real_amplitudes: option.RealAmplitudes = False,
    as_json: option.Json = False,
    plot: option.Plot = None,
    out: option.Out = None,
    domain: option.Domain = None,
    variable: option.Variable = None,
    axis: option.Axis = None,
    columns: option.Columns = None,
    limits: option.Range = None,
    sample_rate: option.SampleRate = None,
    unit: option.Unit = None,
    pairs: option.Pairs = None,
    transpose: option.Transpose = None,
    skip_rows: option.SkipRows = 0,
    skip_missing: option.SkipMissing = False,
    decimal: option.Decimal = None,
    pulse_variable: option.PulseVariable = None,
    pulse_axis: option.PulseAxis = None,
    pulse_columns: option.PulseColumns = None,
    pulse_range: option.PulseRange = None,
    pulse_sample_rate: option.PulseSampleRate = None,
    pulse_unit: option.PulseUnit = None,
    pulse_skip_rows: option.PulseSkipRows = 0,
    init: option.Init = "global",
    solver: option.Solver = None,
    smoothing: option.Smoothing = None,
    false_alarm: option.FalseAlarm = None,
    max_spikes: option.MaxSpikes = None,
) -> None:
    """Locate the spikes in a file of traces or spectra, given --psf or --pulse.

    Results are in the file's units. Exits with 2 for bad input, and with 1 if the fit fails.
    """
    from ..io.reading import read_with
    from ..io.recording.options import ReadOptions
    from .estimate_output import Result, check_destinations, deliver

    with reported_errors(), _printed_warnings() as cautions, _no_garbage_collection():
        n_spikes = _spike_count(spikes)
        if (psf is None) == (pulse is None):
            raise ValueError("give the pulse with either --psf NAME or --pulse FILE")
        check_destinations(out, plot, inputs=[data, pulse])
        data_options = ReadOptions(
            domain=domain,  # type: ignore[arg-type]  # checked there
            variable=variable,
            axis=axis,
            columns=columns,
            range=limits,
            sample_rate=sample_rate,
            unit=unit,
            pairs=pairs,
            transpose=transpose,
            skip_rows=skip_rows,
            skip_missing=skip_missing,
            decimal=decimal,
        )
        recording = read_with(data, data_options)
        pulse_options = ReadOptions(
            variable=pulse_variable,
            axis=pulse_axis,
            columns=pulse_columns,
            range=pulse_range,
            sample_rate=pulse_sample_rate,
            unit=pulse_unit,
            skip_rows=pulse_skip_rows,
            skip_missing=skip_missing,
            decimal=decimal,
            assumed_domain=recording.domain,
            assumed_rate=sample_rate,
            assumed_pairs=pairs or None,
        )
        measured = pulse and _read_pulse(pulse, pulse_options)

        # JAX is imported only now, so that a mistake in a file is reported at once.
        from .. import estimators, io, runtime
        from ..model.names import psf_from_text

        runtime.configure(cpu_devices=1)
        model, y = io.prepare(
            recording,
            measured or psf_from_text(psf or ""),
            band=band,
            exclude=exclude,
            start=start,
            window=window,
            taper=taper,
            remove_offset=remove_offset,
            real_amplitudes=real_amplitudes,
        )
        with _keywords_as_flags():
            fit = estimators.estimate(
                model,
                y,
                n_spikes,
                init=_initializer(init),
                solver=_solver(solver),
                smoothing=smoothing,
                false_alarm=false_alarm,
                max_spikes=max_spikes,
            )
        result = Result(data, recording, model, y, fit, chose_band=band is None, cautions=cautions)
        deliver(result, as_json=as_json, out=out, plot=plot, check_wrap=start is None)
    if not result.converged:
        raise typer.Exit(FAILED_FIT)


def _spike_count(text: str) -> Any:
    if text.lower() == "auto":
        return "auto"
    if not text.isdecimal():
        raise ValueError(f"--spikes takes a whole number or auto, not {text!r}")
    return int(text)


def _read_pulse(path: Path, options: "ReadOptions") -> "Recording":
    from ..io.reading import read_with

    try:
        return read_with(path, options)
    except ValueError as error:
        raise ValueError(_PULSE_FLAGS.sub(r"--pulse-\1", str(error))) from None


def _initializer(text: str) -> str | list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        return text.lower().replace("-", "_")


def _solver(name: str | None) -> "Solver | None":
    from ..solvers import NAMED_SOLVERS, OptaxSolver

    if name is None:
        return None
    if (key := name.lower().replace("-", "_")) in NAMED_SOLVERS:
        return NAMED_SOLVERS[key]()
    if key not in ("lbfgs", "l_bfgs"):
        raise ValueError(f"unknown solver {name!r}; use {', '.join(NAMED_SOLVERS)} or lbfgs")
    import optax

    return OptaxSolver(optax.lbfgs())


def _with_flags(message: object) -> str:
    """The library's message, with its keywords spelled as the command's options."""
    pattern = rf"(?<![\w/.-])({'|'.join(_KEYWORDS)})(?![\w/.])(=?)"
    return re.sub(pattern, lambda found: _KEYWORDS[found[1]] + " " * len(found[2]), str(message))


@contextlib.contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Importing JAX and tracing make many objects that last, which the collector would scan over
    and over, and again at exit. Arrays are freed by their reference counts in any case."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextlib.contextmanager
def _keywords_as_flags() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(_with_flags(error)) from None


@contextlib.contextmanager
def _printed_warnings() -> Iterator[list[str]]:
    """Print each warning once, on standard error and without its place in the source."""
    seen: list[str] = []

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if (text := _with_flags(message)) not in seen:
            seen.append(text)
            typer.echo(f"warning: {text}", err=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        yield seen
