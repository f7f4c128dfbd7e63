"""HDF5, and with it netCDF-4 and MATLAB v7.3, which reverses the order of the dimensions."""

from collections import deque
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..guards import MAX_NAMES, check_declared, excerpt, import_extra, parsing, warn
from ..table.roles import role_of
from ..table.timebase import Setting
from .stored import Contents, Index, Stored, as_text, fields, path_of, unit_among, unpacked

_COMPLEX_FIELDS = [("real", "imag"), ("re", "im"), ("r", "i")]


def list_hdf5(path: Path, *, matlab: bool = False) -> Contents:
    h5py = import_extra("h5py", "hdf5", "HDF5, netCDF-4 and MATLAB v7.3 files")
    contents: Contents = []
    elsewhere: list[str] = []
    with parsing("an HDF5 file"), h5py.File(path, "r") as file:
        for count, (name, node) in enumerate(_walk(file, elsewhere)):
            if count == MAX_NAMES:
                break
            name = name.replace("/", ".") if matlab else name
            contents += _settings(name, node)
            for label, dataset in _datasets(name, node, follow=matlab):
                contents += _describe(path, label, dataset, matlab)
    if count == MAX_NAMES:
        raise ValueError(f"it has more groups and arrays than the limit of {MAX_NAMES:,}")
    if elsewhere:
        warn(f"{excerpt(elsewhere[0])} leads to another file, and was left out; read that file")
    return contents


def _walk(file: Any, elsewhere: list[str]) -> Iterator[tuple[str, Any]]:
    """Every node under each of its names, but no group inside itself, and none of other files."""
    queue: deque[tuple[str, Any, tuple[Any, ...]]] = deque([("", file, ())])
    while queue:
        name, node, above = queue.popleft()
        yield name, node
        for key in node if hasattr(node, "keys") and node not in above else ():
            child_name = f"{name}/{key}".lstrip("/")
            outside = hasattr(node.get(key, getlink=True), "filename")
            if key.startswith("#") or (not outside and (child := _follow(node, key)) is None):
                continue
            if outside or child.file != file or _is_stored_elsewhere(child):
                elsewhere.append(child_name)
            else:
                queue.append((child_name, child, (*above, node)))


def _follow(group: Any, key: str) -> Any:
    try:
        return group.get(key)
    except RuntimeError:  # Links that lead to each other.
        return None


def _is_stored_elsewhere(node: Any) -> bool:
    sources = node.virtual_sources() if getattr(node, "is_virtual", False) else ()
    return bool(getattr(node, "external", None)) or any(s.file_name != "." for s in sources)


def _settings(name: str, node: Any) -> Iterator[Setting]:
    for key in node.attrs:
        if role_of(key):
            yield Setting(f"{name}/{key}".lstrip("/"), as_text(node.attrs[key]))
        for field in filter(role_of, node.attrs.get_id(key).dtype.names or ()):
            yield Setting(f"{name}/{field}".lstrip("/"), as_text(node.attrs[key][field]))


def _datasets(name: str, node: Any, *, follow: bool) -> Iterator[tuple[str, Any]]:
    """The node itself or, for MATLAB's cells and struct arrays, what it refers to."""
    if getattr(node, "shape", None) is None or "MATLAB_empty" in node.attrs:
        return
    if "ref" in (node.dtype.metadata or {}):
        references = node[()].ravel() if follow and node.size <= MAX_NAMES else ()
        for position, reference in enumerate(references, 1):
            yield from _datasets(f"{name}({position})", node.file[reference], follow=False)
    elif "MATLAB_object_decode" not in node.attrs and not _is_bare_dimension(node):
        yield name, node


def _is_bare_dimension(dataset: Any) -> bool:
    """netCDF stores zeros in place of a dimension that has no values."""
    return "not a netCDF variable" in as_text(dataset.attrs.get("NAME", ""))


def _describe(path: Path, name: str, dataset: Any, matlab: bool) -> Contents:
    kind = as_text(dataset.attrs.get("MATLAB_class", ""))
    if kind == "char" and dataset.size < 100:
        return [Setting(name, "".join(map(chr, dataset[()].ravel())))]
    if kind in ("char", "logical"):
        return []
    array = Stored(
        name,
        dataset.shape[::-1] if matlab else dataset.shape,
        partial(_load, path, dataset.name, matlab),
        unit_among(dataset.attrs),
        identity=hash(dataset.id),
        along=_last_dimension(dataset),
    )
    if _is_complex(dataset.dtype):
        return [array]
    return [_with_own_unit(item, dataset) for item in fields(array, dataset.dtype)]


def _is_complex(dtype: np.dtype) -> bool:
    return tuple(name.lower() for name in dtype.names or ()) in _COMPLEX_FIELDS


def _last_dimension(dataset: Any) -> str:
    if dataset.ndim < 2 or "DIMENSION_LIST" not in dataset.attrs:
        return ""
    return next((path_of(scale.name)[-1] for scale in dataset.dims[dataset.ndim - 1].values()), "")


def _with_own_unit(item: Stored | Setting, dataset: Any) -> Stored | Setting:
    """A table states units as `time_units`, as `FIELD_0_UNIT`, or as one list for all fields."""
    names = dataset.dtype.names or ()
    if isinstance(item, Setting) or item.leaf not in names:
        return item
    position, unit = names.index(item.leaf), ""
    for key in dataset.attrs:
        owner, found, _ = key.lower().rpartition("unit")
        if found and owner.strip("_ .") in (item.leaf.lower(), f"field_{position}"):
            unit = as_text(dataset.attrs[key])
        elif found and not owner and np.size(dataset.attrs[key]) == len(names):
            unit = as_text(np.ravel(dataset.attrs[key])[position])
    return item._replace(unit=unit)


def _load(path: Path, key: str, matlab: bool, index: Index) -> np.ndarray:
    import h5py

    with h5py.File(path, "r") as file:
        dataset = file[key]
        if matlab:
            index = (index + (slice(None),) * (dataset.ndim - len(index)))[::-1]
        check_declared(np.broadcast_to(0, dataset.shape)[index].shape, dataset.dtype, key)
        check_declared(dataset.chunks or (), dataset.dtype, f"each chunk of {key}")
        with parsing("an HDF5 file"):
            array = np.asarray(dataset[index])
            if _is_complex(array.dtype):
                real, imaginary = list(array.dtype.names or [])
                array = array[real] + 1j * array[imaginary]
            array = unpacked(array, dataset.attrs)
    return array.T if matlab else array
