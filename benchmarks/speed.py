"""Batches against a NumPy loop: python benchmarks/speed.py [--peers] [--old CHECKOUT]

All contestants see the same data and take turns, and each ratio is the median over the rounds.
`--peers` adds other libraries, and `--old` an earlier release, which runs in this environment.
JAX uses a GPU if it finds one.
"""

import argparse
import contextlib
import functools
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import contestants
import numpy as np
from measure import clocked
from tables import print_table

N, K, L, PERIOD = 51, contestants.K, 20, 51 / 11
SLICE = 256  # the trials that a slow contestant takes in a round

OURS = {
    "ours": "`locate_batch`, the paper's pipeline",
    "ours_whole_fit": "`estimate_batch`, the paper's pipeline",
    "ours_default": "`estimate_batch`, default estimator",
}
PEERS = {
    "15 dB": {
        "plain_vmap": "Plain `vmap` over `jnp.linalg`, four steps",
        "optimistix_vmap": "Optimistix `GaussNewton`",
        "scipy_loop": "`scipy.optimize.least_squares` loop",
    },
    "0 dB": {},
    "15 dB, Dirac": {"doa_py_esprit": "doa_py ESPRIT, no refinement"},
}


def make_data(folder: Path, settings: list[str], n_trials: int) -> None:
    import jax

    import varprosd_jax as vp

    jax.config.update("jax_enable_x64", True)

    @jax.jit
    def draw(model: Any, scenario: Any) -> dict[str, Any]:
        keys = jax.random.split(jax.random.key(0), n_trials)
        draws = jax.vmap(vp.simulate, (0, None, None))(keys, model, scenario)
        spikes = draws.locations, draws.amplitudes, draws.noise_variance
        bounds = jax.vmap(vp.crb, (None, 0, 0, 0))(model, *spikes)
        return {"ys": draws.y, "truth": draws.locations, "root_crb": bounds.trace(0, 1, 2) ** 0.5}

    for setting in settings:
        psf = vp.Dirac() if "Dirac" in setting else vp.Gaussian(0.1)
        model = vp.Model(psf, vp.Grid.centered(N, PERIOD))
        scenario = vp.Scenario(K, L, separation=0.1, span=1.0, snr_db=float(setting.split()[0]))
        arrays = {"f": model.grid.frequencies, "g": model.spectrum} | draw(model, scenario)
        np.savez(folder / f"{setting}.npz", **arrays)


def serve(folder: Path) -> None:
    """Answer each line of input with a run, on a slice of the trials or on all."""
    load = functools.cache(lambda setting: dict(np.load(folder / f"{setting}.npz")))

    @functools.cache
    def estimator(setting: str, name: str) -> Callable:
        return getattr(contestants, name)(load(setting)["f"], load(setting)["g"])

    for setting, name, turn in map(json.loads, sys.stdin):
        ys, whole = load(setting)["ys"], turn is None or name in OURS
        ys = ys if whole else ys[(np.arange(SLICE) + turn * SLICE) % len(ys)]
        locations, seconds = clocked(estimator(setting, name), ys)
        print(json.dumps([locations.tolist(), (seconds / len(ys)).tolist()]), flush=True)


@contextlib.contextmanager
def worker(checkout: Path, folder: Path) -> Iterator[Callable[..., list[np.ndarray]]]:
    """A process with this checkout's package, which waits for its turns."""
    command = [sys.executable, __file__, "--serve", str(folder)]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(checkout)}, **pipes) as own:

        def run(*request: Any) -> list[np.ndarray]:
            assert own.stdin and own.stdout
            print(json.dumps(request), file=own.stdin, flush=True)
            if not (answer := own.stdout.readline()):
                raise SystemExit(f"{request[1]} failed in {checkout}")
            return [np.array(part) for part in json.loads(answer)]

        yield run


def distances(a: Any, b: Any) -> np.ndarray:
    """d2 on the torus, under the best rotation of the sorted sets."""
    a, b = np.sort(np.mod(a, PERIOD)), np.sort(np.mod(b, PERIOD))
    gaps = np.array([np.roll(a, shift, axis=1) - b for shift in range(K)])
    return np.linalg.norm((gaps + PERIOD / 2) % PERIOD - PERIOD / 2, axis=2).min(axis=0)


def table(data: Any, setting: str, rows: dict, workers: list, rounds: int) -> Iterator[list[str]]:
    """The first worker runs every row, and the second, if there is one, this package's."""
    entries = [(name, i) for name in rows for i in range(len(workers) if name in OURS else 1)]
    first = {(name, i): workers[i](setting, name, None) for name, i in entries}
    turns = [[workers[i](setting, name, t)[1] for name, i in entries] for t in range(rounds)]
    times = dict(zip(entries, np.swapaxes(turns, 0, 1), strict=True))  # on the clock, processor
    yield [
        *("Implementation", "µs per trial", "Speed-up", "Per core", "First call (s)"),
        *("Error over CRB", "Outliers", "Within 1e-6 of NumPy"),
        *("Time over the old release's", "Within 1e-6 of it") * (len(workers) - 1),
    ]
    for name, label in rows.items():
        (found, cold), own = first[name, 0], times[name, 0]
        ratios = distances(found, data["truth"]) / data["root_crb"]
        cells = [label, f"{1e6 * np.median(own[:, 0]):.1f}"]
        cells += [f"{ratio:.1f}" for ratio in np.median(times["numpy_loop", 0] / own, axis=0)]
        cells += [f"{cold[0] * len(found):.1f}" if name in OURS else ""]
        cells += [f"{np.mean(ratios[ratios <= 4] ** 2) ** 0.5:.3f}", f"{np.mean(ratios > 4):.2%}"]
        cells += [f"{np.mean(distances(found, first['numpy_loop', 0][0]) <= 1e-6):.2%}"]
        if (name, 1) in times:
            cells += [f"{np.median(own / times[name, 1], axis=0)[0]:.2f}"]
            cells += [f"{np.mean(distances(found, first[name, 1][0]) <= 1e-6):.2%}"]
        yield cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=4096)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--peers", action="store_true")
    parser.add_argument("--old", type=Path)
    parser.add_argument("--serve", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve:
        return serve(arguments.serve)
    if arguments.old and not (arguments.old / "varprosd_jax").is_dir():
        parser.error(f"{arguments.old} is not a checkout of this project")
    settings = [setting for setting in PEERS if arguments.peers or "Dirac" not in setting]
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        make_data(folder, settings, arguments.trials)
        checkouts = filter(None, [Path(__file__).parents[1], arguments.old])
        workers = [stack.enter_context(worker(path.resolve(), folder)) for path in checkouts]
        for setting in settings:
            print(f"\n## {setting}\n")
            rows = {"numpy_loop": "NumPy loop"} | OURS | (PEERS[setting] if arguments.peers else {})
            data = np.load(folder / f"{setting}.npz")
            print_table(table(data, setting, rows, workers, arguments.rounds))


if __name__ == "__main__":
    main()
