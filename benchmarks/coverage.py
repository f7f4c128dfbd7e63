"""Do the error bars, marks and warnings hold? The tables of docs/reference/trust.md.

    python benchmarks/coverage.py [--trials 1000] [coverage] [causes] [rivals] [rounding] ...

Data are drawn in NumPy, apart from the library's own simulation.
"""

import argparse
import functools
import warnings
from typing import Any, NamedTuple

import jax
import numpy as np
from tables import print_table

import varprosd_jax as vp

N, PERIOD = 51, 51 / 11
F = (np.arange(N) - N // 2) / PERIOD
PULSE = np.exp(-2 * (np.pi * 0.1 * F) ** 2).astype(complex)


class Data(NamedTuple):
    model: vp.Model
    ys: np.ndarray
    truth: np.ndarray


def normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return rng.normal(size=(*shape, 2)) @ [0.5**0.5, 0.5**0.5 * 1j]


def shifts(locations: np.ndarray, f: np.ndarray = F) -> np.ndarray:
    """(M, K) locations as (M, N, K) phases."""
    return np.exp(-2j * np.pi * f[:, None] * locations[:, None])


def sampled(pulses: np.ndarray, trials: int, variance: float) -> vp.Model:
    """Every case has a pulse for each trial, so that all share a compiled program."""
    psf = vp.Sampled(np.broadcast_to(pulses, (trials, N)), variance or None)
    return vp.Model(psf, vp.Grid(F))


def draw(case: str, trials: int, snapshots: int, snr_db: float = 15, spikes: int = 3) -> Data:
    """Spikes near 0.5, 1 and 1.8 under the paper's Gaussian, and one thing wrong."""
    rng = np.random.default_rng([0, *case.encode()])
    truth = np.array([0.5, 1.0, 1.8])[:spikes] + rng.uniform(-0.1, 0.1, (trials, spikes))
    if case == "Poisson counts":
        return counts(rng, truth, snapshots)
    x = normal(rng, trials, spikes, snapshots)
    if snapshots == 1 or "equal shots" in case:
        x = (x / abs(x))[..., :1] * np.ones(snapshots)
    atoms, pulse, variance = PULSE[:, None] * shifts(truth), PULSE, 0.0
    signal, noise = atoms @ x, normal(rng, trials, N, snapshots)
    deviation = np.sqrt(np.mean(abs(signal) ** 2) / 10 ** (snr_db / 10))
    match case:
        case "coloured noise":
            noise *= np.sqrt(2 / (1 + (F[:, None] / 1.5) ** 2))
        case "sloping noise":
            noise *= np.exp(F[:, None] / 3) / 2
        case "correlated noise":
            noise = (noise + 0.8 * np.roll(noise, 1, axis=1)) / np.hypot(1, 0.8)
        case "heavy tails":
            noise /= np.sqrt(rng.chisquare(3, noise.shape))
        case "jitter":
            signal *= shifts(0.012 * rng.normal(size=(trials, snapshots)))
        case "clutter":
            noise += 2 * PULSE[:, None] * normal(rng, *noise.shape)
        case "clutter near the echoes":
            for place in np.linspace(0, 2, 21) + 0.1 * rng.random(21):
                echo = PULSE * np.exp(-2j * np.pi * F * place)
                noise += 0.8 * echo[:, None] * normal(rng, trials, 1, snapshots)
        case "noisy pulse" | "noisy pulse, equal shots" | "noisy pulse, level given":
            pulse, deviation = PULSE + 0.08 * normal(rng, trials, N), deviation / 2.2
            variance = 0.08**2 * ("given" in case)
        case "missing echo":
            extra = PULSE[:, None] * shifts(rng.uniform(2.3, 4.3, (trials, 1)))
            signal += 0.4 * extra * normal(rng, trials, 1, snapshots)
        case "wider pulse":
            signal *= np.exp(-2 * np.pi**2 * (0.13**2 - 0.1**2) * F[:, None] ** 2)
        case "decay":
            signal *= np.exp(-0.15 * F[:, None])
        case "dead channel":
            signal[np.arange(trials), rng.integers(20, 31, trials)] = 0
        case "dead snapshot":
            signal[np.arange(trials), :, rng.integers(0, snapshots, trials)] = 0
    ys = signal + deviation * noise
    if case == "covariance":
        ys = ys @ ys.conj().swapaxes(1, 2) / snapshots
    return Data(sampled(pulse, trials, variance), ys, truth)


def counts(rng: np.random.Generator, truth: np.ndarray, snapshots: int) -> Data:
    """Histograms of 128 bins, with 300 counts at a peak on a background of 10; bins 2 to 52."""
    t, f = np.arange(128) * PERIOD / 128, np.arange(2, 2 + N) / PERIOD
    rate = 10 + 300 * np.exp(-(((t[:, None] - truth[:, None]) / 0.07) ** 2) / 2).sum(-1)
    spectra = np.fft.fft(rng.poisson(rate[..., None] * np.ones(snapshots)), axis=1)[:, 2 : 2 + N]
    pulses = np.tile(np.exp(-2 * (np.pi * 0.07 * f) ** 2) + 0j, (len(truth), 1))
    return Data(vp.Model(vp.Sampled(pulses), vp.Grid(f)), spectra, truth)


def fit(data: Data, **options: Any) -> vp.Fit:
    return vp.estimate_batch(data.model, data.ys, data.truth.shape[1], **options)


def each(fits: vp.Fit) -> list[vp.Fit]:
    return [jax.tree.map(lambda a, i=i: a[i], fits) for i in range(len(fits.status))]


def scores(data: Data, fits: vp.Fit) -> np.ndarray:
    """Each true spike's distance to the estimate matched to it, in standard errors."""
    period = float(data.model.grid.period)
    gaps = (fits.locations[:, None] - data.truth[:, :, None] + period / 2) % period - period / 2
    nearest = np.argmin(abs(gaps), axis=2)
    return abs(gaps).min(axis=2) / np.take_along_axis(fits.std_errors, nearest, axis=1)


def covered(data: Data, fits: vp.Fit) -> float:
    return np.mean(scores(data, fits) < 1.96)


def warned(fits: vp.Fit) -> np.ndarray:
    return np.array([bool(one.warnings) for one in each(fits)])


def silently_wrong(data: Data, fits: vp.Fit) -> float:
    return np.mean((scores(data, fits).max(axis=1) > 6) & ~warned(fits))


def coverage(trials: int) -> None:
    cases = ["white noise", "coloured noise", "sloping noise", "correlated noise", "jitter"]
    cases += ["clutter", "clutter near the echoes", "heavy tails", "Poisson counts"]
    cases += ["noisy pulse", "noisy pulse, equal shots"]
    for snapshots in (16, 1):
        rows = []
        for case in cases:
            if snapshots == 1 and case in ("jitter", "noisy pulse, equal shots"):
                continue
            data = draw(case, trials, snapshots)
            white, robust, auto = (fit(data, errors=e) for e in ("white", "robust", "auto"))
            shares = [covered(data, fits) for fits in (white, robust, auto)]
            shares += [
                silently_wrong(data, robust),
                silently_wrong(data, auto),
                warned(auto).mean(),
            ]
            width = np.mean(robust.std_errors / white.std_errors)
            rows.append([case, *(f"{share:.1%}" for share in shares), f"{width:.2f}"])
        heads = ["White", "Robust", "Auto", "Silent misses", "With auto", "Warned", "Width"]
        print_table([[f"{snapshots} snapshot(s)", *heads], *rows])
        data = draw("noisy pulse, level given", trials, snapshots)
        fits = fit(data, errors="auto")
        shares = covered(data, fits), silently_wrong(data, fits), warned(fits).mean()
        heads = ["Auto, given the pulse's noise", "Silent misses", "Warned"]
        print_table([heads, [f"{share:.1%}" for share in shares]])


WORDS = ("jitter", "missing", "shape", "coloured", "dead channel", "covariance")


def causes(trials: int) -> None:
    cases = ["jitter", "missing echo", "wider pulse", "decay", "coloured noise", "sloping noise"]
    cases += ["correlated noise", "dead channel", "dead snapshot", "covariance"]
    unnamed = ["white noise", "clutter", "clutter near the echoes", "heavy tails", "noisy pulse"]
    unnamed += ["Poisson counts"]
    rows = []
    for case in [*cases, *unnamed]:
        texts = [" ".join(one.warnings) for one in each(fit(draw(case, trials, 16), errors="auto"))]
        rows.append([case, *(f"{np.mean([w in text for text in texts]):.1%}" for w in WORDS)])
    print_table([["Trials of", *WORDS], *rows])


def rivals(trials: int) -> None:
    morlet = vp.Model(vp.Morlet(), vp.Grid.centered(51, period=51 / 40))
    narrow = vp.Model(vp.Dirac(), vp.Grid(20 + np.arange(51) / 25), real_amplitudes=True)
    rows = []
    for name, model, snapshots, separation, span, levels in [
        ("Morlet", morlet, 20, 0.1, 1.0, (5, 15, 25)),
        ("Real amplitudes, 10% band", narrow, 1, 1.0, 20.0, (0, 10, 20)),
    ]:
        for snr_db in levels:
            options = {"separation": separation, "span": span, "snr_db": snr_db}
            scenario = vp.Scenario(3, snapshots, **options)
            simulate = functools.partial(vp.simulate, model=model, scenario=scenario)
            truth = jax.vmap(simulate)(jax.random.split(jax.random.key(0), trials))
            data = Data(model, np.asarray(truth.y), np.asarray(truth.locations))
            fits = fit(data)
            off, marked = scores(data, fits).max(axis=1) > 6, fits.ambiguous.any(axis=1)
            shares = off.mean(), marked.mean(), silently_wrong(data, fits)
            rows.append([name, f"{snr_db} dB", *(f"{share:.1%}" for share in shares)])
    print_table([["Case", "SNR", "Over 6 errors off", "Marked", "Silent misses"], *rows])


def rounding(trials: int) -> None:
    """In float32. The tones last one second, at 8 kHz."""
    rows, rng, t = [], np.random.default_rng(0), np.arange(8000) / 8000
    with jax.enable_x64(False):
        tone = vp.families.tones(t, real=True)
        for snr_db in (20, 60, 100, 140, 300):
            row = [f"{snr_db} dB"]
            for snapshots, errors in ((16, "robust"), (1, "white")):
                data = draw("white noise", trials, snapshots, snr_db)
                row.append(covered(data, fit(data, errors=errors)))
            f, phases = rng.uniform([[100], [0]], [[3900], [7]], (2, trials))[..., None]
            noise = rng.normal(size=(trials, len(t))) * 10 ** (-snr_db / 20) / 2**0.5
            fits = vp.estimate_batch(tone, np.cos(2 * np.pi * f * t + phases) + noise, 1)
            row.append(np.mean(abs(fits.locations - f) < 1.96 * fits.std_errors))
            rows.append([row[0], *(f"{share:.1%}" for share in row[1:])])
    print_table([["SNR", "16 snapshots, robust", "One, white", "Tone, white"], *rows])


def correlated_sources(trials: int) -> Data:
    """Ten sensors half a wavelength apart, and two sources at 0 dB, in the sine of the angle."""
    rng, truth = np.random.default_rng(0), np.tile(np.sin(np.radians([-2.5, 2.5])), (trials, 1))
    x = np.linalg.cholesky([[1, 0.95], [0.95, 1]]) @ normal(rng, trials, 2, 100)
    ys = shifts(truth, np.arange(10) / 2) @ x + normal(rng, trials, 10, 100)
    return Data(vp.Model(vp.Dirac(), vp.Grid(np.arange(10) / 2, start=-1)), ys, truth)


def stochastic(trials: int) -> None:
    data, rows = correlated_sources(trials), []
    for likelihood in ("deterministic", "stochastic"):
        fits = fit(data, likelihood=likelihood)
        errors = np.degrees(np.arcsin(fits.locations) - np.arcsin(data.truth))
        shares = covered(data, fits), fits.converged.mean()
        rows.append([likelihood, f"{np.mean(errors**2) ** 0.5:.3f}", *(f"{s:.1%}" for s in shares)])
    print_table([["Likelihood", "RMS error (degrees)", "Covered", "Converged"], *rows])


def calibration(trials: int) -> None:
    """The width is calibrated, on spikes close enough for it to matter."""
    model = vp.Model(vp.Gaussian(0.1), vp.Grid(F))
    scenario = vp.Scenario(n_snapshots=16, locations=[1, 1.15], snr_db=25, amplitudes="coherent")
    guess = vp.Model(vp.Gaussian(0.11), model.grid)

    def trial(key: jax.Array) -> tuple[vp.Fit, vp.Fit]:
        y = vp.simulate(key, model, scenario).y
        found = vp.calibrate(guess, y, 2)
        return found.fit, vp.estimate(found.model, y, 2)

    both = jax.device_get(jax.lax.map(trial, jax.random.split(jax.random.key(0), trials)))
    data = Data(model, None, np.tile(scenario.locations, (trials, 1)))
    print_table([["Calibrated", "Taken as known"], [f"{covered(data, f):.1%}" for f in both]])


PARTS = {f.__name__: f for f in (coverage, causes, rivals, rounding, stochastic, calibration)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="|".join(PARTS), default=list(PARTS))
    parser.add_argument("--trials", type=int, default=1000)
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", vp.FitWarning)
    for part in arguments.parts:
        PARTS[part](arguments.trials)
