"""Batched estimates against NumPy, SciPy and other libraries: python benchmarks/speed.py

All see the same data, each in its own process with a timeout. JAX uses a GPU if it finds one.
"""

import argparse
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import contestants
import numpy as np
from measure import in_own_process, peak_megabytes, timed
from tables import print_table

N, K, L, PERIOD = 51, contestants.K, 20, 51 / 11
NOMINAL_FLOPS = 12 * 8 * K * N * L  # 12 products of K rows with Y: two sweeps and four steps

ROWS = {
    "15 dB": {
        "numpy_loop": "NumPy loop",
        "ours": "**`locate_batch`**, the paper's pipeline",
        "ours_on_one_device": "The same on one CPU device",
        "ours_whole_fit": "**`estimate_batch`**, the paper's pipeline",
        "ours_default": "**`estimate_batch`**, default estimator",
        "plain_vmap": "Plain `vmap` over `jnp.linalg`, four steps",
        "optimistix_vmap": "Optimistix `GaussNewton`",
        "scipy_loop": "`scipy.optimize.least_squares` loop",
    },
    "0 dB": {
        "numpy_loop": "NumPy loop",
        "ours": "**`locate_batch`**, the paper's pipeline",
        "ours_default": "**`estimate_batch`**, default estimator",
    },
    "15 dB, Dirac": {
        "numpy_loop": "NumPy loop",
        "ours": "**`locate_batch`**, the paper's pipeline",
        "doa_py_esprit": "doa_py ESPRIT, no refinement",
    },
}


def make_data(folder: Path, n_trials: int) -> dict[str, Any]:
    """Write each setting's data, and measure the machine's rate for large matrix products."""
    import jax

    import varprosd_jax as vp

    vp.runtime.configure(cpu_devices=1)
    for setting in ROWS:
        psf = vp.Dirac() if "Dirac" in setting else vp.Gaussian(0.1)
        model = vp.Model(psf, vp.Grid.centered(N, PERIOD))
        scenario = vp.Scenario(K, L, separation=0.1, span=1.0, snr_db=float(setting.split()[0]))
        keys = jax.random.split(jax.random.key(0), n_trials)
        draws = jax.vmap(vp.simulate, (0, None, None))(keys, model, scenario)
        spikes = draws.locations, draws.amplitudes, draws.noise_variance
        bounds = jax.vmap(vp.crb, (None, 0, 0, 0))(model, *spikes)
        root_crb = np.sqrt(np.einsum("mkk->m", bounds))
        arrays = {"f": model.grid.frequencies, "g": model.spectrum, "ys": draws.y}
        np.savez(folder / f"{setting}.npz", truth=draws.locations, root_crb=root_crb, **arrays)
    host, device = np.ones((2048, 2048)), jax.numpy.ones((2048, 2048))
    products = (lambda: host @ host, lambda: (device @ device).block_until_ready())
    seconds = min(timed(product, budget=1)[1].seconds for product in products)
    return {"rate": 2 * 2048**3 / seconds, "device": jax.devices()[0].device_kind}


def run_contestant(folder: Path, setting: str, name: str) -> dict[str, Any]:
    data = np.load(folder / f"{setting}.npz")
    estimator, ys = getattr(contestants, name)(data["f"], data["g"]), data["ys"]
    locations, timing = timed(lambda: estimator(ys))
    return timing._asdict() | {"megabytes": peak_megabytes(), "locations": locations.tolist()}


def distances(a: Any, b: Any) -> np.ndarray:
    """d2 on the torus, under the best rotation of the sorted sets."""
    a, b = np.sort(np.mod(a, PERIOD)), np.sort(np.mod(b, PERIOD))
    gaps = np.array([np.roll(a, shift, axis=1) - b for shift in range(K)])
    return np.linalg.norm((gaps + PERIOD / 2) % PERIOD - PERIOD / 2, axis=2).min(axis=0)


def table(folder: Path, setting: str, rate: float, timeout: float) -> Iterator[list[str]]:
    yield [
        *("Implementation", "µs per trial", "Speed-up", "Compile (s)", "Cores", "Peak MB"),
        *("Share of matmul rate", "Error over CRB", "Outliers", "Within 1e-6 of NumPy"),
    ]
    data, baseline = np.load(folder / f"{setting}.npz"), None
    for name, label in ROWS[setting].items():
        run = in_own_process(__file__, "--worker", str(folder), setting, name, timeout=timeout)
        if isinstance(run, str):
            yield [label, run]
            if baseline is None:
                return
            continue
        baseline = baseline or run
        ratios = distances(run["locations"], data["truth"]) / data["root_crb"]
        seconds, inliers = run["seconds"] / len(ratios), ratios <= 4
        yield [
            label,
            f"{1e6 * seconds:.1f}",
            f"{baseline['seconds'] / run['seconds']:.1f}",
            "" if name.endswith(("loop", "esprit")) else f"{run['startup']:.1f}",
            f"{run['cores']:.1f}",
            f"{run['megabytes']:.0f}",
            f"{NOMINAL_FLOPS / seconds / rate:.1%}",
            f"{np.sqrt(np.mean(ratios[inliers] ** 2)):.3f}",
            f"{np.mean(~inliers):.2%}",
            f"{np.mean(distances(run['locations'], baseline['locations']) <= 1e-6):.2%}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=4096)
    parser.add_argument("--timeout", type=float, default=120, help="seconds for each process")
    parser.add_argument("--worker", nargs="+", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.worker:
        folder, *job = Path(arguments.worker[0]), *arguments.worker[1:]
        result = run_contestant(folder, *job) if job else make_data(folder, arguments.trials)
        print(json.dumps(result))
        return
    with tempfile.TemporaryDirectory() as name:
        trials = ("--trials", str(arguments.trials))
        machine = in_own_process(__file__, *trials, "--worker", name, timeout=600)
        if isinstance(machine, str):
            raise SystemExit(f"making the data: {machine}")
        print(f"Device: {machine['device']}; matmul rate {machine['rate'] / 1e9:.0f} GFLOP/s")
        for setting in ROWS:
            print(f"\n## {setting}\n")
            print_table(table(Path(name), setting, machine["rate"], arguments.timeout))


if __name__ == "__main__":
    main()
