"""Gauss-Newton's predicted rate against the measured one, and the radii of attraction.

python benchmarks/convergence.py           both tables
python benchmarks/convergence.py --rates   the first alone
"""

import sys

import jax
import numpy as np

import varprosd_jax as vp
from varprosd_jax import theory

MODEL = vp.Model(vp.Gaussian(0.1), vp.Grid.centered(51, 51 / 11))


def rates(n_trials: int = 100) -> None:
    print("| SNR | Median rate | Off the measured rate: median | 90th percentile | Trials |")
    for snr_db in (0, 5, 10, 15, 20):
        scenario, rows = vp.Scenario(3, separation=0.1, span=1.0, snr_db=snr_db), []
        for seed in range(n_trials):
            data = vp.simulate(jax.random.key(seed), MODEL, scenario)
            case = MODEL, data.locations, data.y
            rows.append((theory.gauss_newton_rate(*case), theory.measured_gauss_newton_rate(*case)))
        predicted, measured = np.array(rows)[np.isfinite(rows).all(axis=1)].T
        median, most = np.quantile(abs(predicted / measured - 1), [0.5, 0.9])
        cells = f"{np.median(predicted):.2g} | {median:.2%} | {most:.1%} | {len(predicted)}"
        print(f"| {snr_db} dB | {cells} |", flush=True)


def radii(n_trials: int = 5) -> None:
    print("| Separation | Basin of convexity | Gradient descent | Gauss-Newton |")
    for gap in (0.1, 0.2, 0.4, 0.8):
        scenario, rows = vp.Scenario(locations=1 + gap * np.arange(3), snr_db=15), []
        for key in jax.random.split(jax.random.key(0), n_trials):
            data = vp.simulate(key, MODEL, scenario)
            case = MODEL, data.locations, data.y
            solvers = vp.GradientDescent(), vp.GaussNewton()
            attracted = [theory.attraction_radius(key, *case, solver) for solver in solvers]
            rows.append([theory.measured_radius(*case), *attracted])
        print(f"| {gap} | " + " | ".join(f"{r:.3f}" for r in np.median(rows, axis=0)), "|")


if __name__ == "__main__":
    vp.runtime.configure(cpu_devices=1)
    rates()
    if "--rates" not in sys.argv:
        radii()
