"""Ingredients of the cases. Random ones are drawn on the host, so that they compile nothing."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from ...families.fourier import Model
from ...model import Grid, Sampled


def complex_gaussian(rng: np.random.Generator, *shape: int) -> Complex[np.ndarray, "..."]:
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def orthonormal_rows(rng: np.random.Generator, *shape: int) -> Complex[np.ndarray, "K L"]:
    """Uncorrelated amplitudes of equal power, as far as there are snapshots enough."""
    left, _, right = np.linalg.svd(complex_gaussian(rng, *shape), full_matrices=False)
    return left @ right / np.linalg.norm(left, axis=1, keepdims=True)


def seed_from(rng: np.random.Generator) -> int:
    return int(rng.integers(2**32))


def packed_locations(
    rng: np.random.Generator, n_spikes: int, separation: float, period: float
) -> Float[np.ndarray, " K"]:
    """Locations on the torus with most gaps near `separation`, where the bounds are tightest."""
    gaps = separation + (period - n_spikes * separation) * rng.dirichlet(np.full(n_spikes, 0.2))
    return (rng.uniform(0, period) + np.cumsum(gaps)) % period


def even_model(n_samples: int, period: Array, shape: Float[Array, " 6"], lag: Array) -> Model:
    """A real, lopsided pulse whose log spectrum is a cubic in f^2 plus one in cos(2 pi f lag).

    Ripples at the spikes' separation make their atoms overlap most.
    """
    grid, x = Grid.centered(n_samples, period), jnp.linspace(-1, 1, n_samples)
    ripple = jnp.cos(2 * jnp.pi * lag * grid.frequencies)
    exponent = x**2 * jnp.polyval(shape[:3], x**2) + ripple * jnp.polyval(shape[3:], ripple)
    return Model(Sampled(jnp.exp(exponent + 5j * x**3)), grid)
