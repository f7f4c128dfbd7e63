"""The paper's model without units, and all that it knows better than another family."""

import dataclasses
import math
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Inexact

from ...linalg import abs2, epsilon, materialize, matmul, phasor
from ...linalg.uneven import uneven_ifft
from ...objective.columns import Columns, fourier_columns
from ...objective.problem import Candidates, Problem, Score
from .esprit import START_TOLERANCE, esprit_positions
from .moments import Moments, fold

_MOST_FOR_MOMENTS = 8  # spikes; their work grows with the number of pairs
_MOST_FOR_POOLING = 256  # samples; its work grows with their square


class FourierProblem(Problem):
    """Ascending frequencies and a pulse of unit norm.

    Complex amplitudes absorb the grid's carrier, so it is taken out; real ones cannot, and keep it.
    """

    frequencies: Float[Array, " N"]  # in cycles per window
    response: Complex[Array, " N"]
    carrier: Float[Array, ""]
    pulse_noise: Float[Array, " N"] | None  # the deviation of each part of the response

    @property
    def periodic(self) -> bool:
        return self.ranges.periodic[0]

    @property
    def shift_invariant(self) -> bool:
        return True

    def whole_columns(self, positions: Float[Array, " K"]) -> Columns:
        rows = self.response[None] * phasor(-positions[:, None] * self.frequencies[None])
        return fourier_columns(rows, self.frequencies)

    @property
    def centroid(self) -> Float[Array, ""]:
        """The mean frequency of the pulse's power."""
        return jnp.sum(abs2(self.response) * self.frequencies)

    @property
    def width(self) -> Float[Array, ""]:
        spread = self.frequencies - (0 if self.real else self.centroid)
        return 1 / jnp.maximum(2 * jnp.pi * jnp.sqrt(jnp.sum(abs2(self.response * spread))), 1)

    @property
    def scans_exactly(self) -> bool:
        """Real amplitudes would need a grid that resolves the carrier, which only signs repay."""
        return not self.real or self.likelihood.nonnegative

    @property
    def half_cycle(self) -> Float[Array, " 1"] | None:
        if not self.real:
            return None
        # A carrier is a mean frequency that exceeds the spread about it.
        has_carrier = 2 * jnp.pi * abs(self.centroid) * self.width > math.sqrt(0.5)
        return jnp.where(has_carrier, 0.5 / jnp.where(has_carrier, self.centroid, 1), 0)[None]

    def subspace_start(self, n_spikes: int, variant: str, smoothing: int) -> Float[Array, " K"]:
        return esprit_positions(
            self.y, self.response, self.sensitivity, n_spikes, variant, smoothing, START_TOLERANCE
        )

    def from_relaxed(self, positions: Float[Array, " K"]) -> Float[Array, " K"]:
        """Each spike moves along the carrier to the nearest point where its amplitudes are real."""
        if self.half_cycle is None:
            return positions
        positions = positions % 1 if self.periodic else positions
        x = dataclasses.replace(self, real=False).factorize(positions).amplitudes
        if self.likelihood.nonnegative:
            return positions - jnp.angle(jnp.sum(x, axis=1)) / jnp.pi * self.half_cycle
        return positions - jnp.angle(jnp.sum(x * x, axis=1)) / (2 * jnp.pi) * self.half_cycle

    def fast_model(self, n_spikes: int) -> Moments | None:
        suits = self.periodic and not self.real and self.active is None and self.held is None
        if suits and self.likelihood.is_plain and n_spikes <= _MOST_FOR_MOMENTS:
            return Moments(self)
        return None

    def scan(
        self,
        rows: Complex[Array, "rows N"],
        score: Score,
        shared: Float[Array, " 0"],
        levels: Float[Array, "1 0"],
    ) -> Float[Array, "1 points"]:
        (points,) = self.grid
        matched = rows * self.response.conj()[None]
        if self.periodic:
            products = jnp.fft.ifft(matched, points, norm="forward")
        else:
            products = uneven_ifft(matched, self.frequencies / points, points)
        if self.likelihood.nonnegative:  # or else each candidate's phase does not matter
            lowest = self.frequencies[0] * self.periodic  # which the FFT takes for zero
            products = (products * phasor(lowest * jnp.arange(points) / points)[None]).real
        return score(Candidates(products[None], jnp.ones((1, 1, 1))))[None]

    def pooled_scan(self, rows: Complex[Array, "L N"]) -> Float[Array, " points"] | None:
        """The sum has 2N - 1 harmonics, so 2N values fix it, and real products give those."""
        size, (points,) = rows.shape[1], self.grid
        if not self.periodic or size > _MOST_FOR_POOLING:
            return None
        steps, half = np.arange(size + 1) / (2 * size), np.arange(size // 2, size) - (size - 1) / 2
        waves = phasor(jnp.asarray(steps[:, None] * half[None], self.frequencies.dtype))
        cosines, sines = materialize(fold(self.response.conj(), rows.T)).reshape(2, len(half), -1)
        even, odd = matmul(waves.real, cosines), matmul(waves.imag, sines)
        ahead, behind = (jnp.sum(a**2, axis=1) for a in (even + odd, even - odd))
        harmonics = jnp.fft.rfft(jnp.concatenate([ahead, behind[-2:0:-1]]), norm="forward")
        return jnp.maximum(jnp.fft.irfft(harmonics[:size], points, norm="forward"), 0)

    def wrap_coordinates(self, positions: Float[Array, "1 K"]) -> Float[Array, "1 K"]:
        if not self.periodic:
            return positions
        # A spike at the window's start must not be thrown to its end by rounding.
        wrapped = positions - jnp.floor(positions + 1e-9 * self.width + 4 * epsilon(positions))
        wrapped = wrapped + jax.lax.stop_gradient(jnp.maximum(wrapped, 0) - wrapped)
        if not self.real:
            return wrapped
        # A turn of the window turns the amplitudes' phase; real ones can only change sign.
        turns = self.frequencies[0] * (1 if self.likelihood.nonnegative else 2)
        return jnp.where(abs(turns - jnp.round(turns)) < 1e-3, wrapped, positions)

    def amplitude_factors(self, positions: Float[Array, " K"]) -> Inexact[Array, " K"]:
        if self.real:
            return super().amplitude_factors(positions)
        return phasor(self.carrier * self.to_locations(positions)) / self.gain

    @property
    def decay_axis(self) -> Float[Array, " N"]:
        return self.frequencies + self.carrier * self.scales[0]

    @property
    def pulse_noise_size(self) -> int:
        return 0 if self.pulse_noise is None else len(self.pulse_noise)

    def with_pulse_noise(self, draws: Float[Array, "2 N"]) -> Self:
        assert self.pulse_noise is not None
        return dataclasses.replace(
            self, response=self.response + self.pulse_noise * jax.lax.complex(*draws)
        )
