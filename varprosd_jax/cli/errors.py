"""Bad input ends a command with a message and exit code 2, not a traceback."""

import contextlib
from collections.abc import Iterator

import typer

BAD_INPUT = 2


@contextlib.contextmanager
def reported_errors() -> Iterator[None]:
    try:
        yield
    except (ValueError, OSError, ImportError) as error:
        typer.echo(f"error: {describe_error(error)}", err=True)
        raise typer.Exit(BAD_INPUT) from None


def describe_error(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    return str(error)
