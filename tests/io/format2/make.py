"""Wrote the saved fits in this folder, under release 5ed5067: `python make.py FOLDER`.

They stand for users' files, so they are never made again by later code. `signals.npz` holds what
each model gave for its fit in that release.
"""

import sys
from pathlib import Path

import jax
import numpy as np

import varprosd_jax as vp
from varprosd_jax.io.saved import FORMAT_VERSION

RNG = np.random.default_rng(0)
TIMES = np.arange(64) / 64
AMPLITUDES = np.array([[1, 0.8j, -0.9], [0.7, -1, 0.6j]])
RING = 0.6 * np.column_stack([np.sin(np.arange(8) * np.pi / 4), np.cos(np.arange(8) * np.pi / 4)])


def noisy(signal):
    noise = RNG.normal(scale=0.01 * np.abs(signal).max(), size=(2, *signal.shape))
    return np.asarray(signal) + (noise[0] + 1j * noise[1] if np.iscomplexobj(signal) else noise[0])


def problems():
    """For each name a model, the locations, amplitudes and extras, and options of the fit."""
    grid = vp.Grid.centered(51, period=51 / 11)
    paper = vp.Model(vp.Gaussian(0.1), grid)
    weighted = vp.Model(vp.Gaussian(0.1), grid, weights=np.arange(51) != 7)
    echoes = vp.families.echoes(paper, attenuation="linear", fixed=np.ones(51))
    tones = vp.families.tones(TIMES, real=True, damped=True, baseline=1)
    pulse_times = np.arange(-12, 13) / 64
    pulse = np.exp(-((pulse_times / 0.04) ** 2))
    trace = vp.families.trace(TIMES, pulse, pulse_times, baseline=0, pulse_noise_variance=1e-6)
    return {
        "paper": (weighted, [0.5, 1.2], None, {"history": True}),
        "auto": (paper, [0.5, 1.2], None, {"n_spikes": "auto", "max_spikes": 4}),
        "echoes": (echoes, [0.5, 1.2], {"attenuation": np.array([0.1, 0.3])}, {}),
        "tones": (tones, [7.3, 18.6], {"decay": np.array([1.0, 2.5])}, {}),
        "trace": (trace, [0.3, 0.62], None, {}),
        "array": (vp.families.array(RING), [-130.0, 40.0], None, {}),
    }


def main(folder):
    assert FORMAT_VERSION == 2, "these files must come from a release that writes version 2"
    jax.config.update("jax_enable_x64", True)
    signals = {}
    for name, (model, locations, extras, options) in problems().items():
        amplitudes = np.abs(AMPLITUDES) if model.real_amplitudes else AMPLITUDES
        y = noisy(model.signal(np.array(locations), amplitudes, extras))
        fit = vp.estimate(model, y, **{"n_spikes": 2} | options)
        print(name, fit.locations, fit.std_errors, fit.warnings)
        vp.io.save_fit(folder / f"{name}.npz", fit, model=model, y=y, unit="us")
        signals[name] = model.signal(fit.locations, fit.amplitudes, fit.extras)
        if name == "tones":
            found = vp.estimate_tones(y, 2, times=TIMES, damped=True, baseline=1)
            vp.io.save_fit(folder / "estimate_tones.npz", found, model=model, y=y)
        if name == "array":
            found = vp.estimate_directions(y, 2, positions=RING)
            vp.io.save_fit(folder / "estimate_directions.npz", found, model=model, y=y)
    np.savez(folder / "signals.npz", **signals)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
