"""Clusters: real ones on loopback, and launchers by a mock of their environment."""

import importlib.machinery
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from unittest import mock

import jax
import pytest

from varprosd_jax.runtime.cluster import join_cluster

JOIN = """
import sys, time
import jax, numpy as np
import varprosd_jax as vp
from varprosd_jax.batch import map_trials, transfer

rank = int(sys.argv[2])
vp.runtime.configure(cpu_devices=1 + rank, coordinator=sys.argv[1], n_processes=2, process_id=rank)
"""

UNEQUAL_HOSTS = """
assert transfer.all_gather(np.array([rank, 7])).tolist() == [[0, 7], [1, 7]]

sent, place = set(), transfer.place
def spy(mesh, pieces, spec):
    sent.update(x for piece in pieces if piece.dtype == float for x in piece.ravel().tolist())
    return place(mesh, pieces, spec)
transfer.place = spy

trials = 1e6 + np.arange(900.0)
double = lambda _, x: 2 * x
assert (map_trials(double, None, trials) == 2 * trials).all()
assert sent & set(trials) == set(trials[300:] if rank else trials[:300])
try:
    map_trials(double, None, trials[rank:])
except ValueError as error:
    print(error, flush=True)
time.sleep(200)
"""

SLURM = {
    "SLURM_JOB_ID": "1",
    "SLURM_STEP_NODELIST": "127.0.0.1",
    "SLURM_NTASKS": "4",
    "SLURM_PROCID": "3",
    "SLURM_LOCALID": "1",
    "JAX_COORDINATOR_PORT": "7700",
}
MPI_5 = {
    "OMPI_COMM_WORLD_SIZE": "8",
    "OMPI_COMM_WORLD_RANK": "6",
    "OMPI_COMM_WORLD_LOCAL_RANK": "2",
}
MPI_4 = MPI_5 | {"OMPI_MCA_orte_hnp_uri": "1531576320.0;tcp://127.0.0.1:34911"}


@contextmanager
def two_processes(program):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    command = [sys.executable, "-c", JOIN + program, address]
    with ExitStack() as stack:
        processes = []
        for rank in "01":
            process = subprocess.Popen([*command, rank], stdout=subprocess.PIPE, text=True)
            processes.append(stack.enter_context(process))
            stack.callback(process.kill)
        yield processes


@pytest.mark.slow
def test_unequal_hosts_share_the_trials_and_end_on_sigterm():
    with two_processes(UNEQUAL_HOSTS) as processes:
        for process in processes:
            # Gloo writes there too, from several threads.
            assert "[900, 899] trials" in next(line for line in process.stdout if "trials" in line)
        processes[1].terminate()
        assert processes[1].wait(timeout=20) == -signal.SIGTERM


class Connecting(Exception):
    pass


@pytest.fixture
def joined(monkeypatch):
    """JAX's own `initialize` as far as its first connection, and what it has decided by then."""
    from jax._src import distributed, xla_bridge

    def refuse(address, process_id, **_):
        raise Connecting(address, process_id, distributed.global_state.num_processes)

    settings = {}
    monkeypatch.setattr(distributed, "global_state", distributed.State())
    monkeypatch.setattr(distributed._jax, "get_distributed_runtime_client", refuse)
    monkeypatch.setattr(distributed.config, "update", settings.__setitem__)
    monkeypatch.setattr(jax.config, "update", settings.__setitem__)
    monkeypatch.setattr(xla_bridge, "backends_are_initialized", lambda: False)
    for name in (*SLURM, *MPI_4, "CUDA_VISIBLE_DEVICES", "JAX_LOCAL_DEVICE_IDS"):
        monkeypatch.delenv(name, raising=False)

    def join(environment, *arguments):
        for name, value in environment.items():
            monkeypatch.setenv(name, value)
        with pytest.raises(Connecting) as connection:
            join_cluster(*arguments)
        return *connection.value.args, settings.get("jax_cuda_visible_devices")

    return join


@pytest.mark.parametrize(
    "arguments", [("auto", None, None), ("127.0.0.1:7700", None, None), ("127.0.0.1:7700", 4, 3)]
)
def test_under_slurm_a_process_takes_one_gpu(joined, arguments):
    assert joined(SLURM, *arguments) == ("127.0.0.1:7700", 3, 4, "1")


@pytest.mark.parametrize(
    ("more", "gpus"),
    [({"CUDA_VISIBLE_DEVICES": "5"}, "0"), ({"JAX_LOCAL_DEVICE_IDS": "2,3"}, "2,3")],
)
def test_gpus_that_were_assigned_are_kept(joined, more, gpus):
    assert joined(SLURM | more, "auto", None, None)[-1] == gpus


@pytest.mark.parametrize(
    ("environment", "coordinator"),
    [(SLURM | MPI_4, "auto"), (MPI_5, "127.0.0.1:7700"), (SLURM | MPI_5, "127.0.0.1:7700")],
    ids=["4 in a Slurm job", "5", "5 in a Slurm job"],
)
def test_open_mpi_gives_the_ranks(joined, environment, coordinator):
    assert joined(environment, coordinator, None, None) == ("127.0.0.1:7700", 6, 8, "2")


def test_open_mpi_5_finds_the_coordinator_by_mpi4py(joined, monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    with pytest.raises(ValueError, match="HOST:PORT, or install mpi4py"):
        joined(MPI_5, "auto", None, None)
    mpi4py = mock.Mock(__spec__=importlib.machinery.ModuleSpec("mpi4py", None))
    mpi4py.MPI.COMM_WORLD.bcast.return_value = "127.0.0.1:7701"
    monkeypatch.setitem(sys.modules, "mpi4py", mpi4py)
    assert joined(MPI_5, "auto", None, None) == ("127.0.0.1:7701", 6, 8, "2")


def test_without_a_launcher_a_process_takes_every_gpu(joined):
    assert joined({}, "127.0.0.1:7700", 2, 1) == ("127.0.0.1:7700", 1, 2, None)


def test_a_port_in_use_is_named(joined):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(ValueError, match=f"port {port}: it is in use"):
            join_cluster(f"127.0.0.1:{port}", 2, 0)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("auto", None, None), "srun"),
        (("127.0.0.1:7700", 2, None), "all three"),
        (("127.0.0.1:99999", 2, 1), "HOST:PORT"),
        (("127.0.0.1:7700", 2, 2), "from 0 to 1"),
    ],
)
def test_mistakes_are_named(joined, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        join_cluster(*arguments)
