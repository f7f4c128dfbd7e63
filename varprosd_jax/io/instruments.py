"""Formats that state their own axis: WAV and Touchstone."""

import io
import re
import warnings
from pathlib import Path

import numpy as np

from .decoding import read_text
from .guards import (
    MAX_TEXT_BYTES,
    MAX_VALUES,
    check_bytes,
    check_shape,
    import_extra,
    parsing,
    warn,
)
from .table import Table

_NOISE_COLUMNS = 5


def read_wav(path: Path) -> Table:
    """One column per channel, with integer samples scaled to [-1, 1)."""
    from scipy.io import wavfile

    check_bytes(path.stat().st_size, 2 * MAX_VALUES, "cut out the part with the echoes")
    with parsing("an uncompressed WAV file"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rate, samples = wavfile.read(io.BytesIO(path.read_bytes()))
        check_shape(samples.shape, "the sound")
        values = _full_scale(samples).reshape(len(samples), -1)
        times = np.arange(len(values)) * (1 / rate)
    if any("EOF" in str(warning.message) for warning in caught):
        warn(f"the sound ends after {len(values)} samples, earlier than its header says")
    return Table(values, [""] * values.shape[1], axis=times, axis_name="time (s)")


def _full_scale(samples: np.ndarray) -> np.ndarray:
    if samples.dtype.kind == "f":
        return samples.astype(float)
    half = 2.0 ** (8 * samples.itemsize - 1)
    return samples / half - (samples.dtype.kind == "u")


def read_touchstone(path: Path) -> Table:
    """One column per S-parameter, against frequency in the file's own unit."""
    # Not skrf.Network, which first tries to unpickle the file.
    touchstone = import_extra("skrf.io.touchstone", "touchstone", "Touchstone files")
    check_bytes(path.stat().st_size, MAX_TEXT_BYTES, "save the parameters you need as .npz")
    text = io.StringIO(_with_decimal_points(read_text(path)))
    text.name = path.name
    with parsing("a Touchstone file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        network = touchstone.Touchstone(text)
    _check_complete(network)
    ports = range(1, network.rank + 1)
    names = [f"S{to}{'_' * (network.rank > 9)}{source}" for to in ports for source in ports]
    return Table(
        network.s.reshape(len(network.f), -1),
        names,
        axis=network.f / network.frequency_mult,
        axis_name=f"frequency ({network.frequency_unit})",
    )


def _with_decimal_points(text: str) -> str:
    """Some analysers follow their locale. Comments and keywords keep their commas."""
    return re.sub(r"(?m)^[^!\[\n.]*,[^!\[\n.]*(?=!|$)", lambda row: row[0].replace(",", "."), text)


def _check_complete(network: object) -> None:
    frequencies, noise = getattr(network, "f", ()), getattr(network, "noise", None)
    if len(frequencies) == 0:
        raise ValueError("it has no rows of numbers")
    # In a two-port file, a fall in frequency marks the start of the noise parameters.
    if noise is not None and noise.shape[1] != _NOISE_COLUMNS:
        raise ValueError(
            f"the frequency falls after row {len(frequencies)}, but Touchstone needs it to rise"
        )
