"""The `varprosd-run` command. Heavy imports wait until they are needed, so `--help` is quick."""

import functools
import io
import os
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import varprosd_jax as vp
from varprosd_jax.support import BAD_INPUT, reported_errors

if TYPE_CHECKING:
    from .config.study import Study

_HARDWARE = "Devices and hosts"

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)


def _option(help: str, *names: str, **details: Any) -> object:
    return typer.Option(*names, help=help, show_default=False, **details)


def _hardware(help: str, **details: object) -> object:
    return _option(help, rich_help_panel=_HARDWARE, **details)


def _tolerate_any_console() -> None:
    """Titles and names may hold letters that the console's encoding lacks."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _list_configs(wanted: bool) -> None:
    if wanted:
        from .config.loading import bundled, load

        _tolerate_any_console()
        for name, path in bundled().items():
            typer.echo(f"{name:20} {load(path).config.title}")
        raise typer.Exit


@app.command(no_args_is_help=True, context_settings={"help_option_names": ["-h", "--help"]})
def main(
    configs: Annotated[
        list[str],
        typer.Argument(help="'paper' for all twelve figures, a name such as fig04, or my.yaml."),
    ],
    out: Annotated[
        Path | None, _option("Folder for the results; by default results, or results/quick.")
    ] = None,
    quick: Annotated[bool, _option("Few trials and thinned axes: a preview.", "--quick")] = False,
    assignments: Annotated[
        list[str] | None,
        _option("Change the config: trials=50 or 'snr_db=[0, 10]'.", "--set", metavar="KEY=VALUE"),
    ] = None,
    plugins: Annotated[
        list[Path] | None,
        _option("A Python file with your methods, PSFs or families.", "--plugin", metavar="FILE"),
    ] = None,
    overwrite: Annotated[
        bool, _option("Discard stored results of the same name and start anew.", "--overwrite")
    ] = False,
    redraw: Annotated[bool, _option("Only draw from stored results.", "--redraw")] = False,
    limit_scale: Annotated[
        float, _option("Multiply the limits on a sweep's size by this.", min=1, max=1e9)
    ] = 1,
    list_configs: Annotated[
        bool, _option("List the bundled configs.", "--list", callback=_list_configs, is_eager=True)
    ] = False,
    cpu_devices: Annotated[
        int | None, _hardware("CPU cores to use; by default all.", min=1)
    ] = None,
    chunk_size: Annotated[
        int | None, _hardware("Trials sent to each device at once.", min=1)
    ] = None,
    coordinator: Annotated[
        str | None,
        _hardware("Process 0 of a cluster; auto asks Slurm or MPI.", metavar="HOST:PORT"),
    ] = None,
    n_processes: Annotated[int | None, _hardware("Processes in the cluster.", min=1)] = None,
    process_id: Annotated[
        int | None, _hardware("This process's number, from 0. Only process 0 writes.", min=0)
    ] = None,
) -> None:
    """Reproduce the paper's figures, or run your own sweep from a YAML file.

    Each study gets a folder with its figure, table and claims, and index.html shows them all.
    Repeat the command to resume an interrupted run, or to add trials or values on an axis.
    """
    _tolerate_any_console()
    out = out or Path("results/quick" if quick else "results")
    with reported_errors():
        if redraw and (overwrite or coordinator):
            raise ValueError("--redraw computes nothing; leave out --overwrite and --coordinator")

        @functools.cache
        def start() -> None:
            cluster: dict[str, Any] = {"n_processes": n_processes, "process_id": process_id}
            vp.runtime.configure(cpu_devices=cpu_devices, coordinator=coordinator, **cluster)

        if plugins and not redraw:
            start()  # A plugin may make arrays, which need the precision and the devices settled.
        options = {"assignments": assignments or [], "quick": quick, "limit_scale": limit_scale}
        kept = None if overwrite or coordinator else out
        studies = _load(configs, None if redraw else plugins or [], kept, **options)
        if redraw:
            from .present.publish import publish, stored

            for store in stored(studies, out):
                typer.echo(publish(store))
        else:
            start()
            from .runner import run

            with _interruptions(in_cluster=coordinator is not None):
                leader = run(studies, out, overwrite=overwrite, chunk_size=chunk_size)
    if redraw or leader:
        if quick:
            typer.echo("--quick is a preview: it has too few trials to judge the claims by.")
        typer.echo(f"Report: {out / 'index.html'}")


def _load(
    targets: list[str], files: list[Path] | None, out: Path | None, **options: Any
) -> list["Study"]:
    """Without `files`, plugins are neither run nor needed."""
    from .config.loading import find, load
    from .config.settings import RESERVED
    from .config.sources import ABSENT, load_plugins

    paths = dict.fromkeys(path for target in targets for path in find(target, out))
    plugins = ABSENT if files is None else load_plugins(files, RESERVED)
    studies = [load(path, plugins=plugins, **options) for path in paths]
    name, count = Counter(study.config.name.lower() for study in studies).most_common(1)[0]
    if count > 1:
        raise ValueError(
            f"{count} configs would share the folder {name!r}; give each its own `name`"
        )
    return studies


@contextmanager
def _interruptions(in_cluster: bool) -> Iterator[None]:
    """Say how to resume. A process of a cluster leaves at once, so that the others notice.

    An orderly exit would wait for them, while they wait for its share of the next trials.
    """
    resume = "Finished trials are kept; repeat the command, without --overwrite, to resume."
    try:
        yield
    except KeyboardInterrupt:
        typer.echo(f"Interrupted. {resume}", err=True)
        _leave(130, in_cluster)
    except Exception as error:
        if not in_cluster:
            raise
        refused = isinstance(error, ValueError | OSError) and "Gloo" not in str(error)
        lost = f"the cluster failed, perhaps because a process died ({error}). {resume}"
        typer.echo(f"error: {error if refused else lost}", err=True)
        _leave(BAD_INPUT if refused else 1, in_cluster)


def _leave(code: int, at_once: bool) -> None:
    if at_once:
        sys.stdout.flush()
        os._exit(code)
    raise typer.Exit(code)
