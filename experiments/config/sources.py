"""What a study takes from outside its config: the code of `--plugin`, and measured pulses."""

import hashlib
import sys
import traceback
import types
from collections.abc import Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import varprosd_jax as vp


@dataclass(frozen=True)
class Plugins:
    """A user's estimators, solvers and PSFs, by kind and lower-case name."""

    objects: dict[tuple[str, str], Any] = field(default_factory=dict)
    digest: str = ""

    def names(self, kind: str) -> list[str]:
        return [name for own, name in self.objects if own == kind]


PLUGINS: ContextVar[Plugins] = ContextVar("plugins", default=Plugins())  # noqa: B039
"""Those whose names a config may use, while it is being checked."""


def load_plugins(paths: Sequence[Path], taken: dict[str, tuple[str, ...]]) -> Plugins:
    """Run the files. The digest covers them and the modules that they import from their folders."""
    objects: dict[tuple[str, str], Any] = {}
    files = dict.fromkeys(path.resolve() for path in paths)
    for path in list(files):
        for name, value in vars(_run(path)).items():
            if not name.startswith("_") and (kind := _kind(value)):
                first = objects.setdefault((kind, name.lower()), value)
                if first is not value or name.lower() in taken[kind]:
                    raise ValueError(f"{path.name}: the name {name!r} is taken; rename that {kind}")
        for name, module in sorted(sys.modules.items()):
            source = Path(getattr(module, "__dict__", {}).get("__file__") or "none")
            home = path.with_name(name.partition(".")[0])
            if source.with_suffix("").is_relative_to(home) and not name.startswith("varprosd"):
                files[source] = None
    return Plugins(objects, digest_of(*files))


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


def _kind(value: Any) -> str | None:
    """Solvers and PSFs may be objects or classes. Imports from libraries are passed over."""
    is_class = isinstance(value, type)
    if is_class or isinstance(value, types.FunctionType):
        home = (value.__module__ or "").partition(".")[0]
        if home in ("varprosd_jax", "jax", "numpy", "scipy"):
            return None
    for kind, base in (("solver", vp.Solver), ("psf", vp.PSF)):
        if issubclass(value if is_class else type(value), base):
            return kind
    return "estimator" if callable(value) and not is_class else None
