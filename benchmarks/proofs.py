"""`prove_global`: the share of fits that it proves, and what it says of wrong ones.

python benchmarks/proofs.py [paper] [faint] [spikes] [models] [stuck]

Times are processor time, without the fit.
"""

import itertools
import sys
import time
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import jax
import numpy as np
from tables import print_table

import varprosd_jax as vp

GRID = vp.Grid.centered(51, 51 / 11)
VERDICTS = ("proved", "refuted", "undecided")


class Setting(NamedTuple):
    """The paper's setting, but for the fields that are given."""

    name: str
    n_trials: int
    snr_db: float = 15
    n_spikes: int = 3
    n_snapshots: int = 20
    model: vp.Model | None = None

    def draws(self) -> Iterator[tuple[vp.Model, jax.Array]]:
        model = self.model or vp.Model(vp.Gaussian(0.1), GRID)
        scenario = vp.Scenario(
            self.n_spikes, n_snapshots=self.n_snapshots, separation=0.1, span=1, snr_db=self.snr_db
        )
        for seed in itertools.count():
            yield model, vp.simulate(jax.random.key(seed), model, scenario).y


def default_fits(setting: Setting) -> Iterator[tuple]:
    for model, y in setting.draws():
        yield model, y, vp.estimate(model, y, setting.n_spikes)


def stuck_fits(setting: Setting) -> Iterator[tuple]:
    """Strict local minima, reached from random starts, whose loss is above the default fit's."""
    rng = np.random.default_rng(0)
    for model, y, best in default_fits(setting):
        start = rng.uniform(-0.5, 1.5, setting.n_spikes)
        fit = vp.estimate(model, y, setting.n_spikes, init=start)
        is_worse = fit.converged and fit.loss > best.loss * (1 + 1e-5)
        if is_worse and np.linalg.eigvalsh(vp.hessian(model, fit.locations, y))[0] > 0:
            yield model, y, fit


def row(setting: Setting, fits: Iterable[tuple]) -> list[str]:
    verdicts: Counter[str] = Counter()
    seconds = []
    boxes = []
    for model, y, fit in itertools.islice(fits, setting.n_trials):
        jax.block_until_ready(fit)
        began = time.process_time()
        proof = vp.theory.prove_global(model, y, fit)
        seconds.append(time.process_time() - began)
        boxes.append(proof.n_boxes)
        verdicts[proof.verdict] += 1
        if proof.better is not None:
            assert vp.loss(model, proof.better, y) < fit.loss
    counts = [str(verdicts[verdict]) for verdict in VERDICTS]
    times = [f"{np.median(seconds):.2g} s", f"{max(seconds):.2g} s"]
    return [setting.name, str(setting.n_trials), *counts, f"{np.median(boxes):,.0f}", *times]


def rows(section: str) -> Iterator[list[str]]:
    morlet = vp.Model(vp.Morlet(), vp.Grid.centered(51, 51 / 37))
    present = np.random.default_rng(0).permutation(51) >= 15
    gappy = vp.Model(vp.Gaussian(0.1), GRID, weights=present)
    settings = {
        "paper": [Setting(f"{snr_db} dB", 200, snr_db) for snr_db in (15, 5, 0)],
        "spikes": [
            Setting(f"K = {n_spikes}", n_trials, n_spikes=n_spikes)
            for n_spikes, n_trials in {1: 50, 2: 50, 4: 20, 5: 5}.items()
        ],
        "faint": [Setting("-5 dB", 20, snr_db=-5)],
        "models": [
            Setting("Morlet, B = 37", 3, model=morlet),
            Setting("One snapshot", 5, n_snapshots=1),
            Setting("15 of 51 samples missing", 30, model=gappy),
        ],
        "stuck": [Setting(f"Stuck, {snr_db} dB", 250, snr_db) for snr_db in (15, 0)],
    }
    fits = stuck_fits if section == "stuck" else default_fits
    for setting in settings[section]:
        yield row(setting, fits(setting))


if __name__ == "__main__":
    vp.runtime.configure(cpu_devices=1)
    warnings.simplefilter("ignore", vp.FitWarning)
    heading = ["Setting", "Fits", *map(str.capitalize, VERDICTS), "Boxes", "Median", "Longest"]
    sections = sys.argv[1:] or ["paper", "faint", "spikes", "models", "stuck"]
    print_table(itertools.chain([heading], *map(rows, sections)))
