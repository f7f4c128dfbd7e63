"""Imports point downwards only, and the numerical core is pure."""

import ast
import graphlib
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

import varprosd_jax

LAYERS = [
    {"linalg", "display", "paper", "runtime"},
    {"geometry"},
    {"objective"},
    {"model"},
    {"solvers"},
    {"results"},
    {"search"},
    {"trust", "families", "closed_forms"},
    {"stages", "theory"},
    {"estimators", "baselines"},
    {"batch"},
    {"verify", "applications"},
    {"io"},
    {"plot"},
    {"cli"},
    {"support"},
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}
PURE = {"linalg", "geometry", "objective", "solvers", "search", "trust", "stages"}
ROOT = Path(varprosd_jax.__file__).parent
SOURCES = sorted(set(ROOT.rglob("*.py")) - {ROOT / "__init__.py"})


def layer_of(path):
    return path.relative_to(ROOT).parts[0].removesuffix(".py")


def module_of(path):
    return ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imported(path):
    """The dotted names that a file imports, within functions too."""
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    for node in nodes(path):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_point_downwards():
    checked = 0
    for path in SOURCES:
        own = layer_of(path)
        for top, *below in (name.split(".") for name in imported(path)):
            assert top != "varprosd_experiments", path
            # Commands may use the public names, which load lazily.
            if top == "varprosd_jax" and own != "cli" and below[:1] not in ([own], ["__version__"]):
                assert below and HEIGHT[below[0]] < HEIGHT[own], f"{path} imports {below}"
                checked += 1
    assert checked > 50


def test_there_is_no_import_cycle():
    modules = {module_of(path): path for path in SOURCES}
    graph = {
        module: {name if name in modules else name.rpartition(".")[0] for name in imported(path)}
        - {module}
        for module, path in modules.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > len(modules)


def test_nothing_is_pickled_or_taken_from_inside_jax():
    for path in SOURCES:
        for name in imported(path):
            assert name.split(".")[0] not in ("pickle", "cloudpickle"), path
            assert not name.startswith("jax._src") or path.name == "cluster.py", path


@pytest.mark.parametrize("layer", sorted(PURE))
def test_the_core_does_not_know_how_it_is_run(layer):
    forbidden = (
        r"is_traced|Tracer|make_user_context|jax\.config|filter_jit|threading|import os|runtime"
    )
    paths = [path for path in SOURCES if layer_of(path) == layer]
    assert paths
    for path in paths:
        assert not re.findall(forbidden, path.read_text(encoding="utf-8")), path


def test_no_fit_asks_for_the_type_of_its_model():
    kinds = {vp_class.__name__ for vp_class in subclasses_of_models()}
    assert {"Model", "Family", "FourierProblem"} <= kinds
    for path in SOURCES:
        if layer_of(path) in {"solvers", "search", "trust", "stages", "estimators"}:
            for node in nodes(path):
                if isinstance(node, ast.Call) and ast.unparse(node.func) in (
                    "isinstance",
                    "issubclass",
                ):
                    assert not kinds & set(re.findall(r"\w+", ast.unparse(node.args[1]))), path


def subclasses_of_models():
    assert varprosd_jax.Model and varprosd_jax.Family
    found = [varprosd_jax.model.BaseModel, varprosd_jax.objective.Problem]
    for kind in found:
        found.extend(kind.__subclasses__())
    return found


def test_one_place_compiles():
    for path in SOURCES:
        if path.name != "compiling.py":
            assert not re.findall(
                r"filter_jit|compiler_options|\.compile\(\)", path.read_text("utf-8")
            ), path


def test_every_public_name_exists():
    assert all(getattr(varprosd_jax, name) is not None for name in varprosd_jax.__all__)
