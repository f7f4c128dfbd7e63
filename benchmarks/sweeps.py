"""What a Monte Carlo trial costs, in the library and in a sweep: python benchmarks/sweeps.py

The paper's pipeline and setting at 15 dB. The contestants take turns, warm, on the same draws.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from tables import print_table

import varprosd_jax as vp
from varprosd_experiments.compute.sweep import Sweep
from varprosd_experiments.compute.table import tabulate
from varprosd_experiments.config.loading import load
from varprosd_experiments.store import Store

N, L = 51, 20


def sweep(folder: Path, n_trials: int) -> Callable[[], Any]:
    """All that `varprosd-run` does for one point, short of drawing the figure."""
    (folder / "point.yaml").write_text(f"trials: {n_trials}\naxes: {{snr_db: 15}}")
    store = Store(folder, load(folder / "point.yaml"))

    def run() -> None:
        store.clear()
        pool = store.begin({})
        for piece in Sweep(store.study).run():
            store.save_checkpoint([piece])
            pool.add(piece)
        store.finish(tabulate(store.study, pool), pool, {})

    return run


def contestants(folder: Path, n_trials: int) -> dict[str, Callable[[], Any]]:
    model = vp.Model(vp.Gaussian(0.1), vp.Grid.centered(N, N / 11))
    scenario = vp.Scenario(3, L, separation=0.1, span=1.0, snr_db=15)
    key, numbers = jax.random.key(0), np.arange(n_trials)
    method = {"init": "modified_esprit", "solver": vp.GaussNewton(max_steps=1000)}
    draw = jax.vmap(lambda i: vp.simulate(jax.random.fold_in(key, i), model, scenario).y)
    ys = np.asarray(draw(jnp.asarray(numbers)))
    return {
        "`estimate_batch`, given the data": lambda: vp.estimate_batch(model, ys, 3, **method),
        "`monte_carlo`": lambda: vp.monte_carlo(key, model, scenario, n_trials, **method),
        "A sweep, with its checkpoints and table": sweep(folder, n_trials),
    }


def seconds(function: Callable[[], Any]) -> tuple[float, float]:
    """On the clock, and of the processor."""
    wall, processor = time.perf_counter(), time.process_time()
    function()
    return time.perf_counter() - wall, time.process_time() - processor


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=16384)
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    vp.runtime.configure()
    with tempfile.TemporaryDirectory() as folder:
        runs = contestants(Path(folder), arguments.trials)
        rounds = [list(map(seconds, runs.values())) for _ in range(arguments.rounds + 1)]
    times = np.median(rounds[1:], axis=0) / arguments.trials
    heading = ["", "µs per trial", "Over `monte_carlo`", "Processor µs per trial"]
    rows = [
        [name, f"{1e6 * wall:.1f}", f"{wall / times[1, 0]:.2f}", f"{1e6 * processor:.1f}"]
        for name, (wall, processor) in zip(runs, times, strict=True)
    ]
    print_table([heading, *rows])


if __name__ == "__main__":
    main()
