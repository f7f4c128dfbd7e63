"""Imports point downwards only."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import varprosd_jax

LAYERS = [
    {"linalg", "display"},
    {"model"},
    {"families"},
    {"objective"},
    {"solvers"},
    {"theory"},
    {"estimators", "baselines"},
    {"batch", "runtime"},
    {"verify", "applications"},
    {"io"},
    {"plot"},
    {"cli"},
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}
ROOT = Path(varprosd_jax.__file__).parent


def imported_parts(path):
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def test_imports_point_downwards():
    checked = 0
    for path in set(ROOT.rglob("*.py")) - {ROOT / "__init__.py"}:
        own = path.relative_to(ROOT).parts[0].removesuffix(".py")
        for top, *below in imported_parts(path):
            assert top != "varprosd_experiments", path
            # Commands may use the public names, which load lazily.
            if top == "varprosd_jax" and own != "cli" and below[:1] not in ([own], ["__version__"]):
                assert below and HEIGHT[below[0]] < HEIGHT[own], f"{path} imports {below}"
                checked += 1
    assert checked > 50


def test_every_public_name_exists():
    assert all(getattr(varprosd_jax, name) is not None for name in varprosd_jax.__all__)
