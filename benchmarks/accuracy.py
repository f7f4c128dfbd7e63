"""How accurate are the estimators? Prints the tables of docs/reference/accuracy.md.

    python benchmarks/accuracy.py [--trials 1000] [--seed 0] [study ...]

The setting is the paper's unless a row says otherwise. An outlier has d2 above four times its
trial's root CRB trace. The ratio is the RMS of d2 over that root, without the outliers.
"""

import argparse
import collections
import warnings
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from tables import print_table

import varprosd_jax as vp

Rows = Iterator[tuple[str, ...]]
PAPER = {"init": "modified_esprit", "solver": vp.GaussNewton()}


def model_of(psf: vp.PSF | None = None, bandwidth: float = 11, weights: Any = None) -> vp.Model:
    return vp.Model(psf or vp.Gaussian(0.1), vp.Grid.centered(51, 51 / bandwidth), weights)


def scenario_of(snr_db: float | None, n_spikes: int = 3, **changes: Any) -> vp.Scenario:
    return vp.Scenario(n_spikes, **{"separation": 0.1, "span": 1.0, "snr_db": snr_db} | changes)


def draw(key: jax.Array, n: int, model: vp.Model, scenario: vp.Scenario) -> vp.Simulation:
    return jax.vmap(lambda k: vp.simulate(k, model, scenario))(jax.random.split(key, n))


def percent(flags: Any) -> str:
    return f"{100 * np.mean(flags):.1f}%"


def score(distances: np.ndarray, root_crb: np.ndarray) -> tuple[str, str]:
    ratios = distances / root_crb
    return percent(~(ratios <= 4)), f"{np.sqrt(np.mean(ratios[ratios <= 4] ** 2)):.3f}"


def no_higher(loss: np.ndarray, reference: np.ndarray) -> str:
    return percent(loss <= reference * (1 + 1e-9))


def paper_pipeline(key: jax.Array, n: int) -> Rows:
    yield "SNR", "Solver after modified ESPRIT", "RMS error over root CRB", "Converged"
    for snr in (10, 20):
        for solver in (vp.GradientDescent(), vp.GaussNewton()):
            run = vp.monte_carlo(key, model_of(), scenario_of(snr), n, **PAPER | {"solver": solver})
            ratio = f"{run.rms_error / run.rms_crb:.3f}"
            yield f"{snr} dB", type(solver).__name__, ratio, percent(run.converged)


_COLUMNS = ("Outliers", "Ratio", "Loss no higher than from the truth", "95% intervals cover")


def _against_truth(key: jax.Array, n: int, model: vp.Model, scenario: vp.Scenario) -> tuple:
    run = vp.monte_carlo(key, model, scenario, n)
    oracle = vp.monte_carlo(key, model, scenario, n, init="truth")
    covered = percent(np.abs(run.errors) <= 1.96 * run.std_errors)
    return *score(run.distances, run.root_crb), no_higher(run.loss, oracle.loss), covered


def noise_levels(key: jax.Array, n: int) -> Rows:
    yield "SNR", *_COLUMNS, "Outliers of the paper's pipeline"
    for snr in (-10, -5, 0, 5, 10, 20):
        paper = vp.monte_carlo(key, model_of(), scenario_of(snr), n, **PAPER)
        ours = _against_truth(key, n, model_of(), scenario_of(snr))
        yield f"{snr} dB", *ours, percent(paper.outliers)


def hard_cases(key: jax.Array, n: int) -> Rows:
    yield "Case", *_COLUMNS
    cases = {
        "Coherent, 5 dB": (model_of(), scenario_of(5, separation=0.15, amplitudes="coherent")),
        "One snapshot, sigma 0.05, B=15, 10 dB": (
            model_of(vp.Gaussian(0.05), 15),
            scenario_of(10, separation=0.15, amplitudes="unit", n_snapshots=1),
        ),
        "Morlet, B=40, 15 dB": (model_of(vp.Morlet(), 40), scenario_of(15)),
    }
    for name, (model, scenario) in cases.items():
        yield name, *_against_truth(key, n, model, scenario)
    yield "30% of the samples missing, 10 dB", *_missing_samples(key, n)


