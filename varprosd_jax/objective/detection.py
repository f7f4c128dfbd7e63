"""Could noise alone have made a spike of this energy?"""

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from ..linalg import epsilon, log_gamma, materialize
from .problem import Problem


def log_false_alarm(
    problem: Problem,
    gain: Float[Array, "*K"],
    explained: Float[Array, ""],
    rest: Float[Array, ""],
    n_spikes: ArrayLike,
) -> Float[Array, "*K"]:
    """The log of the chance that noise offers a spike with this `gain` anywhere in the window.

    `explained` and `rest` are the energies in the fit of `n_spikes` and in its residual. At a fixed
    position, gain / rest is a scaled F variable. The chance of its maximum is bounded by the
    expected number of its upcrossings (Davies 1987; for F processes, Worsley 1994), plus one for
    starting above the level. Each further parameter multiplies it, by the ratio of the leading
    terms of the Euler characteristic in one dimension more.
    """
    shape = problem.n_snapshots * problem.spike_freedom
    variance, freedom = problem.likelihood.noise(problem, rest, n_spikes)
    rest = variance * freedom
    freedom = jnp.maximum(freedom, 1)
    mode = (shape - 0.5) / (freedom - 0.5)
    # A gain that the loss cannot resolve is none, even when there is no noise to compare with.
    resolved = gain > 100 * epsilon(gain) * explained
    x = gain / (rest + epsilon(gain) ** 2 * explained)
    sizes = jnp.stack(jnp.broadcast_arrays(shape + freedom - 0.5, shape, freedom))
    gammas = materialize(log_gamma(materialize(sizes)))  # in one kernel
    log_rate = gammas[0] - gammas[1] - gammas[2]
    log_rate += (shape - 0.5) * jnp.log(x) - (shape + freedom - 1) * jnp.log1p(x)
    log_chance = log_rate + jnp.log(1 + 1 / (jnp.sqrt(jnp.pi) * problem.width))
    for length in problem.ranges.length[1 : problem.n_parameters] / problem.width:
        log_chance += jnp.log(1 + length * jnp.sqrt(x * freedom / jnp.pi))
    return jnp.where(resolved & (x > mode), jnp.minimum(log_chance, 0), 0)
