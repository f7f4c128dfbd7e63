"""The library's modules as named arrays plus a JSON description, whatever fields they have."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import equinox as eqx

_PACKAGE = __name__.partition(".")[0] + "."


def flatten(value: Any, path: str, arrays: dict[str, Any]) -> Any:
    """The description of `value`. Its arrays are added to `arrays`, as in `evidence.loss`."""

    def each(items: Mapping[Any, Any]) -> dict[str, Any]:
        return {key: flatten(item, _below(path, key), arrays) for key, item in items.items()}

    if eqx.is_array(value):
        arrays[path] = value
        return "array"
    if value is None or isinstance(value, str | int | float):
        return {"value": value}
    if isinstance(value, dict):
        return {"dict": each(value)}
    if isinstance(value, tuple | list):
        return {"tuple": each(dict(enumerate(value)))}
    if type(value) not in _own_modules(eqx.Module):
        raise TypeError(f"{path} is a {type(value).__name__}, which cannot be saved as arrays")
    fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return {"module": type(value).__name__, "fields": each(fields)}


def rebuild(description: Any, path: str, arrays: Mapping[str, Any]) -> Any:
    """The inverse of `flatten`. It makes only the library's own modules, and calls no code."""

    def each(items: Mapping[str, Any]) -> dict[str, Any]:
        return {key: rebuild(item, _below(path, key), arrays) for key, item in items.items()}

    match description:
        case "array":
            return arrays[path]
        case {"value": value}:
            return value
        case {"dict": items}:
            return each(items)
        case {"tuple": items}:
            return tuple(each(items).values())
    kinds: dict[str, type] = {own.__name__: own for own in _own_modules(eqx.Module)}
    return _filled(kinds[description["module"]], each(description["fields"]))


def _below(path: str, key: object) -> str:
    return f"{path}.{key}" if path else str(key)


def _own_modules(base: type) -> Iterator[type]:
    kinds: list[type] = base.__subclasses__()
    for kind in kinds:
        if kind.__module__.startswith(_PACKAGE):
            yield kind
            yield from _own_modules(kind)


def _filled(kind: type, values: dict[str, Any]) -> Any:
    """Without `__init__`, whose arguments need not be the fields. Later fields get defaults."""
    module: Any = object.__new__(kind)
    for field in dataclasses.fields(kind):
        has_default = field.name not in values and field.default is not dataclasses.MISSING
        object.__setattr__(module, field.name, field.default if has_default else values[field.name])
    return module
