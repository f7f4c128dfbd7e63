"""JAX's process-wide settings, as the commands want them. The library never calls this itself."""

import jax

from .caches import use_caches
from .cluster import join_cluster
from .compiling import usable_cores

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
    its own `process_id`. Under Slurm or Open MPI, `coordinator="auto"` finds all three, and each
    process takes one GPU. Only process 0 of a cluster writes the cache.
    """
    if cpu_devices is not None and cpu_devices < 1:
        raise ValueError(f"the number of CPU devices must be 1 or more, got {cpu_devices}")
    jax.config.update("jax_enable_x64", True)
    use_caches()
    try:
        jax.config.update("jax_num_cpu_devices", cpu_devices or _default_devices())
    except RuntimeError:  # JAX has started already
        if cpu_devices is not None and cpu_devices > jax.local_device_count():
            raise
    if (coordinator, n_processes, process_id) != (None, None, None):
        join_cluster(coordinator, n_processes, process_id)


def _default_devices() -> int:
    chosen = jax.config.values["jax_num_cpu_devices"]
    return chosen if chosen > 0 else usable_cores()
