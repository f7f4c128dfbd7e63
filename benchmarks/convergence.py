"""Gauss-Newton's predicted rate against the measured one, in the paper's default setting."""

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


if __name__ == "__main__":
    vp.runtime.configure(cpu_devices=1)
    rates()
