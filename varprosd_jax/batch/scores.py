"""A trial's estimate against its truth."""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from ..display import ShowsTrials
from ..geometry import location_errors, min_separation
from ..geometry.torus import pair_distances, torus_difference
from ..model import BaseModel, Scenario, Simulation
from ..solvers import Status
from ..theory.design.crb import crb

Z_95 = 1.959964


class Trials(ShowsTrials, eqx.Module):
    """The scores of M trials, as NumPy arrays. Every average includes the failed trials.

    Attributes:
        locations: The true locations, (M, K), or (M, K, D).
        errors: The signed error of the estimate matched to each.
        std_errors: That estimate's standard error; NaN from an estimator that gives none.
        root_crb: The root of the trace of the trial's CRB.
        loss: The loss of each fit, (M,).
        steps: The solver's steps, (M,).
        status: A value of `Status`, (M,).
        resolved: Whether K spikes were found, each within half the closest true pair's distance.
        order: The number of spikes found.
    """

    locations: Float[Array, "M K"]
    errors: Float[Array, "M K"]
    std_errors: Float[Array, "M K"]
    root_crb: Float[Array, " M"]
    loss: Float[Array, " M"]
    steps: Int[Array, " M"]
    status: Int[Array, " M"]
    resolved: Bool[Array, " M"] | None = None
    order: Int[Array, " M"] | None = None

    @property
    def distances(self) -> Float[np.ndarray, " M"]:
        """The paper's d2 for each trial."""
        return np.linalg.norm(np.reshape(self.errors, (*np.shape(self.status), -1)), axis=-1)

    @property
    def converged(self) -> Bool[Array, " M"]:
        return self.status == int(Status.CONVERGED)

    @property
    def rms_error(self) -> float:
        return float(np.sqrt(np.mean(self.distances**2)))

    @property
    def rms_crb(self) -> float:
        """The bound on `rms_error`."""
        return float(np.sqrt(np.mean(self.root_crb**2)))

    @property
    def outliers(self) -> Bool[np.ndarray, " M"]:
        """The trials whose d2 is not within four times their root CRB."""
        return ~(self.distances <= 4 * self.root_crb)

    @property
    def covered(self) -> Bool[Array, "M K"]:
        """Whether each spike's 95% interval holds its true location."""
        return abs(self.errors) <= Z_95 * self.std_errors


class Estimate(NamedTuple):
    """The part of a `Fit` that is scored."""

    locations: Float[Array, "K *D"]
    std_errors: Float[Array, "K *D"]
    loss: Float[Array, ""]
    steps: Int[Array, ""]
    status: Int[Array, ""]


class Scores(NamedTuple):
    trials: Trials
    matched: Int[Array, "*M K"]  # the estimate that stands for each true spike

    def with_errors(self, std_errors: Float[np.ndarray, "M K *D"]) -> Trials:
        """On the host: the trials with other error bars of the same estimates."""
        rows = np.arange(len(std_errors))[:, None]
        matched: Any = std_errors[rows, self.matched]
        return dataclasses.replace(self.trials, std_errors=matched)


def score(
    model: BaseModel, scenario: Scenario, truth: Simulation, found: Estimate, counted: bool
) -> Scores:
    """If the spikes were `counted`, the estimate's unused places are NaN, and come last."""
    period, k = model.domain.periods.reshape(model.location_shape), len(truth.locations)
    order = jnp.isfinite(found.locations).reshape(len(found.locations), -1)[:, 0].sum()
    if counted:
        errors = _any_errors(found.locations, truth.locations, period, order)
    else:
        errors = location_errors(found.locations, truth.locations, period)
    matched = _nearest(truth.locations + errors, found.locations, period)
    noise: dict[str, Any] = {"noise_variance": truth.noise_variance}
    if scenario.counts:
        noise = {"likelihood": "poisson", "background": scenario.background}
    bound = crb(
        model,
        truth.locations,
        truth.amplitudes,
        extras=truth.extras,
        shared=scenario.shared,
        **noise,
    )
    furthest = jnp.sqrt(jnp.max(jnp.sum(errors.reshape(k, -1) ** 2, axis=1)))
    trials = Trials(
        locations=truth.locations,
        errors=errors,
        std_errors=found.std_errors[matched],
        root_crb=jnp.sqrt(jnp.sum(jnp.diagonal(bound)[: errors.size])),
        loss=found.loss,
        steps=found.steps,
        status=found.status,
        resolved=(furthest < min_separation(truth.locations, period) / 2) & (order == k),
        order=order,
    )
    return Scores(trials, matched)


def _nearest(
    places: Float[Array, "K *D"], found: Float[Array, "J *D"], period: Array
) -> Int[Array, " K"]:
    return jnp.argmin(jnp.nan_to_num(pair_distances(places, found, period), nan=jnp.inf), axis=1)


def _any_errors(
    found: Float[Array, "J *D"], truth: Float[Array, "K *D"], period: Array, order: Array
) -> Float[Array, "K *D"]:
    """`location_errors` if K spikes were found, or else the errors to the nearest."""
    paired = location_errors(jnp.concatenate([found, truth * jnp.nan])[: len(truth)], truth, period)
    nearest = torus_difference(found[_nearest(truth, found, period)], truth, period)
    return jnp.where(order == len(truth), paired, nearest)
