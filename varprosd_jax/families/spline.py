"""A sampled pulse as a smooth function of time.

It is first interpolated as a band-limited signal, to a finer grid, and then by a cubic spline: that
has the two derivatives that Newton's method needs, and errs by under 1e-4 up to the Nyquist
frequency, where a spline through the samples themselves would err by a fifth.
"""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ..model import checks

_FINER = 8


class Spline(eqx.Module):
    """Constant beyond its ends."""

    coefficients: Inexact[Array, " M"]
    first: Float[Array, ""]  # the time of the first coefficient; the first sample is at 0
    spacing: Float[Array, ""]
    noise: Float[Array, " n"] | None = None  # the deviation of each sample, and 0 in the padding
    analytic: bool = eqx.field(static=True, default=False)

    def noisy(self, draws: Float[Array, "2 n"]) -> "Spline":
        """With the samples moved by `noise` times real and imaginary draws of unit variance."""
        assert self.noise is not None
        is_complex = jnp.iscomplexobj(self.coefficients)
        moves = jax.lax.complex(*draws) / 2**0.5 if is_complex and not self.analytic else draws[0]
        bins, gains = _interpolator(len(self.noise), self.analytic)
        spectrum = jnp.fft.fft(self.noise * moves)[bins] * gains.astype(self.noise.dtype)
        fine = jnp.fft.ifft(
            jnp.zeros_like(self.coefficients, spectrum.dtype).at[bins].set(spectrum)
        )
        moved = self.coefficients + (fine if is_complex else fine.real)
        return dataclasses.replace(self, coefficients=moved)

    def __call__(self, times: Float[Array, "*shape"]) -> Inexact[Array, "*shape"]:
        place = jnp.clip((times - self.first) / self.spacing, 1, len(self.coefficients) - 3)
        index = jnp.floor(place).astype(jnp.int32)
        u = place - index
        a, b, c, d = (self.coefficients[index + shift] for shift in (-1, 0, 1, 2))
        cubic = (d - a) / 6 + (b - c) / 2
        return (a + 4 * b + c) / 6 + u * ((c - a) / 2 + u * ((a + c) / 2 - b + u * cubic))


def end_levels(samples: Inexact[np.ndarray, " n"]) -> Inexact[np.ndarray, " 2"]:
    count = max(len(samples) // 20, 1)
    return np.array([samples[:count].mean(), samples[-count:].mean()])


def is_step(samples: Inexact[np.ndarray, " n"]) -> bool:
    """Whether the pulse ends on a level of its own, away from where it began."""
    first, last = end_levels(samples)
    return bool(abs(last - first) > 0.3 * np.abs(samples - first).max())


def through(
    samples: Inexact[np.ndarray, " n"],
    spacing: float,
    step: bool,
    analytic: bool,
    variance: float | None = None,
) -> Spline:
    """The spline through the samples, or through their `analytic` signal."""
    first, last = end_levels(samples) if step else (0, 0)
    pad = max(len(samples) // 2, 32)
    padded = np.concatenate([np.zeros(pad), samples - first, np.full(pad, last - first)])
    # The transform joins the two ends, which a step can bear only with its mirror image between.
    fine = _refined(np.concatenate([padded, padded[::-1]]) if step else padded, analytic)
    fine = fine[: _FINER * len(padded)]
    fine = fine if analytic or np.iscomplexobj(samples) else fine.real
    levels = np.repeat(padded[[0, -1]], len(fine) // 2)
    edge = np.minimum(np.arange(len(fine)), np.arange(len(fine))[::-1]) - 4
    fade = np.sin(np.pi / 2 * np.clip(edge / (_FINER * pad / 2), 0, 1)) ** 2
    noise = np.pad(np.full(len(samples), (variance or 0) ** 0.5), pad)
    return Spline(
        checks.inexact("pulse", levels + fade * (fine - levels)),
        checks.real("pulse_times", -pad * spacing),
        checks.real("pulse_times", spacing / _FINER),
        checks.real("pulse_noise_variance", noise, ndim=1) if variance else None,
        analytic,
    )


def _refined(samples: Inexact[np.ndarray, " n"], analytic: bool) -> Inexact[np.ndarray, " M"]:
    """The spline's coefficients on the finer grid, for a periodic signal."""
    bins, gains = _interpolator(len(samples), analytic)
    spectrum = np.zeros(_FINER * len(samples), complex)
    spectrum[bins] = np.fft.fft(samples)[bins] * gains
    return np.fft.ifft(spectrum)


def _interpolator(n: int, analytic: bool) -> tuple[np.ndarray, np.ndarray]:
    """The frequency bins of n samples, and the gain that takes each to the coefficients'."""
    bins = np.arange(-(n // 2), n // 2 + 1)
    gains = np.where(2 * np.abs(bins) == n, 0.5, 1) * (1 + np.sign(bins) * analytic)
    gains /= (2 + np.cos(2 * np.pi * bins / (_FINER * n))) / 3  # the spline's own response
    return bins, _FINER * gains
