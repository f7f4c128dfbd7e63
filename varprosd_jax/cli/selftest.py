"""`varprosd selftest`: whether this machine's devices give the right fits, and how fast."""

from collections.abc import Iterator
from typing import Annotated, Any

import typer

from .errors import reported_errors


def selftest(
    only: Annotated[
        str, typer.Option(metavar="TEXT", help="Only the checks whose name contains this text.")
    ] = "",
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Check the fits of this machine's GPU against its CPU, and time them.

    With no GPU it checks the CPU. Exits with 1 if a check fails.
    """
    from .. import runtime
    from ..verify import machine
    from .output import json_text

    with reported_errors():
        runtime.configure()
        report = machine.selftest(only)
    typer.echo(json_text(report) if as_json else "\n".join(_lines(report)))
    if not report["passed"]:
        raise typer.Exit(1)


def _lines(report: dict[str, Any]) -> Iterator[str]:
    yield ", ".join(f"{name} {version}" for name, version in report["versions"].items())
    for number, device in enumerate(report["devices"]):
        memory = f", {device['bytes_limit'] / 1e9:.1f} GB to use" if device["bytes_limit"] else ""
        yield f"device {number}: {device['kind']}{memory}"
    yield from (f"{name}={value}" for name, value in report["settings"].items() if value)
    if not report["accelerator"]:
        yield "JAX finds no GPU or TPU, so this checks the CPU."
    yield ""
    for row in report["checks"]:
        result = f"{row['value']:.2g}, limit {row['limit']:g}: {row['meaning']}"
        yield _line(row["name"], row, result)
    for row in report["speed"]:
        result = (
            f"{row['trials']:,} trials: {row['first_call_seconds']:.1f} s for the first call, "
            f"then {row['microseconds_per_trial']:.3g} microseconds a trial"
        )
        yield _line("speed", row, result)
    yield "\nPassed." if report["passed"] else "\nFAILED."


def _line(name: str, row: dict[str, Any], result: str) -> str:
    return f"{name:9} {'ok' if row['passed'] else 'FAILS':6} {row['error'] or result}"
