"""Random ingredients, drawn on the host so that nothing is compiled for them."""

import numpy as np
from jaxtyping import Complex, Float

# The closed forms and the theorems share these sizes, and with them their compiled programs.
N_SAMPLES, N_SPIKES, N_SNAPSHOTS = 191, 3, 16


def complex_gaussian(rng: np.random.Generator, *shape: int) -> Complex[np.ndarray, "..."]:
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def direction(rng: np.random.Generator, size: int) -> Float[np.ndarray, " size"]:
    vector = rng.normal(size=size)
    return vector / np.linalg.norm(vector)


def packed_locations(
    rng: np.random.Generator, n_spikes: int, separation: float, period: float
) -> Float[np.ndarray, " K"]:
    """Locations on the torus with most gaps near `separation`, where the bounds are tightest."""
    gaps = separation + (period - n_spikes * separation) * rng.dirichlet(np.full(n_spikes, 0.2))
    return (rng.uniform(0, period) + np.cumsum(gaps)) % period
