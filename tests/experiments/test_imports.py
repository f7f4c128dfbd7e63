"""The sweeps are a user of the library like any other."""

import ast
from pathlib import Path

import pytest

import varprosd_experiments
import varprosd_jax as vp
from varprosd_jax import support

PUBLIC = {"": [*vp.__all__, "support"], "support": support.__all__}
PUBLIC |= {name: getattr(vp, name).__all__ for name in ("baselines", "io", "runtime", "theory")}


def dotted(node):
    if isinstance(node, ast.Attribute):
        return f"{dotted(node.value)}.{node.attr}"
    return getattr(node, "id", "")


def names_used(source):
    """Each name of the library that the source imports, or reaches through `vp` or `support`."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and not node.level:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.Attribute):
            root, _, rest = dotted(node).partition(".")
            home = {"vp": "varprosd_jax", "support": "varprosd_jax.support"}.get(root, root)
            yield f"{home}.{rest}"


def private_names(source):
    found = set()
    for name in names_used(source):
        top, *below = name.split(".")
        if top == "varprosd_jax" and below:
            inner = below[0] in PUBLIC and len(below) > 1
            if below[0] not in PUBLIC[""] or (inner and below[1] not in PUBLIC[below[0]]):
                found.add(name)
    return found


def test_experiments_use_public_names_only():
    paths = list(Path(varprosd_experiments.__file__).parent.rglob("*.py"))
    assert len(paths) > 30
    assert not {name for path in paths for name in private_names(path.read_text("utf-8"))}


@pytest.mark.parametrize(
    "source",
    [
        "from varprosd_jax.linalg import matmul",
        "from varprosd_jax import batch",
        "from varprosd_jax.io.atomic import atomic_path",
        "import varprosd_jax.model.names",
        "vp.theory.paper.adversary.stable_rank",
    ],
)
def test_a_private_name_is_found(source):
    assert private_names(source)


def test_every_shared_helper_exists():
    assert all(getattr(support, name) is not None for name in support.__all__)
