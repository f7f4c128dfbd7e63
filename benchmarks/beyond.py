"""Planes, counts and uncorrelated sources: python benchmarks/beyond.py [TABLE ...] [--trials M]"""

import argparse
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from tables import print_table

import varprosd_jax as vp

Rows = Iterator[list[str]]
SIGMA = 1.1  # of a spot, in pixels


def spots(side: int = 64) -> Any:
    pixels = np.arange(float(side))

    def spot(center: jax.Array) -> jax.Array:
        rows, columns = (jnp.exp(-((pixels - c) ** 2) / (2 * SIGMA**2)) for c in center)
        return jnp.outer(rows, columns).ravel()

    return vp.Family(spot, [(0, side - 1)] * 2)


def spots_by_axis(side: int = 64) -> Any:
    pixels = np.arange(float(side))
    axis = vp.Family(lambda c: jnp.exp(-((pixels - c) ** 2) / (2 * SIGMA**2)), (0, side - 1))
    return vp.families.product(axis, axis)


def tones(side: int = 32) -> Any:
    axis = vp.Model(vp.Dirac(), vp.Grid(np.arange(float(side))))
    return vp.families.product(axis, axis)


def spot_scenario(**where: Any) -> vp.Scenario:
    return vp.Scenario(3, amplitudes=[33.0] * 3, noise_variance=1, **where)


def tone_scenario(**where: Any) -> vp.Scenario:
    return vp.Scenario(3, 1, amplitudes="unit", snr_db=0, **where)


def figures(run: vp.Trials) -> tuple[float, float, float]:
    """The share of outliers, the others' error over the root CRB, and the coverage."""
    ratios = (run.distances / run.root_crb)[~run.outliers]
    return run.outliers.mean(), np.sqrt(np.mean(ratios**2)), run.covered.mean()


def planes(n_trials: int) -> Rows:
    in_a_row = [[10.3, 40.2], [10.3, 22.7], [50.6, 5.5]]
    settings = {
        "Spots, a product": (spots_by_axis(), spot_scenario(separation=4)),
        "Spots, a product, two in one row": (spots_by_axis(), spot_scenario(locations=in_a_row)),
        "Spots, one `Family`": (spots(), spot_scenario(separation=4)),
        "Tones": (tones(), tone_scenario(separation=1 / 32)),
        "Tones, two in one row": (tones(), tone_scenario(locations=np.divide(in_a_row, 64))),
    }
    yield ["Three spikes", "Outliers", "Error over root CRB", "Coverage"]
    for name, (model, scenario) in settings.items():
        outliers, ratio, coverage = figures(
            vp.monte_carlo(jax.random.key(0), model, scenario, n_trials)
        )
        yield [name, f"{outliers:.1%}", f"{ratio:.3f}", f"{coverage:.1%}"]


def lifetime_family(size: int = 256) -> Any:
    """Decays of unit area behind a Gaussian response, on a background."""
    t = np.linspace(0, 20, size)
    lags = t[:, None] - t[None]
    blur = np.exp(-((lags - 1) ** 2) / (2 * 0.1**2))

    def decay(lifetime: jax.Array) -> jax.Array:
        curve = blur @ jnp.exp(-t / lifetime)
        return curve / jnp.sum(curve)

    return vp.Family(decay, (0.1, 10), fixed=np.ones(size), bounded=True)


def lifetime_figures(n_trials: int, **options: Any) -> tuple[np.ndarray, float, float]:
    """Each lifetime's error over the Poisson bound, the share of outliers, and the coverage."""
    model, truth, photons = lifetime_family(), [0.6, 3.0], [5000.0, 5000.0]
    scenario = vp.Scenario(locations=truth, amplitudes=photons, counts=True, background=1)
    run = vp.monte_carlo(jax.random.key(0), model, scenario, n_trials, **options)
    bound = np.diag(vp.crb(model, truth, photons, likelihood="poisson", background=1))
    return np.sqrt(np.mean(run.errors**2, axis=0) / bound), run.outliers.mean(), run.covered.mean()


def lifetimes(n_trials: int) -> Rows:
    yield ["Likelihood", "0.6: error over bound", "3.0: error over bound", "Outliers", "Coverage"]
    for likelihood in ("poisson", "deterministic"):
        ratios, outliers, coverage = lifetime_figures(n_trials, likelihood=likelihood)
        yield [
            likelihood,
            *(f"{ratio:.2f}" for ratio in ratios),
            f"{outliers:.1%}",
            f"{coverage:.1%}",
        ]


def uncorrelated(n_trials: int) -> Rows:
    model = vp.Model(vp.Gaussian(0.1), vp.Grid.centered(51, 51 / 11))
    settings = [(0, 0, -10), (0, 0, 10), (6, 0, -10), (12, 0, -5), (20, 0, 0), (20, 0, 10)]
    settings += [(0, 0.5, -5), (0, 0.9, -5), (0, 0.9, 5)]
    yield [
        "Spread of powers",
        "Correlation",
        "SNR",
        "Least squares",
        '"uncorrelated"',
        "Its coverage",
    ]
    for spread, correlation, snr in settings:
        powers = 10 ** np.linspace(0, -spread / 10, 3)
        scenario = vp.Scenario(
            3, separation=0.1, span=1, snr_db=snr, powers=powers, correlation=correlation
        )
        plain, own = (
            vp.monte_carlo(jax.random.key(0), model, scenario, n_trials, likelihood=name)
            for name in ("deterministic", "uncorrelated")
        )
        shares = (
            f"{share:.1%}"
            for share in (plain.outliers.mean(), own.outliers.mean(), own.covered.mean())
        )
        yield [f"{spread} dB", f"{correlation:g}", f"{snr} dB", *shares]


def run_tables(
    tables: dict[str, tuple[Callable[[int], Rows], int]], description: str | None
) -> None:
    """Print the tables that the command line names, each with its usual number of trials."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(tables))
    parser.add_argument("--trials", type=int)
    arguments = parser.parse_args()
    vp.runtime.configure()
    for name in arguments.tables or tables:
        table, usual = tables[name]
        print(f"\n## {name}: {arguments.trials or usual} trials\n")
        print_table(table(arguments.trials or usual))


if __name__ == "__main__":
    run_tables(
        {
            "planes": (planes, 500),
            "lifetimes": (lifetimes, 500),
            "uncorrelated": (uncorrelated, 1000),
        },
        __doc__,
    )
