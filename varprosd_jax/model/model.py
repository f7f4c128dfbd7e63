"""A pulse on a grid: the known part of Y = G Phi(tau) X + Z."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Complex, Float, Inexact

from ..linalg import matmul, phasor
from . import checks
from .grid import Grid
from .psf import PSF, Sampled


class Model(eqx.Module):
    """A PSF, the grid that samples it, and what is known of the noise and the amplitudes.

    The noise at frequency i has variance `noise_variance / weights[i]`. A weight of zero (or False)
    marks a missing sample, whose row of the data is ignored and may hold NaN. For `estimate_batch`,
    `weights` may have shape (M, N).
    """

    psf: PSF
    grid: Grid
    weights: Float[Array, "*M N"] | None
    real_amplitudes: bool = eqx.field(static=True)

    def __init__(self, psf: PSF, grid: Grid, weights: Any = None, real_amplitudes: bool = False):
        if not isinstance(psf, PSF):
            raise ValueError(f"psf must be a PSF such as Gaussian(0.1), got {type(psf).__name__}")
        if not isinstance(grid, Grid):
            raise ValueError(f"grid must be a Grid(frequencies), got {type(grid).__name__}")
        self.psf, self.grid, self.real_amplitudes = psf, grid, bool(real_amplitudes)
        self.weights = None if weights is None else _checked_weights(weights, grid.size)
        _check_spectrum(self.spectrum, self.weights, grid.size)

    @property
    def spectrum(self) -> Inexact[Array, "*M N"]:
        """The diagonal of G."""
        return self.psf.spectrum(self.grid.frequencies)

    @property
    def batched_arrays(self) -> list[Inexact[Array, "M N"]]:
        """Those of the pulse and the weights that have a row for each of several data sets."""
        arrays = [self.weights, self.psf.values if isinstance(self.psf, Sampled) else None]
        return [array for array in arrays if array is not None and array.ndim == 2]

    @property
    def is_batched(self) -> bool:
        """Whether this holds a pulse or weights for each of several data sets."""
        return bool(self.batched_arrays)

    def atoms(self, locations: ArrayLike) -> Complex[Array, "N K"]:
        """A = G Phi: column k is the spectrum of a unit spike at `locations[k]`."""
        tau = checks.real("locations", locations, ndim=1)[None]
        envelope = phasor(-self.grid.offsets[:, None] * tau)
        return self.spectrum[:, None] * envelope * phasor(-self.grid.center * tau)

    def signal(self, locations: ArrayLike, amplitudes: ArrayLike) -> Complex[Array, "N *L"]:
        """The noiseless data A X, for amplitudes of shape (K, L) or (K,)."""
        atoms = self.atoms(locations)
        x = amplitude_matrix(amplitudes, atoms.shape[1])
        return matmul(atoms, x).reshape(self.grid.size, *np.shape(amplitudes)[1:])

    def whiten(self, rows: Inexact[Array, "N M"]) -> Inexact[Array, "N M"]:
        """Rows scaled so that all have the same noise, and missing ones are zero."""
        if self.weights is None:
            return rows
        present = self.weights[:, None] > 0
        return jnp.where(present, rows, 0) * jnp.sqrt(jnp.where(present, self.weights[:, None], 1))


def amplitude_matrix(amplitudes: Any, n_spikes: int) -> Inexact[Array, "K L"]:
    x = checks.inexact("amplitudes", amplitudes)
    if x.ndim not in (1, 2) or len(x) != n_spikes:
        raise ValueError(
            f"amplitudes must have a row for each of the {n_spikes} locations, got shape {x.shape}"
        )
    checks.require_finite("amplitudes", x)
    return x if x.ndim == 2 else x[:, None]


def _checked_weights(weights: Any, size: int) -> Float[Array, "*M N"]:
    array = checks.real("weights", weights, ndim=None)
    if array.ndim not in (1, 2) or array.shape[-1] != size:
        raise ValueError(f"weights must have one value per frequency, ({size},), got {array.shape}")
    if not checks.is_traced(array) and np.any(np.asarray(array) < 0):
        raise ValueError("weights must not be negative: they are inverse noise variances")
    return array


def _check_spectrum(spectrum: Array, weights: Array | None, size: int) -> None:
    if spectrum.shape[-1:] != (size,):
        raise ValueError(
            f"the PSF must give a value per frequency, ({size},), got {spectrum.shape}"
        )
    checks.require_finite("the PSF's spectrum", spectrum)
    if checks.is_traced(spectrum, weights):
        return
    present = True if weights is None else np.asarray(weights) > 0
    if not np.any(present):
        raise ValueError("weights are all zero, so no sample is left")
    if not np.any((np.asarray(spectrum) != 0) & present):
        raise ValueError(
            "the PSF is zero at every frequency in use; check that it has the grid's units and band"
        )
