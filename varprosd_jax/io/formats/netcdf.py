"""Classic netCDF, from before it became HDF5."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..guards import parsing
from ..table.timebase import Setting
from .stored import NUMERIC_KINDS, Contents, Index, Stored, as_text, unit_among, unpacked


def list_netcdf(path: Path) -> Contents:
    with _opened(path) as file:
        contents: Contents = [Setting(k, as_text(v)) for k, v in file._attributes.items()]
        for name in file.variables:
            contents += _describe(path, name, file.variables[name])
    return contents


def _describe(path: Path, name: str, variable: Any) -> Contents:
    if variable.data.dtype.kind not in NUMERIC_KINDS:
        return []
    attributes, along = variable._attributes, "".join(variable.dimensions[1:][-1:])
    load = partial(_load, path, name)
    settings = [Setting(f"{name}/{key}", as_text(value)) for key, value in attributes.items()]
    return [Stored(name, variable.shape, load, unit_among(attributes), along=along), *settings]


def _load(path: Path, name: str, index: Index) -> np.ndarray:
    with _opened(path) as file:
        return unpacked(
            np.array(file.variables[name].data[index]), file.variables[name]._attributes
        )


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Mapped into memory, so that nothing is read until it is copied."""
    from scipy.io import netcdf_file

    with parsing("a netCDF file"), path.open("rb") as raw, netcdf_file(raw, mmap=True) as file:
        yield file
