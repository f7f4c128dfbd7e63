"""Each command once, as a process. `make lowest` runs this on the oldest versions allowed."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

TIMES = np.arange(128.0)
CONFIG = Path(__file__).parents[2] / "configs" / "example_lines.yaml"


def run(line):
    name, *arguments = shlex.split(line)
    done = subprocess.run([Path(sys.executable).with_name(name), *arguments], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    noise = np.random.default_rng(0).normal(scale=1e-3, size=(128, 3))
    np.savez("echo.npz", t=TIMES, v=np.exp(-0.5 * ((TIMES[:, None] - 40.3) / 2) ** 2) + noise)
    np.savez("tone.npz", t=TIMES, v=np.cos(2 * np.pi * 0.11 * TIMES) + noise[:, 0])
    np.save("array.npy", np.exp(0.5j * np.pi * TIMES[:8, None]) + noise[:8])


@pytest.mark.parametrize(
    "command", ["", "estimate", "tones", "directions", "design", "verify", "demo"]
)
def test_help(command):
    assert "Usage" in run(f"varprosd {command} --help")


@pytest.mark.parametrize(
    ("command", "key", "truth"),
    [
        ("estimate echo.npz --psf gaussian:2 --spikes 1 --out a.npz", "locations", 40.3),
        ("estimate echo.npz --psf gaussian:2 --spikes 1 --solver lbfgs", "locations", 40.3),
        ("tones tone.npz --tones auto", "frequencies", 0.11),
        ("directions array.npy --spacing 0.5 --sources 1", "angles", 30),
    ],
)
def test_fits(command, key, truth):
    found = json.loads(run(f"varprosd {command} --json --plot a.png"))
    assert found[key] == pytest.approx([truth], rel=1e-3)
    assert Path("a.png").exists()


def test_a_scan():
    table = run("varprosd estimate echo.npz --psf gaussian:2 --spikes 1 --each --plot a.pdf")
    assert table.count("converged") == 3


def test_a_sweep():
    assert "Usage" in run("varprosd-run --help")
    run(f"varprosd-run {shlex.quote(str(CONFIG))} --quick")
    assert list(Path().rglob("*.png"))
