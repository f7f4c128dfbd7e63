"""`varprosd demo`: one simulated estimate, and Monte Carlo trials against the CRB."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .running import running

if TYPE_CHECKING:
    from .. import Fit, Model, Simulation, Trials


def demo(
    plot: Annotated[Path, typer.Option(help="The picture to write.")] = Path("varprosd-demo.png"),
    trials: Annotated[int, typer.Option(min=1, help="Trials at each SNR.")] = 500,
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Seed of the draws.")] = 0,
) -> None:
    """Estimate simulated spikes, then compare Monte Carlo errors with the Cramér-Rao bound."""
    import jax

    from .. import Gaussian, Grid, Model, estimate, runtime
    from ..io.atomic import atomic_path
    from .demo_trials import example, run_trials

    with running({}), atomic_path(plot) as temporary, ThreadPoolExecutor() as pool:
        if plot.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise ValueError(f"--plot must end in .png, .pdf or .svg, got {plot.name!r}")
        runtime.configure()
        key, model = jax.random.key(seed), Model(Gaussian(0.1), Grid.centered(51, 51 / 11))
        typer.echo("Three spikes under a Gaussian pulse (sigma 0.1): 51 frequencies, 20 snapshots.")
        typer.echo("The first run spends some seconds compiling.", err=True)
        pending = pool.submit(run_trials, key, model, trials)  # XLA compiles it on another core
        truth = example(seed, model)
        fit = estimate(model, truth.y, n_spikes=3)
        _print_estimate(truth, fit)
        from ..plot.demo import plot_demo

        runs = pending.result()
        _print_trials(runs, trials)
        plot_demo(model, truth, fit, runs).savefig(temporary, dpi=130)
    typer.echo(f"\nWrote {plot}")


def _print_estimate(truth: "Simulation", fit: "Fit") -> None:
    typer.echo("\nOne estimate at 15 dB\n   truth  estimate  std. error")
    for row in zip(
        *(a.tolist() for a in (truth.locations, fit.locations, fit.std_errors)), strict=True
    ):
        typer.echo("{:8.4f}{:10.4f}{:12.4f}".format(*row))


def _print_trials(runs: dict[str, dict[float, "Trials"]], n_trials: int) -> None:
    typer.echo(f"\nRMS error of {n_trials} random trials at each SNR (outliers in brackets)")
    typer.echo(f"{'SNR':>8}{'CRB':>10}" + "".join(f"{name:>20}" for name in runs))
    for snr in next(iter(runs.values())):
        row = [by_snr[snr] for by_snr in runs.values()]
        cells = (f"{run.rms_error:12.4f}{f'({run.outliers.mean():.1%})':>8}" for run in row)
        typer.echo(f"{snr:5} dB{row[0].rms_crb:10.4f}{''.join(cells)}")
