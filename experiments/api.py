"""Sweeps from Python."""

import functools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import varprosd_jax as vp

from . import runner
from .config import loading
from .config.settings import RESERVED
from .config.sources import ABSENT, load_plugins
from .config.study import coordinates
from .present.figure import draw_figure, styled
from .present.paired import compare_methods
from .present.publish import finished_store, judge_claims
from .store import Store, read_record


class FinishedStudy:
    """The results of one study, as `run` and `load` return them.

    Attributes:
        folder: Where its files are.
        table: `results.csv`, with a row for each point.
        trials: A row for each trial: its point's `row` in the table and axes, its `number`, and
            the columns of `trials.npz`, among which `value` is the error d2.
        paired: `paired.csv`, with each method against the first on the same draws.
        claims: `claims.json`, with a dict for each claim.
        figure: The Matplotlib figure, to change or to save.
    """

    def __init__(self, store: Store) -> None:
        self.folder = store.folder
        self._study = store.study
        self._results = store.load()
        self.table = self._results.table.copy()

    @functools.cached_property
    def trials(self) -> pd.DataFrame:
        arrays = dict(self._results.trials)
        if not arrays:
            if self._study.sampled:
                raise FileNotFoundError(f"{self.folder / 'trials.npz'} is missing or damaged")
            return pd.DataFrame()
        n_points, n_trials = arrays["value"].shape
        rows = np.repeat(arrays.pop("row"), n_trials)
        trials = coordinates(self._study.points).loc[rows].reset_index(names="row")
        numbers = np.tile(np.arange(n_trials), n_points)
        return trials.assign(number=numbers, **{name: own.ravel() for name, own in arrays.items()})

    @functools.cached_property
    def paired(self) -> pd.DataFrame:
        return compare_methods(self._study, self._results.trials)

    @functools.cached_property
    def claims(self) -> list[dict[str, Any]]:
        return judge_claims(self._study, self._results)

    @functools.cached_property
    def figure(self) -> Figure:
        with styled(self._study.config.figure):
            figure = draw_figure(self._study, self._results)
            figure.draw_without_rendering()  # Ticks take their style when they are first drawn.
        return figure

    def __repr__(self) -> str:
        return f"The study in {self.folder}\n{self.table}"


def run(
    config: str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    *,
    plugins: Sequence[str | Path] = (),
    quick: bool = False,
    overwrite: bool = False,
    chunk_size: int | None = None,
    limit_scale: float = 1.0,
) -> FinishedStudy | None:
    """Do what `varprosd-run` does for one study: compute what `out` lacks, and draw it.

    Like the command, it switches JAX to float64 by `varprosd_jax.runtime.configure()`.

    Args:
        config: A YAML file, the name of a bundled config, or a dict with a config's keys.
        out: The folder that gets the study's own folder and `index.html`; by default "results",
            or "results/quick".
        plugins: Python files with your estimators, solvers, PSFs and families.
        quick: Whether to run a preview, with few trials and thinned axes.
        overwrite: Whether to discard the stored results of the same name.
        chunk_size: The most trials sent to each device at once.
        limit_scale: A factor on the limits of a sweep's size.

    Returns:
        The finished study; on a cluster, None in every process but process 0.
    """
    out = Path(out or ("results/quick" if quick else "results"))
    source = (
        config if isinstance(config, Mapping) else _one_file(config, None if overwrite else out)
    )
    vp.runtime.configure()
    files = [plugins] if isinstance(plugins, str | Path) else plugins
    for file in files:
        if not isinstance(file, str | Path):
            raise ValueError(f"plugins must be Python files, not a {type(file).__name__}")
    loaded = load_plugins([Path(file) for file in files], RESERVED)
    study = loading.load(source, quick=quick, limit_scale=limit_scale, plugins=loaded)
    is_leader = runner.run([study], out, overwrite=overwrite, chunk_size=chunk_size)
    return FinishedStudy(Store(out, study)) if is_leader else None


def load(folder: str | Path) -> FinishedStudy:
    """Read a finished study. It computes nothing, writes nothing, and runs no plugin.

    Args:
        folder: The study's own folder, such as "results/fig01", or an `out` with only one study.

    Returns:
        The finished study.
    """
    folder = Path(folder).resolve()
    if read_record(folder) is None:
        inner = [path.parent for path in sorted(folder.glob("*/run.json"))]
        if len(inner) != 1:
            hint = f"; give one of {', '.join(map(str, inner))}" if inner else ""
            raise FileNotFoundError(f"{folder} is not the folder of a study{hint}")
        folder = inner[0]
    study = loading.load(folder / "config.yaml", plugins=ABSENT, limit_scale=math.inf)
    return FinishedStudy(finished_store(study, folder))


def _one_file(config: str | Path, out: Path | None) -> Path:
    if not isinstance(config, str | Path):
        raise ValueError(f"config must be a file, a name or a dict, not a {type(config).__name__}")
    first, *others = loading.find(str(config), out)
    if others:
        raise ValueError(
            f"{config} stands for several studies; run each by its name, such as fig01"
        )
    return first
