"""Large problems, memory, and hangs: python benchmarks/scaling.py [--hangs] [METHOD]

Each case runs in its own process, so that its peak memory is its own. Times are processor seconds.
"""

import argparse
import json
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from measure import in_own_process, peak_megabytes, timed
from tables import print_table

import varprosd_jax as vp


def setting(n: int = 51, k: int = 3, n_snapshots: int = 20) -> tuple[Any, Any, Any]:
    """The paper's setting at 15 dB, with as much room for each spike."""
    import jax

    model = vp.Model(vp.Gaussian(0.1), vp.Grid.centered(n, n / 11))
    scenario = vp.Scenario(k, n_snapshots, separation=0.1, span=k / 3, snr_db=15)
    return jax.random.key(0), model, scenario


def options(method: str) -> dict[str, Any]:
    return {"init": "modified_esprit", "solver": vp.GaussNewton()} if method == "paper" else {}


def large_fit(method: str) -> tuple[float, float]:
    key, model, scenario = setting(4096, 32, 256)
    truth = vp.simulate(key, model, scenario)
    fit, seconds = timed(lambda: vp.estimate(model, truth.y, 32, **options(method)))
    return seconds, _error_over_crb(model, fit, truth, 1)


def streamed(method: str) -> tuple[float, float]:
    import jax

    key, model, _ = setting()
    scenario = vp.Scenario(n_snapshots=10_000, locations=[0.2, 0.45, 0.8], noise_variance=0.025)
    start = time.process_time()
    chunks = (vp.simulate(part, model, scenario).y for part in jax.random.split(key, 100))
    fit = vp.estimate(model, vp.Covariance.from_chunks(chunks), 3, **options(method))
    seconds = time.process_time() - start
    return seconds, _error_over_crb(model, fit, vp.simulate(key, model, scenario), 100)


def _error_over_crb(model: Any, fit: Any, truth: Any, n_chunks: int) -> float:
    bound = vp.crb(model, truth.locations, truth.amplitudes, truth.noise_variance) / n_chunks
    error = vp.matching_distance(fit.locations, truth.locations, model.grid.period)
    return float(error / np.sqrt(np.trace(bound)))


def batch(method: str, n: int, n_snapshots: int, n_trials: int) -> tuple[float, float]:
    import jax

    key, model, scenario = setting(n, 3, n_snapshots)
    draws = jax.lax.map(lambda k: vp.simulate(k, model, scenario), jax.random.split(key, n_trials))
    ys = np.array(draws.y)
    fit, seconds = timed(lambda: vp.estimate_batch(model, ys, 3, **options(method)))
    errors = jax.vmap(vp.location_errors, (0, 0, None))(fit.locations, draws.locations, n / 11)
    return seconds, float(np.sqrt(np.mean((errors / fit.std_errors) ** 2)))


def trials(method: str, n_trials: int) -> tuple[float, float]:
    vp.monte_carlo(*setting(), 1, **options(method))
    start = time.process_time()
    run = vp.monte_carlo(*setting(), n_trials, **options(method))
    return time.process_time() - start, run.rms_error / run.rms_crb


CASES = {
    "One fit, N=4,096, K=32, L=256": ("large_fit",),
    "One fit, L=1,000,000, with drawing and compiling": ("streamed",),
    "1,024 data sets, N=51, L=20": ("batch", 51, 20, 1024),
    "The same with N=510": ("batch", 510, 20, 1024),
    "The same with L=200": ("batch", 51, 200, 1024),
    "10,240 data sets": ("batch", 51, 20, 10240),
    "100,000 Monte Carlo trials": ("trials", 100_000),
}


def run(method: str, name: str, *sizes: int) -> Any:
    return in_own_process(__file__, "--case", json.dumps([name, method, *sizes]), timeout=1200)


def rows(method: str) -> Iterator[list[str]]:
    yield ["Case", "Processor seconds", "Peak MB", "Error over CRB"]
    for label, case in CASES.items():
        found = run(method, *case)
        yield [label, *([found] if isinstance(found, str) else [f"{x:.4g}" for x in found])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("method", nargs="?", choices=["default", "paper"], default="default")
    parser.add_argument("--hangs", action="store_true", help="only start twenty runs in a row")
    parser.add_argument("--case", type=json.loads, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.case:
        vp.runtime.configure()
        seconds, error = globals()[arguments.case[0]](*arguments.case[1:])
        print(json.dumps([seconds, peak_megabytes(), error]))
    elif arguments.hangs:
        runs = [run(arguments.method, "trials", 4096) for _ in range(20)]
        print(f"{sum(not isinstance(found, str) for found in runs)} of 20 runs in a row finished")
    else:
        print_table(rows(arguments.method))


if __name__ == "__main__":
    main()
