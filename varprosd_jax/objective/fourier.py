"""The paper's family, g(f) exp(-2j pi f tau), whose derivatives and scan are known."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float, Inexact, Int

from ..linalg import abs2, epsilon, interleaved, matmul, phasor, stored, transposed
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
        """One FFT of the rows' summed autocorrelation, in place of one for each row."""
        count, size = rows.shape
        if not self.periodic or count < 8 or size > _MOST_FOR_POOLING:
            return None
        ahead, behind = _lag_sums(stored(rows.T * self.response.conj()[:, None]))
        lags = jax.lax.complex(ahead + behind, ahead - behind)
        return jnp.maximum(jnp.fft.ifft(lags, points, norm="forward").real - ahead[0], 0)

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


def _lag_sums(m: Complex[Array, "N L"]) -> tuple[Float[Array, " N"], Float[Array, " N"]]:
    """The sums along the diagonals of Re C + Im C for C = M M^H: those below, and those above.

    Re C is symmetric and Im C antisymmetric, so this one real matrix holds both.
    """
    size, parts = len(m), stored(interleaved(m))
    real, imag = jnp.split(transposed(parts).reshape(-1, 2, size), 2, axis=1)
    turned = real + jnp.array([[[-1], [1]]], parts.dtype) * imag  # (1 + i) M
    padded = stored(jnp.pad(matmul(parts, turned.reshape(-1, size))[::-1], ((0, 0), (0, size))))
    # Read as rows that are one entry shorter, each diagonal is a column. A product sums those
    # fastest, and ones that depend on the data keep `vmap` from transposing the whole batch.
    sums = matmul(1 + 0 * padded[:1, :size], padded.ravel()[:-size].reshape(size, -1))[0]
    return sums[size - 1 :: -1], sums[size - 1 :]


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
