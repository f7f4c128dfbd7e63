"""A pulse on a grid: the known part of Y = G Phi(tau) X + Z."""

from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Complex, Float, Inexact

from ..linalg import phasor
from . import checks
from .base import BaseModel, Extras, Window, checked_weights
from .grid import Grid
from .psf import PSF, Sampled


class Model(BaseModel):
    """A PSF, the grid that samples it, and what is known of the noise and the amplitudes.

    The noise at frequency i has variance `noise_variance / weights[i]`. A weight of zero (or False)
    marks a missing sample, whose row of the data is ignored and may hold NaN. For `estimate_batch`,
    `weights` may have shape (M, N).
    """

    psf: PSF  # type: ignore[misc]  # mypy takes the base's abstract variables for earlier fields
    grid: Grid  # type: ignore[misc]
    weights: Float[Array, "*M N"] | None
    real_amplitudes: bool = eqx.field(static=True)
    real_data: bool = eqx.field(static=True, default=False, repr=False)

    def __init__(self, psf: PSF, grid: Grid, weights: Any = None, real_amplitudes: bool = False):
        if not isinstance(psf, PSF):
            raise ValueError(f"psf must be a PSF such as Gaussian(0.1), got {type(psf).__name__}")
        if not isinstance(grid, Grid):
            raise ValueError(f"grid must be a Grid(frequencies), got {type(grid).__name__}")
        self.psf, self.grid, self.real_amplitudes = psf, grid, bool(real_amplitudes)
        self.weights = checked_weights(weights, grid.size, "frequency")
        _check_spectrum(self.spectrum, self.weights, grid.size)

    @property
    def spectrum(self) -> Inexact[Array, "*M N"]:
        """The diagonal of G."""
        return self.psf.spectrum(self.grid.frequencies)

    @property
    def size(self) -> int:
        return self.grid.size

    @property
    def window(self) -> Window:
        return Window(self.grid.start, self.grid.period, self.grid.periodic)

    @property
    def batched_arrays(self) -> list[Inexact[Array, "M N"]]:
        pulses = jax.tree.leaves(self.psf) if isinstance(self.psf, Sampled) else []
        return super().batched_arrays + [values for values in pulses if values.ndim == 2]

    def atoms(self, locations: ArrayLike, extras: Extras = None) -> Complex[Array, "N K"]:
        """A = G Phi: column k is the spectrum of a unit spike at `locations[k]`."""
        tau = self.parameters(locations, extras)
        envelope = phasor(-self.grid.offsets[:, None] * tau)
        return self.spectrum[:, None] * envelope * phasor(-self.grid.center * tau)


def _check_spectrum(spectrum: Array, weights: Array | None, size: int) -> None:
    if spectrum.shape[-1:] != (size,):
        raise ValueError(
            f"the PSF must give a value per frequency, ({size},), got {spectrum.shape}"
        )
    checks.require_finite("the PSF's spectrum", spectrum)
    if checks.is_traced(spectrum, weights):
        return
    present = True if weights is None else np.asarray(weights) > 0
    if not np.any((np.asarray(spectrum) != 0) & present):
        raise ValueError(
            "the PSF is zero at every frequency in use; check that it has the grid's units and band"
        )
