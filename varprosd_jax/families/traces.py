"""A measured pulse shifted in time, for records that a Fourier transform would misread."""

from typing import Any, Literal, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ..linalg import abs2
from ..model import checks
from ..model.base import BaseModel, checked_weights, replaced
from . import spline
from .base import (
    BaseFamily,
    checked_cells,
    checked_fixed,
    checked_range,
    no_extras,
    polynomials,
)
from .problem import Overlaps, OverlapScore

_PHASES = 4  # candidates for each sample


class ShiftedPulse(BaseFamily):
    """Columns pulse(t - delay)."""

    pulse: spline.Spline
    times: Float[Array, " N"]  # from the first, so that a late origin costs no digits
    lead: Float[Array, ""]  # the first time, less the pulse's first and the window's start
    even: bool = eqx.field(static=True)  # whether the times and the candidates share a lattice

    @property
    def size(self) -> int:
        return len(self.times)

    def column(self, parameters: Float[Array, " 1"]) -> Inexact[Array, " N"]:
        return self.pulse(self.times + (self.lead - (parameters[0] - self.start)))

    @property
    def pulse_noise_size(self) -> int:
        return 0 if self.pulse.noise is None else len(self.pulse.noise)

    def with_pulse_noise(self, draws: Float[Array, "2 n"]) -> Self:
        return replaced(self, pulse=self.pulse.noisy(draws))

    def scan(
        self,
        rows: Inexact[Array, "rows N"],
        weights: Float[Array, " N"],
        others: Float[Array, " 0"],
        score: OverlapScore,
    ) -> Float[Array, " points"]:
        if not self.even:
            return super().scan(rows, weights, others, score)
        shifts = self.points // _PHASES
        length = 1 << (self.size + shifts).bit_length()
        lags = (jnp.arange(length) + shifts) % length - shifts
        offsets = lags[None] - jnp.arange(_PHASES)[:, None] / _PHASES
        kernels = self.pulse(self.lead + offsets * (self.period / shifts))

        def correlate(rows: Inexact[Array, "R N"], kernels: Array) -> Inexact[Array, "R points"]:
            spectra = jnp.fft.fft(rows, length)[:, None] * jnp.fft.fft(kernels).conj()[None]
            return jnp.fft.ifft(spectra)[..., :shifts].swapaxes(1, 2).reshape(len(rows), -1)

        power = correlate(weights[None], abs2(kernels))[0].real
        pseudo_power = correlate(weights[None], kernels * kernels)[0].conj()
        scores = score(Overlaps(correlate(rows, kernels), power, pseudo_power))
        # Of a pulse that has all but left the record, the transforms keep only their rounding.
        return jnp.where(power > 1e-4 * power.max(), scores, 0)


def trace(
    times: Any,
    pulse: Any,
    pulse_times: Any,
    *,
    baseline: int | Literal["auto"] | None = "auto",
    weights: Any = None,
    real_amplitudes: bool | None = None,
    window: tuple[float, float] | None = None,
    pulse_noise_variance: float | None = None,
) -> BaseModel:
    """Echoes `amplitude * pulse(t - delay)` of a measured pulse, fitted to samples in time.

    Nothing wraps round, so this suits steps, echoes cut by the record's ends, missing or clipped
    samples (weight 0) and noise that varies in time. The location is the delay. Outside its own
    times the pulse is zero; a step is counted from its first level, and stays at its last.

    Args:
        times: Of the trace's samples, evenly spaced or not.
        pulse: Its samples. If they are real, so are the data.
        pulse_times: Their times, evenly spaced, in the same unit.
        baseline: The degree of a polynomial in time that every fit includes. "auto" is an offset
            for a step, and otherwise none.
        weights: As in `Model`.
        real_amplitudes: If false, each echo may also turn the pulse's phase, by its amplitude's
            angle. By default they are real for a step or a real pulse with a net area.
        window: (low, high), the delays to search. By default, all that the record can show.
        pulse_noise_variance: That of white noise in the pulse's samples, for the error bars.

    Returns:
        A model for `estimate`.
    """
    t, pulse_t = checks.on_host("times", times), checks.on_host("pulse_times", pulse_times)
    samples = checks.on_host("pulse", pulse, real=False)
    if t.ndim != 1 or len(t) < 2 or np.ptp(t) == 0:
        raise ValueError(f"times must be 2 or more different values in a row, got shape {t.shape}")
    if samples.ndim != 1 or samples.shape != pulse_t.shape or len(samples) < 3:
        raise ValueError(
            "pulse and pulse_times must be rows of one length, 3 or more, got shapes "
            f"{samples.shape} and {pulse_t.shape}"
        )
    if not _is_even(pulse_t, 0.01):
        raise ValueError("pulse_times must rise in even steps; resample the pulse")
    if np.all(samples == samples[0]):
        raise ValueError("the pulse is constant, so it marks no time")
    if pulse_noise_variance is not None:
        variance = checks.positive("pulse_noise_variance", pulse_noise_variance, or_zero=True)
        pulse_noise_variance = float(variance)
    real, step = not np.iscomplexobj(samples), spline.is_step(samples)
    if real_amplitudes is None:
        real_amplitudes = real and (step or abs(samples.sum()) > 0.2 * np.abs(samples).sum())
    if real and step and not real_amplitudes:
        raise ValueError("a real step has no phase to turn, so its amplitudes must be real")
    spacing, even = np.ptp(pulse_t) / (len(pulse_t) - 1), _is_even(t, 1e-3)
    lattice = np.ptp(t) / (len(t) - 1)
    even = even and lattice < 1.5 * spacing  # coarser samples would space the candidates too widely
    lattice = lattice if even else spacing
    low, high = (
        _delays(t, samples, pulse_t, step) if window is None else checked_range("window", window)
    )
    shifts = int(np.ceil(checked_cells((high - low) / lattice)))
    degree = (0 if step else None) if baseline == "auto" else baseline
    return ShiftedPulse(
        start=checks.real("window", low),
        period=checks.real("window", shifts * lattice),
        periodic=False,
        points=_PHASES * max(shifts, 1),
        weights=checked_weights(weights, len(t)),
        fixed=checked_fixed(polynomials(t, degree), len(t), real),
        real_amplitudes=bool(real_amplitudes),
        real_data=real,
        pulse=spline.through(
            samples, spacing, step, real and not real_amplitudes, pulse_noise_variance
        ),
        times=checks.real("times", t - t[0], ndim=1),
        lead=checks.real("times", t[0] - pulse_t[0] - low),
        even=bool(even),
        **no_extras(),
    )


def _is_even(times: Float[np.ndarray, " N"], slack: float) -> bool:
    even, spacing = np.linspace(times[0], times[-1], len(times), retstep=True)
    return bool(spacing > 0 and np.abs(times - even).max() <= slack * spacing)


def _delays(
    times: np.ndarray, pulse: np.ndarray, pulse_times: np.ndarray, step: bool
) -> tuple[float, float]:
    """The delays that put the middle of the pulse, or a step's edge, in or next to the record."""
    energy = np.abs(np.gradient(pulse) if step else pulse) ** 2
    energy = np.where(energy > energy.max() / 100, energy, 0)
    middle = np.average(pulse_times, weights=energy)
    margin = 0 if step else np.sqrt(np.average((pulse_times - middle) ** 2, weights=energy))
    return times.min() - middle - margin, times.max() - middle + margin
