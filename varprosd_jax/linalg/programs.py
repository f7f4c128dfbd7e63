"""Compiled programs on disk, found without tracing.

JAX's own cache is keyed by the traced program, so every process traces again, which takes seconds.
This one is keyed by all that the trace depends on: the package's source, the libraries' versions,
JAX's settings, the processor, and the static arguments and shapes. That holds only for code of this
package, so a call that involves a function or class from anywhere else is left to JAX's cache.
"""

import contextlib
import functools
import hashlib
import io
import os
import pickle
import platform
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax._src import config
from jax.experimental import serialize_executable

_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = ("jax", "jaxlib", "equinox", "numpy")
_IMPORTED = time.time()
_PROCESSOR = Path("/proc/cpuinfo")
_DEBUGGING = ("disable_jit", "debug_nans", "debug_infs")  # settings that only `jit` heeds
_KEPT_SECONDS = 30 * 24 * 3600  # since an entry was last used

_folder: Path | None = None


def keep_in(folder: Path | None) -> None:
    global _folder
    _folder = folder


def kept(
    function: Callable[..., Any], identity: Any, options: Callable[[], dict[str, Any]] = dict
) -> Callable[..., Any]:
    """`jax.jit(function, compiler_options=options())`, by way of the folder if there is one.

    `identity` holds everything that the program depends on besides its arguments, which are
    all arrays; so it must tell the options too. A call may say what to do `meanwhile`, should XLA
    have to compile: a function of zeros that have the form of the result.
    """
    loaded: dict[Any, Callable[..., Any]] = {}
    loading = threading.Lock()  # or two threads would compile the same

    def load(arguments: tuple, meanwhile: Callable[[Any], Any] | None) -> Callable[..., Any]:
        if any(jax.config.values[f"jax_{name}"] for name in _DEBUGGING):
            return jax.jit(function, compiler_options=options())
        path = _entry(identity, jax.tree.map(lambda array: str(_kind(array)), arguments))
        if path is not None:
            with contextlib.suppress(Exception):  # whatever is wrong with it, it is made anew
                return _read(path, arguments)
        # Noting where in Python each operation came from takes a fifth of a first call.
        with config.traceback_in_locations_limit(0):
            named = function if path is None else _renamed(function)
            lowered = jax.jit(named, compiler_options=options()).lower(*arguments)
        if meanwhile is None:
            return _compile(lowered, path)
        with ThreadPoolExecutor(1) as pool:
            compiled = pool.submit(_compile, lowered, path)
            meanwhile(jax.tree.map(lambda out: np.zeros(out.shape, out.dtype), lowered.out_info))
            return compiled.result()

    def call(*arguments: Any, meanwhile: Callable[[Any], Any] | None = None) -> Any:
        leaves, structure = jax.tree.flatten(arguments)
        key = structure, tuple(map(_kind, leaves)), _settings()
        if key not in loaded:
            with loading:
                loaded[key] = loaded.get(key) or load(arguments, meanwhile)
        return loaded[key](*arguments)

    return call


def _settings() -> str:
    """JAX's, but for those that only ask what is compiled, and the one that sets the options."""
    others = ("jax_log_compiles", "jax_explain_cache_misses", "jax_disable_most_optimizations")
    return repr(sorted(item for item in jax.config.values.items() if item[0] not in others))


def _kind(array: Any) -> tuple:
    """What a compiled program requires of an argument."""
    placed = array.sharding if getattr(array, "committed", False) else None
    return array.shape, array.dtype, getattr(array, "weak_type", False), placed


class _OwnCode(pickle.Pickler):
    """Refuses the names of functions and classes whose source is not in the key."""

    def reducer_override(self, value: Any) -> Any:
        if callable(value):  # wrappers too, since some are pickled by name
            home = (getattr(value, "__module__", None) or "").partition(".")[0]
            if home not in (_PACKAGE.name, "builtins", "functools", *_LIBRARIES):
                raise pickle.PicklingError(home)
        return NotImplemented


