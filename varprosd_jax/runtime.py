"""JAX's process-wide settings, as the commands want them. The library never calls this itself."""

import os
import tempfile
from pathlib import Path

import jax
import platformdirs

__all__ = ["configure"]


def configure(
    *,
    cpu_devices: int | None = None,
    coordinator: str | None = None,
    n_processes: int | None = None,
    process_id: int | None = None,
) -> None:
    """Switch on float64 and the compilation cache, and make a JAX device of each CPU core.

    Call it before any JAX array exists; afterwards the devices stay as they are. To join a cluster,
    every process passes the same `coordinator` ("host:port" of process 0) and `n_processes`, and
    its own `process_id`.
    """
    if cpu_devices is not None and cpu_devices < 1:
        raise ValueError(f"the number of CPU devices must be 1 or more, got {cpu_devices}")
    jax.config.update("jax_enable_x64", True)
    _use_compilation_cache()
    try:
        jax.config.update("jax_num_cpu_devices", cpu_devices or _default_devices())
    except RuntimeError:  # JAX has started already
        if cpu_devices is not None and cpu_devices > jax.local_device_count():
            raise
    if (coordinator, n_processes, process_id) != (None, None, None):
        _join_cluster(coordinator, n_processes, process_id)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _default_devices() -> int:
    chosen = jax.config.values["jax_num_cpu_devices"]
    return chosen if chosen > 0 else usable_cores()


def _use_compilation_cache() -> None:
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


def _join_cluster(coordinator: str | None, n_processes: int | None, process_id: int | None) -> None:
    if coordinator is None or n_processes is None or process_id is None:
        raise ValueError("a cluster needs all three: coordinator, number of processes, process id")
    if not coordinator.rpartition(":")[2].isdigit():
        raise ValueError(f"the coordinator must be HOST:PORT, got {coordinator!r}")
    if not 0 <= process_id < n_processes:
        raise ValueError(f"the process id must be from 0 to {n_processes - 1}, got {process_id}")
    # JAX would listen on every interface; a loopback cluster has no need to.
    loopback = coordinator.startswith(("127.", "localhost:", "[::1]:"))
    jax.distributed.initialize(
        coordinator,
        n_processes,
        process_id,
        cluster_detection_method="deactivate",
        coordinator_bind_address=coordinator if loopback else None,
        heartbeat_timeout_seconds=30,
    )
