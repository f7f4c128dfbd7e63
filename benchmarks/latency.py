"""Single warm fits against NumPy, and many lengths: python benchmarks/latency.py [TABLE ...]

Times are of the processor, with one BLAS thread, and the median over the trials.
"""

import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
import numpy_reference
from beyond import Rows, run_tables, tone_scenario, tones
from measure import peak_megabytes
from scipy.linalg import hankel
from scipy.sparse.linalg import svds
from threadpoolctl import threadpool_limits

import varprosd_jax as vp


def race(contestants: dict[str, Callable], ys: list, error: Callable[[int, Any], float]) -> Rows:
    """They take turns on each data set, after one call each."""
    results: dict[str, list] = {name: [] for name in contestants}
    with threadpool_limits(1):
        for index, y in [(0, ys[0]), *enumerate(ys)]:
            for name, estimator in contestants.items():
                start = time.process_time()
                found = np.asarray(estimator(y))
                results[name].append((time.process_time() - start, error(index, found)))
    yield ["Method", "ms", "Median RMS error"]
    for name, rows in results.items():
        seconds, errors = np.median(rows[1:], axis=0)
        yield [name, f"{1e3 * seconds:.1f}", f"{errors:.2e}"]


def hsvd(y: np.ndarray, count: int | None) -> np.ndarray:
    """Frequencies. To count, it takes the singular values over three times their median."""
    matrix = hankel(y[: len(y) // 2], y[len(y) // 2 - 1 :])
    if count is None:
        left, values, _ = np.linalg.svd(matrix, full_matrices=False)
        left = left[:, values > 3 * np.median(values)]
    else:
        left = svds(matrix, count, solver="propack", random_state=0)[0]
    poles = np.linalg.eigvals(np.linalg.lstsq(left[:-1], left[1:])[0])
    np.linalg.lstsq(poles[None] ** np.arange(len(y))[:, None], y)  # the amplitudes
    return np.sort(np.angle(poles) / (2 * np.pi))


def modes(n_trials: int) -> Rows:
    """Twenty damped modes in 1,024 samples."""
    rng, t = np.random.default_rng(0), np.arange(1024.0)
    truth = np.linspace(-0.45, 0.45, 20) + rng.uniform(-0.015, 0.015, (n_trials, 20))
    ys = [
        np.exp(np.outer(t, 2j * np.pi * f - rng.uniform(0.002, 0.01, 20)))
        @ np.exp(2j * np.pi * rng.random(20))
        + rng.normal(size=(1024, 2)) @ [0.05, 0.05j]
        for f in truth
    ]
    model = vp.families.tones(t, real=False, damped=True)
    contestants = {
        "`estimate`, told their number": lambda y: vp.estimate(model, y, 20).locations,
        "HSVD, told their number": lambda y: hsvd(y, 20),
        '`estimate`, "auto"': lambda y: vp.estimate(model, y, "auto").locations,
        "HSVD that counts": lambda y: hsvd(y, None),
    }

    def error(index: int, found: np.ndarray) -> float:
        return np.sqrt(np.mean(np.min((found[None] - truth[index][:, None]) ** 2, axis=1)))

    return race(contestants, ys, error)


def single(n_trials: int) -> Rows:
    """One data set in the paper's setting."""
    model = vp.Model(vp.Gaussian(0.1), vp.Grid.centered(51, 51 / 11))
    scenario = vp.Scenario(3, separation=0.1, span=1.0, snr_db=15)
    draws = [vp.simulate(jax.random.key(seed), model, scenario) for seed in range(n_trials)]
    g, f = np.asarray(model.spectrum), np.asarray(model.grid.frequencies)
    under_jit = jax.jit(lambda y: vp.estimate(model, y, 3))
    contestants = {
        "`estimate`": lambda y: vp.estimate(model, y, 3).locations,
        "`estimate` under your own `jax.jit`": lambda y: under_jit(y).locations,
        "The paper's pipeline in NumPy": lambda y: numpy_reference.estimate(y, g, f, 3),
    }

    def error(index: int, found: np.ndarray) -> float:
        return float(vp.matching_distance(found, draws[index].locations, 51 / 11)) / np.sqrt(3)

    return race(contestants, [np.asarray(draw.y) for draw in draws], error)


def fft_pursuit(y: np.ndarray, count: int = 3, side: int = 32) -> np.ndarray:
    """Each new tone is the peak of a padded FFT of the residual; Gauss-Newton then refines all."""
    grid = np.indices((side, side)).reshape(2, -1).T
    found, residual = np.zeros((0, 2)), y
    for _ in range(count):
        spectrum = np.abs(np.fft.ifft2(residual.reshape(side, side), (4 * side, 4 * side)))
        found = np.vstack(
            [found, np.divide(np.unravel_index(spectrum.argmax(), spectrum.shape), 4 * side)]
        )
        for _ in range(20):
            atoms = np.exp(-2j * np.pi * grid @ found.T)
            q, r = np.linalg.qr(atoms)
            x, residual = np.linalg.solve(r, q.conj().T @ y), y - q @ (q.conj().T @ y)
            slopes = (-2j * np.pi * (atoms * x)[:, :, None] * grid[:, None]).reshape(len(y), -1)
            slopes -= q @ (q.conj().T @ slopes)
            step = np.linalg.solve(
                (slopes.conj().T @ slopes).real, (slopes.conj().T @ residual).real
            )
            found += step.reshape(-1, 2)
            if np.abs(step).max() < 1e-8:
                break
    return found


def plane(n_trials: int) -> Rows:
    """Three tones in 32 x 32 samples."""
    model, scenario = tones(), tone_scenario(separation=1 / 32)
    draws = [vp.simulate(jax.random.key(seed), model, scenario) for seed in range(n_trials)]
    ys = [np.asarray(draw.y)[:, 0] for draw in draws]

    def error(index: int, found: np.ndarray) -> float:
        gaps = (found[None] - np.asarray(draws[index].locations)[:, None] + 0.5) % 1 - 0.5
        return np.sqrt(np.mean(np.min(np.sum(gaps**2, axis=2), axis=1)))

    contestants = {
        "`estimate`": lambda y: vp.estimate(model, y, 3).locations,
        "FFT pursuit in NumPy": fft_pursuit,
    }
    return race(contestants, ys, error)


def lengths(count: int) -> Rows:
    """One tone in records of so many different lengths, in one process."""
    jax.config.update("jax_enable_compilation_cache", False)
    yield ["Lengths", "Memory mappings", "Peak MB"]
    for done, size in enumerate(range(20, 20 + count), 1):
        found = vp.estimate_tones(np.exp(0.5j * np.pi * np.arange(size)), 1, sample_rate=1)
        assert abs(found.frequencies[0] - 0.25) < 1e-9
        if done % 50 == 0 or done == count:
            mappings = Path("/proc/self/maps").read_bytes().count(b"\n")
            yield [str(done), str(mappings), f"{peak_megabytes():.0f}"]


if __name__ == "__main__":
    warnings.simplefilter("ignore", vp.FitWarning)
    tables = {"single": (single, 200), "modes": (modes, 10), "plane": (plane, 50)}
    run_tables(tables | {"lengths": (lengths, 300)}, __doc__)
