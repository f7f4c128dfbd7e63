"""`varprosd demo`: one simulated estimate, and Monte Carlo trials against the CRB."""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .running import running

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .. import Model, Trials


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
        from .demo_trials import run_trials

        runtime.configure()
        model = Model(Gaussian(0.1), Grid.centered(51, 51 / 11))
        typer.echo("Three spikes under a Gaussian pulse (sigma 0.1): 51 frequencies, 20 snapshots.")
        typer.echo("The first run spends some seconds compiling.", err=True)
        pending = pool.submit(_one_estimate, seed, model)  # while XLA compiles the trials
        runs = run_trials(seed, model, trials)
        draw = pending.result()
        _print_trials(runs, trials)
        draw(runs).savefig(temporary, dpi=130)
    typer.echo(f"\nWrote {plot}")


def _one_estimate(seed: int, model: "Model") -> Callable[..., "Figure"]:
    """Print it, and return what draws it beside the trials."""
    from .. import estimate
    from .demo_trials import example

    truth = example(seed, model)
    fit = estimate(model, truth.y, n_spikes=3)
    typer.echo("\nOne estimate at 15 dB\n   truth  estimate  std. error")
    columns = (a.tolist() for a in (truth.locations, fit.locations, fit.std_errors))
    for row in zip(*columns, strict=True):
        typer.echo("{:8.4f}{:10.4f}{:12.4f}".format(*row))
    from ..plot.demo import plot_demo

    return functools.partial(plot_demo, model, truth, fit)


def _print_trials(runs: dict[str, dict[float, "Trials"]], n_trials: int) -> None:
    typer.echo(f"\nRMS error of {n_trials} random trials at each SNR (outliers in brackets)")
    typer.echo(f"{'SNR':>8}{'CRB':>10}" + "".join(f"{name:>20}" for name in runs))
    for snr in next(iter(runs.values())):
        row = [by_snr[snr] for by_snr in runs.values()]
        cells = (f"{run.rms_error:12.4f}{f'({run.outliers.mean():.1%})':>8}" for run in row)
        typer.echo(f"{snr:5} dB{row[0].rms_crb:10.4f}{''.join(cells)}")
