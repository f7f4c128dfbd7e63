"""`esprit`, as an estimator by itself."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..families.fourier import Model
from ..families.fourier.esprit import TOLERANCE, VARIANTS, esprit_positions
from ..model import checks
from ..model.data import Data, checked_data, snapshot_count
from ..runtime.compiling import compiled


def esprit(
    model: Model, y: Any, n_spikes: int, variant: str = "modified", *, smoothing: int | None = None
) -> Float[Array, " K"]:
    """Sorted locations by ESPRIT, with no refinement. It needs evenly spaced frequencies.

    - "standard" ignores the PSF, and so is biased by it.
    - "equalized" divides the data by the PSF first, which amplifies noise where that is small.
    - "modified" solves G2 U1 Psi = G1 U2 by least squares: our reading of the method of
      Swindlehurst and Gunther that the paper cites.
    - "weighted" also scales each of those equations to the same noise.
    - "ratio" solves (G2 / G1) U1 Psi = U2, another reading of "modified".

    Args:
        model: The paper's model.
        y: Data of shape (N, L) or (N,), or a `Covariance`.
        n_spikes: K.
        variant: One of the above.
        smoothing: S overlapping sub-bands of each snapshot are used as snapshots, which is needed
            with coherent sources or fewer snapshots than spikes.

    Returns:
        The K locations in the model's units. They have no derivative; `estimate` has.

    Examples:
        >>> print(np.round(vp.esprit(model, truth.y, 3), 1))
        [0.2 0.5 0.8]
    """
    y, n_spikes = checked_data(model, y), checks.count("n_spikes", n_spikes)
    if variant not in VARIANTS:
        raise ValueError(f"variant must be one of {VARIANTS}, got {variant!r}")
    bands = 1 if smoothing is None else checks.count("smoothing", smoothing)
    model.check_esprit(snapshot_count(y), n_spikes, bands)
    return _esprit(model.sampled(), y, n_spikes, variant, bands)


@compiled
def _esprit(model: Model, y: Data, n_spikes: int, variant: str, smoothing: int) -> Array:
    problem = jax.lax.stop_gradient(model.problem(y)).compressed()
    positions = esprit_positions(
        problem.y, problem.response, problem.sensitivity, n_spikes, variant, smoothing, TOLERANCE
    )
    return jnp.sort(problem.to_locations(problem.wrap(positions)))
