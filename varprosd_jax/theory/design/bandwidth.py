"""Choosing the bandwidth B = N / T for a fixed number of samples: by rho, or by the CRB."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from ...families.fourier import Model
from ...model import PSF, Grid, Sampled, checks
from ...model.base import amplitude_matrix
from ...runtime.compiling import optimized
from ..paper.descriptors import SpectralDescriptors, spectral_descriptors
from .crb import crb

_Result = TypeVar("_Result")
_PLATEAU = 0.01


def descriptors_over_bandwidths(
    psf: PSF, n_samples: int, bandwidths: ArrayLike, *, edge_jumps: bool = True
) -> SpectralDescriptors:
    """Descriptors on the paper's grid at each bandwidth, with a leading axis of length M.

    A `Sampled` PSF needs one row of values for each bandwidth, since each has its own grid.

    Args:
        psf: The pulse.
        n_samples: N.
        bandwidths: The values of B = N / T to try, (M,), in cycles per unit of location.
        edge_jumps: Whether the total variation counts the jumps at the band's edges.

    Returns:
        Descriptors whose arrays have a row for each bandwidth.
    """
    return _over_bandwidths(_descriptors, psf, n_samples, bandwidths, edge_jumps)


def bandwidth_by_rho(
    psf: PSF, n_samples: int, bandwidths: ArrayLike, *, edge_jumps: bool = True
) -> Float[Array, ""]:
    """The paper's rule: the bandwidth, among those given, at which rho is least.

    With the edge jumps, rho falls to a plateau on which its minimum is rounding noise, so this
    returns the smallest bandwidth within 1% of the minimum. Without them it returns the argmin.

    Args:
        psf: The pulse.
        n_samples: N.
        bandwidths: The values of B = N / T to try, (M,), in cycles per unit of location.
        edge_jumps: Whether the total variation counts the jumps at the band's edges.

    Returns:
        One of `bandwidths`.
    """
    rho = descriptors_over_bandwidths(psf, n_samples, bandwidths, edge_jumps=edge_jumps).rho
    return _smallest_near_minimum(jnp.asarray(bandwidths), rho, _PLATEAU * edge_jumps)


def crb_over_bandwidths(
    psf: PSF,
    n_samples: int,
    bandwidths: ArrayLike,
    locations: ArrayLike,
    amplitudes: ArrayLike,
    noise_variance: ArrayLike = 1.0,
) -> Float[Array, " M"]:
    """The least root-mean-square error d2 of an unbiased estimate, sqrt(trace CRB), against B.

    The noise variance of one sample is the same at every bandwidth, as in the paper. The result
    is infinite where the spikes cannot be identified: where they do not fit into one period N / B,
    or where the band holds too little of the spectrum.

    Args:
        psf: The pulse.
        n_samples: N.
        bandwidths: The values of B = N / T to try, (M,), in cycles per unit of location.
        locations: The true locations tau, (K,).
        amplitudes: The true amplitudes X, (K, L) or (K,).
        noise_variance: E|z|^2 of one sample.

    Returns:
        The error at each bandwidth, (M,), in units of location.
    """
    locations = checks.real("locations", locations, ndim=1)
    amplitudes = amplitude_matrix(amplitudes, len(locations))
    deviation = jnp.sqrt(checks.positive("noise_variance", noise_variance))
    return deviation * _over_bandwidths(_error, psf, n_samples, bandwidths, locations, amplitudes)


def bandwidth_by_crb(
    psf: PSF,
    n_samples: int,
    bandwidths: ArrayLike,
    locations: ArrayLike,
    amplitudes: ArrayLike,
) -> Float[Array, ""]:
    """The bandwidth, among those given, with the least CRB for these spikes; NaN if none has one.

    The noise variance scales the whole curve, so the choice does not depend on it.

    Args:
        psf: The pulse.
        n_samples: N.
        bandwidths: The values of B = N / T to try, (M,), in cycles per unit of location.
        locations: The true locations tau, (K,).
        amplitudes: The true amplitudes X, (K, L) or (K,).

    Returns:
        One of `bandwidths`, or NaN.
    """
    errors = crb_over_bandwidths(psf, n_samples, bandwidths, locations, amplitudes)
    return _smallest_near_minimum(jnp.asarray(bandwidths), errors, 0.0)


@optimized
def _smallest_near_minimum(
    bandwidths: ArrayLike, costs: Float[Array, " M"], slack: float
) -> Float[Array, ""]:
    near = jnp.isfinite(costs) & (costs <= (1 + slack) * jnp.nanmin(costs))
    return jnp.nanmin(jnp.where(near, bandwidths, jnp.nan))


def _descriptors(model: Model, edge_jumps: bool) -> SpectralDescriptors:
    return spectral_descriptors(model, edge_jumps=edge_jumps)


def _error(model: Model, locations: Float[Array, " K"], amplitudes: Array) -> Float[Array, ""]:
    variance = jnp.trace(crb(model, locations, amplitudes, 1.0))
    identifiable = (variance > 0) & (jnp.ptp(locations) < model.grid.period)
    return jnp.sqrt(jnp.where(identifiable, variance, jnp.inf))


def _over_bandwidths(
    function: Callable[..., _Result], psf: PSF, n_samples: int, bandwidths: ArrayLike, *extra: Any
) -> _Result:
    """`function(model, *extra)` for the model of each bandwidth."""
    n_samples, bandwidths = checks.count("n_samples", n_samples, 2), _checked_bandwidths(bandwidths)
    if isinstance(psf, Sampled) and psf.values.shape != (bandwidths.size, n_samples):
        raise ValueError(
            f"a Sampled PSF is known on one grid only, so its values need shape "
            f"{(bandwidths.size, n_samples)}, a row for each bandwidth, not {psf.values.shape}; "
            "or give the spectrum as a function with Custom"
        )
    return _in_turn(function, psf, n_samples, bandwidths, extra)


@optimized
def _in_turn(
    function: Callable[..., _Result], psf: PSF, n_samples: int, bandwidths: Array, extra: tuple
) -> _Result:
    """One bandwidth at a time, so that memory does not grow with their number."""

    def at(index: Array) -> _Result:
        own = Sampled(psf.values[index]) if isinstance(psf, Sampled) else psf
        return function(Model(own, Grid.centered(n_samples, n_samples / bandwidths[index])), *extra)

    return jax.lax.map(at, jnp.arange(bandwidths.size))


def _checked_bandwidths(bandwidths: ArrayLike) -> Float[Array, " M"]:
    bandwidths = checks.real("bandwidths", bandwidths, ndim=1)
    if bandwidths.size == 0 or (
        not checks.is_traced(bandwidths) and np.min(np.asarray(bandwidths)) <= 0
    ):
        raise ValueError("bandwidths must hold at least one value, and only positive ones")
    return bandwidths
