"""A pulse on a grid: the known part of Y = G Phi(tau) X + Z."""

import math
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float, Inexact

from ...geometry import Domain
from ...linalg import abs2, phasor
from ...model import PSF, Covariance, Grid, Sampled, checks
from ...model.base import BaseModel, Window, checked_weights, replaced
from ...model.data import Data, require_model, snapshots
from ...objective import LeastSquares
from ..base import checked_cells, scan_points
from .problem import FourierProblem


class Model(BaseModel):
    """A PSF, the grid that samples it, and what is known of the noise and the amplitudes.

    Attributes:
        psf: The pulse.
        grid: The N frequencies, and the window of locations.
        weights: (N,). The noise at frequency i has variance `noise_variance / weights[i]`. A weight
            of zero (or False) marks a missing sample, whose row of the data is ignored and may hold
            NaN. For `estimate_batch` it may have shape (M, N).
        real_amplitudes: Whether the amplitudes are known to be real.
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

    def column(self, parameters: Float[Array, " 1"]) -> Complex[Array, " N"]:
        envelope = phasor(-self.grid.offsets * parameters[0])
        return self.spectrum * envelope * phasor(-self.grid.center * parameters[0])

    def sampled(self) -> Self:
        if isinstance(self.psf, Sampled):
            return self
        return replaced(self, psf=Sampled(self.spectrum))

    def relaxed(self) -> "Model":
        """With complex amplitudes, whose loss has no ripple of the carrier."""
        return replaced(self, real_amplitudes=False) if self.real_amplitudes else self

    def informative(self) -> Bool[np.ndarray, "*M N"]:
        spectrum = self.spectrum
        return super().informative() & (checks.is_traced(spectrum) or np.asarray(spectrum) != 0)

    def scan_shape(self, signs: bool = False) -> tuple[int]:
        cells: float = self.grid.resolution_cells()
        if signs:  # the fit then ripples with the carrier
            highest = np.abs(checks.on_host("frequencies", self.grid.frequencies)).max()
            cells = checked_cells(max(cells, 2 * highest * float(self.grid.period)))
        return (scan_points(cells),)

    def smoothing_for(self, n_snapshots: int, n_spikes: int) -> int:
        bands = 1
        if n_snapshots < n_spikes:
            fewest = math.ceil(n_spikes / n_snapshots)
            bands = max(min(self.size // 3, math.ceil(16 * n_spikes / n_snapshots)), fewest)
        return bands if self.grid.periodic and n_spikes <= self.size - bands else 0

    def check_esprit(self, n_snapshots: int, n_spikes: int, smoothing: int) -> None:
        if not self.grid.periodic:
            raise ValueError(
                "ESPRIT needs evenly spaced frequencies and no window; use init='global'"
            )
        if n_spikes > self.size - smoothing:
            raise ValueError(
                f"n_spikes={n_spikes} is too many for ESPRIT on {self.size} samples with "
                f"smoothing={smoothing}: it finds at most N - smoothing"
            )
        if n_spikes > n_snapshots * smoothing:
            raise ValueError(
                f"n_spikes={n_spikes} is too many for ESPRIT with {n_snapshots} snapshot(s); "
                f"use smoothing={math.ceil(n_spikes / n_snapshots)} or more, or init='global'"
            )

    def problem(self, y: Data) -> FourierProblem:
        grid, real = self.grid, self.real_amplitudes
        data, n_snapshots = snapshots(self, y)
        frequencies = grid.frequencies if real else grid.offsets
        sensitivity = self.whiten(jnp.ones((grid.size, 1)))[:, 0]
        response = sensitivity * self.spectrum * phasor(-frequencies * grid.start)
        peak = jnp.max(jnp.abs(response.real) + jnp.abs(response.imag))  # squares may underflow
        gain = peak * jnp.sqrt(jnp.sum(abs2(response / peak)))
        order = slice(None) if grid.order is None else grid.order
        pulse_noise = None
        if isinstance(self.psf, Sampled) and self.psf.noise_variance is not None:
            pulse_noise = (jnp.sqrt(self.psf.noise_variance / 2) * sensitivity / gain)[order]
        return FourierProblem(
            y=data[order],
            n_snapshots=jnp.asarray(n_snapshots, float),
            sensitivity=sensitivity[order],
            likelihood=LeastSquares(),
            ranges=Domain(jnp.zeros(1), jnp.ones(1), (grid.periodic,)),
            shared_start=jnp.zeros(0),
            origins=jnp.reshape(grid.start, 1),
            scales=jnp.reshape(grid.period, 1),
            gain=gain,
            grid=(),
            real=real,
            separate=not isinstance(y, Covariance),
            user_rows=grid.order,
            frequencies=frequencies[order] * grid.period,
            response=response[order] / gain,
            carrier=jnp.zeros(()) if real else grid.center,
            pulse_noise=pulse_noise,
        )


def require_paper_model(model: Any, what: str) -> Model:
    require_model(model)
    if not isinstance(model, Model):
        raise ValueError(
            f"{what} applies only to the paper's model, Model(psf, grid), and not to this family "
            f"of atoms ({type(model).__name__})"
        )
    return model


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
