"""What the baselines ask of their arguments, and the problem that they all work on."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float

from ..families.fourier import FourierProblem, Model
from ..linalg import abs2, epsilon
from ..model import Covariance, checks
from ..model.data import Data, checked_data

SUBSPACE_TOLERANCE = 1e-12
_MAX_CELLS = 2**16


def checked(method: str, model: Any, y: Any, n_spikes: Any) -> tuple[Data, int]:
    if not isinstance(model, Model):
        raise ValueError(f"{method} needs a Model(psf, grid), got {type(model).__name__}")
    y, n_spikes = checked_data(model, y), checks.count("n_spikes", n_spikes)
    samples = model.grid.size
    if not checks.is_traced(model, spectrum := model.spectrum):
        weights = 1 if model.weights is None else np.asarray(model.weights)
        samples = int(np.count_nonzero(np.asarray(spectrum) * weights))
    if n_spikes >= samples:
        raise ValueError(
            f"n_spikes={n_spikes} is too many for {method}: it must be below the {samples} "
            "samples that have a nonzero PSF and weight"
        )
    return y, n_spikes


def require_even_grid(method: str, model: Model) -> None:
    if not model.grid.periodic:
        raise ValueError(
            f"{method} needs evenly spaced frequencies and no window; music and nomp take any grid"
        )


def grid_points(method: str, model: Model, oversampling: int) -> int:
    """The size of a scan with at least `oversampling` points in each resolution cell."""
    cells = model.grid.size if model.grid.periodic else model.grid.cells
    if cells is None:
        raise ValueError(f"{method} needs the size of the window, so build the Grid outside jit")
    if cells > _MAX_CELLS:
        raise ValueError(
            f"the window spans about {cells} resolution cells, over {method}'s limit of "
            f"{_MAX_CELLS}; check that it is in the reciprocal of the frequencies' unit"
        )
    return oversampling << (cells - 1).bit_length()


def problem_of(model: Model, y: Data) -> FourierProblem:
    return jax.lax.stop_gradient(model.relaxed().problem(y)).compressed()


def noise_shape(model: Model, y: Any) -> tuple[Array, Array]:
    """N and L without missing samples and snapshots of zeros, such as padding adds."""
    present = jnp.ones(model.size, bool) if model.weights is None else model.weights > 0
    if isinstance(y, Covariance):
        return jnp.sum(present), jnp.asarray(y.n_snapshots)
    filled = jnp.any(present[:, None] & (y.reshape(model.size, -1) != 0), axis=0)
    return jnp.sum(present), jnp.maximum(jnp.sum(filled), 1)


def sorted_locations(problem: FourierProblem, positions: Float[Array, " K"]) -> Float[Array, " K"]:
    """In the model's units; NaN if the data hold one, which no check can catch under `jit`."""
    locations = jnp.sort(problem.to_locations(problem.wrap(positions)))
    return jnp.where(jnp.isfinite(problem.energy), locations, jnp.nan)


def equalized(problem: FourierProblem) -> tuple[Complex[Array, "N L"], Float[Array, " N"]]:
    """The data divided by the pulse, and the noise variance of each row, infinite if it is lost."""
    power = abs2(problem.response)
    usable: Bool[Array, " N"] = power > epsilon(power) ** 2
    y = problem.y * jnp.where(usable, problem.response.conj() / power, 0)[:, None]
    return y, jnp.where(usable, 1 / power, jnp.inf)
