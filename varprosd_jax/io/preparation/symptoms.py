"""Signs that the Fourier transform of some traces would mislead.

The transform takes a trace for one period of an endless signal, with every sample equally sure.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from ..recording.recording import Recording
from ..table.axes import step_of
from .choices import Choices
from .noise import noise_weights
from .spectra import Traces, is_step, median

_MOST_EXAMINED = 2**21  # samples; the traces of a longer scan are thinned out


class Symptoms(NamedTuple):
    usable: Bool[np.ndarray, "N L"]
    weights: Float[np.ndarray, " N"] | None
    reasons: list[str]


def examine(data: Recording, pulse: Recording, choices: Choices) -> Symptoms:
    missing = np.isnan(data.values)
    stride = -(-data.values.size // _MOST_EXAMINED)
    traces = _bridged(data.values[:_MOST_EXAMINED, ::stride])
    step, shape = is_step(pulse), pulse.values[:, 0]
    low, high = choices.clip or _rails(traces)
    parts = (data.values.real, data.values.imag)[: 1 + np.iscomplexobj(data.values)]
    clipped = np.any([(part <= low) | (part >= high) for part in parts], axis=0)
    weights = choices.weights
    if weights is None and len(traces) == len(data.axis):
        spoilt = (missing | clipped)[:, ::stride].any(axis=1)
        weights = noise_weights(traces, spoilt, pulse, step_of(data.axis))
    found = {
        "the pulse is a step": step,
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


def _rails(traces: Traces) -> tuple[float, float]:
    """The extreme levels, where more samples pile up than a rounded peak would put there."""
    values = np.concatenate([traces.real, traces.imag]) if np.iscomplexobj(traces) else traces
    levels, counts = np.unique(values, return_counts=True)
    # Without noise, or with only a few levels, a flat top may be the signal's own.
    if len(levels) < 16 or not np.median(np.abs(np.diff(traces, 2, axis=0))) > 1e-7 * np.ptp(
        levels
    ):
        return -np.inf, np.inf
    near, rest = max(0.02 * np.ptp(levels), 3.5 * np.diff(levels).min()), np.median(values)

    def is_rail(end: int) -> bool:
        beside = counts[np.abs(levels - levels[end]) < near].sum() - counts[end]
        is_far = abs(levels[end] - rest) > 0.25 * np.ptp(levels)  # unlike counts of zero
        return bool(is_far and counts[end] >= 3 and counts[end] > 2 * beside)

    return levels[0] if is_rail(0) else -np.inf, levels[-1] if is_rail(-1) else np.inf


def _is_cut(traces: Traces, pulse: np.ndarray, weights: np.ndarray | None) -> bool:
    """Whether a trace begins or ends far above its quiet stretches."""
    # A pulse without a net area is blind to drift, which differences take out of the test too.
    is_burst = abs(pulse.sum()) < 0.2 * np.abs(pulse).sum()
    power = np.abs(np.diff(traces, axis=0) if is_burst else traces - median(traces)) ** 2
    if weights is not None and len(weights) <= _MOST_EXAMINED:
        power = power * weights[: len(power), None]
    if (blocks := len(power) // 8) < 4:
        return False
    levels = power[: 8 * blocks].reshape(blocks, 8, -1).mean(axis=1)
    quiet, clutter = np.quantile(levels, [0.5, 0.75], axis=0)
    ends, peak = np.maximum(power[:4].mean(axis=0), power[-4:].mean(axis=0)), power.max(axis=0)
    usual = np.where(ends > 1e-2 * peak, quiet, clutter)  # A faint end may be just more clutter.
    return bool(np.any((ends > 25 * usual) & (ends > 1e-3 * peak)))
