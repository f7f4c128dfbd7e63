"""What every reader shares: size limits, optional packages, and ways to report trouble."""

import importlib
import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

import numpy as np

MAX_VALUES = 2**25
MAX_FREQUENCIES = 2**20  # The search holds several oversampled copies of the band.
MAX_SOUND_VALUES = 2**26  # Over eleven minutes in stereo at 48 kHz.
MAX_TEXT_BYTES = 2**28
MAX_MATLAB_BYTES = 2**30
MAX_SAVED_BYTES = 2**30
MAX_NAMES = 2**14
STRETCH = 2**14  # samples of a long trace that tell roughly how many frequencies its band holds


class InputWarning(UserWarning):
    """Part of a file was left out or adjusted, and the result may depend on it."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def check_shape(shape: tuple[int, ...], what: str, limit: int = MAX_VALUES) -> None:
    """Refuse an array by its declared shape, before any of it is read."""
    if math.prod(shape) > limit:
        raise ValueError(
            f"{what} has shape {shape}, over the limit of {limit:,} values; use a part of it"
        )


def check_declared(shape: tuple[int, ...], dtype: np.dtype, what: str) -> None:
    """As `check_shape`, for arrays whose entries may be whole records or long strings."""
    check_shape(shape, what)
    if dtype.itemsize > 16:
        check_shape((*shape, dtype.itemsize // 8), what)


def check_text_size(path: Path) -> None:
    """Count the cells of a large file in its bytes, since its lines would fill the memory."""
    check_bytes(size := path.stat().st_size, MAX_TEXT_BYTES, "save it as .npy, .npz or HDF5")
    if size < 2 * MAX_VALUES:
        return
    with path.open("rb") as file:
        file.seek(size // 2)
        sample = file.read(4096).replace(b", ", b",")
        decimal_commas = b"." not in sample and any(gap in sample for gap in b"; \t")
        gaps = b" \t\r\n;|" + b"," * (not decimal_commas)
        blanked = bytes(b" x"[byte not in gaps] for byte in range(256))
        file.seek(0)
        blocks = iter(lambda: file.read(2**22).translate(blanked, b"\0"), b"")
        marks = (np.frombuffer(block, np.uint8) for block in blocks)
        count = sum(np.count_nonzero(mark[1:] < mark[:-1]) for mark in marks)
    if count > MAX_VALUES:
        raise ValueError(
            f"it has {count:,} cells, over the limit of {MAX_VALUES:,} values; use a part of it"
        )


def check_bytes(size: int, limit: int, cure: str, subject: object = "it") -> None:
    if size > limit:
        raise ValueError(
            f"{subject} holds {size / 2**20:,.0f} MiB, over this format's limit of "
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
