"""Fits that could be wrong in silence: python benchmarks/trouble.py [TABLE ...] [--trials M]

A miss is a location over six standard errors from its truth. It is silent if the fit has no
warning.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from beyond import Rows, run_tables
from scipy.optimize import least_squares

import varprosd_jax as vp

PERIOD = 51 / 11
F = (np.arange(51) - 25) / PERIOD
X = np.arange(1.0, 251.0)


def paper_model() -> vp.Model:
    return vp.Model(vp.Gaussian(0.1), vp.Grid.centered(51, PERIOD))


def normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return rng.normal(size=(*shape, 2)) @ [0.5**0.5, 0.5**0.5 * 1j]


def atoms(truth: np.ndarray, sigma: Any = 0.1) -> np.ndarray:
    """(M, N, K), for locations of shape (M, K)."""
    f = F[None, :, None]
    return np.exp(-2 * (np.pi * sigma * f) ** 2 - 2j * np.pi * f * truth[:, None])


def noisy(rng: np.random.Generator, signals: np.ndarray, snr_db: float) -> np.ndarray:
    power = np.mean(np.abs(signals) ** 2, axis=(1, 2), keepdims=True)
    return signals + np.sqrt(power / 10 ** (snr_db / 10)) * normal(rng, *signals.shape)


def spread_out(rng: np.random.Generator, n_trials: int, gap: float = 0.1) -> np.ndarray:
    """Three locations in the paper's span."""
    return 1 + np.sort(rng.uniform(0, 1 - 2 * gap, (n_trials, 3))) + gap * np.arange(3)


def outcome(model: Any, ys: np.ndarray, truth: np.ndarray, **options: Any) -> tuple[float, ...]:
    """The shares of silent misses and of fits that warn, and the coverage."""
    fits = vp.estimate_batch(model, ys, truth.shape[1], **options)
    scores = np.abs(fits.locations - truth) / fits.std_errors
    warns = np.array(
        [bool(jax.tree.map(lambda a, i=i: a[i], fits).warnings) for i in range(len(ys))]
    )
    return np.mean((scores.max(axis=1) > 6) & ~warns), warns.mean(), np.mean(scores < 1.96)


def close_pair(
    n_trials: int, gap: float, snr_db: float, heights: Any = (1, 1, 1)
) -> tuple[float, ...]:
    """One snapshot, a pair in phase, and a third spike far off."""
    rng = np.random.default_rng(0)
    truth = 1 + rng.uniform(0, 0.1, (n_trials, 1)) + [0, gap, 1]
    return outcome(paper_model(), noisy(rng, atoms(truth) @ np.c_[list(heights)], snr_db), truth)


def wrong_width(n_trials: int, share: float, snr_db: float, **options: Any) -> tuple[float, ...]:
    rng = np.random.default_rng(0)
    truth = spread_out(rng, n_trials)
    signals = atoms(truth, 0.1 * (1 + share)) @ normal(rng, n_trials, 3, 20)
    return outcome(paper_model(), noisy(rng, signals, snr_db), truth, **options)


def gain_errors(n_trials: int, share: float, snr_db: float) -> tuple[float, ...]:
    """Eight sensors, two sources and 100 snapshots, with `errors="auto"`."""
    rng, f = np.random.default_rng(0), np.arange(8) - 3.5
    truth = np.array([-0.2, 0.1]) + rng.uniform(0, 0.1, (n_trials, 1))
    steering = np.exp(-2j * np.pi * f[None, :, None] * truth[:, None]) * (
        1 + share * normal(rng, n_trials, 8, 1)
    )
    ys = noisy(rng, steering @ normal(rng, n_trials, 2, 100), snr_db)
    return outcome(vp.Model(vp.Dirac(), vp.Grid(f, start=-0.5)), ys, truth, errors="auto")


def clean(n_trials: int, n_snapshots: int, snr_db: float) -> tuple[float, ...]:
    rng = np.random.default_rng(0)
    truth = spread_out(rng, n_trials, gap=0.35)
    phases = np.exp(2j * np.pi * rng.random((n_trials, 3, n_snapshots)))
    return outcome(paper_model(), noisy(rng, atoms(truth) @ phases, snr_db), truth)


def _rows(cases: dict[str, Callable[[], tuple[float, ...]]]) -> Rows:
    yield ["Case", "Silent misses", "Warn", "Coverage"]
    for name, case in cases.items():
        yield [name, *(f"{share:.1%}" for share in case())]


