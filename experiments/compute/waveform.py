"""The shape in time of the PSFs that have one."""

import equinox as eqx
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from varprosd_jax import PSF, Gaussian, LowPass, Morlet

_NODES = 2**15


@eqx.filter_jit
def waveform(psf: PSF, time: ArrayLike) -> Float[Array, ""]:
    """g(time): the inverse Fourier transform of an even spectrum, by the midpoint rule."""
    reach = _reach(psf)
    frequencies = (jnp.arange(_NODES) + 0.5) * reach / _NODES
    waves = jnp.cos(2 * jnp.pi * frequencies * time)
    return 2 * reach * jnp.mean(psf.spectrum(frequencies) * waves)


def _reach(psf: PSF) -> Float[Array, ""]:
    """A frequency beyond which the spectrum adds under a thousandth to the pulse's peak."""
    if isinstance(psf, Morlet):
        return psf.center + 1000 / jnp.sqrt(psf.sharpness)
    if isinstance(psf, LowPass | Gaussian):
        return psf.cutoff if isinstance(psf, LowPass) else 1 / psf.sigma
    raise ValueError(f"the waveform of a {type(psf).__name__} PSF is not known")
