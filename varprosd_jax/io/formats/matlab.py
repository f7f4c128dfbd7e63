"""MATLAB files before v7.3, whose variables can only be loaded whole. Later ones are HDF5."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..guards import MAX_MATLAB_BYTES, MAX_VALUES, check_bytes, parsing
from ..table.timebase import Setting
from .stored import NUMERIC_KINDS, Contents, Index, Stored

_COMPRESSED = 15


def list_matlab(path: Path) -> Contents:
    from scipy.io import whosmat

    with parsing("a MATLAB file"):
        size = _inflated_size(path)
    check_bytes(size, MAX_MATLAB_BYTES, "save only the variables you need, or save with -v7.3")
    with parsing("a MATLAB file"), path.open("rb") as file:
        shapes = {name: shape for name, shape, _ in whosmat(file)} if size > MAX_VALUES else {}
    # An array over the limit waits, because it is refused unless a part of it is asked for.
    huge = [name for name, shape in shapes.items() if math.prod(shape) > MAX_VALUES]
    others = [name for name in shapes if name not in huge] if huge else None
    waiting = [Stored(name, shapes[name], partial(_load_part, path, name)) for name in huge]
    return [*waiting, *_flatten("", _load(path, others, simplify_cells=True))]


def _load(path: Path, names: list[str] | None, **options: bool) -> dict[str, Any]:
    from scipy.io import loadmat

    with parsing("a MATLAB file"), warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # About MATLAB objects, which are passed over anyway.
        contents = loadmat(file, variable_names=names, **options)
    return {name: value for name, value in contents.items() if not name.startswith("__")}


def _load_part(path: Path, name: str, index: Index) -> np.ndarray:
    with parsing("a MATLAB file of plain arrays"):
        return np.asarray(_load(path, [name])[name][index]) + 0.0


def _inflated_size(path: Path) -> int:
    """The size in memory: each compressed variable begins with its own inflated length."""
    total = path.stat().st_size
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        while order and len(tag := file.read(8)) == 8:
            kind, length = struct.unpack(order + "II", tag)
            end = file.tell() + length
            if kind == _COMPRESSED:
                inner = zlib.decompressobj().decompress(file.read(min(length, 4096)), 8)
                total += struct.unpack(order + "II", inner)[1] - length
            file.seek(end)
    return total


def _flatten(name: str, value: Any) -> Iterator[Stored | Setting]:
    """Arrays and strings at any depth of structs and cells, named as MATLAB would address them."""
    is_array = isinstance(value, np.ndarray)
    if fields := (list(value) if isinstance(value, dict) else is_array and value.dtype.names):
        for field in fields:
            yield from _flatten(f"{name}.{field}" if name else field, value[field])
    elif hasattr(value, "_fieldnames"):
        yield from _flatten(name, {field: getattr(value, field) for field in value._fieldnames})
    elif isinstance(value, list) or (is_array and value.dtype.hasobject):
        for position, item in enumerate(value.ravel(order="F") if is_array else value, 1):
            yield from _flatten(f"{name}({position})", item)
    elif isinstance(value, str):
        yield Setting(name, value)
    elif isinstance(value, np.ndarray | int | float | complex):
        array = np.asarray(value)
        if array.dtype.kind in NUMERIC_KINDS:
            yield Stored(name, array.shape, array.__getitem__)