def pairs(n: int) -> Rows:
    cases: dict[str, Callable] = {
        f"Pair {gap:g} apart, {snr} dB": lambda gap=gap, snr=snr: close_pair(n, gap, snr)
        for gap, snr in [(0.005, 30), (0.005, 60), (0.01, 50), (0.02, 40), (0.05, 30), (0.05, 60)]
    }
    for gap, snr in [(0.1, 50), (0.2, 40)]:
        name = f"40 dB below a neighbour {gap:g} away, {snr} dB"
        cases[name] = lambda gap=gap, snr=snr: close_pair(n, gap, snr, (1, 0.01, 1))
    return _rows(
        cases
        | {f"Clean, one snapshot, {snr} dB": lambda snr=snr: clean(n, 1, snr) for snr in (20, 40)}
    )


def common(n: int) -> Rows:
    cases: dict[str, Callable] = {}
    for share, snr in [(0.02, 20), (0.05, 20), (0.02, 40)]:
        cases[f"Pulse {share:.0%} too wide, {snr} dB"] = lambda a=share, b=snr: wrong_width(
            n, a, b, errors="auto"
        )
    for share, snr in [(0, 20), (0.02, 20), (0.05, 20), (0.1, 10), (0.05, 0), (0.05, 40)]:
        cases[f"Gains {share:.0%} off, {snr} dB"] = lambda a=share, b=snr: gain_errors(n, a, b)
    return _rows(cases | {f"Clean, {snr} dB": lambda snr=snr: clean(n, 20, snr) for snr in (0, 20)})


def peak(center: Any, w: Any, xp: Any = jnp) -> Any:
    return xp.exp(-(((X - center) / w) ** 2))


def blend_share(n_trials: int, n_peaks: int) -> float:
    """The share of searches whose loss is no higher than SciPy's from a start at the truth."""
    rng, ys, oracles = np.random.default_rng(0), [], []

    def curve(unknowns: np.ndarray) -> np.ndarray:
        return sum(height * peak(center, w, np) for center, w, height in unknowns.reshape(3, -1).T)

    for _ in range(n_trials):
        widths = rng.uniform(10, 30, n_peaks)
        gaps = rng.uniform(0.5, 1, n_peaks - 1) * (widths[1:] + widths[:-1])
        centers = np.append(0, np.cumsum(gaps)) - gaps.sum() / 2 + rng.uniform(110, 140)
        truth = np.concatenate([centers, widths, rng.uniform(30, 100, n_peaks)])
        ys.append(curve(truth) + 2.5 * rng.normal(size=len(X)))
        oracles.append(least_squares(lambda p: curve(p) - ys[-1], truth, method="lm").cost)
    fits = vp.estimate_batch(vp.Family(peak, (1, 250), {"w": (5, 40)}), np.array(ys), n_peaks)
    return np.mean(fits.loss <= np.array(oracles) * (1 + 1e-6))


def blends(n: int) -> Rows:
    yield ["Peaks", "Loss no higher than from the truth"]
    for n_peaks in (2, 3, 4):
        yield [str(n_peaks), f"{blend_share(n, n_peaks):.1%}"]


def surprises(n: int) -> Rows:
    """Kinds of trouble on which no rule was set, at 20 dB and with `errors="auto"`."""

    def case(change: Callable) -> Callable:
        def run() -> tuple[float, ...]:
            rng = np.random.default_rng(1)
            truth, x = spread_out(rng, n), normal(rng, n, 3, 20)
            return outcome(
                paper_model(), noisy(rng, change(rng, truth, x), 20), truth, errors="auto"
            )

        return run

    f, drift = F[None, :, None], np.linspace(-0.02, 0.02, 20)
    changes = {
        "A 3% echo behind each spike": lambda _, t, x: (atoms(t) + 0.03 * atoms(t + 0.15)) @ x,
        "A drift of 0.04 over the snapshots": lambda _, t, x: (
            atoms(t) @ x * np.exp(-2j * np.pi * f * drift)
        ),
        "A chirp of 0.3 rad at the pulse's edge": lambda _, t, x: (
            atoms(t) @ x * np.exp(0.03j * f**2)
        ),
        "3% of each sample's image (I/Q imbalance)": lambda _, t, x: (
            atoms(t) @ x + 0.03 * (atoms(t) @ x).conj()
        ),
        "Saturation at twice the RMS": lambda _, t, x: _saturated(atoms(t) @ x),
    }
    return _rows({name: case(change) for name, change in changes.items()})


def _saturated(signals: np.ndarray) -> np.ndarray:
    limit = 2 * np.sqrt(np.mean(np.abs(signals) ** 2, axis=(1, 2), keepdims=True))
    return signals / np.maximum(np.abs(signals) / limit, 1)


if __name__ == "__main__":
    run_tables(
        {table.__name__: (table, 1000) for table in (pairs, common, blends, surprises)}, __doc__
    )
