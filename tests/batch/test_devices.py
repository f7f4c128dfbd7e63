"""One device, two devices and two processes on loopback give the same trials."""

import socket
import subprocess
import sys

import jax
import numpy as np
import pytest

import varprosd_jax as vp

PROGRAM = """
import sys
import jax, numpy as np
import varprosd_jax as vp

vp.runtime.configure(**{options!r})
model = vp.Model(vp.Gaussian(0.1), vp.Grid.centered(51, period=51 / 11))
scenario = vp.Scenario(3, separation=0.1, span=1.0, snr_db=5)
assert jax.device_count() == 2
np.save(sys.argv[1], vp.monte_carlo(jax.random.key(0), model, scenario, 601, chunk_size=24).errors)
"""


def run_together(folder, *options):
    paths = [folder / f"{i}.npy" for i in range(len(options))]
    processes = [
        subprocess.Popen([sys.executable, "-c", PROGRAM.format(options=own), path])
        for own, path in zip(options, paths, strict=True)
    ]
    try:
        assert [process.wait(timeout=240) for process in processes] == [0] * len(options)
    finally:
        for process in processes:
            process.kill()
    return [np.load(path) for path in paths]


@pytest.fixture(scope="module")
def one_device(paper_model, paper_scenario):
    assert jax.device_count() == 1
    return vp.monte_carlo(jax.random.key(0), paper_model, paper_scenario(5), 601).errors


def test_two_devices(tmp_path, one_device):
    (errors,) = run_together(tmp_path, {"cpu_devices": 2})
    np.testing.assert_allclose(errors, one_device, rtol=0, atol=1e-9)


def test_two_processes(tmp_path, one_device):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    cluster = {"cpu_devices": 1, "coordinator": address, "n_processes": 2}
    for errors in run_together(tmp_path, cluster | {"process_id": 0}, cluster | {"process_id": 1}):
        np.testing.assert_allclose(errors, one_device, rtol=0, atol=1e-9)
