"""NumPy's .npy and .npz. Python objects in them are never loaded."""

import math
import zipfile
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from ..guards import check_declared, parsing
from .stored import Contents, Index, Stored, fields

Header = tuple[tuple[int, ...], np.dtype]


def list_npy(path: Path) -> Contents:
    with parsing("a NumPy file"), path.open("rb") as file:
        dtype = _header(file)[1]
    if dtype.hasobject:
        raise ValueError(
            "it holds Python objects, which are never loaded because that can run code; "
            "save a plain array of numbers"
        )
    with parsing("a NumPy file"):
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    return list(fields(Stored("", array.shape, array.__getitem__), dtype))


def list_npz(path: Path) -> Contents:
    with parsing("an .npz archive"):
        headers = npz_headers(path)
    if not headers:
        raise ValueError("it is a spreadsheet or an archive without arrays; export the data as CSV")
    return [
        item
        for name, (shape, dtype) in headers.items()
        if not dtype.hasobject
        for item in fields(Stored(name, shape, partial(_load, path, name, shape, dtype)), dtype)
    ]


def npz_headers(path: Path) -> dict[str, Header]:
    """The shape and type that each array declares."""
    with zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        return {name[:-4]: _header(archive.open(name)) for name in members}


def declared_bytes(header: Header) -> int:
    return math.prod(header[0]) * header[1].itemsize


def _header(file: IO[bytes]) -> Header:
    npy = np.lib.format
    read = (
        npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    )
    shape, _, dtype = read(file)
    return shape, dtype


def _load(
    path: Path, name: str, shape: tuple[int, ...], dtype: np.dtype, index: Index
) -> np.ndarray:
    check_declared(shape, dtype, name)  # A member is inflated whole, whichever part is wanted.
    with parsing("an .npz archive"), zipfile.ZipFile(path) as archive:
        return np.lib.format.read_array(archive.open(f"{name}.npy"), allow_pickle=False)[index]
