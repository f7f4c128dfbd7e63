"""The Beurling LASSO for several snapshots, and the rule for its weight."""

import dataclasses
import warnings
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from ..families.fourier import FourierProblem, Model
from ..linalg import abs2, epsilon
from ..model import checks
from ..model.data import Data
from ..runtime.compiling import compiled
from . import frank_wolfe, inputs, pursuit

_OVERSAMPLING = 16


class BlassoSolution(NamedTuple):
    """The measure that solves the BLASSO, in M places. The strongest spike comes first.

    Attributes:
        locations: (M,), in the model's units; NaN for a place without a spike.
        strengths: (M,), the norm |a(t_k)| |x_k| of each spike's signal; 0 for such a place.
        weight: The weight that was used, in the units of the data.
        cost: The value of the objective.
        converged: Whether the optimality condition holds: no atom of unit norm has a product with
            the residual whose norm exceeds the weight.
    """

    locations: Float[Array, " M"]
    strengths: Float[Array, " M"]
    weight: Float[Array, ""]
    cost: Float[Array, ""]
    converged: Bool[Array, ""]


def blasso(
    model: Model, y: Any, n_spikes: int, *, weight: ArrayLike | None = None
) -> Float[Array, " K"]:
    """The K strongest spikes of the BLASSO (de Castro and Gamboa, 2012); see `solve_blasso`.

    If the solution has fewer than K spikes, the strongest is repeated, as in `music`. If it has
    none, the answer is the place where the first would appear.

    Args:
        model: A `Model` on any grid. The atoms hold its PSF.
        y: Data of shape (N, L) or (N,), or a `Covariance`.
        n_spikes: K.
        weight: The penalty's weight, in the units of the data. By default it is set by the noise.

    Returns:
        The K locations, sorted, in the model's units.
    """
    return _checked_solution(model.sampled(), y, n_spikes, weight, None)[0]


def solve_blasso(
    model: Model,
    y: Any,
    n_spikes: int,
    *,
    weight: ArrayLike | None = None,
    max_spikes: int | None = None,
) -> BlassoSolution:
    """Minimise |Y - A(t) X|^2 / 2 + weight * sum_k |a(t_k)| |x_k| by sliding Frank-Wolfe.

    The number of spikes is free, x_k holds spike k's amplitudes in all snapshots, and norms over
    the samples count the model's weights.

    The default weight is sigma sqrt(L + sqrt(2 L log N) + log N), which noise alone exceeds at a
    given location with a chance below 1 / N. Here sigma^2 = |R|^2 / (L (N - K)), for the residual R
    that `nomp` leaves with K spikes.

    Args:
        model: A `Model` on any grid. The atoms hold its PSF.
        y: Data of shape (N, L) or (N,), or a `Covariance`.
        n_spikes: K, which sets only the defaults of `weight` and `max_spikes`.
        weight: The penalty's weight, in the units of the data. One below 10 sqrt(eps) |Y| would be
            lost in rounding, and is raised to that.
        max_spikes: M, the most spikes that the solution may have; 2K + 4 by default.

    Returns:
        A `BlassoSolution`. Outside `jit` and `vmap`, one that has not converged gives a warning.
    """
    return _checked_solution(model.sampled(), y, n_spikes, weight, max_spikes)[1]


def _checked_solution(
    model: Model, y: Any, n_spikes: int, weight: ArrayLike | None, max_spikes: int | None
) -> tuple[Float[Array, " K"], BlassoSolution]:
    y, n_spikes = inputs.checked("blasso", model, y, n_spikes)
    points = inputs.grid_points("blasso", model, _OVERSAMPLING)
    if weight is not None:
        weight = checks.positive("weight", weight)
    places = 2 * n_spikes + 4
    if max_spikes is not None:
        places = checks.count("max_spikes", max_spikes, minimum=n_spikes)
    locations, solution = _blasso(model.sampled(), y, n_spikes, weight, places, points)
    if not checks.is_traced(solution) and not solution.converged:
        warnings.warn(
            f"the BLASSO was not solved with at most {places} spikes; give a larger weight than "
            f"{float(solution.weight):.3g}, or call solve_blasso with a larger max_spikes",
            RuntimeWarning,
            stacklevel=3,
        )
    return locations, solution


@compiled
def _blasso(
    model: Model, y: Data, n_spikes: int, weight: Array | None, places: int, points: int
) -> tuple[Float[Array, " K"], BlassoSolution]:
    problem = inputs.problem_of(model, y)
    # The Hessian holds squares of strengths and of their reciprocals, so the data get unit norm.
    norm = jnp.sqrt(jnp.sum(abs2(problem.y)))
    unit = jnp.where(norm == 0, 1, norm)
    problem = dataclasses.replace(problem, y=problem.y / unit)
    if weight is None:
        relative_weight = _noise_weight(problem, *inputs.noise_shape(model, y), n_spikes, points)
    else:
        relative_weight = jax.lax.stop_gradient(weight) / unit
    relative_weight = jnp.maximum(relative_weight, 10 * epsilon(norm) ** 0.5).astype(norm.dtype)

    found = frank_wolfe.minimise(problem, relative_weight, places, points)
    strengths, order = jax.lax.top_k(found.measure.strengths, places)
    positions = found.measure.positions[order]
    used = strengths > 0
    solution = BlassoSolution(
        locations=jnp.where(used, problem.to_locations(problem.wrap(positions)), jnp.nan),
        strengths=unit * strengths,
        weight=unit * relative_weight,
        cost=unit**2 * frank_wolfe.cost(problem, relative_weight, found.measure),
        converged=jnp.isfinite(norm)
        & (found.peak_height <= frank_wolfe.highest_optimal_peak(norm)),
    )
    stand_in = jnp.where(used[0], positions[0], found.peak_position)
    strongest = jnp.where(used, positions, stand_in)[:n_spikes]
    return inputs.sorted_locations(problem, strongest), solution


def _noise_weight(
    problem: FourierProblem, n_samples: Array, n_snapshots: Array, n_spikes: int, points: int
) -> Float[Array, ""]:
    """|a^H Z|^2 / sigma^2 is a gamma variable of shape L; this is Bernstein's bound on its tail."""
    residual = pursuit.pursue(problem, n_spikes, None, points).residual
    variance = jnp.sum(abs2(residual)) / (n_snapshots * (n_samples - n_spikes))
    surprise = jnp.log(n_samples)
    return jnp.sqrt(variance * (n_snapshots + jnp.sqrt(2 * n_snapshots * surprise) + surprise))
