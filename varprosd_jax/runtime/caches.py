"""Where JAX keeps compiled programs between processes."""

import tempfile
from pathlib import Path

import jax
import platformdirs


def use_caches() -> None:
    """Keep compiled programs in JAX_COMPILATION_CACHE_DIR, or else in the user's cache folder."""
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    if jax.config.values["jax_compilation_cache_dir"]:
        return
    folder = Path(platformdirs.user_cache_dir("varprosd"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:  # a read-only home
        return
    jax.config.update("jax_compilation_cache_dir", str(folder))
