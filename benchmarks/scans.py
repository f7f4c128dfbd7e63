"""How `varprosd estimate --each` scales, and how fast inputs past a limit are refused.

python benchmarks/scans.py [scans|limits]. Each figure is that of a whole command.
"""

import csv
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
import scipy.io

COMMAND = [sys.executable, "-c", "from varprosd_jax.cli.main import app; app()"]
LOAD_FIT = [sys.executable, "-c", "import varprosd_jax as vp; vp.io.load_fit('declared.npz')"]
# A child's peak memory starts from its parent's, so a small process in between does the measuring.
MEASURE = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss / (1e6 if sys.platform == "darwin" else 976.6))
"""
TIMES = 0.04 * np.arange(750)


def measure(label: str, command: list[str]) -> tuple[float, str]:
    began = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", MEASURE, *command], capture_output=True, text=True)
    seconds, (processor, megabytes) = time.perf_counter() - began, map(float, done.stdout.split())
    print(f"{label:34}{seconds:6.1f} s {processor:6.1f} s of processor {megabytes:6.0f} MB")
    return seconds, done.stderr.strip().splitlines()[-1]


def burst(t: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * ((t - 1) / 0.15) ** 2) * np.cos(2 * np.pi * 5 * (t - 1))


def scan(count: int, label: str) -> float:
    """Two echoes in each of `count` traces of 750 samples, to a table and a picture."""
    first = 5 + np.sin(np.linspace(0, 6, count))
    traces = burst(TIMES[:, None] - first) + 0.5 * burst(TIMES[:, None] - 2 * first - 8)
    traces += 0.02 * np.random.default_rng(0).normal(size=traces.shape)
    np.savez("scan.npz", time_us=TIMES, traces=traces)
    np.savez("pulse.npz", time_us=TIMES[:50], pulse=burst(TIMES[:50]))
    arguments = "estimate scan.npz --pulse pulse.npz --spikes 2 --each --out a.csv --plot a.png"
    seconds, _ = measure(label, COMMAND + arguments.split())
    with Path("a.csv").open(encoding="utf-8") as table:
        found = [float(row["location_1"]) for row in csv.DictReader(table)]
    print(f"    worst error of the first echo: {np.abs(found - first).max():.4f} µs")
    return seconds


def scans() -> None:
    scan(1000, "1,000 traces, with compiling")
    few, many = scan(1000, "1,000 traces"), scan(10_000, "10,000 traces")
    print(f"ten times the traces take {many / few:.1f} times as long")


def write_large_inputs() -> None:
    np.savez("small.npz", time_us=TIMES, trace=burst(TIMES))
    np.save("long.npy", np.random.default_rng(0).normal(size=2**22))
    np.save("longest.npy", np.random.default_rng(0).normal(size=2**25).astype("f4"))
    scipy.io.savemat("large.mat", {"y": np.zeros((2**26, 1))}, do_compression=True)
    Path("cells.csv").write_bytes(b"0.5,1.5\n" * 30_000_000)
    np.savetxt("rows.csv", np.random.default_rng(0).normal(size=2_200_000), "%.4f")
    Path("cells.s1p").write_bytes(b"# GHz S RI\n" + b"1 0.5 1.5\n" * 25_000_000)
    Path("bytes.csv").touch()
    os.truncate("bytes.csv", 2**29)
    with zipfile.ZipFile("declared.npz", "w") as archive, archive.open("y.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)}
        np.lib.format.write_array_header_1_0(member, header)


def limits() -> None:
    write_large_inputs()
    files = [
        "long.npy",
        "longest.npy",
        "large.mat",
        "rows.csv",
        "cells.csv",
        "cells.s1p",
        "bytes.csv",
        "declared.npz",
    ]
    cases = {name: f"{name} --sample-rate 1 --spikes 1" for name in files}
    cases |= {
        flags: f"small.npz {flags}"
        for flags in ("--spikes 2000", "--spikes auto --max-spikes 2000")
    }
    commands = {k: [*COMMAND, "estimate", "--psf", "dirac", *v.split()] for k, v in cases.items()}
    for label, command in (commands | {"load_fit": LOAD_FIT}).items():
        print(f"    {measure(label, command)[1]}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for part in (scans, limits):
            if part.__name__ in (sys.argv[1:] or [part.__name__]):
                part()
