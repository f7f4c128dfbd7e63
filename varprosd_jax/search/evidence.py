"""Which number of spikes the fits of each order support."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from ..objective import Problem
from ..objective.detection import log_false_alarm

_PENALTY = math.log(100)  # how much stricter the level is for each order that just missed it

# Next to other spikes, model mismatch is as significant as a true spike, and no level of noise
# tells the two apart. There rules of thumb take over.
_CLEAR_SHARE = 0.75  # an order is dominant if it removes this share of the residual's energy,
_FAIR_SHARE = 0.25  # or this share,
_ENERGY_SHARE = 0.02  # and also this much of the data's


def log_chances(
    problem: Problem, rests: Float[Array, " orders"], top: Int[Array, ""]
) -> Float[Array, " orders"]:
    """For each order up to `top`, that noise alone gains as much over the order before."""
    k = jnp.arange(len(rests))
    chances = log_false_alarm(problem, jnp.roll(rests, 1) - rests, rests[0] - rests, rests, k)
    return jnp.where((k > 0) & (k <= top), chances, 0)


def significant_order(chances: Float[Array, " orders"], false_alarm: ArrayLike) -> Int[Array, ""]:
    """The last order whose gain noise cannot explain."""
    k, level = jnp.arange(len(chances)), jnp.log(false_alarm)
    last_hit = jax.lax.cummax(jnp.where(chances < level, k, 0))
    misses = k - 1 - jnp.roll(last_hit, 1)
    return jnp.max(jnp.where(chances < level - _PENALTY * misses, k, 0))


def dominant_order(
    rests: Float[Array, " orders"],
    merged: Bool[Array, " orders"],
    prominent: Bool[Array, " orders"],
    order: Int[Array, ""],
) -> Int[Array, ""]:
    """The last order up to `order` that stands out from model mismatch, or 0 if none does.

    That is one which removes much of the residual, or a later one whose weakest spike is
    `prominent` above the noise near it. Spikes that merge show that the model has given out, and
    end the latter.
    """
    k, before = jnp.arange(len(rests)), jnp.roll(rests, 1)
    gain = before - rests
    fair = (gain > _FAIR_SHARE * before) & (gain > _ENERGY_SHARE * rests[0])
    dominant = (fair | (gain > _CLEAR_SHARE * before)) & ~merged
    last = jnp.max(jnp.where(dominant & (k <= order), k, 0))
    sound = jnp.cumsum(merged & (k > last)) == 0
    return jnp.max(jnp.where(prominent & sound & (k <= order), k, last).clip(last))
