"""Every public name has an entry in the reference and a full docstring, whose examples run.

The examples share the names that docs/reference/api.md defines, and so their compiled programs.
"""

import dataclasses
import doctest
import importlib
import inspect
import re
from pathlib import Path

import pytest

REFERENCE = Path(__file__).parents[1] / "docs" / "reference"
SUBMODULES = ("baselines", "families", "paper", "theory", "verify", "io", "plot", "runtime")
MODULES = ["varprosd_jax", *(f"varprosd_jax.{name}" for name in SUBMODULES), "varprosd_experiments"]


def public_objects():
    for path in MODULES:
        module = importlib.import_module(path)
        for name in module.__all__:
            if f"{path}.{name}" not in MODULES:
                yield f"{path}.{name}", getattr(module, name)


PUBLIC = dict(public_objects())


def section(docstring, title):
    """The body of a section such as `Args:`, or an empty string."""
    found = re.search(rf"^{title}:\n((?:(?: .*)?\n)*)", docstring + "\n", re.M)
    return found[1] if found else ""


def described(docstring, title):
    return set(re.findall(r"^    \**(\w+)(?: \(.*?\))?:", section(docstring, title), re.M))


def gaps_of_function(function):
    docstring = inspect.getdoc(function) or ""
    signature = inspect.signature(function)
    arguments = set(signature.parameters)
    listed = described(docstring, "Args")
    gaps = [f"Args lacks {name}" for name in sorted(arguments - listed)]
    if all(p.kind is not p.VAR_KEYWORD for p in signature.parameters.values()):
        gaps += [f"Args has no such argument as {name}" for name in sorted(listed - arguments)]
    returns_something = signature.return_annotation not in (None, "None")
    if returns_something and not section(docstring, "Returns").strip():
        gaps.append("no Returns")
    return gaps


def gaps_of_class(kind):
    if dataclasses.is_dataclass(kind):
        fields = [field.name for field in dataclasses.fields(kind)]
    else:
        fields = getattr(kind, "_fields", ())
    listed = set()
    for ancestor in kind.__mro__:
        docstring = inspect.cleandoc(ancestor.__doc__ or "")
        listed |= described(docstring, "Attributes") | described(docstring, "Args")
    public = [name for name in fields if not name.startswith("_")]
    return [f"Attributes lacks {name}" for name in public if name not in listed]


def gaps(thing):
    """What the docstring of a public object leaves out."""
    if not callable(thing) and not inspect.ismodule(thing):
        return []
    if not thing.__doc__:
        return ["no docstring"]
    if inspect.isclass(thing):
        return gaps_of_class(thing)
    if inspect.ismodule(thing):
        return []
    return gaps_of_function(thing)