def _entry(identity: Any, shapes: Any) -> Path | None:
    """The file for a program, or None if it may not be kept."""
    if not jax.config.values["jax_enable_compilation_cache"] or jax.process_count() > 1:
        return None
    if _folder is None or (source := _source()) is None:
        return None
    text = io.BytesIO()
    pickler = _OwnCode(text)
    pickler.fast = True  # equal values give equal bytes, whether or not they are one object
    try:
        pickler.dump((source, _machine(), _settings(), identity, shapes))
    except (pickle.PicklingError, AttributeError, TypeError, ValueError, RecursionError):
        return None
    return _folder / hashlib.sha256(text.getvalue()).hexdigest()


def _source() -> bytes | None:
    """A digest of the package, unless it has changed on disk under the running process."""
    try:
        files = sorted(_python_files(_PACKAGE), key=lambda file: file.path)
        unchanged = files and all(file.stat().st_mtime < _IMPORTED for file in files)
        return _digest(tuple(file.path for file in files)) if unchanged else None
    except OSError:
        return None


def _python_files(folder: Path | str) -> Iterator[os.DirEntry]:
    """Several times as fast as `rglob`, and every command waits for it."""
    for entry in list(os.scandir(folder)):
        if entry.name.endswith(".py"):
            yield entry
        elif entry.is_dir() and entry.name != "__pycache__":
            yield from _python_files(entry.path)


@functools.cache
def _digest(paths: tuple[str, ...]) -> bytes:
    digest = hashlib.sha256()
    for path in paths:
        digest.update(f"\0{path.removeprefix(str(_PACKAGE))}\0".encode() + Path(path).read_bytes())
    return digest.digest()


def _machine() -> list[str]:
    """Versions and hardware. A home folder may be shared by hosts with different processors."""
    processor = [platform.machine(), platform.node()]
    with contextlib.suppress(OSError), _PROCESSOR.open(encoding="utf-8") as lines:
        first = iter(lines.readline, "")
        features = next((line for line in first if line.startswith(("flags", "Features"))), None)
        processor[1] = features or processor[1]
    return [
        sys.version,
        *(__import__(name).__version__ for name in _LIBRARIES),
        *processor,
        *(f"{device} {device.device_kind}" for device in jax.devices()),
        jax.devices()[0].client.platform_version,
        *(os.environ.get(name, "") for name in ("XLA_FLAGS", "LIBTPU_INIT_ARGS")),
    ]


def _renamed(function: Callable) -> Callable:
    """Under a name for which JAX's cache holds nothing.

    A CPU program that was loaded from there would be saved without its code.
    """

    def run(*arguments: Any) -> Any:
        return function(*arguments)

    run.__name__ = f"kept_{function.__name__}"
    return run


def _compile(lowered: jax.stages.Lowered, path: Path | None) -> jax.stages.Compiled:
    if path is None:
        return lowered.compile()
    with config.persistent_cache_min_compile_time_secs(float("inf")):
        compiled = lowered.compile()
    with contextlib.suppress(Exception):  # a full disk, say, costs only speed
        _write(path, compiled)
    return compiled


def _read(path: Path, arguments: tuple) -> Any:
    content = path.read_bytes()
    if hashlib.sha256(path.name.encode() + content[32:]).digest() != content[:32]:
        raise ValueError("the entry is damaged")
    code, outputs, ids = pickle.loads(content[32:])
    with contextlib.suppress(OSError):
        path.touch()
    devices = {device.id: device for device in jax.devices()}
    return serialize_executable.deserialize_and_load(
        code,
        jax.tree.structure((arguments, {})),
        jax.tree.structure(outputs),
        execution_devices=[devices[i] for i in ids],
    )


def _write(path: Path, compiled: Any) -> None:
    code, _, structure = serialize_executable.serialize(compiled)
    ids = [device.id for device in compiled.runtime_executable().local_devices()]
    content = pickle.dumps((code, structure.unflatten(range(structure.num_leaves)), ids))
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    partial = path.with_suffix(f".{uuid.uuid4().hex}")
    partial.write_bytes(hashlib.sha256(path.name.encode() + content).digest() + content)
    partial.replace(path)
    for other in path.parent.glob("[0-9a-f]" * len(path.name) + "*"):
        if other.stat().st_mtime < time.time() - _KEPT_SECONDS:
            other.unlink()
