"""What surrounds a command that fits: its warnings and errors, in the words of its options."""

import contextlib
import gc
import re
import threading
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import typer

from .errors import reported_errors

_MANY_SPIKES, _PATIENCE = 30, 5.0  # seconds
_CACHE_TROUBLE = "Error (reading|writing) persistent compilation cache"  # costs only speed
_FLAGS = {key: f"--{key.replace('_', '-')}" for key in ("init", "max_spikes", "false_alarm")}


@contextlib.contextmanager
def running(flags: Mapping[str, str], noun: str | None = None) -> Iterator[list[str]]:
    """Yield the warnings so far. `flags` are the options that stand for the library's keywords,
    and `noun` is the command's word for a spike."""
    flags = {**_FLAGS, **flags}
    words = {"an echo, tone or source": f"a {noun}" if noun else "an echo"}
    words |= {"spikes": f"{noun}s", "spike": noun} if noun else {}
    with reported_errors(), _printed_warnings(flags | words) as cautions, _no_garbage_collection():
        try:
            yield cautions
        except ValueError as error:
            raise ValueError(with_flags(error, flags)) from None


@contextlib.contextmanager
def noting_delay(count: Any) -> Iterator[None]:
    """Tell the user, after a wait, why a fit of so many spikes has not ended."""
    note = f"note: a fit of {count} spikes can take minutes; shorter stretches fit faster"
    timer = threading.Timer(_PATIENCE, typer.echo, [note], {"err": True})
    if isinstance(count, int) and count > _MANY_SPIKES:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


def start_jax() -> None:
    """Called only once the files are read, so that a mistake in them is reported at once."""
    from .. import runtime

    runtime.configure(cpu_devices=1)


def with_flags(message: object, flags: Mapping[str, str] = _FLAGS) -> str:
    """The library's message, with its keywords spelled as the command's options."""
    message = str(message).replace(
        "pass Covariance(matrix, n_snapshots)", "give --covariance COUNT"
    )
    pattern = rf"(?<![\w/.'-])({'|'.join(flags)})(?![\w/.])(=?)"
    return re.sub(pattern, lambda found: flags[found[1]] + " " * len(found[2]), message)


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
def _printed_warnings(flags: Mapping[str, str]) -> Iterator[list[str]]:
    """Print each warning once, on standard error and without its place in the source."""
    seen: list[str] = []

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if (text := with_flags(message, flags)) not in seen:
            seen.append(text)
            typer.echo(f"warning: {text}", err=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.filterwarnings("ignore", _CACHE_TROUBLE)
        warnings.showwarning = show
        yield seen
