"""What a study takes from outside its config: the code of `--plugin`, and measured pulses."""

import hashlib
import inspect
import sys
import traceback
import types
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import varprosd_jax as vp

_LIBRARIES = ("varprosd_jax", "jax", "numpy", "scipy")
_BUDGET = ("max_steps", "tolerance")  # a solver takes these from the settings of the same names


@dataclass(frozen=True)
class Plugins:
    """A user's estimators, solvers, PSFs and families, by kind and lower-case name."""

    objects: dict[tuple[str, str], Any] = field(default_factory=dict)
    digest: str = ""
    absent: bool = False
    """Whether any name passes without its code, as it may where nothing is computed."""
    _made: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)

    def names(self, kind: str) -> list[str]:
        return [name for own, name in self.objects if own == kind]

    def parameters(self, name: str) -> dict[str, Any]:
        """What a config may set for the plugin of this name, each with its default."""
        found: dict[str, Any] = {}
        for (kind, own), value in self.objects.items():
            if own == name:
                found |= _parameters(kind, value)
        return found

    def make(self, kind: str, name: str, **arguments: Any) -> Any:
        """The object with these parameters; the same one each time, so that it compiles once."""
        key = repr((kind, name, sorted(arguments.items())))
        if key not in self._made:
            with blame(kind, name):
                self._made[key] = _with_parameters(kind, self.objects[kind, name], arguments)
        return self._made[key]


ABSENT = Plugins(absent=True)
PLUGINS: ContextVar[Plugins] = ContextVar("plugins", default=Plugins())  # noqa: B039
"""Those whose names a config may use, while it is being checked."""


@contextmanager
def blame(kind: str, name: str) -> Iterator[None]:
    """Name a user's object in any error raised within."""
    try:
        yield
    except Exception as error:
        cause = f"{type(error).__name__}: {error}".splitlines()[0]
        raise ValueError(f"the {kind} {name!r} failed: {cause}") from error


def load_plugins(paths: Sequence[Path], taken: dict[str, tuple[str, ...]]) -> Plugins:
    """Run the files. The digest covers them and the modules that they import from their folders."""
    objects: dict[tuple[str, str], Any] = {}
    models: dict[tuple[str, str], list] = {}
    files = dict.fromkeys(path.resolve() for path in paths)
    for path in list(files):
        for name, value in vars(_run(path)).items():
            if name.startswith("_") or _is_imported(value):
                continue
            if kind := _kind(value):
                first = objects.setdefault((kind, name.lower()), value)
                if first is not value or name.lower() in taken[kind]:
                    raise ValueError(f"{path.name}: the name {name!r} is taken; rename that {kind}")
            for kind in _further_kinds(value):
                models.setdefault((kind, name.lower()), []).append(value)
        for name, module in sorted(sys.modules.items()):
            source = Path(getattr(module, "__dict__", {}).get("__file__") or "none")
            home = path.with_name(name.partition(".")[0])
            if source.with_suffix("").is_relative_to(home) and not name.startswith("varprosd"):
                files[source] = None
    # Two files may each have a `model` for their own use. Such a name stands for neither.
    for (kind, name), values in models.items():
        if name not in taken[kind] and all(value is values[0] for value in values):
            objects.setdefault((kind, name), values[0])
    return Plugins(objects, digest_of(*files) if files else "")


def digest_of(*paths: Path) -> str:
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def _run(path: Path) -> types.ModuleType:
    source, module = path.read_bytes(), types.ModuleType(f"varprosd_plugin_{path.stem}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    sys.path.append(str(path.parent))
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        where = "".join([f" at line {f.lineno}" for f in frames if f.filename == str(path)][-1:])
        cause = f"{type(error).__name__}: {error}"
        raise ValueError(f"the plugin {path.name} failed{where}: {cause}") from None
    return module


def _is_imported(value: Any) -> bool:
    if not isinstance(value, type | types.FunctionType):
        return False
    return (value.__module__ or "").partition(".")[0] in _LIBRARIES


def _kind(value: Any) -> str | None:
    """Solvers and PSFs may be objects or classes."""
    is_class = isinstance(value, type)
    for kind, base in (("solver", vp.Solver), ("psf", vp.PSF)):
        if issubclass(value if is_class else type(value), base):
            return kind
    return "estimator" if callable(value) and not is_class else None


def _further_kinds(value: Any) -> tuple[str, ...]:
    """A model is a family. A function that needs no argument may make a family or a PSF."""
    if hasattr(type(value), "atoms"):
        return ("family",)
    if isinstance(value, types.FunctionType):
        parameters = inspect.signature(value).parameters.values()
        if all(parameter.default is not parameter.empty for parameter in parameters):
            return ("family", "psf")
    return ()


def _parameters(kind: str, value: Any) -> dict[str, Any]:
    """Objects are used as they are. An estimator's first three arguments are the trial's."""
    if kind != "estimator" and not isinstance(value, type | types.FunctionType):
        return {}
    try:
        parameters = list(inspect.signature(value).parameters.values())
    except (TypeError, ValueError):
        return {}
    return {
        parameter.name: parameter.default
        for parameter in parameters[3 if kind == "estimator" else 0 :]
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
        and not (kind == "solver" and parameter.name in _BUDGET)
    }


def _with_parameters(kind: str, value: Any, arguments: dict[str, Any]) -> Any:
    defaults = _parameters(kind, value)
    for name, given in arguments.items():
        if type(defaults.get(name)) is int and isinstance(given, float) and given.is_integer():
            arguments = arguments | {name: int(given)}  # a range gives floats
    if kind == "estimator":
        if arguments and isinstance(value, vp.numpy_estimator):
            return vp.numpy_estimator(partial(inspect.unwrap(value), **arguments))
        return partial(value, **arguments) if arguments else value
    made = value(**arguments) if isinstance(value, type | types.FunctionType) else value
    if kind != _kind(made) and kind not in _further_kinds(made):
        raise ValueError(f"it returned a {type(made).__name__}, which is no {kind}")
    return made
