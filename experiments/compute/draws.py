"""One trial's data, for the measures that look at more than `vp.monte_carlo` returns."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, PRNGKeyArray

import varprosd_jax as vp

from ..config.study import Study
from .scenes import Settings, model_of, scenario_of


class Draw(NamedTuple):
    key: PRNGKeyArray
    model: vp.Model
    """With the weights of this trial's missing samples."""
    y: Complex[Array, "N L"]
    locations: Float[Array, " K"]
    amplitudes: Complex[Array, "K L"]
    span: Float[Array, ""] | None


def draw_of(s: Settings, study: Study, trial: int) -> Draw:
    """The data that `vp.monte_carlo` makes for this trial of a point."""
    model = model_of(s, study)
    key = jax.random.fold_in(jax.random.key(study.config.seed), np.uint32(trial % 2**32))
    return _draw(key, model, scenario_of(s, model), s["noise"] == "adversarial")


def with_weights(model: vp.Model, weights: Float[Array, " N"] | None) -> vp.Model:
    if weights is None:
        return model
    return vp.Model(model.psf, model.grid, weights, model.real_amplitudes)


@eqx.filter_jit
def _draw(key: PRNGKeyArray, model: vp.Model, scenario: vp.Scenario, adversarial: bool) -> Draw:
    truth = vp.simulate(key, model, scenario)
    model = with_weights(model, truth.weights)
    y = _with_worst_noise(model, truth) if adversarial else truth.y
    return Draw(key, model, y, truth.locations, truth.amplitudes, scenario.span)


def _with_worst_noise(model: vp.Model, truth: vp.Simulation) -> Complex[Array, "N L"]:
    """The noise that moves the estimate furthest, with the norm of the noise that it replaces."""
    signal = model.signal(truth.locations, truth.amplitudes)
    present = True if model.weights is None else model.weights[:, None] > 0
    norm = jnp.linalg.norm(jnp.where(present, truth.y - signal, 0))
    worst = vp.theory.adversarial_noise(model, truth.locations, truth.amplitudes)
    return jnp.where(present, signal + norm * worst, 0)
