"""`varprosd estimate`: from a user's files to delays."""

from pathlib import Path
from typing import Annotated

from . import options
from .errors import reported_errors
from .estimate_options import Echoes, Pulse, Search
from .groups import with_groups
from .options import Fitting, Reading, modelling, output
from .running import noting_delay, running


@with_groups
def estimate(
    data: Annotated[list[Path], options.data_argument("Traces or spectra", "DATA...")],
    spikes: Annotated[str, modelling("How many spikes to find, or auto.", metavar="K|auto")],
    pulse: Pulse,
    echoes: Echoes,
    reading: Reading,
    fitting: Fitting,
    search: Search,
    each: Annotated[
        bool, modelling("Fit every trace by itself, not as snapshots of one scene.", "--each")
    ] = False,
    as_json: options.Json = False,
    plot: options.Plot = None,
    out: Annotated[
        Path | None,
        output("Save a table as .csv, or one fit with its model and data as .npz.", metavar="FILE"),
    ] = None,
) -> None:
    """Locate the spikes in files of traces or spectra, given --psf or --pulse.

    Several files, or --each, give a table with a row for each fit. Results are in the files'
    units. Exits with 2 for bad input, and with 1 if a fit fails.
    """
    from .echo_job import Job, run_one
    from .output import check_destinations

    with reported_errors():
        n_spikes = options.count("--spikes", spikes)
        if search.prove and (each or len(data) > 1):
            raise ValueError("--prove takes a single fit: give one file, and leave out --each")
        check_destinations(out, plot, inputs=[*data, pulse.pulse, echoes.weights])
    with running({"n_spikes": "--max-spikes" if n_spikes == "auto" else "--spikes"}) as cautions:
        start = "an ESPRIT start" * search.uses_esprit
        choices = echoes.choices(each=each, pulse_noise=pulse.pulse_noise, spectral_start=start)
        job = Job(n_spikes, pulse, reading, choices, fitting.keywords(), search)
        with noting_delay(search.max_spikes if n_spikes == "auto" else n_spikes):
            if each or len(data) > 1:
                from .scan import run_scan

                run_scan(job, data, cautions, as_json=as_json, out=out, plot=plot)
            else:
                run_one(job, data[0], cautions, as_json=as_json, out=out, plot=plot)
