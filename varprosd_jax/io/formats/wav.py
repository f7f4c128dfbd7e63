"""Uncompressed WAV."""

import io
import warnings
from pathlib import Path

import numpy as np

from ..guards import MAX_SOUND_VALUES, check_bytes, check_shape, parsing, warn
from ..table.table import Table


def read_wav(path: Path) -> Table:
    """One column per channel, with integer samples scaled to [-1, 1)."""
    from scipy.io import wavfile

    check_bytes(path.stat().st_size, 4 * MAX_SOUND_VALUES, "cut out the part that matters")
    with parsing("an uncompressed WAV file"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rate, samples = wavfile.read(io.BytesIO(path.read_bytes()))
        step = 1 / rate
    check_shape(samples.shape, "the sound", MAX_SOUND_VALUES)
    values = _full_scale(samples[:, None] if samples.ndim == 1 else samples)
    times = np.arange(len(values)) * step
    if any("EOF" in str(warning.message) for warning in caught):
        warn(f"the sound ends after {len(values)} samples, earlier than its header says")
    return Table(values, [""] * values.shape[1], axis=times, axis_name="time (s)")


def _full_scale(samples: np.ndarray) -> np.ndarray:
    if samples.dtype.kind == "f":
        return samples.astype(float)
    half = 2.0 ** (8 * samples.itemsize - 1)
    return samples / half - (samples.dtype.kind == "u")
