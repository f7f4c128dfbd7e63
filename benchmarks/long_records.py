"""Time and memory of `varprosd tones` on long records, as whole commands.

    python benchmarks/long_records.py band [LO HI]   # ten minutes of 48 kHz sound, five tones
    python benchmarks/long_records.py growth         # 1e5 and 1e6 samples, damped or not, no band

The error is the largest of any frequency or decay, in its own standard errors.
"""

import contextlib
import io
import itertools
import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from measure import clocked, in_own_process, peak_megabytes
from scipy.io import wavfile
from tables import print_table

RATE = 48_000
FREQUENCIES = np.array([415.305, 439.9871, 440.0213, 466.164, 493.883])
AMPLITUDES = np.array([0.05, 0.1, 0.08, 0.01, 0.002])
NEPERS = np.array([1.0, 2.0, 3.0, 1.5, 0.5])  # lost over the whole record, if damped
HEADING = ["Samples", "Options", "Clock (s)", "Processor (s)", "Memory (GB)", "Error"]


def write_sound(path: Path, size: int, frequencies: np.ndarray, decays: np.ndarray) -> None:
    """Tones in white noise, as 16-bit samples. In seconds, so that this process stays small."""
    rng = np.random.default_rng(0)
    poles = 2j * np.pi * frequencies - decays
    second = np.exp(np.outer(np.arange(RATE) / RATE, poles))
    sound = np.empty(size, np.int16)
    for start in range(0, size, RATE):
        tones = (second @ (AMPLITUDES * np.exp(poles * start / RATE))).real
        noisy = tones + rng.normal(scale=0.02, size=RATE)
        sound[start : start + RATE] = np.round(2**15 * noisy[: size - start])
    wavfile.write(path, RATE, sound)


def run_command(arguments: list[str]) -> dict[str, Any]:
    """The command's report, with its cost, imports and compiling included."""

    def command() -> dict[str, Any]:
        from varprosd_jax.cli.main import app

        with contextlib.redirect_stdout(io.StringIO()) as printed:
            if app(["tones", *arguments, "--json"], standalone_mode=False):
                sys.exit(1)  # The command has said why.
        return json.loads(printed.getvalue())

    report, seconds = clocked(command)
    return report | {"seconds": seconds.tolist(), "megabytes": peak_megabytes()}


def measure(size: int, frequencies: np.ndarray, options: str) -> dict[str, Any] | str:
    decays = NEPERS * RATE / size if "--damped" in options else np.zeros(5)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sound.wav")
        write_sound(path, size, frequencies, decays)
        found = in_own_process(__file__, "run", str(path), *options.split(), timeout=600)
    if isinstance(found, str):
        return found
    if len(found["frequencies"]) != len(frequencies):
        return f"found {len(found['frequencies'])} tones"
    errors = np.abs(found["frequencies"] - frequencies) / found["std_errors"]
    if found["decays"] is not None:
        errors = np.append(errors, np.abs(found["decays"] - decays) / found["decay_errors"])
    return found | {"error": errors.max()}


def row(size: int, options: str, found: dict[str, Any] | str) -> list[str]:
    if isinstance(found, str):
        return [f"{size:,}", options, found, "", "", ""]
    figures = [*found["seconds"], found["megabytes"] / 1000, found["error"]]
    return [f"{size:,}", options, *(f"{figure:.3g}" for figure in figures)]


def band(low: str = "400", high: str = "500") -> Iterator[list[str]]:
    size = 600 * RATE
    for model in ("", " --damped"):
        options = f"--tones 5 --band {low} {high}{model}"
        yield row(size, options, measure(size, FREQUENCIES, options))


def growth() -> Iterator[list[str]]:
    frequencies = np.array([415.305, 1439.987, 1445.021, 4466.164, 9493.883])
    for options in ("--tones 5", "--tones 5 --damped"):
        results = []
        for size in (10**5, 10**6):
            results.append(measure(size, frequencies, options))
            yield row(size, options, results[-1])
        short, long = results
        if isinstance(short, dict) and isinstance(long, dict):
            ratios = [
                *np.divide(long["seconds"], short["seconds"]),
                long["megabytes"] / short["megabytes"],
            ]
            yield ["ratio", options, *(f"{ratio:.2g}" for ratio in ratios), ""]


def main(mode: str = "band", *arguments: str) -> None:
    if mode == "run":
        print(json.dumps(run_command(list(arguments))))
    elif mode == "band":
        print_table(itertools.chain([HEADING], band(*arguments)))
    elif mode == "growth":
        print_table(itertools.chain([HEADING], growth()))
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(*sys.argv[1:])
