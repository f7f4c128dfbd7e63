"""`varprosd demo`: one simulated estimate, and Monte Carlo trials against the CRB."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .errors import reported_errors

if TYPE_CHECKING:
    from .. import Fit, Model, Scenario, Simulation, Trials

_SNRS = (-5, 0, 5, 10, 15, 20)
_EXAMPLE = (0.35, 0.5, 0.9)  # the first two blur into one bump


def demo(
    plot: Annotated[Path, typer.Option(help="The picture to write.")] = Path("varprosd-demo.png"),
    trials: Annotated[int, typer.Option(min=1, help="Trials at each SNR.")] = 500,
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Seed of the draws.")] = 0,
) -> None:
    """Estimate simulated spikes, then compare Monte Carlo errors with the Cramér-Rao bound."""
    import jax

    from .. import Gaussian, Grid, Model, Scenario, estimate, runtime, simulate
    from ..io.atomic import atomic_path
    from ..plot.demo import plot_demo

    with reported_errors(), atomic_path(plot) as temporary:
        if plot.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise ValueError(f"--plot must end in .png, .pdf or .svg, got {plot.name!r}")
        runtime.configure()
        key, model = jax.random.key(seed), Model(Gaussian(0.1), Grid.centered(51, 51 / 11))
        typer.echo("Three spikes under a Gaussian pulse (sigma 0.1): 51 frequencies, 20 snapshots.")
        typer.echo("The first run spends some seconds compiling.", err=True)
        truth = simulate(key, model, Scenario(locations=_EXAMPLE, snr_db=15))
        fit = estimate(model, truth.y, n_spikes=3)
        _print_estimate(truth, fit)
        runs = _run_trials(key, model, trials)
        plot_demo(model, truth, fit, runs).savefig(temporary, dpi=130)
    typer.echo(f"\nWrote {plot}")


def _print_estimate(truth: "Simulation", fit: "Fit") -> None:
    typer.echo("\nOne estimate at 15 dB\n   truth  estimate  std. error")
    for row in zip(
        *(a.tolist() for a in (truth.locations, fit.locations, fit.std_errors)), strict=True
    ):
        typer.echo("{:8.4f}{:10.4f}{:12.4f}".format(*row))


def _run_trials(key: Any, model: "Model", n_trials: int) -> dict[str, dict[float, "Trials"]]:
    from .. import GaussNewton, monte_carlo

    methods: dict[str, dict[str, Any]] = {
        "default estimator": {},
        "paper's pipeline": {"init": "modified_esprit", "solver": GaussNewton()},
    }
    runs: dict[str, dict[float, Trials]] = {name: {} for name in methods}
    typer.echo(f"\nRMS error of {n_trials} random trials at each SNR (outliers in brackets)")
    typer.echo(f"{'SNR':>8}{'CRB':>10}" + "".join(f"{name:>20}" for name in methods))
    for snr in _SNRS:
        cells = ""
        for name, options in methods.items():
            run = runs[name][snr] = monte_carlo(key, model, _scenario(snr), n_trials, **options)
            cells += f"{run.rms_error:12.4f}{f'({run.outliers.mean():.1%})':>8}"
        typer.echo(f"{snr:5} dB{run.rms_crb:10.4f}{cells}")
    return runs


def _scenario(snr_db: float) -> "Scenario":
    from .. import Scenario

    return Scenario(n_spikes=3, separation=0.1, span=1.0, snr_db=snr_db)