def _missing_samples(key: jax.Array, n: int) -> tuple[str, ...]:
    """Each trial lacks its own 15 or 16 of the 51 rows."""
    truth = draw(key, n, model_of(), scenario_of(10))
    ranks = jax.random.permutation(key, np.tile(np.arange(51), (n, 1)), axis=1, independent=True)
    present = np.asarray(ranks) >= np.where(np.arange(n) % 10 < 3, 16, 15)[:, None]
    model, ys = model_of(weights=present), np.where(present[:, :, None], truth.y, np.nan)
    fit = vp.estimate_batch(model, ys, 3)
    oracle = vp.estimate_batch(model, ys, 3, init=truth.locations)
    bounds = jax.vmap(lambda w, *spikes: vp.crb(model_of(weights=w), *spikes))(
        present, truth.locations, truth.amplitudes, truth.noise_variance
    )
    errors = jax.vmap(vp.location_errors, (0, 0, None))(truth.locations, fit.locations, 51 / 11)
    return (
        *score(np.linalg.norm(errors, axis=1), np.sqrt(np.einsum("mkk->m", bounds))),
        no_higher(fit.loss, oracle.loss),
        percent(np.abs(errors) <= 1.96 * fit.std_errors),
    )


def model_order(key: jax.Array, n: int) -> Rows:
    yield "K", "Found at 0 dB", "Found at 15 dB", "Found without noise"
    for k in range(5):
        found = []
        for snr in (0, 15, None):
            noise = {"noise_variance": 0.025} if k == 0 and snr is not None else {}
            scenario = scenario_of(None if noise else snr, k, separation=0.15, **noise)
            ys = np.asarray(draw(key, n, model_of(), scenario).y)
            found.append(percent(_orders(ys) == k))
        yield str(k), *found


def _orders(ys: np.ndarray) -> np.ndarray:
    model = model_of()
    with warnings.catch_warnings(action="ignore", category=vp.FitWarning):
        return np.array([len(vp.estimate(model, y, "auto").locations) for y in ys])


def too_many_spikes(key: jax.Array, n: int) -> Rows:
    """A wrong spike is confident if its fit converged and its six-sigma interval holds no spike."""
    yield "SNR", "Asked for", "Fits with a confident wrong spike", "Flagged", "Statuses"
    for snr in (0, 15, 40, None):
        truth = draw(key, n, model_of(), scenario_of(snr))
        for asked in (4, 6):
            fit = vp.estimate_batch(model_of(), truth.y, asked)
            gaps = vp.torus_distance(fit.locations[:, :, None], truth.locations[:, None], 51 / 11)
            wrong = np.min(gaps, axis=2) > 6 * fit.std_errors + 1e-9
            counts = collections.Counter(vp.Status(s).name.lower() for s in fit.status)
            yield (
                "no noise" if snr is None else f"{snr} dB",
                str(asked),
                percent(wrong.any(axis=1) & fit.converged),
                percent(~fit.converged | ~fit.significant.all(axis=1)),
                ", ".join(f"{count} {name}" for name, count in counts.most_common()),
            )


def calibration(key: jax.Array, n: int) -> Rows:
    yield "First guess of sigma", "Median error", "95th percentile", "Converged"
    ys = np.asarray(draw(key, n, model_of(), scenario_of(15)).y)
    for guess in (0.07, 0.13):
        model = model_of(vp.Gaussian(guess))
        found = [vp.calibrate(model, y, 3) for y in ys]
        errors = np.abs([float(c.psf.sigma) / 0.1 - 1 for c in found])
        quantiles = (f"{100 * q:.2f}%" for q in np.quantile(errors, [0.5, 0.95]))
        yield str(guess), *quantiles, percent([c.converged for c in found])


STUDIES = {
    study.__name__: study
    for study in (
        paper_pipeline,
        noise_levels,
        hard_cases,
        model_order,
        too_many_spikes,
        calibration,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Accuracy of the estimators against the CRB.")
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(STUDIES)}; all by default")
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(STUDIES):
        parser.error(f"unknown study {unknown.pop()!r}")
    vp.runtime.configure()
    for name in arguments.studies or STUDIES:
        print(f"\n## {name}\n")
        print_table(STUDIES[name](jax.random.key(arguments.seed), arguments.trials))


if __name__ == "__main__":
    main()
