"""JAX's process-wide settings, as the commands want them. The library never calls this itself."""

import os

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

    A GPU's memory is then taken as it is needed, unless XLA_PYTHON_CLIENT_PREALLOCATE is set. Call
    this before any JAX array exists; afterwards the devices stay as they are.

    Args:
        cpu_devices: The number of CPU devices; by default one for each core.
        coordinator: To join a cluster, the "host:port" of process 0, which alone writes the cache.
            Under Slurm or Open MPI, each process takes one GPU, and "auto" finds the address.
        n_processes: The number of processes in the cluster. Slurm and Open MPI supply it.
        process_id: This one's number, from 0. Slurm and Open MPI supply it.
    """
    if cpu_devices is not None and cpu_devices < 1:
        raise ValueError(f"the number of CPU devices must be 1 or more, got {cpu_devices}")
    # JAX would take 75% of each card at once, and leave too little for a second process.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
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
