"""Where compiled programs are kept between processes."""

import contextlib
import functools
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import platformdirs

from ..linalg import programs


def use_caches() -> None:
    """Keep compiled programs in JAX_COMPILATION_CACHE_DIR, or else in the user's cache folder."""
    if not jax.config.values["jax_compilation_cache_dir"]:
        folder = Path(platformdirs.user_cache_dir("varprosd"))
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:  # a read-only home costs only speed
            return
        jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    _replace_damaged_entries()
    name = jax.config.values["jax_compilation_cache_dir"]
    if "://" not in name:
        programs.keep_in(Path(name) / "programs")


@functools.cache
def _replace_damaged_entries() -> None:
    """JAX warns of an entry that it cannot read, compiles again, and leaves the entry as it is.

    It has no public hook for this, so its reader is wrapped, if it is where it is expected.
    """
    with contextlib.suppress(ImportError, AttributeError):
        from jax._src import compilation_cache

        reader = compilation_cache.get_executable_and_time
        compilation_cache.get_executable_and_time = _discarding(reader)


def _discarding(read: Callable[..., Any]) -> Any:
    def read_or_discard(key: str, *arguments: Any, **options: Any) -> Any:
        try:
            return read(key, *arguments, **options)
        except Exception:  # zlib, zstandard and XLA each have their own
            with contextlib.suppress(OSError):
                Path(jax.config.values["jax_compilation_cache_dir"], f"{key}-cache").unlink()
                return None, None
            raise

    return read_or_discard
