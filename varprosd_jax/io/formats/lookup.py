"""Arrays by the names that users give: `traces`, `scan/traces`, `counts[0,4]`, `tx=rx`."""

import re
from collections.abc import Sequence

import numpy as np
from jaxtyping import Int

from ..guards import check_shape, listing
from .stored import Index, Stored


def describe(arrays: Sequence[Stored]) -> str:
    return listing(f"{a.name or 'its array'} {a.shape}" for a in arrays) or "no numeric array"


def find(arrays: Sequence[Stored], request: str) -> Stored:
    """The array with this name, or this end of a name, and an optional index."""
    if exact := [array for array in arrays if array.name == request.lstrip("/")]:
        return exact[0]
    if indexed := re.fullmatch(r"(.*)\[([-\d:, ]+)\]", request):
        return _part(find(arrays, indexed[1]), indexed[2])
    ending = "." + request.replace("/", ".").lstrip(".")
    found = [a for a in arrays if f".{a.name.replace('/', '.')}".endswith(ending)]
    if len({array.identity or array.name for array in found}) != 1:
        count = "several arrays" if found else "no numeric array"
        raise ValueError(f"it has {count} named {request!r}; it holds {describe(found or arrays)}")
    return found[0]


def find_all(arrays: Sequence[Stored], request: str) -> list[Stored]:
    """As `find`, but the name of a compound table gives all of its fields."""
    return [array for array in arrays if array.table == request] or [find(arrays, request)]


def _part(array: Stored, text: str) -> Stored:
    try:
        index: Index = tuple(
            slice(*(int(n) if n.strip() else None for n in entry.split(":")))
            if ":" in entry
            else int(entry)
            for entry in text.split(",")
        )
        shape = np.broadcast_to(0, array.shape)[index].shape
    except (IndexError, TypeError, ValueError) as error:
        raise ValueError(f"[{text}] is no index into {describe([array])}: {error}") from None
    keeps_last = len(index) < len(array.shape) or isinstance(index[-1], slice)
    return Stored(
        f"{array.name}[{text}]",
        shape,
        lambda rest: array.load(index)[rest],
        array.unit,
        along=array.along * keeps_last,
    )


def load(array: Stored) -> np.ndarray:
    check_shape(array.shape, array.name or "the array")
    values = np.asarray(array.load(())).reshape(array.dimensions)
    with np.errstate(invalid="ignore", over="ignore"):
        return values.astype(complex if values.dtype.kind == "c" else float, copy=False)


def meeting(
    arrays: Sequence[Stored], condition: str, n_snapshots: int
) -> tuple[Int[np.ndarray, " L"], list[str]]:
    """The snapshots for which one array equals another or a number, and a name for each."""
    if not (sides := re.fullmatch(r"\s*([^=\s]+)\s*==?\s*([^=\s]+)\s*", condition)):
        raise ValueError(
            f"--where takes NAME=NAME or NAME=NUMBER, such as tx=rx, not {condition!r}"
        )
    is_number = re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", sides[2])
    left = _for_each(arrays, sides[1], n_snapshots)
    right = float(sides[2]) if is_number else _for_each(arrays, sides[2], n_snapshots)
    kept = np.flatnonzero(np.isclose(left, right, rtol=1e-7, atol=0))
    if not len(kept):
        raise ValueError(f"none of its {n_snapshots} snapshots has {condition}")
    return kept, [f"column {i + 1}" if is_number else f"{sides[1]} {left[i]:g}" for i in kept]


def _for_each(arrays: Sequence[Stored], name: str, n_snapshots: int) -> np.ndarray:
    if (array := find(arrays, name)).dimensions != (n_snapshots,):
        raise ValueError(
            f"--where needs one value for each of the {n_snapshots} snapshots, "
            f"unlike {describe([array])}"
        )
    return load(array)
