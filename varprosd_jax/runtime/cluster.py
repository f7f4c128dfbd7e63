"""Joining a cluster, with messages for the mistakes on which JAX would crash or hang."""

import errno
import os
import socket

import jax

AUTO = "auto"

# JAX's detectors by name, each with a variable that only its launcher sets. Left to choose, JAX
# would also try those for cloud TPUs, which ask a server.
_LAUNCHERS = {"ompi": "OMPI_MCA_orte_hnp_uri", "slurm": "SLURM_STEP_NODELIST"}
_LOOPBACK = ("127.", "localhost:", "[::1]:")


def join_cluster(coordinator: str | None, n_processes: int | None, process_id: int | None) -> None:
    launcher = next((name for name, mark in _LAUNCHERS.items() if mark in os.environ), None)
    if launcher and coordinator is not None:
        coordinator, n_processes, process_id = _detect(
            launcher, None if coordinator == AUTO else coordinator, n_processes, process_id
        )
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
        local_device_ids=[0] if launcher and _has_its_own_gpu() else None,
        cluster_detection_method=launcher or "deactivate",
        coordinator_bind_address=own,
        heartbeat_timeout_seconds=30,
    )


def _detect(
    launcher: str, coordinator: str | None, n_processes: int | None, process_id: int | None
) -> tuple[str | None, int | None, int | None]:
    """What JAX will fill in, which must be known first for the port to be checked."""
    if None not in (coordinator, n_processes, process_id):
        return coordinator, n_processes, process_id
    from jax._src.clusters import ClusterEnv

    return ClusterEnv.auto_detect_unset_distributed_params(
        coordinator, n_processes, process_id, None, launcher, None
    )[:3]


def _has_its_own_gpu() -> bool:
    """With `srun --gpus-per-task=1` each sees one GPU, number 0, but JAX would ask for its rank."""
    visible = os.environ.get("CUDA_VISIBLE_DEVICES") or os.environ.get("ROCR_VISIBLE_DEVICES")
    return bool(visible) and "," not in str(visible) and "JAX_LOCAL_DEVICE_IDS" not in os.environ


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
