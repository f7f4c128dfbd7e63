"""Files of named arrays. Shapes are listed first, so that only what is wanted gets read."""

import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from .guards import MAX_MATLAB_BYTES, check_bytes, check_shape, import_extra, parsing

Index = tuple[int | slice, ...]

_NUMERIC_KINDS = "iufc"
_MATLAB_COMPRESSED = 15


class Stored(NamedTuple):
    """A numeric array in a file. `load` reads the part at a NumPy index."""

    name: str
    shape: tuple[int, ...]
    load: Callable[[Index], np.ndarray]
    unit: str = ""


def list_npy(path: Path) -> list[Stored]:
    with parsing("a NumPy file"), path.open("rb") as file:
        dtype = _npy_header(file)[1]
    if dtype.hasobject:
        raise ValueError(
            "it holds Python objects, which are never loaded because that can run code; "
            "save a plain array of numbers"
        )
    with parsing("a NumPy file"):
        return list(_flatten("", np.load(path, mmap_mode="r", allow_pickle=False)))


def list_npz(path: Path) -> list[Stored]:
    with parsing("an .npz archive"), zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        headers = [_npy_header(archive.open(name)) for name in members]
    if not members:
        raise ValueError("it is a spreadsheet or an archive without arrays; export the data as CSV")
    return [
        Stored(name[:-4], shape, partial(_load_npz, path, name, shape))
        for name, (shape, dtype) in zip(members, headers, strict=True)
        if dtype.kind in _NUMERIC_KINDS
    ]


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    npy = np.lib.format
    read = (
        npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    )
    shape, _, dtype = read(file)
    return shape, dtype


def _load_npz(path: Path, name: str, shape: tuple[int, ...], index: Index) -> np.ndarray:
    check_shape(shape, name[:-4])  # A member is inflated whole, whichever part is wanted.
    with parsing("an .npz archive"), zipfile.ZipFile(path) as archive:
        return np.lib.format.read_array(archive.open(name), allow_pickle=False)[index]


def list_matlab(path: Path) -> list[Stored]:
    """MATLAB files before v7.3, which can only be loaded whole."""
    from scipy.io import loadmat

    with parsing("a MATLAB file"):
        size = _inflated_size(path)
    check_bytes(size, MAX_MATLAB_BYTES, "save only the variables you need, or save with -v7.3")
    with parsing("a MATLAB file"), warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # About MATLAB objects, which are passed over anyway.
        contents = loadmat(file, simplify_cells=True)
    variables = {name: value for name, value in contents.items() if not name.startswith("__")}
    return list(_flatten("", variables))


def _inflated_size(path: Path) -> int:
    """The size in memory: each compressed variable begins with its own inflated length."""
    total = path.stat().st_size
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        while order and len(tag := file.read(8)) == 8:
            kind, length = struct.unpack(order + "II", tag)
            end = file.tell() + length
            if kind == _MATLAB_COMPRESSED:
                inner = zlib.decompressobj().decompress(file.read(min(length, 4096)), 8)
                total += struct.unpack(order + "II", inner)[1] - length
            file.seek(end)
    return total


def _flatten(name: str, value: Any) -> Iterator[Stored]:
    """Numeric arrays at any depth of structs and cells, named as MATLAB would address them."""
    is_array = isinstance(value, np.ndarray)
    if fields := (list(value) if isinstance(value, dict) else is_array and value.dtype.names):
        for field in fields:
            yield from _flatten(f"{name}.{field}" if name else field, value[field])
    elif hasattr(value, "_fieldnames"):
        yield from _flatten(name, {field: getattr(value, field) for field in value._fieldnames})
    elif isinstance(value, list) or (is_array and value.dtype.hasobject):
        for position, item in enumerate(value.ravel(order="F") if is_array else value, 1):
            yield from _flatten(f"{name}({position})", item)
    elif isinstance(value, np.ndarray | int | float | complex):
        array = np.asarray(value)
        if array.dtype.kind in _NUMERIC_KINDS:
            yield Stored(name, array.shape, array.__getitem__)


def list_hdf5(path: Path, *, matlab: bool = False) -> list[Stored]:
    """HDF5, and MATLAB v7.3, which is HDF5 with the order of the dimensions reversed."""
    h5py = import_extra("h5py", "hdf5", "HDF5 and MATLAB v7.3 files")
    with parsing("an HDF5 file"), h5py.File(path, "r") as file:
        names: list[str] = []
        file.visit(names.append)
        return [
            _stored_dataset(path, label.replace("/", ".") if matlab else label, dataset, matlab)
            for name in names
            if not name.startswith("#")
            for label, dataset in _numeric_datasets(name, file[name], follow=matlab)
        ]


def _numeric_datasets(name: str, node: Any, *, follow: bool) -> Iterator[tuple[str, Any]]:
    """The node itself or, for MATLAB's cells and struct arrays, what it refers to."""
    if getattr(node, "shape", None) is None or "MATLAB_empty" in node.attrs:
        return
    if follow and "ref" in (node.dtype.metadata or {}):
        for position, reference in enumerate(node[()].ravel(), 1):
            yield from _numeric_datasets(f"{name}({position})", node.file[reference], follow=False)
    elif node.dtype.kind in _NUMERIC_KINDS or node.dtype.names == ("real", "imag"):
        is_object = "MATLAB_object_decode" in node.attrs
        if not is_object and _attribute(node, "MATLAB_class") not in ("char", "logical"):
            yield name, node


def _attribute(dataset: Any, key: str) -> str:
    value = dataset.attrs.get(key, "")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _stored_dataset(path: Path, name: str, dataset: Any, matlab: bool) -> Stored:
    shape = dataset.shape[::-1] if matlab else dataset.shape
    unit = _attribute(dataset, "units") or _attribute(dataset, "unit")
    return Stored(name, shape, partial(_load_hdf5, path, dataset.name, matlab), unit)


def _load_hdf5(path: Path, key: str, matlab: bool, index: Index) -> np.ndarray:
    import h5py

    with parsing("an HDF5 file"), h5py.File(path, "r") as file:
        dataset = file[key]
        if matlab:
            index = (index + (slice(None),) * (dataset.ndim - len(index)))[::-1]
        array = np.asarray(dataset[index])
    array = array["real"] + 1j * array["imag"] if array.dtype.names else array
    return array.T if matlab else array
