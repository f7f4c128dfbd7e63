"""Choose the samples, their axis and their settings among a file's named arrays."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..guards import check_shape
from ..table.labels import Domain, parse_axis, parse_unit
from ..table.parts import are_halves
from ..table.roles import role_of
from ..table.table import Table
from ..table.timebase import Setting
from .lookup import describe, find, find_all, load, meeting
from .stored import Contents, Stored, as_text, path_of


def table_from_arrays(
    contents: Contents,
    *,
    variable: str | Sequence[str] | None,
    axis: str | None,
    where: str | None,
    domain: Domain | None,
    transpose: bool | None,
    separate: bool,
) -> Table:
    arrays = [item for item in contents if isinstance(item, Stored)]
    names = [variable] if isinstance(variable, str) else list(variable or [])
    # A number is left for later, as a column of the matrix.
    stated = None if axis in (None, "none") or str(axis).isdigit() else find(arrays, str(axis))
    axes = [stated] if stated else [a for a in arrays if _is_axis(a) and axis != "none"]
    chosen = [array for name in names for array in find_all(arrays, name)]
    chosen = [a for a in chosen if a.table not in names or a not in axes] or _samples(arrays, axes)
    if transpose is None and any(chosen[0].along == candidate.leaf for candidate in axes):
        transpose = True
    if separate and len(chosen) == 1 and len(chosen[0].dimensions) > 2:
        values, titles = _unfolded(chosen[0], axes, transpose)
    else:
        values, titles = _stack(chosen, transpose)
    if where is not None:
        kept, titles = meeting(arrays, where, values.shape[1])
        values = values[:, kept]
    settings = tuple(_settings(contents, chosen[0]))
    axes = [candidate for candidate in axes if candidate not in chosen]
    own = stated or _matching_axis(axes, chosen[0], len(values), domain)
    if own is None:
        return Table(values, titles, settings=settings)
    if own.dimensions != (len(values),):
        raise ValueError(_describe_mismatch(chosen[0], own))
    return Table(values, titles, load(own), _with_unit(own.leaf, own), settings=settings)


def _with_unit(name: str, array: Stored) -> str:
    return f"{name} ({array.unit})".strip() if array.unit else name


def _is_axis(array: Stored) -> bool:
    """`time_us` names an axis, as does a unit of time, but `time_data` and `t_signal` do not."""
    label = parse_axis(array.leaf)
    plain = re.fullmatch(r"[^\W\d_]+(_?(axis|vec|vector|base|s|\d+))?", array.leaf, re.IGNORECASE)
    is_named = (label and (label.unit or plain)) or (array.unit != "S" and parse_unit(array.unit))
    return bool(is_named) and len(array.dimensions) == 1


def _distinct(arrays: Sequence[Stored]) -> list[Stored]:
    """One name for each array that has several links to it."""
    return list({array.identity or array.name: array for array in arrays[::-1]}.values())[::-1]


def _samples(arrays: Sequence[Stored], axes: Sequence[Stored]) -> list[Stored]:
    """The only array that can hold them, the columns of one table, or a pair such as re and im."""
    by_name = {array.name: array for array in arrays}
    if "y" in by_name and {"times", "frequencies"} & set(by_name):
        return [by_name["y"]]
    linked = {axis.identity for axis in axes} - {None}
    others = [a for a in arrays if a not in axes and not _is_axis(a) and a.identity not in linked]
    candidates = _distinct([array for array in others if array.dimensions])
    lengths = {math.prod(axis.shape) for axis in axes}
    candidates = [a for a in candidates if lengths & set(a.shape)] or candidates
    if not candidates:
        raise ValueError(
            f"it has no array of samples, only {describe(arrays)} "
            "(text and Python or MATLAB objects are never loaded)"
        )
    is_table = {array.table for array in candidates} == {candidates[0].table} != {None}
    is_pair = len(candidates) == 2 and are_halves([_with_unit(a.leaf, a) for a in candidates])
    if len(candidates) > 1 and not is_table and not is_pair:
        raise ValueError(f"choose the samples with --variable: {describe(candidates)}")
    return candidates


def _stack(chosen: Sequence[Stored], transpose: bool | None) -> tuple[np.ndarray, list[str]]:
    """The arrays side by side, with a name for each of their columns that needs one."""
    for array in chosen:
        if len(array.dimensions) not in (1, 2) or 0 in array.shape:
            example = f"{array.name}[{','.join('0' * (len(array.shape) - 1))}]"
            cure = f"; take a part, as in --variable '{example}', or fit every trace with --each"
            cure *= len(array.shape) > 2
            raise ValueError(f"{describe([array])} is not a vector or a matrix of samples{cure}")
    if len(chosen) > 1:
        check_shape((sum(math.prod(array.shape) for array in chosen),), "the whole of the arrays")
    blocks = [block.T if transpose else block for block in map(load, chosen)]
    if len({len(block) for block in blocks}) > 1:
        raise ValueError(f"these differ in length: {describe(chosen)}")
    names = [_titles(a, block, len(chosen)) for a, block in zip(chosen, blocks, strict=True)]
    values = np.column_stack(blocks) if len(blocks) > 1 else blocks[0].reshape(len(blocks[0]), -1)
    return values, [name for group in names for name in group]


def _unfolded(
    array: Stored, axes: Sequence[Stored], transpose: bool | None
) -> tuple[np.ndarray, list[str]]:
    """A scan over several dimensions, with its traces side by side and named by their indices."""
    first, *_, last = array.dimensions
    lengths = {math.prod(axis.shape) for axis in axes}
    if transpose is None and (first in lengths) == (last in lengths):
        raise ValueError(
            f"the samples of {describe([array])} may run along its last dimension or its first; "
            "use --transpose for the last, or --no-transpose for the first"
        )
    along_last = last in lengths if transpose is None else transpose
    values = np.moveaxis(load(array), -1 if along_last else 0, 0)
    places = (",".join(map(str, index)) for index in np.ndindex(values.shape[1:]))
    names = [f"{array.leaf}[{place if along_last else ':,' + place}]" for place in places]
    return values.reshape(len(values), -1), names


def _titles(array: Stored, block: np.ndarray, n_arrays: int) -> list[str]:
    name = array.name if array.table is None else array.leaf
    if block.ndim == 1:
        return [_with_unit(name, array)]
    if n_arrays == 1 and "db" not in (name + array.unit).lower():
        return [""] * block.shape[1]
    return [_with_unit(f"{name} {i + 1}", array) for i in range(block.shape[1])]


def _shared_groups(name: str, samples: Stored) -> int:
    pairs = zip(path_of(name)[:-1], path_of(samples.name.partition("[")[0]), strict=False)
    return sum(np.cumprod([ours == theirs for ours, theirs in pairs]))


def _settings(contents: Contents, samples: Stored) -> Iterator[Setting]:
    """The scalars, strings and attributes whose names bear on the axis."""
    for item in contents:
        name, nearness = path_of(item.name)[-1], _shared_groups(item.name, samples)
        if isinstance(item, Setting):
            yield Setting(name, item.value, nearness=nearness)
        elif role_of(name) and not item.dimensions:
            yield Setting(name, f"{as_text(item.load(()))} {item.unit}".strip(), nearness=nearness)
        elif role_of(name) == "start":
            yield Setting(name, f"an array of shape {item.shape}", nearness=nearness)


def _matching_axis(
    axes: Sequence[Stored], samples: Stored, length: int, domain: Domain | None
) -> Stored | None:
    """Narrow the axes down by length, by the struct or group they are in, by name and domain."""
    for suits in (
        lambda axis: math.prod(axis.shape) == length,
        lambda axis: path_of(axis.name)[:-1] == path_of(samples.name)[:-1],
        lambda axis: getattr(parse_axis(axis.leaf), "domain", None) == domain is not None,
        lambda axis: parse_axis(axis.leaf),
    ):
        axes = [axis for axis in axes if suits(axis)] or axes
    axes = [a for a in _distinct(axes) if parse_axis(a.leaf) or math.prod(a.shape) in samples.shape]
    if len(axes) > 1:
        raise ValueError(f"choose the axis with --axis: {describe(axes)}")
    return next(iter(axes), None)


def _describe_mismatch(samples: Stored, axis: Stored) -> str:
    fits_across = math.prod(axis.shape) in samples.shape and len(samples.dimensions) == 2
    cure = (
        "it looks transposed, and --transpose swaps its rows and columns"
        if fits_across
        else "choose another axis with --axis NAME or --axis none"
    )
    return f"{describe([samples])} needs one row for each entry of {describe([axis])}; {cure}"
