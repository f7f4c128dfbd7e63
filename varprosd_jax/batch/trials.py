"""Monte Carlo trials: draw, estimate and score, all on the device."""

import dataclasses
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from ..linalg import adjoint, matmul, square_root
from ..model import Model, Scenario, checks, location_errors, min_separation, torus_distance
from ..solvers import Solver, Status
from ..theory import adversarial_noise, stable_rank
from ..theory.design.crb import crb
from .cases import Case, make_case, map_cases
from .own import Estimator

_Z_95 = 1.959964


class Trials(eqx.Module):
    """The scores of M trials, as NumPy arrays. Every average includes the failed trials.

    Attributes:
        locations: The true locations.
        errors: The signed error of the estimate matched to each.
        std_errors: That estimate's standard error; NaN from an estimator that gives none.
        root_crb: The root of the trace of the trial's CRB.
        loss, steps, status: As in `Fit`.
        resolved: Whether every error is below half the distance of the closest true pair.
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
    def covered(self) -> Bool[np.ndarray, "M K"]:
        """Whether each spike's 95% interval holds its true location."""
        return np.abs(self.errors) <= _Z_95 * self.std_errors


def monte_carlo(
    key: PRNGKeyArray,
    model: Model,
    scenario: Scenario,
    n_trials: int,
    *,
    estimator: Estimator | None = None,
    init: Any = "global",
    solver: Solver | None = None,
    smoothing: int | None = None,
    noise: str = "gaussian",
    paper_step: float | None = None,
    pad_to: tuple[int, int] | None = None,
    chunk_size: int | None = None,
) -> Trials:
    """Score an estimator on `n_trials` draws of a scenario, on every device and host.

    Trial i is `simulate(jax.random.fold_in(key, i), model, scenario)`, so one key gives all methods
    the same data, whatever the chunk size or the devices. Options not listed are `estimate`'s.

    Args:
        estimator: A JAX function `f(model, y, n_spikes)` that returns the K locations, in place of
            `estimate`; see also `numpy_estimator`. A `solver` refines its answer.
        init: As for `estimate`, or "truth" to start at the true locations.
        noise: "adversarial" swaps each trial's noise for the worst of the same norm.
        paper_step: Gives `GradientDescent` this multiple of the paper's step 2 / (mu + nu), which
            `theory.paper_step_size` takes from each trial's true amplitudes.
        pad_to: (N, L) to pad the data to, so that all smaller sizes and all PSFs share one compiled
            program. The draws stay the same; an `estimator` sees the zeros.
    """
    method = {"estimator": estimator, "init": init, "solver": solver, "paper_step": paper_step}
    case = make_case(model, scenario, noise=noise, pad_to=pad_to, smoothing=smoothing, **method)
    trials = np.arange(checks.count("n_trials", n_trials))
    return map_cases(score, key, case, trials, chunk_size=chunk_size)


def score(case: Case, key: PRNGKeyArray) -> Trials:
    """One trial."""
    model, truth = case.draw(key)
    found = case.method(model, truth, None if case.sizes is None else case.sizes[1])
    # A window does not wrap, and neither does a circle that is far longer than it.
    period = model.window.period * (1 if model.window.periodic else 16)
    errors = location_errors(found.locations, truth.locations, period)
    matched = torus_distance((truth.locations + errors)[:, None], found.locations[None], period)
    bound = crb(model, truth.locations, truth.amplitudes, truth.noise_variance, extras=truth.extras)
    return Trials(
        locations=truth.locations,
        errors=errors,
        std_errors=found.std_errors[jnp.argmin(matched, axis=1)],
        root_crb=jnp.sqrt(jnp.sum(jnp.diagonal(bound)[: len(errors)])),
        loss=found.loss,
        steps=found.steps,
        status=found.status,
        resolved=jnp.abs(errors).max() < min_separation(truth.locations, period) / 2,
        order=jnp.isfinite(found.locations).sum(),
    )


def score_locations(case: Case, key: PRNGKeyArray) -> Trials:
    """The same without error bars or loss, which the compiler then leaves out."""
    full = score(case, key)
    return dataclasses.replace(full, std_errors=jnp.full(1, jnp.nan), loss=jnp.full((), jnp.nan))


def score_worst_noise(case: Case, key: PRNGKeyArray) -> Float[Array, ""]:
    """The stable rank of the worst noise. It depends on X through X X^H, so K columns will do."""
    model, truth = case.draw(key)
    factor = square_root(matmul(truth.amplitudes, adjoint(truth.amplitudes)))
    return stable_rank(adversarial_noise(model, truth.locations, factor))
