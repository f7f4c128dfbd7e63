"""A long record cut down to one band of frequencies, on the host, so that its fit is small.

The band is moved to zero frequency, low-pass filtered and decimated. Where the filter lies wholly
inside the record, a tone `a exp(s t)` comes out as exactly such a tone, with the same decay and its
amplitude times the filter's gain at `s`. The filter is Butterworth's, with half its power at half
the new sample rate. What it folds over that edge makes up for what it takes away, so white noise
stays white and the error bars of the small fit hold.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Complex, Float, Inexact

from ..model import checks

# The new sample rate over the band's width. Whatever aliases into the band then comes from twice
# the cutoff or more, where a filter of order 24 is down by 144 dB.
_OVERSAMPLING = 1.5
_ORDER = 24
_SPAN = 96  # new samples, in which the filter's ringing falls by 150 dB
_FEWEST = 1024  # new samples, so that the span, which is lost at the end, is under a tenth of them
_MOST = 2**20
_BLOCK = 2**13  # new samples that are made at once


class Baseband(NamedTuple):
    """A record's band, at a lower sample rate.

    Attributes:
        samples: (M,) or (M, L). They are real only if the record is, and `centre` is 0.
        times: (M,), counted from the record's first sample.
        sample_rate: Of these samples, or None if their times say it.
        weights: (M,), zero where the filter met a missing sample, or None.
        centre: The frequency that was moved to zero.
        taps: The filter, at the record's own rate, for frequencies counted from `centre`.
        tap_times: The time of each tap.
    """

    samples: Inexact[np.ndarray, "M *L"]
    times: Float[np.ndarray, " M"]
    sample_rate: float | None
    weights: Any
    centre: float
    taps: Float[np.ndarray, " T"]
    tap_times: Float[np.ndarray, " T"]

    def gains(self, frequencies: Any, decays: Any) -> Complex[np.ndarray, " K"]:
        """The amplitude here of each tone that has amplitude 1 in the record."""
        poles = 2j * np.pi * (np.asarray(frequencies, float) - self.centre)
        poles = poles if decays is None else poles - np.asarray(decays, float)
        return np.array([self.taps @ np.exp(pole * self.tap_times) for pole in poles], complex)


def cut_to_band(
    samples: Any, band: tuple[float, float], sample_rate: Any, times: Any, weights: Any = None
) -> Baseband:
    """The band of a record, whose arguments are those of `estimate_tones`.

    A record that cannot be decimated comes back whole: one that is short, unevenly sampled or
    weighted, or has gaps throughout.
    """
    if checks.is_traced(samples, band, times, weights):
        raise ValueError("band is applied in NumPy, so it cannot be used under jit, vmap or grad")
    samples = np.asarray(samples)
    size = checks.snapshot_length("samples", samples)
    is_real = np.isrealobj(samples)
    rate, is_even = _rate(size, sample_rate, times)
    low, high = _checked_band(band, rate, is_real)
    # A band near zero stays in place: moved, it would have the offset and mirror images beside it.
    width = max(high - low, _FEWEST * rate / size / _OVERSAMPLING)
    centre = (low + high) / 2
    if abs(centre) < width:
        width = max(width, 2 * abs(low), 2 * abs(high))
        centre = 0.0
    factor = int(rate / (_OVERSAMPLING * width) + 1e-9)
    usable = np.isfinite(samples).reshape(size, -1).all(axis=1)
    obstacle = "the band is too wide"
    if not is_even:
        obstacle = "their times are uneven"
    elif not _only_leave_out(weights, size):
        obstacle = "their weights differ"
    elif factor > 1 and size // factor <= _MOST:
        usable = usable if weights is None else usable & (np.asarray(weights) > 0)
        kept = _clear_of_gaps(usable, factor)
        if kept.mean() >= 0.5:
            samples = samples if usable.all() else np.where(usable, samples.T, 0).T
            return _decimated(samples, rate, centre, factor, kept)
        obstacle = "missing or clipped samples are spread throughout"
    if size > _MOST:
        raise ValueError(
            f"{size:,} samples cannot be cut down to the limit of {_MOST:,}, because {obstacle}; "
            "fit a shorter stretch"
        )
    times = np.arange(size) / rate if times is None else np.asarray(times, float) - np.min(times)
    return Baseband(samples, times, sample_rate, weights, 0.0, np.ones(1), np.zeros(1))


def _rate(size: int, sample_rate: Any, times: Any) -> tuple[float, bool]:
    """The sample rate, and whether the samples follow one another at it."""
    if times is None:
        return checks.positive_on_host("sample_rate", sample_rate), True
    steps = np.diff(times := np.asarray(times, float))
    if not (np.isfinite(steps).all() and np.any(steps)):
        raise ValueError("times must be 2 or more different, finite values")
    slack = 1e-6 * steps.mean() + 4 * np.spacing(abs(times[-1]))
    if steps.min() > 0 and np.ptp(steps) <= slack:
        return (size - 1) / (times[-1] - times[0]), True
    gaps = np.diff(np.unique(times))
    return sample_rate or 1 / np.median(gaps), False


def _checked_band(band: Any, rate: float, is_real: bool) -> tuple[float, float]:
    if np.shape(band) != (2,) or not band[0] < band[1]:
        raise ValueError(f"band takes the lowest frequency and then the highest, not {band}")
    lowest = 0 if is_real else -rate / 2
    if band[0] < lowest * (1 + 1e-6) or band[1] > rate / 2 * (1 + 1e-6):
        raise ValueError(
            f"the band, {band[0]:g} to {band[1]:g}, reaches beyond the frequencies of these "
            f"samples, {lowest:g} to {rate / 2:g}"
        )
    return float(band[0]), float(band[1])


def _only_leave_out(weights: Any, size: int) -> bool:
    """Whether each weight is 0 or 1."""
    if weights is None:
        return True
    if np.shape(weights) != (size,):
        raise ValueError(f"weights must have shape ({size},), got {np.shape(weights)}")
    return bool(np.all((np.asarray(weights) == 0) | (np.asarray(weights) == 1)))


def _clear_of_gaps(usable: np.ndarray, factor: int) -> np.ndarray:
    """For each new sample, whether every sample under the filter is usable."""
    blocks = usable[: len(usable) // factor * factor].reshape(-1, factor).all(axis=1)
    return np.convolve(~blocks, np.ones(_SPAN), "valid") == 0


def _low_pass(factor: int) -> Float[np.ndarray, " T"]:
    """The impulse response of Butterworth's filter, cut off at 1 / (2 factor) of the rate."""
    poles = np.exp(1j * np.pi * (2 * np.arange(_ORDER) + _ORDER + 1) / (2 * _ORDER))
    s = 2j * factor * np.fft.rfftfreq(_SPAN * factor)
    response = np.ones_like(s)
    for pole in poles:
        response /= s - pole
    return np.fft.irfft(response)


