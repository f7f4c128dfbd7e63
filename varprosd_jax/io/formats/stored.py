"""What a file of named arrays holds. Shapes are listed first, so only what is wanted gets read."""

import contextlib
import re
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..guards import warn
from ..table.timebase import Setting

Index = tuple[int | slice, ...]

NUMERIC_KINDS = "iufc"

_PACKING = {"scale_factor", "add_offset", "_FillValue", "missing_value", "valid_range", "_Unsigned"}


class Stored(NamedTuple):
    """A numeric array in a file. `load` reads the part at a NumPy index."""

    name: str
    shape: tuple[int, ...]
    load: Callable[[Index], np.ndarray]
    unit: str = ""
    table: str | None = None  # the compound array that it is a field of
    identity: Hashable = None  # the same for all links to one array
    along: str = ""  # the name of its last dimension

    def shortened(self, length: int, to: int) -> "Stored":
        """With only the beginning of each dimension that is so long."""
        shape = tuple(to if size == length else size for size in self.shape)
        part = tuple(map(slice, shape))
        return self._replace(shape=shape, load=lambda index: self.load(part)[index])

    @property
    def leaf(self) -> str:
        return path_of(self.name)[-1]

    @property
    def dimensions(self) -> tuple[int, ...]:
        return tuple(size for size in self.shape if size != 1)


# The name of a setting is a path here, like that of an array.
Contents = list[Stored | Setting]


def path_of(name: str) -> list[str]:
    return re.split(r"[./]", name)


def fields(array: Stored, dtype: np.dtype, table: str | None = None) -> Iterator[Stored | Setting]:
    """The array if it is numeric, the columns of a compound one, or the setting in a string."""
    if dtype.kind in NUMERIC_KINDS:
        yield array._replace(table=table)
    elif dtype.kind in "mM" and array.dimensions:
        yield array._replace(table=table, unit="s", load=lambda i: _seconds(array.load(i)))
    elif dtype.kind in "SUO" and not array.dimensions and dtype.itemsize < 1000:
        yield Setting(array.name, as_text(array.load(())))
    for name in dtype.names or ():
        column = array._replace(
            name=f"{array.name}.{name}".lstrip("."),
            shape=array.shape + dtype[name].shape,
            load=lambda index, name=name: array.load(())[name][index],  # type: ignore[misc]
            identity=array.identity and (array.identity, name),
        )
        yield from fields(column, dtype[name].base, array.name if table is None else table)


def _seconds(times: np.ndarray) -> np.ndarray:
    if times.dtype.kind == "M":
        warn(f"its times are counted from the first, {times.flat[0]}")
        times = times - times.flat[0]
    return times / np.timedelta64(1, "s")


def as_text(value: Any) -> str:
    """A string or a number, however it is wrapped: as bytes, or in an array of one."""
    items = np.ravel(value)
    if items.dtype == np.uint8 and items.size > 1:
        return _decoded(items[:100].tobytes()).strip("\0 ")
    if items.dtype.kind in "SU" and all(len(item) <= 1 for item in items):
        return "".join(map(_decoded, items)).strip()
    return _decoded(items[0]).strip("\0 ") if len(set(map(str, items[:100]))) == 1 else ""


def _decoded(item: Any) -> str:
    if not isinstance(item, bytes):
        return str(item).encode(errors="surrogateescape").decode(errors="replace")
    try:
        return item.decode()
    except UnicodeDecodeError:
        return item.decode("cp1252", errors="replace")


def unit_among(attributes: Mapping[str, Any]) -> str:
    named = re.compile(r"(physical_?)?units?(_?(name|string|label|symbol))?", re.IGNORECASE)
    unit = next((as_text(attributes[k]) for k in attributes if named.fullmatch(k.strip())), "")
    titles = (as_text(attributes[key]) for key in ("long_name", "label") if key in attributes)
    unit = unit or next((m[1] for t in titles if (m := re.search(r"[(\[](.+)[)\]]$", t))), "")
    return unit.partition(" since ")[0]  # Times are then counted from that date.


def unpacked(packed: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    """By the conventions of netCDF: NaN for the values that mark a gap, then scale and offset."""
    if packed.dtype.kind not in NUMERIC_KINDS or not _PACKING & set(attributes):
        return packed
    missing = np.isin(packed, _numbers(attributes, "_FillValue", "missing_value", like=packed))
    if "_FillValue" not in attributes and packed.dtype.kind == "i" and packed.itemsize in (2, 4):
        missing |= packed == -np.iinfo(packed.dtype).max  # netCDF's default
    if packed.dtype.kind == "i" and as_text(attributes.get("_Unsigned", "")).lower() == "true":
        packed = packed.astype(f"u{packed.itemsize}")
    valid = np.ravel(attributes.get("valid_range", []))
    if len(valid) == 2 and valid.dtype.kind == packed.dtype.kind:  # Else it is in unpacked units.
        missing |= (packed < valid[0]) | (packed > valid[1])
    scale, offset = attributes.get("scale_factor"), attributes.get("add_offset")
    values = packed.astype(np.result_type(packed, float))
    # By way of their digits, so that a float32 0.1 is a tenth.
    values = values * float(as_text(1 if scale is None else scale))
    return np.where(missing, np.nan, values + float(as_text(0 if offset is None else offset)))


def _numbers(attributes: Mapping[str, Any], *keys: str, like: np.ndarray) -> np.ndarray:
    """The values of these attributes that an array of this type can hold, as it would hold them."""
    held: list[Any] = []
    for value in (np.ravel(attributes[key]) for key in keys if key in attributes):
        with contextlib.suppress(ValueError, TypeError), np.errstate(all="ignore"):
            cast = value.astype(like.dtype)
            held += list(cast[(like.dtype.kind in "fc") | (cast == value.astype(float))])
    return np.array(held, like.dtype)
