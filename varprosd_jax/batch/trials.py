"""Monte Carlo trials: draw, estimate and score, all on the device."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from ..estimators.options import given_start, make_plan
from ..estimators.pipeline import Plan, fit_spikes
from ..model import Model, Scenario, checks, location_errors, simulate, torus_distance
from ..objective.data import require_model
from ..solvers import Solver, Status
from ..theory.crb import crb
from .mapping import map_trials


class Trials(eqx.Module):
    """The scores of M trials, as NumPy arrays. Every average includes the failed trials.

    Attributes:
        locations: The true locations.
        errors: The signed error of the estimate matched to each.
        std_errors: That estimate's standard error.
        root_crb: The root of the trace of the trial's CRB.
        loss, steps, status: As in `Fit`.
    """

    locations: Float[Array, "M K"]
    errors: Float[Array, "M K"]
    std_errors: Float[Array, "M K"]
    root_crb: Float[Array, " M"]
    loss: Float[Array, " M"]
    steps: Int[Array, " M"]
    status: Int[Array, " M"]

    @property
    def distances(self) -> Float[np.ndarray, " M"]:
        """The paper's d2 for each trial."""
        return np.linalg.norm(self.errors, axis=-1)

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


def monte_carlo(
    key: PRNGKeyArray,
    model: Model,
    scenario: Scenario,
    n_trials: int,
    *,
    init: Any = "global",
    solver: Solver | None = None,
    smoothing: int | None = None,
    chunk_size: int | None = None,
) -> Trials:
    """Score `estimate` on `n_trials` draws of a scenario, on every device and host.

    Trial i is `simulate(jax.random.fold_in(key, i), model, scenario)`, so one key gives all methods
    the same data, whatever the chunk size or the devices. `init="truth"` starts at the true
    locations; the other options are those of `estimate`.
    """
    require_model(model)
    checks.count("the scenario's n_spikes", scenario.n_spikes)
    scenario.check_fits(model)
    from_truth = isinstance(init, str) and init == "truth"
    init = np.zeros(scenario.n_spikes) if from_truth else init
    plan = make_plan(
        model,
        scenario.n_snapshots,
        scenario.n_spikes,
        init=init,
        solver=solver,
        smoothing=smoothing,
    )
    start = None if from_truth else given_start(init, scenario.n_spikes)
    shared = (jax.random.key_data(key), str(jax.random.key_impl(key)), model, scenario, start, plan)
    return map_trials(
        _trial,
        shared,
        np.arange(checks.count("n_trials", n_trials), dtype=np.uint32),
        chunk_size=chunk_size,
        uneven=plan.init == "global",
        trial_bytes=16 * model.grid.size * scenario.n_snapshots,
    )


def _trial(
    shared: tuple[Array, str, Model, Scenario, Array | None, Plan], index: Int[Array, ""]
) -> Trials:
    key_data, generator, model, scenario, start, plan = shared
    key = jax.random.fold_in(jax.random.wrap_key_data(key_data, impl=generator), index)
    truth = simulate(key, model, scenario)
    start = truth.locations if plan.init == "given" and start is None else start
    fit = fit_spikes(model, truth.y, start, plan)
    # A window does not wrap, and neither does a circle that is far longer than it.
    period = model.grid.period * (1 if model.grid.periodic else 16)
    errors = location_errors(fit.locations, truth.locations, period)
    matched = torus_distance((truth.locations + errors)[:, None], fit.locations[None], period)
    bound = crb(model, truth.locations, truth.amplitudes, truth.noise_variance)
    return Trials(
        locations=truth.locations,
        errors=errors,
        std_errors=fit.std_errors[jnp.argmin(matched, axis=1)],
        root_crb=jnp.sqrt(jnp.trace(bound)),
        loss=fit.loss,
        steps=fit.steps,
        status=fit.status,
    )
