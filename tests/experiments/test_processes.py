"""The command as real processes, which get killed."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest

COMMAND = [sys.executable, "-m", "varprosd_experiments"]
CONFIG = "trials: 2500\nfixed: {solver: none}\naxes: {snr_db: [-5, 5, 10, 15, 20]}\n"
# It uses every device outside the Monte Carlo loop, where process 0 must not be left alone.
BASIN = "measure: basin\nfixed: {n_spikes: 1, n_samples: 11}\naxes: {trial: 0}\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("processes")
    (folder / "my.yaml").write_text(CONFIG)
    (folder / "basin.yaml").write_text(BASIN)
    return folder


@contextlib.contextmanager
def started(folder, out, *flags):
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(folder / "cache")}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    arguments = [*COMMAND, "my.yaml", "--out", out, *flags]
    with subprocess.Popen(arguments, cwd=folder, env=environment, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def cluster(folder, out, *configs):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    flags = [*configs, "--coordinator", address, "--n-processes", "2", "--process-id"]
    with (  # The hosts have different numbers of cores.
        started(folder, out, *flags, "0", "--cpu-devices", "1") as leader,
        started(folder, out, *flags, "1", "--cpu-devices", "2") as other,
    ):
        yield leader, other


def finished(process, code=0):
    output, _ = process.communicate(timeout=200)
    assert process.returncode == code, output
    return output


def wait_for_checkpoint(process, out):
    while not any(out.glob("my/checkpoints/[0-9]*.npz")):
        assert process.poll() is None, process.stdout.read()
        time.sleep(0.005)


def tables(out):
    return [(out / "my" / name).read_bytes() for name in ("results.csv", "trials.npz")]


@pytest.fixture(scope="module")
def uninterrupted(folder):
    with started(folder, "whole", "--cpu-devices", "2") as process:
        finished(process)
    return folder / "whole"


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_tables_with_another_chunk_size(folder, uninterrupted):
    with started(folder, "killed", "--cpu-devices", "2") as process:
        wait_for_checkpoint(process, folder / "killed")
    assert not (folder / "killed/my/results.csv").exists()
    with started(folder, "killed", "--cpu-devices", "2", "--chunk-size", "101") as process:
        assert "resuming" in finished(process)
    assert tables(folder / "killed") == tables(uninterrupted)


@pytest.mark.slow
def test_ctrl_c_stops_the_run_and_says_how_to_resume(folder, request):
    # A shell's background job ignores the signal, and its children would inherit that.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    with started(folder, "stopped", "--cpu-devices", "2", "--set", "trials=100000") as process:
        wait_for_checkpoint(process, folder / "stopped")
        process.send_signal(signal.SIGINT)
        output = finished(process, code=130)
    assert "to resume" in output and "Traceback" not in output


@pytest.mark.slow
def test_a_cluster_that_loses_a_process_fails_and_resumes(folder, uninterrupted):
    with cluster(folder, "cluster") as (leader, other):
        wait_for_checkpoint(leader, folder / "cluster")
        other.kill()
        output = finished(leader, code=1)
    assert "error: the cluster failed" in output and "Traceback" not in output
    with cluster(folder, "cluster", "basin.yaml") as (leader, other):
        assert "resuming" in finished(leader)
        finished(other)
    with (
        np.load(folder / "cluster/my/trials.npz") as a,
        np.load(uninterrupted / "my/trials.npz") as b,
    ):
        np.testing.assert_allclose(a["value"], b["value"], rtol=0, atol=1e-9)


@pytest.mark.parametrize(("arguments", "code"), [(["--help"], 0), (["fig01", "--set", "x=1"], 2)])
def test_help_and_mistakes_import_no_jax(arguments, code):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments]
    result = subprocess.run(command, capture_output=True, text=True, timeout=100)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert result.returncode == code and "typer" in imported and "jax" not in imported
