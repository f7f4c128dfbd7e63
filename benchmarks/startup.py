"""How long commands keep a person waiting: python benchmarks/startup.py OLD

OLD is a checkout of an earlier release, which runs in the same environment. Each time is that of a
whole process; the two releases take turns, and the best of the rounds counts.
"""

import argparse
import collections
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from tables import print_table

HERE = Path(__file__).resolve().parents[1]
COMMAND = "from varprosd_jax.cli.main import app; app()"
BARE = "import jax; jax.devices()"
LIBRARIES = f"import gc; gc.disable(); import equinox, typer; {BARE}; gc.freeze()"

CASES = {
    "cold": "`varprosd estimate`, cold",
    "again": "The same again",
    "wider": "The same with a new L",
    "demo": "`varprosd demo`, cold",
}


def write_traces(path: Path, n_traces: int) -> None:
    """Three overlapping Gaussian echoes in noise, in 256 samples."""
    rng, times = np.random.default_rng(n_traces), np.arange(256) / 64
    pulses = np.exp(-0.5 * ((times[:, None] - [1.35, 1.6, 2.1]) / 0.1) ** 2)
    traces = pulses @ rng.normal(size=(3, n_traces)) + 0.05 * rng.normal(size=(256, n_traces))
    header = ",".join(["time", *(f"trace_{i}" for i in range(n_traces))])
    np.savetxt(path, np.column_stack([times, traces]), delimiter=",", header=header, comments="")


def run(program: str, arguments: list[str], checkout: Path, cache: Path) -> np.ndarray:
    """Seconds on the clock, and of processor time."""
    settings = {"PYTHONPATH": str(checkout), "JAX_COMPILATION_CACHE_DIR": str(cache)}
    settings |= {"PYTHONPYCACHEPREFIX": str(cache.parent / "pyc"), "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-c", program, *arguments]
    before, start = os.times(), time.perf_counter()
    done = subprocess.run(
        command, cwd=cache.parent, env=os.environ | settings, capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(f"{' '.join(arguments)} failed in {checkout}:\n{done.stderr}")
    return np.array([time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])])


def measure(old: Path, folder: Path, rounds: int, demos: int) -> dict[tuple, np.ndarray]:
    def estimate(n_traces: int) -> list[str]:
        write_traces(folder / f"{n_traces}.csv", n_traces)
        return f"estimate {n_traces}.csv --psf gaussian:0.1 --band 0 5 --spikes 3".split()

    commands = {"cold": estimate(20), "again": estimate(20), "wider": estimate(27)}
    for checkout in (old, HERE):  # for Python's bytecode, which an installation has
        run(
            f"import varprosd_jax.plot.demo; {COMMAND}",
            commands["cold"],
            checkout,
            folder / "first",
        )
    times = collections.defaultdict(list)
    for turn in range(rounds):
        for case, arguments in (commands | ({"demo": ["demo"]} if turn < demos else {})).items():
            for name, program in (("bare", BARE), ("libraries", LIBRARIES)):
                times[name, None].append(run(program, [], HERE, folder / "bare"))
            for number, checkout in enumerate((old, HERE)):
                cache = folder / f"cache-{number}-{turn}-{case == 'demo'}"
                times[case, number].append(run(COMMAND, arguments, checkout, cache))
    return {key: np.min(values, axis=0) for key, values in times.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("old", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--demos", type=int, default=1, help="the rounds that include the demo")
    arguments = parser.parse_args()
    if not (arguments.old / "varprosd_jax").is_dir():
        parser.error(f"{arguments.old} is not a checkout of this project")
    with tempfile.TemporaryDirectory() as folder:
        best = measure(arguments.old.resolve(), Path(folder), arguments.rounds, arguments.demos)
    for clock, title in enumerate(("On the clock", "Processor time")):
        bare = best["bare", None][clock]
        print(f'\n## {title}; python -c "{BARE}" takes {bare:.2f} s\n')
        print(f"With Equinox and Typer it takes {best['libraries', None][clock]:.2f} s\n")
        rows = [["Command", "Seconds", "Over JAX's start", "Old release", "Over the old release"]]
        for case, label in CASES.items():
            if (case, 0) in best:
                old, new = best[case, 0][clock], best[case, 1][clock]
                rows.append([label, *(f"{x:.2f}" for x in (new, new / bare, old, new / old))])
        print_table(rows)


if __name__ == "__main__":
    main()
