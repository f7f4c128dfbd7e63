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
MODULES = [
    "varprosd_jax",
    *(f"varprosd_jax.{name}" for name in SUBMODULES),
    "varprosd_jax.theory.lemmas",
    "varprosd_experiments",
]
# The site is built from the source, where one folder has a shorter name, and a module hides the
# function that it is named after.
SOURCE_PATHS = {
    "experiments.": "varprosd_experiments.",
    "varprosd_jax.estimators.estimate.estimate": "varprosd_jax.estimate",
}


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
    """A class describes each field that it is built from, itself or through a base class."""
    if dataclasses.is_dataclass(kind):
        fields = list(inspect.signature(kind.__init__).parameters)[1:]
    else:
        fields = getattr(kind, "_fields", ())
    listed = set()
    for ancestor in kind.__mro__:
        docstring = inspect.cleandoc(ancestor.__doc__ or "")
        listed |= described(docstring, "Attributes") | described(docstring, "Args")
    return [f"Attributes lacks {name}" for name in fields if name not in listed]


def gaps(thing):
    """What the docstring of a public object leaves out."""
    if not thing.__doc__:
        return ["no docstring"]
    if inspect.isclass(thing):
        return gaps_of_class(thing)
    return gaps_of_function(thing)


def test_every_public_name_has_one_entry():
    pages = "".join(page.read_text("utf-8") for page in REFERENCE.glob("api*.md"))
    for in_source, public in SOURCE_PATHS.items():
        pages = pages.replace(f"::: {in_source}", f"::: {public}")
    assert sorted(re.findall(r"^::: (\S+)", pages, re.M)) == sorted(PUBLIC)


def test_every_docstring_is_complete():
    assert not {name: gaps(thing) for name, thing in PUBLIC.items() if gaps(thing)}


def test_gaps_are_found():
    def shift(location, delay):
        """Delay a spike.

        Args:
            location: Where it is.
            lag: By how much.
        """

    @dataclasses.dataclass
    class Spike:
        """A spike.

        Attributes:
            location: Where it is.
        """

        location: float
        amplitude: float

    assert gaps(shift) == ["Args lacks delay", "Args has no such argument as lag", "no Returns"]
    assert gaps(Spike) == ["Attributes lacks amplitude"]
    assert gaps(lambda: None) == ["no docstring"]


@pytest.fixture(scope="module")
def shared_names():
    setup = re.search(r"```python\n(.*?)```", (REFERENCE / "api.md").read_text("utf-8"), re.S)
    names = {}
    exec(setup[1], names)
    return names


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::varprosd_jax.FitWarning")
@pytest.mark.parametrize("name", [n for n, thing in PUBLIC.items() if ">>>" in str(thing.__doc__)])
def test_example_gives_what_it_shows(name, shared_names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    docstring = inspect.getdoc(PUBLIC[name])
    example = doctest.DocTestParser().get_doctest(docstring, shared_names, name, None, 0)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert outcome.attempted and not outcome.failed, "".join(report)
