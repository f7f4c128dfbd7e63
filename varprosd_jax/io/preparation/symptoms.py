"""Signs that the Fourier transform of some traces would mislead.

The transform takes a trace for one period of an endless signal, with every sample equally sure.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from ..recording.recording import Recording, has_uneven_times
from ..table.axes import step_of
from .choices import Choices
from .clipping import MOST_EXAMINED, clipped_samples
from .noise import noise_weights
from .spectra import Traces, is_step, median


class Symptoms(NamedTuple):
    usable: Bool[np.ndarray, "N L"]
    weights: Float[np.ndarray, " N"] | None
    reasons: list[str]


def examine(data: Recording, pulse: Recording, choices: Choices) -> Symptoms:
    missing = np.isnan(data.values)
    stride = -(-data.values.size // MOST_EXAMINED)
    traces = _bridged(data.values[:MOST_EXAMINED, ::stride])
    step, shape = is_step(pulse), pulse.values[:, 0]
    clipped = clipped_samples(data.values, choices.clip)
    weights = choices.weights
    if weights is None and len(traces) == len(data.axis):
        spoilt = (missing | clipped)[:, ::stride].any(axis=1)
        weights = noise_weights(traces, spoilt, pulse, step_of(data.axis))
    found = {
        "the pulse is a step": step,
        "the times are uneven": has_uneven_times(data),
        f"{missing.sum()} samples are missing": missing.any(),
        f"{clipped.sum()} samples are clipped": clipped.any(),
        "the record's ends cut an echo": not step and _is_cut(traces, shape, weights),
        "the noise varies in time": weights is not None and choices.weights is None,
    }
    return Symptoms(~(missing | clipped), weights, [text for text, holds in found.items() if holds])


def _bridged(traces: Traces) -> Traces:
    """With straight lines across the gaps."""
    rows, bridged = np.arange(len(traces)), traces.copy()
    for column in np.flatnonzero(np.isnan(traces).any(axis=0)):
        known = ~np.isnan(traces[:, column])
        bridged[:, column] = (
            np.interp(rows, rows[known], traces[known, column]) if known.any() else 0
        )
    return bridged


def _is_cut(traces: Traces, pulse: np.ndarray, weights: np.ndarray | None) -> bool:
    """Whether a trace begins or ends far above its quiet stretches."""
    # A pulse without a net area is blind to drift, which differences take out of the test too.
    is_burst = abs(pulse.sum()) < 0.2 * np.abs(pulse).sum()
    power = np.abs(np.diff(traces, axis=0) if is_burst else traces - median(traces)) ** 2
    if weights is not None and len(weights) <= MOST_EXAMINED:
        power = power * weights[: len(power), None]
    if (blocks := len(power) // 8) < 4:
        return False
    levels = power[: 8 * blocks].reshape(blocks, 8, -1).mean(axis=1)
    quiet, clutter = np.quantile(levels, [0.5, 0.75], axis=0)
    ends, peak = np.maximum(power[:4].mean(axis=0), power[-4:].mean(axis=0)), power.max(axis=0)
    usual = np.where(ends > 1e-2 * peak, quiet, clutter)  # A faint end may be just more clutter.
    return bool(np.any((ends > 25 * usual) & (ends > 1e-3 * peak)))
