"""Hessians at many points, for the searches that run on the host."""

import functools
from typing import Any

import jax
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Complex, Float

from ...families.fourier import Model, require_paper_model
from ...geometry import min_separation
from ...linalg import phasor
from ...model import checks
from ...model.data import checked_data, snapshots
from ...objective import Factorization, derivatives
from ...objective.columns import fourier_columns

_CHUNK = 32


class Landscape:
    """The loss of one data set around `centre`, in float64 whatever JAX's precision setting.

    A curvature near zero is a small difference of large terms, and float32 gets its sign wrong.
    The weights are folded into `spectrum` and `y`, so every PSF shares one compiled program.
    """

    def __init__(self, model: Model, centre: ArrayLike, y: Any) -> None:
        require_paper_model(model, "the theory")
        if checks.is_traced(model, centre, y):
            raise ValueError(
                "this search adapts to the values it finds and runs on the host; call it outside "
                "jit, vmap and grad (explicit_certificate works under them)"
            )
        data, n_snapshots = snapshots(model, checked_data(model, y))
        self.grid, self.real_amplitudes = model.grid, model.real_amplitudes
        checked_centre(centre, model.grid.size)
        self.centre = np.asarray(centre, dtype=float)
        self.y = _compressed(
            np.asarray(data, complex), np.asarray(n_snapshots).item(), self.real_amplitudes
        )
        self.spectrum = np.asarray(model.whiten(model.spectrum[:, None]), complex)[:, 0]
        # Complex amplitudes absorb the carrier.
        carrier = float(self.grid.center) if self.real_amplitudes else 0.0
        self.frequencies = carrier + np.asarray(self.grid.offsets, float)
        self.n_hessians = 0

    def hessians(self, offsets: Float[np.ndarray, "M K"]) -> Float[np.ndarray, "M K K"]:
        """The Hessian at each offset from the centre, in chunks of one compiled size."""
        n_chunks = -(-len(offsets) // _CHUNK)
        points = np.resize(self.centre + offsets, (n_chunks, _CHUNK, self.centre.size))
        self.n_hessians += n_chunks * _CHUNK
        with jax.enable_x64(True):
            frequencies, spectrum, y = jax.device_put((self.frequencies, self.spectrum, self.y))
            atoms = (_atom_rows(frequencies, spectrum, chunk) for chunk in points)
            chunks = [
                np.asarray(_hessians(rows, frequencies, y, self.real_amplitudes)) for rows in atoms
            ]
        return np.concatenate(chunks)[: len(offsets)]

    def gradient(self) -> Float[np.ndarray, " K"]:
        """The gradient at the centre. Near a minimiser, float32 would give mostly rounding."""
        with jax.enable_x64(True):
            rows = _atom_rows(self.frequencies, self.spectrum, self.centre[None])[0]
            return np.asarray(_gradient(rows, self.frequencies, self.y, self.real_amplitudes))

    def curvatures(self, offsets: Float[np.ndarray, "M K"]) -> Float[np.ndarray, " M"]:
        """The Hessian's smallest eigenvalue at each offset."""
        return eigenvalues(self.hessians(offsets))[:, 0]

    @property
    def reach(self) -> float:
        """The distance at which two spikes meet, or at which a lone one is half a period away."""
        period = float(self.grid.period)
        if self.centre.size == 1:
            return period / 2
        if not self.grid.periodic:
            return float(np.diff(np.sort(self.centre)).min() / np.sqrt(2))
        with jax.enable_x64(True):
            return float(min_separation(self.centre, period) / np.sqrt(2))

    def spectral_lines(self) -> tuple[Float[np.ndarray, " lines"], Complex[np.ndarray, " lines"]]:
        """Angular frequencies and a spectrum with which complex amplitudes give this same loss.

        Real amplitudes amount to complex ones on the spectrum joined to its mirror image. The
        frequencies count from the power's centroid, which only turns each atom's phase.
        """
        omega, spectrum = 2 * np.pi * self.frequencies, self.spectrum
        if self.real_amplitudes:
            omega = np.concatenate([omega, -omega])
            spectrum = np.concatenate([spectrum, spectrum.conj()])
        spectrum = spectrum / np.abs(spectrum).max()
        return omega - np.average(omega, weights=np.abs(spectrum) ** 2), spectrum

    def atoms(self, offset: Float[np.ndarray, " K"] | float = 0) -> Complex[np.ndarray, "lines K"]:
        """The atoms on `spectral_lines`, at an offset from the centre."""
        omega, spectrum = self.spectral_lines()
        return spectrum[:, None] * np.exp(-1j * np.outer(omega, self.centre + offset))

    def covariance_root(self) -> Complex[np.ndarray, "lines columns"]:
        """A factor of the data's covariance on `spectral_lines`."""
        y = np.concatenate([self.y, self.y.conj()]) / np.sqrt(2) if self.real_amplitudes else self.y
        return y / np.sqrt(y.shape[1])

    @property
    def pulse_width(self) -> float:
        """The length on which the loss changes: one over the RMS angular bandwidth, at most T."""
        omega, spectrum = self.spectral_lines()
        bandwidth = np.linalg.norm(omega * spectrum) / np.linalg.norm(spectrum)
        return 1 / max(float(bandwidth), 1 / float(self.grid.period))

    @property
    def loss_scale(self) -> float:
        """The most that fitting K atoms can take out of the loss."""
        energies = np.linalg.svd(self.covariance_root(), compute_uv=False) ** 2
        return float(energies[: self.centre.size].sum() / 2)


def eigenvalues(matrices: Float[np.ndarray, "M K K"]) -> Float[np.ndarray, "M K"]:
    """Ascending eigenvalues of symmetric matrices, and NaN for one that is not finite."""
    finite = np.isfinite(matrices).all(axis=(1, 2))
    values = np.full(matrices.shape[:2], np.nan)
    values[finite] = np.linalg.eigvalsh(matrices[finite])
    return values


# Two programs, not one: XLA would recompute the phases inside each product, at thrice the cost.
@jax.jit
def _atom_rows(
    frequencies: Array, spectrum: Array, points: Float[Array, "M K"]
) -> Complex[Array, "M K N"]:
    return spectrum[None, None] * phasor(-points[:, :, None] * frequencies[None, None])


def _factorize(
    rows: Complex[Array, "K N"], frequencies: Array, y: Array, real: bool
) -> Factorization:
    return Factorization(fourier_columns(rows, frequencies), y, y.shape[1], real)


@functools.partial(jax.jit, static_argnames="real")
def _gradient(
    rows: Complex[Array, "K N"], frequencies: Array, y: Array, real: bool
) -> Float[Array, " K"]:
    return derivatives.gradient(_factorize(rows, frequencies, y, real))


@functools.partial(jax.jit, static_argnames="real")
def _hessians(
    atom_rows: Complex[Array, "M K N"], frequencies: Array, y: Array, real: bool
) -> Float[Array, "M K K"]:
    def hessian(rows: Complex[Array, "K N"]) -> Float[Array, "K K"]:
        return derivatives.hessian(_factorize(rows, frequencies, y, real))

    return jax.vmap(hessian)(atom_rows)


def _compressed(
    y: Complex[np.ndarray, "N L"], n_snapshots: float, real: bool
) -> Complex[np.ndarray, "N columns"]:
    """As few columns as give the same loss, which sees only the mean of y y^H over snapshots."""
    rows = np.concatenate([y.real, y.imag]) if real else y
    if rows.shape[1] > len(rows):
        rows = np.transpose(np.linalg.qr(rows.T, mode="r"))
    rows = rows * np.sqrt(rows.shape[1] / n_snapshots)
    return rows[: len(y)] + 1j * rows[len(y) :] if real else rows


def checked_centre(locations: ArrayLike, n_samples: int) -> Float[Array, " K"]:
    centre = checks.real("locations", locations, ndim=1)
    if not 0 < centre.size < n_samples:
        raise ValueError(
            f"locations must hold 1 to {n_samples - 1} spikes for {n_samples} samples, "
            f"got {centre.size}"
        )
    return centre
