"""How often and how fast `n_spikes="auto"` counts many tones, beside a NumPy NOMP.

Usage: python benchmarks/orders.py
"""

import time
import warnings

import numpy as np
from tables import print_table

import varprosd_jax as vp

N = 256
STEPS = np.arange(N) - (N - 1) / 2


def draw(rng: np.random.Generator, k: int, bins: float, snr_db: float, pair: bool) -> np.ndarray:
    """Tones of one size at least `bins` apart, or with a `pair` just that far. Noise variance 1."""
    places = np.sort(rng.uniform(0, N - k * bins, k))
    places[1] = places[0] if pair else places[1]
    waves = np.exp(-2j * np.pi * np.outer(STEPS, places + bins * np.arange(k)) / N)
    amplitudes = np.exp(2j * np.pi * rng.random(k)) * np.sqrt(10 ** (snr_db / 10) / N)
    return waves @ amplitudes + rng.normal(size=(N, 2)) @ [1, 1j] / np.sqrt(2)


def nomp(y: np.ndarray, false_alarm: float = 0.01, cycles: int = 3) -> np.ndarray:
    """Mamandipoor, Ramasamy and Madhow's Newtonised matching pursuit, told the noise level."""
    threshold = -np.log(1 - (1 - false_alarm) ** (1 / N))
    tones, gains, rest = np.zeros(0), np.zeros(0, complex), y

    def refine(tone: float, alone: np.ndarray) -> tuple[float, complex, np.ndarray]:
        terms = np.exp(-1j * tone * STEPS) * alone
        value, slope, bend = terms.sum(), -1j * (STEPS @ terms), -(STEPS**2 @ terms)
        curvature = (value.conj() * bend).real + abs(slope) ** 2
        tone -= (value.conj() * slope).real / curvature if curvature < 0 else 0
        wave = np.exp(1j * tone * STEPS)
        gain = np.vdot(wave, alone) / N
        return tone, gain, alone - gain * wave

    while (power := np.abs(np.fft.fft(rest, 4 * N)) ** 2)[::4].max() > N * threshold:
        tone, gain, rest = refine(2 * np.pi * power.argmax() / (4 * N), rest)
        tones, gains = np.append(tones, tone), np.append(gains, gain)
        for i in list(range(len(tones))) * cycles:
            alone = rest + gains[i] * np.exp(1j * tones[i] * STEPS)
            tones[i], gains[i], rest = refine(tones[i], alone)
        waves = np.exp(1j * np.outer(STEPS, tones))
        gains = np.linalg.lstsq(waves, y)[0]
        rest = y - waves @ gains
    return tones


def row(k: int, bins: float, pair: bool, trials: int = 30) -> dict[str, str]:
    model, rng = vp.Model(vp.Dirac(), vp.Grid.centered(N)), np.random.default_rng(0)
    ys = [draw(rng, k, bins, 25, pair) for _ in range(trials)]
    methods = {"auto": lambda y: np.asarray(vp.estimate(model, y, "auto").locations), "NOMP": nomp}
    right = {name: sum(len(method(y)) == k for y in ys) for name, method in methods.items()}
    seconds = {name: [] for name in methods}
    for y in ys:
        for name, method in methods.items():
            start = time.perf_counter()
            method(y)
            seconds[name].append(time.perf_counter() - start)
    return {
        "Tones": str(k),
        "Closest, in bins": f"{bins:g}" if pair else f"{bins:g} or more",
        **{f"Order found, {name}": f"{count} of {trials}" for name, count in right.items()},
        **{f"Median ms, {name}": f"{1e3 * np.median(s):.1f}" for name, s in seconds.items()},
    }


if __name__ == "__main__":
    vp.runtime.configure()
    warnings.simplefilter("ignore", vp.FitWarning)
    rows = [row(16, 2.5, False), row(16, 0.5, False), row(16, 0.5, True), row(40, 1, False)]
    print_table([list(rows[0]), *(list(entries.values()) for entries in rows)])
