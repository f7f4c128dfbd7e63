"""Joining a cluster, with messages for the mistakes on which JAX would crash or hang."""

import errno
import importlib.util
import os
import socket
from typing import NamedTuple

import jax

AUTO = "auto"


class _Launcher(NamedTuple):
    """The variables that it sets for each process, and JAX's way to find the coordinator."""

    mark: str
    n_processes: str
    process_id: str
    id_on_host: str
    detector: str  # left to choose, JAX would also try those for cloud TPUs, which ask a server


_MPI_RANKS = ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_LOCAL_RANK")
# Slurm comes last: within its jobs `mpirun` passes on variables that count hosts, not processes.
_LAUNCHERS = (
    _Launcher("OMPI_MCA_orte_hnp_uri", *_MPI_RANKS, detector="ompi"),  # up to version 4
    _Launcher("OMPI_COMM_WORLD_SIZE", *_MPI_RANKS, detector="mpi4py"),
    _Launcher("SLURM_STEP_NODELIST", "SLURM_NTASKS", "SLURM_PROCID", "SLURM_LOCALID", "slurm"),
)
_LOOPBACK = ("127.", "localhost:", "[::1]:")


def join_cluster(coordinator: str | None, n_processes: int | None, process_id: int | None) -> None:
    """Connect this process to the others. The arguments are those of `configure`."""
    launcher = next((each for each in _LAUNCHERS if each.mark in os.environ), None)
    if launcher and coordinator is not None:
        if n_processes is None:
            n_processes = int(os.environ[launcher.n_processes])
        if process_id is None:
            process_id = int(os.environ[launcher.process_id])
        if coordinator == AUTO:
            coordinator = _find_coordinator(launcher, n_processes, process_id)
    elif coordinator == AUTO:
        raise ValueError(
            "the coordinator 'auto' needs a process started by srun or Open MPI's mpirun; "
            "otherwise give HOST:PORT, the number of processes and the process id"
        )
    if coordinator is None or n_processes is None or process_id is None:
        raise ValueError("a cluster needs all three: coordinator, number of processes, process id")
    host, _, port = coordinator.rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 2**16):
        raise ValueError(f"the coordinator must be HOST:PORT, got {coordinator!r}")
    if not 0 <= process_id < n_processes:
        raise ValueError(f"the process id must be from 0 to {n_processes - 1}, got {process_id}")
    # JAX would listen on every interface; a loopback cluster has no need to.
    own = coordinator if coordinator.startswith(_LOOPBACK) else None
    own = own or os.environ.get("JAX_COORDINATOR_BIND_ADDRESS")
    if process_id == 0:
        _require_free(own or f":{port}")
    # That service catches SIGTERM, for programs that ask it when to stop. Ours would never end.
    jax.config.update("jax_enable_preemption_service", False)
    jax.distributed.initialize(
        coordinator,
        n_processes,
        process_id,
        local_device_ids=_own_gpus(launcher),
        cluster_detection_method="deactivate",
        coordinator_bind_address=own,
        heartbeat_timeout_seconds=30,
    )


def _find_coordinator(launcher: _Launcher, n_processes: int, process_id: int) -> str | None:
    """The address that JAX would choose, which must be known first for the port to be checked."""
    if launcher.detector == "mpi4py" and importlib.util.find_spec("mpi4py") is None:
        raise ValueError(
            "Open MPI 5 does not tell its processes where the first one runs: give the "
            "coordinator as HOST:PORT, or install mpi4py for 'auto' to find it"
        )
    from jax._src.clusters import ClusterEnv

    return ClusterEnv.auto_detect_unset_distributed_params(
        None, n_processes, process_id, [0], launcher.detector, None
    )[0]


def _own_gpus(launcher: _Launcher | None) -> list[int] | None:
    """One for each process of a launcher. None leaves it those of JAX_LOCAL_DEVICE_IDS, or all."""
    if launcher is None or "JAX_LOCAL_DEVICE_IDS" in os.environ:
        return None
    visible = os.environ.get("CUDA_VISIBLE_DEVICES") or os.environ.get("ROCR_VISIBLE_DEVICES")
    if visible and "," not in visible:  # as after `srun --gpus-per-task=1`
        return [0]
    return [int(os.environ.get(launcher.id_on_host, 0))]


def _require_free(address: str) -> None:
    """JAX dies of a segmentation fault if its coordinator cannot listen."""
    host, _, port = address.rpartition(":")
    host = "" if host == "[::]" else host.strip("[]")
    both = not host and socket.has_dualstack_ipv6()
    family = socket.AF_INET6 if both or ":" in host else socket.AF_INET
    try:
        socket.create_server((host, int(port)), family=family, dualstack_ipv6=both).close()
    except OSError as error:
        cause = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise ValueError(
            f"the coordinator cannot listen on port {port}: {cause}. Give every process another "
            "port, or end the run that holds this one"
        ) from None
