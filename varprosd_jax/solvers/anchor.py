"""The loss's local model at a point, and how far that puts the minimiser."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..linalg import diagonal, epsilon, inverse, matmul
from ..objective import Problem, Quadratic


class Anchor(NamedTuple):
    """A point with the loss's local model there."""

    positions: Float[Array, " K"]
    model: Quadratic
    full_step: Float[Array, " K"]  # to the model's minimiser
    distance: Float[Array, ""]  # its length, or 0 if it is rounding noise
    softness: Float[Array, " K"]  # the diagonal of the inverse curvature


def anchor_at(problem: Problem, positions: Float[Array, " K"], model: Quadratic) -> Anchor:
    gradient, curvature = problem.restrained(positions, model.gradient, model.curvature)
    model = model._replace(gradient=gradient, curvature=curvature)
    flexibility = inverse(model.curvature)
    full_step = -matmul(flexibility, model.gradient[:, None])[:, 0]
    # Along a flat direction rounding alone makes long steps, so ask what the step would gain.
    gain = -jnp.sum(model.gradient * full_step) * problem.n_snapshots
    noise = (2 * epsilon(positions) / problem.width) ** 2 * model.explained
    distance = jnp.where(gain <= noise, 0, jnp.sqrt(jnp.sum(full_step**2)))
    return Anchor(positions, model, full_step, distance, diagonal(flexibility))


def distance_left(problem: Problem, positions: Float[Array, " K"]) -> Float[Array, ""]:
    """The length of the Gauss-Newton step: a stopping test for solvers that have none."""
    model = problem.likelihood.quadratic(problem, positions, newton=False)
    return anchor_at(problem, positions, model).distance