def _decimated(
    samples: np.ndarray, rate: float, centre: float, factor: int, kept: np.ndarray
) -> Baseband:
    """The filter looks ahead in time, so its long tail costs the record's end and not its start,
    where decaying tones are strongest."""
    taps = _low_pass(factor)
    tap_times = np.arange(len(taps)) / rate
    times = np.arange(len(kept)) * (factor / rate)
    columns = samples.reshape(len(samples), -1).T

    def filtered(kernel: np.ndarray) -> np.ndarray:
        return np.column_stack([_correlate(column, kernel, factor) for column in columns])

    if centre:
        phases = 2 * np.pi * centre * tap_times
        baseband = filtered(taps * np.cos(phases)) - 1j * filtered(taps * np.sin(phases))
        baseband *= np.exp(-2j * np.pi * centre * times)[:, None]
        if np.isrealobj(samples):
            baseband *= 2  # The other half of a real tone is at -f.
    else:
        baseband = filtered(taps)
    return Baseband(
        samples=baseband.reshape(len(kept), *samples.shape[1:]),
        times=times,
        sample_rate=rate / factor,
        weights=None if kept.all() else kept,
        centre=centre,
        taps=taps,
        tap_times=tap_times,
    )


def _correlate(column: np.ndarray, kernel: np.ndarray, factor: int) -> np.ndarray:
    """`sum(kernel[n] * column[m * factor + n])` for each m, as products of small matrices."""
    rows = column[: len(column) // factor * factor].reshape(-1, factor)
    phases = kernel.reshape(_SPAN, factor)
    pieces = []
    for first in range(0, len(rows) - _SPAN + 1, _BLOCK):
        products = phases @ rows[first : first + _BLOCK + _SPAN - 1].T
        count = products.shape[1] - _SPAN + 1
        pieces.append(sum(products[lag, lag : lag + count] for lag in range(_SPAN)))
    return np.concatenate(pieces)
