"""The paper's family, g(f) exp(-2j pi f tau), whose derivatives and scan are known."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Inexact, Int

from ..linalg import abs2, epsilon, is_plain, matmul, phasor, stored
from ..model import Model
from .columns import Columns, fourier_columns
from .data import Data, snapshots
from .problem import Candidates, Problem, Score

_BLOCK = 256
_MOST_FOR_POOLING = 256  # samples; its work grows with their square


class FourierProblem(Problem):
    """Ascending frequencies and a pulse of unit norm.

    Complex amplitudes absorb the grid's carrier, so it is taken out; real ones cannot, and keep it.
    """

    frequencies: Float[Array, " N"]  # in cycles per window
    response: Complex[Array, " N"]
    carrier: Float[Array, ""]

    def columns(self, positions: Float[Array, " K"]) -> Columns:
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

    def scan(
        self, rows: Complex[Array, "rows N"], score: Score, points: int
    ) -> Float[Array, "1 points"]:
        """As for complex amplitudes, and with each candidate's products up to a phase."""
        matched = rows * self.response.conj()[None]

        def scored(products: Complex[Array, "rows block"]) -> Float[Array, " block"]:
            return score(Candidates(products[None], jnp.ones((1, 1, 1))))

        def block(positions: Float[Array, " block"]) -> Float[Array, " block"]:
            return scored(matmul(matched, phasor(self.frequencies[:, None] * positions[None])))

        if self.periodic:
            return scored(jnp.fft.ifft(matched, points, norm="forward"))[None]
        return jax.lax.map(block, (jnp.arange(points) / points).reshape(-1, _BLOCK)).reshape(1, -1)

    def pooled_scan(
        self, rows: Complex[Array, "L N"], points: int
    ) -> Float[Array, " points"] | None:
        """The sum has 2N - 1 harmonics, so 2N values fix it, and real products give those."""
        size = rows.shape[1]
        if not self.periodic or is_plain() or size > _MOST_FOR_POOLING:
            return None
        steps, half = np.arange(size + 1) / (2 * size), np.arange(size // 2, size) - (size - 1) / 2
        waves = phasor(jnp.asarray(steps[:, None] * half[None], self.frequencies.dtype))
        cosines, sines = stored(fold(self.response.conj(), rows.T)).reshape(2, len(half), -1)
        even, odd = matmul(waves.real, cosines), matmul(waves.imag, sines)
        ahead, behind = (jnp.sum(a**2, axis=1) for a in (even + odd, even - odd))
        harmonics = jnp.fft.rfft(jnp.concatenate([ahead, behind[-2:0:-1]]), norm="forward")
        return jnp.maximum(jnp.fft.irfft(harmonics[:size], points, norm="forward"), 0)

    def candidate(self, index: Int[Array, ""] | int, points: int) -> Float[Array, " 1"]:
        return jnp.full(1, index / points, self.frequencies.dtype)

    def wrap(self, positions: Float[Array, " K"]) -> Float[Array, " K"]:
        if not self.periodic:
            return positions
        # A spike at the window's start must not be thrown to its end by rounding.
        wrapped = positions - jnp.floor(positions + 1e-9 * self.width + 4 * epsilon(positions))
        wrapped = wrapped + jax.lax.stop_gradient(jnp.maximum(wrapped, 0) - wrapped)
        if not self.real:
            return wrapped
        # A turn of the window turns the amplitudes' phase; real ones can only change sign.
        half_turns = 2 * self.frequencies[0]
        return jnp.where(abs(half_turns - jnp.round(half_turns)) < 1e-3, wrapped, positions)

    def units(self, positions: Float[Array, "*K"]) -> Float[Array, "*K"]:
        return jnp.broadcast_to(self.period, jnp.shape(positions))

    def amplitude_factors(self, positions: Float[Array, " K"]) -> Inexact[Array, " K"]:
        if self.real:
            return jnp.broadcast_to(1 / self.gain, positions.shape)
        return phasor(self.carrier * self.to_locations(positions)) / self.gain


def fold(g: Inexact[Array, " N"], y: Inexact[Array, "N M"]) -> Float[Array, "2 H 2 M"]:
    """The coefficients of the cosines and sines in sum_n g_n y_n exp(2j pi f_n t), as (Re, Im).

    It is written in real arithmetic, with no reshaping, so that XLA makes one vectorised loop.
    """
    half = (len(y) + 1) // 2
    share = jnp.where(np.arange(half) < len(y) % 2, 0.5, 1)  # f = 0 pairs with itself

    def side(g: Array, y: Array, sign: int) -> Array:
        # exp(+-ix) = cos x +- i sin x, and Im z = Re(-iz)
        units = jnp.array([[1, -1j], [sign * 1j, sign]])
        c = (units[:, None] * (share * g)[None, :, None])[..., None]
        return c.real * y.real[None, :, None] - c.imag * y.imag[None, :, None]

    return side(g[-half:], y[-half:], 1) + side(g[half - 1 :: -1], y[half - 1 :: -1], -1)


def problem(model: Model, y: Data) -> FourierProblem:
    grid, real = model.grid, model.real_amplitudes
    data, n_snapshots = snapshots(model, y)
    frequencies = grid.frequencies if real else grid.offsets
    sensitivity = model.whiten(jnp.ones((grid.size, 1)))[:, 0]
    response = sensitivity * model.spectrum * phasor(-frequencies * grid.start)
    peak = jnp.max(jnp.abs(response.real) + jnp.abs(response.imag))  # squares may underflow
    gain = peak * jnp.sqrt(jnp.sum(abs2(response / peak)))
    order = slice(None) if grid.order is None else grid.order
    return FourierProblem(
        y=data[order],
        n_snapshots=jnp.asarray(n_snapshots, float),
        frequencies=frequencies[order] * grid.period,
        response=response[order] / gain,
        sensitivity=sensitivity[order],
        start=grid.start,
        period=grid.period,
        carrier=jnp.zeros(()) if real else grid.center,
        gain=gain,
        periodic=grid.periodic,
        real=real,
    )
