"""`varprosd demo`: one simulated estimate, and Monte Carlo trials against the CRB."""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .running import running

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .. import Model, Trials

_SNRS = (-5, 0, 5, 10, 15, 20)


def demo(
    plot: Annotated[Path, typer.Option(help="The picture to write.")] = Path("varprosd-demo.png"),
    trials: Annotated[int, typer.Option(min=1, help="Trials at each SNR.")] = 500,
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Seed of the draws.")] = 0,
) -> None:
    """Estimate simulated spikes, then compare Monte Carlo errors with the Cramér-Rao bound."""
    from ..io.atomic import atomic_path

    with running({}), atomic_path(plot) as temporary, ThreadPoolExecutor() as pool:
        if plot.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise ValueError(f"--plot must end in .png, .pdf or .svg, got {plot.name!r}")
        from .. import Gaussian, Grid, Model, runtime

        runtime.configure()
        model = Model(Gaussian(0.1), Grid.centered(51, 51 / 11))
        typer.echo("Three spikes under a Gaussian pulse (sigma 0.1): 51 frequencies, 20 snapshots.")
        typer.echo("The first run spends some seconds compiling.", err=True)
        pending = pool.submit(_one_estimate, seed, model)  # while XLA compiles the trials
        runs = _run_trials(seed, model, trials)
        draw = pending.result()
        _print_trials(runs, trials)
        draw(runs).savefig(temporary, dpi=130)
    typer.echo(f"\nWrote {plot}")


def _one_estimate(seed: int, model: "Model") -> Callable[..., "Figure"]:
    """Print it, and return what draws it beside the trials."""
    import jax

    from .. import Scenario, estimate, simulate

    # The first two spikes blur into one bump.
    truth = simulate(jax.random.key(seed), model, Scenario(locations=(0.35, 0.5, 0.9), snr_db=15))
    fit = estimate(model, truth.y, n_spikes=3)
    typer.echo("\nOne estimate at 15 dB\n   truth  estimate  std. error")
    columns = (a.tolist() for a in (truth.locations, fit.locations, fit.std_errors))
    for row in zip(*columns, strict=True):
        typer.echo("{:8.4f}{:10.4f}{:12.4f}".format(*row))
    from ..plot.demo import plot_demo

    return functools.partial(plot_demo, model, truth, fit)


def _run_trials(seed: int, model: "Model", n_trials: int) -> dict[str, dict[float, "Trials"]]:
    """By method and SNR."""
    import jax

    from .. import GaussNewton, Scenario, monte_carlo

    def run(snr: float, **method: Any) -> "Trials":
        scenario = Scenario(3, separation=0.1, span=1.0, snr_db=snr)
        return monte_carlo(
            jax.random.key(seed), model, scenario, n_trials, error_bars=False, **method
        )

    paper = {"init": "modified_esprit", "solver": GaussNewton()}
    return {
        "default estimator": {snr: run(snr) for snr in _SNRS},
        "paper's pipeline": {snr: run(snr, **paper) for snr in _SNRS},
    }


def _print_trials(runs: dict[str, dict[float, "Trials"]], n_trials: int) -> None:
    typer.echo(f"\nRMS error of {n_trials} random trials at each SNR (outliers in brackets)")
    typer.echo(f"{'SNR':>8}{'CRB':>10}" + "".join(f"{name:>20}" for name in runs))
    for snr in next(iter(runs.values())):
        row = [by_snr[snr] for by_snr in runs.values()]
        cells = (f"{run.rms_error:12.4f}{f'({run.outliers.mean():.1%})':>8}" for run in row)
        typer.echo(f"{snr:5} dB{row[0].rms_crb:10.4f}{''.join(cells)}")
