"""Signs that the Fourier transform of some traces would mislead.

The transform takes a trace for one period of an endless signal, with every sample equally sure.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from ..recording.recording import Recording
from ..table.axes import step_of
from .choices import Choices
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
        weights = _noise_weights(traces, shape, step_of(pulse.axis) / step_of(data.axis), step)
    found = {
        "the pulse is a step": step,
        f"{missing.sum()} samples are missing": missing.any(),
        f"{clipped.sum()} samples are clipped": clipped.any(),
        "the record's ends cut an echo": not step and _is_cut(traces, shape),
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


def _is_cut(traces: Traces, pulse: np.ndarray) -> bool:
    """Whether a trace begins or ends far above its quiet stretches."""
    # A pulse without a net area is blind to drift, which differences take out of the test too.
    is_burst = abs(pulse.sum()) < 0.2 * np.abs(pulse).sum()
    power = np.abs(np.diff(traces, axis=0) if is_burst else traces - median(traces)) ** 2
    if (blocks := len(power) // 8) < 4:
        return False
    quiet = np.median(power[: 8 * blocks].reshape(blocks, 8, -1).mean(axis=1), axis=0)
    ends = np.maximum(power[:4].mean(axis=0), power[-4:].mean(axis=0))
    return bool(np.any((ends > 25 * quiet) & (ends > 1e-3 * power.max(axis=0))))


def _noise_weights(
    traces: Traces, pulse: np.ndarray, spacing: float, step: bool
) -> Float[np.ndarray, " N"] | None:
    """One over the noise variance, if it varies in time. It is measured outside the pulse's band.

    `spacing` is the pulse's step of time, in steps of the traces.
    """
    size, length = len(traces), max(48, len(traces) // 16)
    noise, share, leak = _out_of_band(traces, np.gradient(pulse) if step else pulse, spacing, step)
    if share < 0.15 or (count := size // length) < 4:
        return None
    edges = np.linspace(0, size, count + 1).astype(int)
    signal = np.abs(np.gradient(traces, axis=0) if step else traces - median(traces)) ** 2
    blocks = np.split(np.abs(noise) ** 2, edges[1:-1])
    levels = np.array([np.minimum(block, 20 * np.median(block)).mean() for block in blocks])
    leaks = leak * np.array([block.mean() for block in np.split(signal, edges[1:-1])])
    if not levels.min() > 1e-12 * signal.max() or np.any(4 * leaks > levels):
        return None
    scatter = np.sqrt(2 / (share * length * traces.shape[1]))
    if np.log(levels.max() / levels.min()) < np.log(5) + 5 * scatter:
        return None
    logs = np.interp(np.arange(size), (edges[1:] + edges[:-1]) / 2, np.log(levels))
    return np.exp(np.median(logs) - logs)


def _out_of_band(
    traces: Traces, pulse: np.ndarray, spacing: float, step: bool
) -> tuple[Traces, float, float]:
    """The traces above the pulse's band, the share of the band that is, and of the pulse's energy."""
    own = np.abs(np.fft.fftfreq(4 * len(pulse), spacing))
    power = np.abs(np.fft.fft(pulse, len(own))) ** 2
    edge = own[power >= 1e-3 * power.max()].max()
    traces = np.gradient(traces, axis=0) if step else traces
    mirrored = np.concatenate([traces, traces[::-1]])
    # A soft edge keeps the filter short, so that a noisy stretch does not ring into a quiet one.
    passed = np.sin(
        np.pi / 2 * np.clip((np.abs(np.fft.fftfreq(len(mirrored))) - edge) / 0.05, 0, 1)
    )
    noise = np.fft.ifft(np.fft.fft(mirrored, axis=0) * passed[:, None] ** 2, axis=0)[: len(traces)]
    return noise, float(np.mean(passed**4)), float(power[own > edge].sum() / power.sum())
