"""Choose the samples and their axis among a file's named arrays."""

import math
import re
from collections.abc import Sequence

import numpy as np

from .containers import Index, Stored
from .guards import check_shape, listing
from .labels import Domain, parse_axis
from .table import Table

_RATE_NAME = re.compile(r"fs|sr|dt|.*(rate|interval|sampling).*", re.IGNORECASE)


def table_from_arrays(
    arrays: Sequence[Stored],
    *,
    variable: str | Sequence[str] | None,
    axis: str | None,
    domain: Domain | None,
    transpose: bool | None,
) -> Table:
    names = [variable] if isinstance(variable, str) else list(variable or [])
    stated = _stated_axis(arrays, axis)
    axes = [stated] if stated else [a for a in arrays if _is_axis(a) and axis != "none"]
    chosen = [_find(arrays, name) for name in names] or [_only_candidate(arrays, axes)]
    values, titles = _stack(chosen, transpose)
    axes = [candidate for candidate in axes if candidate not in chosen]
    own = stated or _matching_axis(axes, chosen[0], len(values), domain)
    if own is None:
        return Table(values, titles, hint=_rate_hint(arrays))
    if _dimensions(own) != (len(values),):
        raise ValueError(_describe_mismatch(chosen[0], own))
    name = f"{_leaf(own)} ({own.unit})" if own.unit else _leaf(own)
    return Table(values, titles, axis=_load(own), axis_name=name)


def _leaf(array: Stored) -> str:
    return re.split(r"[./]", array.name)[-1]


def _dimensions(array: Stored) -> tuple[int, ...]:
    return tuple(size for size in array.shape if size != 1)


def _is_axis(array: Stored) -> bool:
    """`time_us` names an axis, but `time_data` and `t_signal` do not."""
    label = parse_axis(name := _leaf(array))
    plain = re.fullmatch(r"[^\W\d_]+(_?(axis|vec|vector|base|s|\d+))?", name, re.IGNORECASE)
    return bool(label and (label.unit or plain)) and len(_dimensions(array)) == 1


def _describe(arrays: Sequence[Stored]) -> str:
    return listing(f"{a.name or 'its array'} {a.shape}" for a in arrays) or "no numeric array"


def _stated_axis(arrays: Sequence[Stored], axis: str | None) -> Stored | None:
    """The array that `axis` names. A number is left for later, as a column of the matrix."""
    return None if axis in (None, "none") or str(axis).isdigit() else _find(arrays, str(axis))


def _find(arrays: Sequence[Stored], request: str) -> Stored:
    """The array with this name, or this end of a name, and an optional index: `counts[0,4]`."""
    if exact := [array for array in arrays if array.name == request]:
        return exact[0]
    if indexed := re.fullmatch(r"(.*)\[([-\d:, ]+)\]", request):
        return _part(_find(arrays, indexed[1]), indexed[2])
    ending = "." + request.replace("/", ".").lstrip(".")
    found = [a for a in arrays if f".{a.name.replace('/', '.')}".endswith(ending)]
    if len(found) != 1:
        count = "several arrays" if found else "no numeric array"
        raise ValueError(f"it has {count} named {request!r}; it holds {_describe(found or arrays)}")
    return found[0]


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
        raise ValueError(f"[{text}] is no index into {_describe([array])}: {error}") from None
    return Stored(f"{array.name}[{text}]", shape, lambda rest: array.load(index)[rest], array.unit)


def _only_candidate(arrays: Sequence[Stored], axes: Sequence[Stored]) -> Stored:
    by_name = {array.name: array for array in arrays}
    if "y" in by_name and {"times", "frequencies"} & set(by_name):
        return by_name["y"]
    candidates = [a for a in arrays if a not in axes and not _is_axis(a) and _dimensions(a)]
    lengths = {math.prod(axis.shape) for axis in axes}
    candidates = [a for a in candidates if lengths & set(a.shape)] or candidates
    if len(candidates) > 1:
        raise ValueError(f"choose the samples with --variable: {_describe(candidates)}")
    if not candidates:
        raise ValueError(
            f"it has no array of samples, only {_describe(arrays)} "
            "(text and Python or MATLAB objects are never loaded)"
        )
    return candidates[0]


def _load(array: Stored) -> np.ndarray:
    check_shape(array.shape, array.name or "the array")
    values = np.asarray(array.load(())).reshape(_dimensions(array))
    with np.errstate(invalid="ignore", over="ignore"):
        return values.astype(complex if values.dtype.kind == "c" else float)


def _stack(chosen: Sequence[Stored], transpose: bool | None) -> tuple[np.ndarray, list[str]]:
    """The arrays side by side, with a name for each that is a single column."""
    for array in chosen:
        if len(_dimensions(array)) not in (1, 2) or 0 in array.shape:
            example = f"{array.name}[{','.join('0' * (len(array.shape) - 1))}]"
            cure = f"; take a part, as in --variable '{example}'" if len(array.shape) > 2 else ""
            raise ValueError(f"{_describe([array])} is not a vector or a matrix of samples{cure}")
    blocks = [block.T if transpose else block for block in map(_load, chosen)]
    if len({len(block) for block in blocks}) > 1:
        raise ValueError(f"these differ in length: {_describe(chosen)}")
    names = [
        [array.name] if block.ndim == 1 else [""] * block.shape[1]
        for array, block in zip(chosen, blocks, strict=True)
    ]
    return np.column_stack(blocks), [name for group in names for name in group]


def _matching_axis(
    axes: Sequence[Stored], samples: Stored, length: int, domain: Domain | None
) -> Stored | None:
    """Narrow the axes down by length, by the struct or group they are in, and by domain."""
    parent = samples.name.removesuffix(_leaf(samples))
    for suits in (
        lambda axis: math.prod(axis.shape) == length,
        lambda axis: axis.name.removesuffix(_leaf(axis)) == parent,
        lambda axis: getattr(parse_axis(_leaf(axis)), "domain", None) == domain,
    ):
        axes = [axis for axis in axes if suits(axis)] or axes
    if len(axes) > 1:
        raise ValueError(f"choose the axis with --axis: {_describe(axes)}")
    return next(iter(axes), None)


def _describe_mismatch(samples: Stored, axis: Stored) -> str:
    fits_across = math.prod(axis.shape) in samples.shape and len(_dimensions(samples)) == 2
    cure = (
        "it looks transposed, and --transpose swaps its rows and columns"
        if fits_across
        else "choose another axis with --axis NAME or --axis none"
    )
    return f"{_describe([samples])} needs one row for each entry of {_describe([axis])}; {cure}"


def _rate_hint(arrays: Sequence[Stored]) -> str:
    """A stored scalar may be a rate or a step, in any unit, so it is shown but never used."""
    scalars = [a for a in arrays if not _dimensions(a) and _RATE_NAME.fullmatch(_leaf(a))]
    values = [f"{scalar.name} = {_load(scalar).item():.10g}" for scalar in scalars]
    return f" (the file holds {listing(values)})" if values else ""
