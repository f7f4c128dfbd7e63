"""Levels of noise, measured where the pulse has nothing: before or after it, or above its band."""

import numpy as np
from jaxtyping import Bool, Float

from ..recording.recording import Recording
from ..table.axes import step_of
from .spectra import Traces, is_step, median

_RINGING = 12  # samples, about the half length of the filter


def pulse_variance(pulse: Recording, given: float | None) -> float:
    """That of one sample: from the given deviation, or from the pulse's quiet ends."""
    values = pulse.values[:, 0]
    if given is not None or pulse.domain != "time" or (count := len(values) // 5) < 8:
        return (given or 0.0) ** 2
    peak = np.abs(values - median(values)).max() ** 2
    ends = [_steady_variance(end) for end in (values[:count], values[-count:])]
    quiet = [variance for variance in ends if 1e-12 * peak < variance < 0.04 * peak]
    return float(np.mean([v for v in quiet if v < 4 * min(quiet)])) if quiet else 0.0


def _steady_variance(samples: np.ndarray) -> float:
    """About a line, or 0 if the samples are smooth or fade, as the pulse's own tails do."""
    line = np.vander(np.linspace(-1, 1, len(samples)), 2)
    rest = samples - line @ np.linalg.lstsq(line, samples)[0]
    variance = np.sum(np.abs(rest) ** 2) / (len(rest) - 2)
    halves = [np.var(half) for half in np.array_split(samples, 2)]
    is_noise = max(halves) < 10 * min(halves) and np.var(np.diff(rest)) > 0.3 * variance
    return float(variance) * bool(is_noise)


def noise_weights(
    traces: Traces, spoilt: Bool[np.ndarray, " N"], pulse: Recording, step: float
) -> Float[np.ndarray, " N"] | None:
    """One over the noise variance, if it varies in time. `spoilt` rows are clipped or made up."""
    size, length, shape = len(traces), max(48, len(traces) // 16), pulse.values[:, 0]
    if is_step(pulse):
        traces, shape = np.gradient(traces, axis=0), np.gradient(shape)
    noise, share, leak = _above_band(traces, shape, step_of(pulse.axis) / step)
    if share < 0.15 or size < 4 * length:
        return None
    sound = np.convolve(np.r_[True, spoilt[1:-1], True], np.ones(2 * _RINGING + 1), "same") == 0
    signal = np.abs(traces - median(traces)) ** 2
    # Rounding is noise only where the signal moves, and the filter's tails reach everywhere.
    quantum = np.diff(np.unique(traces.real)).min(initial=np.ptp(traces.real))
    floor = share * quantum**2 / 4 + 1e-7 * signal.max()
    places, levels = [], []
    for block in np.array_split(np.arange(size), size // length):
        if len(rows := block[sound[block]]) >= length / 2:
            power = np.abs(noise[rows]) ** 2
            level = np.minimum(power, 20 * np.median(power)).mean() + floor
            around = signal[max(block[0] - _RINGING, 0) : block[-1] + _RINGING]
            if level > 4 * leak * around.mean():
                places.append(rows.mean())
                levels.append(np.log(level))
    scatter = np.sqrt(2 / (share * length * traces.shape[1]))
    if len(levels) < 3 or np.ptp(levels) < np.log(5) + 5 * scatter:
        return None
    logs = np.interp(np.arange(size), places, levels)
    return np.exp(np.median(logs) - logs)


def _above_band(traces: Traces, pulse: np.ndarray, spacing: float) -> tuple[Traces, float, float]:
    """The traces there, and the shares of white noise and of the pulse that are there.

    `spacing` is the pulse's step of time, in steps of the traces.
    """
    own = np.fft.fftfreq(4 * len(pulse), spacing)
    power = np.abs(np.fft.fft(pulse, len(own))) ** 2
    edge = np.abs(own[power >= 1e-3 * power.max()]).max()

    def gain(frequencies: np.ndarray) -> np.ndarray:
        """A soft edge keeps the filter short, so a noisy stretch does not ring into a quiet one."""
        return np.sin(np.pi / 2 * np.clip((np.abs(frequencies) - edge) / 0.08, 0, 1)) ** 2

    passed = gain(np.fft.fftfreq(2 * len(traces)))
    spectra = np.fft.fft(np.concatenate([traces, traces[::-1]]), axis=0) * passed[:, None]
    leak = float(power @ gain(own) ** 2 / power.sum())
    return np.fft.ifft(spectra, axis=0)[: len(traces)], float(np.mean(passed**2)), leak
