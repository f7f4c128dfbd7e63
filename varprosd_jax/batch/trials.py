"""Monte Carlo trials: draw, estimate and score, all on the device."""

from typing import Any, Literal

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from ..display import ShowsTrials
from ..model import BaseModel, Scenario, checks, location_errors, min_separation, torus_distance
from ..model.torus import torus_difference
from ..objective.data import Padded
from ..solvers import Solver, Status
from ..theory.design.crb import crb
from .cases import Case, make_case, map_cases
from .own import Estimator

Z_95 = 1.959964


class Trials(ShowsTrials, eqx.Module):
    """The scores of M trials, as NumPy arrays. Every average includes the failed trials.

    Attributes:
        locations: The true locations.
        errors: The signed error of the estimate matched to each.
        std_errors: That estimate's standard error; NaN from an estimator that gives none.
        root_crb: The root of the trace of the trial's CRB.
        loss, steps, status: As in `Fit`.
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

    @property
    def covered(self) -> Bool[Array, "M K"]:
        """Whether each spike's 95% interval holds its true location."""
        return abs(self.errors) <= Z_95 * self.std_errors


def monte_carlo(
    key: PRNGKeyArray,
    model: BaseModel,
    scenario: Scenario,
    n_trials: int,
    *,
    estimator: Estimator | None = None,
    init: Any = "global",
    solver: Solver | None = None,
    smoothing: int | None = None,
    errors: Literal["white", "robust", "auto"] | None = None,
    likelihood: Literal["deterministic", "stochastic"] | None = None,
    n_spikes: Literal["auto"] | None = None,
    max_spikes: int | None = None,
    noise: Literal["gaussian", "adversarial"] = "gaussian",
    paper_step: float | None = None,
    pad_to: tuple[int, int] | None = None,
    chunk_size: int | None = None,
    first_trial: int = 0,
    error_bars: bool = True,
) -> Trials:
    """Score an estimator on `n_trials` draws of a scenario, on every device and host.

    Trial i is `simulate(jax.random.fold_in(key, i), model, scenario)`, so one key gives all methods
    the same data, whatever the chunk size or the devices. Options not listed are `estimate`'s.

    Args:
        estimator: A JAX function `f(model, y, n_spikes)` that returns the K locations, in place of
            `estimate`; see also `numpy_estimator`. A `solver` refines its answer.
        init: As for `estimate`, or "truth" to start at the true locations.
        n_spikes: "auto" hides the number of spikes from the estimator, and needs `max_spikes`.
            Where it finds another number, each true spike is scored by the nearest one found.
        noise: "adversarial" swaps each trial's noise for the worst of the same norm.
        paper_step: Gives `GradientDescent` this multiple of the paper's step 2 / (mu + nu), which
            `theory.paper_step_size` takes from each trial's true amplitudes.
        pad_to: (N, L) to pad the data to, so that all smaller sizes and all PSFs share one compiled
            program. The draws stay the same; an `estimator` sees the zeros.
        first_trial: The number of the first trial, to go on where an earlier call stopped.
        error_bars: If false, `std_errors` and `loss` may be NaN, which saves their time.
    """
    case = make_case(
        model,
        scenario,
        estimator=estimator,
        init=init,
        solver=solver,
        smoothing=smoothing,
        errors=errors,
        likelihood=likelihood,
        n_spikes=n_spikes,
        max_spikes=max_spikes,
        noise=noise,
        paper_step=paper_step,
        pad_to=pad_to,
    )
    first = checks.count("first_trial", first_trial, minimum=0)
    trials = first + np.arange(checks.count("n_trials", n_trials))
    return map_cases(
        score if error_bars else _score_locations, key, case, trials, chunk_size=chunk_size
    )


def score(case: Case, key: PRNGKeyArray, summarised: bool = True) -> Trials:
    """One trial. Unless `summarised`, its `std_errors` and `loss` may be NaN."""
    model, truth = case.draw(key)
    y = truth.y if case.sizes is None else Padded(truth.y, case.sizes[1])
    found = case.method(model, truth, y, summarised)
    # A window does not wrap, and neither does a circle that is far longer than it.
    period = model.window.period * (1 if model.window.periodic else 16)
    order = jnp.isfinite(found.locations).sum()
    counted = case.method.plan is not None and case.method.plan.init == "auto"
    errors = (_any_errors if counted else location_errors)(found.locations, truth.locations, period)
    matched = torus_distance((truth.locations + errors)[:, None], found.locations[None], period)
    bound = crb(model, truth.locations, truth.amplitudes, truth.noise_variance, extras=truth.extras)
    gap = min_separation(truth.locations, period)
    return Trials(
        locations=truth.locations,
        errors=errors,
        std_errors=found.std_errors[jnp.argmin(jnp.nan_to_num(matched, nan=jnp.inf), axis=1)],
        root_crb=jnp.sqrt(jnp.sum(jnp.diagonal(bound)[: len(errors)])),
        loss=found.loss,
        steps=found.steps,
        status=found.status,
        resolved=(jnp.abs(errors).max() < gap / 2) & (order == len(errors)),
        order=order,
    )


def _score_locations(case: Case, key: PRNGKeyArray) -> Trials:
    return score(case, key, summarised=False)


def _any_errors(found: Float[Array, " M"], truth: Float[Array, " K"], period: Array) -> Array:
    """`location_errors` if K spikes were found, else to the nearest. Unused places are NaN."""
    k = len(truth)
    paired = location_errors(jnp.sort(jnp.append(found, truth * jnp.nan))[:k], truth, period)
    offsets = torus_difference(found[None], truth[:, None], period)
    nearest = jnp.argmin(jnp.nan_to_num(jnp.abs(offsets), nan=jnp.inf), axis=1)
    return jnp.where(jnp.isfinite(found).sum() == k, paired, offsets[jnp.arange(k), nearest])
