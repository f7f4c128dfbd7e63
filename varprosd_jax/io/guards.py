"""What every reader shares: size limits, optional packages, and ways to report trouble."""

import importlib
import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

MAX_VALUES = 2**25
MAX_FREQUENCIES = 2**20  # The search holds several oversampled copies of the band.
MAX_TEXT_BYTES = 2**28
MAX_MATLAB_BYTES = 2**30


class InputWarning(UserWarning):
    """Part of a file was left out or adjusted, and the result may depend on it."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def check_shape(shape: tuple[int, ...], what: str) -> None:
    """Refuse an array by its declared shape, before any of it is read."""
    if math.prod(shape) > MAX_VALUES:
        raise ValueError(
            f"{what} has shape {shape}, over the limit of {MAX_VALUES:,} values; use a part of it"
        )


def check_bytes(size: int, limit: int, cure: str) -> None:
    if size > limit:
        raise ValueError(
            f"it holds {size / 2**20:,.0f} MiB, over this format's limit of "
            f"{limit / 2**20:,.0f} MiB; {cure}"
        )


def check_file(path: Path) -> None:
    if not path.exists():
        raise FileNotFoundError(f"{path}: no such file")
    if not path.is_file():
        raise ValueError(f"{path} is a folder or a pipe; give the name of a file")
    if path.stat().st_size == 0:
        raise ValueError(f"{path} is empty")


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"Reading {purpose} needs the '{extra}' extra: pip install 'varprosd-jax[{extra}]'"
        ) from error


@contextmanager
def parsing(kind: str, subject: object = "it") -> Iterator[None]:
    """Other libraries' parsers raise anything at all on a damaged file; make that one error."""
    try:
        yield
    except (PermissionError, ImportError):
        raise
    except Exception as error:
        raise ValueError(f"{subject} is cut short, damaged or not {kind} ({error})") from error


def listing(items: Iterable[str], limit: int = 12) -> str:
    items = list(items)
    more = f" and {len(items) - limit} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + more


def excerpt(text: str, limit: int = 50) -> str:
    """A file's text, quoted so that control characters cannot reach a terminal."""
    return repr(text if len(text) <= limit else text[:limit] + "...")
