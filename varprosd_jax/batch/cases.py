"""Monte Carlo trials as a source of data: only their numbers go to the devices, and scores come
back.

A later stage draws its trials again. Padding lets cases of different sizes share a program: N with
samples of weight zero, and L with columns of zeros.
"""

import dataclasses
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray, UInt32

from ..closed_forms import loss
from ..families.fourier import Model, require_paper_model
from ..model import BaseModel, Grid, Sampled, Scenario, Simulation, checks
from ..model.base import replaced
from ..model.data import Padded, require_model
from ..model.simulation import draw
from ..results import Fit
from ..solvers import Status
from ..stages.checks import CHECKS
from ..stages.locating import Given
from ..stages.summary import Draft
from ..theory import adversarial_noise
from .many import Task
from .methods import Method, make_method
from .scores import Estimate, Scores, score

NOISES = ("gaussian", "adversarial")


class Case(eqx.Module):
    """A model, a scenario and a method. It is a `Source` whose rows are the trials' numbers."""

    key_data: UInt32[Array, "..."]
    generator: str = eqx.field(static=True)
    model: BaseModel
    scenario: Scenario
    method: Method
    sizes: Any  # the array [N, L] if the model and the scenario are padded, or else None
    adversarial: bool = eqx.field(static=True)

    @property
    def plan(self) -> Any:
        return self.method.plan

    def draw(self, number: UInt32[Array, ""]) -> tuple[BaseModel, Simulation]:
        """One trial's data, and the model with that trial's missing samples."""
        key = jax.random.fold_in(
            jax.random.wrap_key_data(self.key_data, impl=self.generator), number
        )
        model, truth = self.model, draw(key, self.model, self.scenario, self.sizes)
        if truth.weights is not None:
            model = replaced(model, weights=truth.weights)
        return model, _with_worst_noise(model, truth) if self.adversarial else truth

    def task(self, row: UInt32[Array, ""]) -> Task:
        model, truth = self.draw(row)
        y = truth.y if self.sizes is None else Padded(truth.y, self.sizes[1])
        return Task(model, y, self.method.plan_for(model, truth), truth)

    def start(self, task: Task) -> Given:
        model = (
            task.model if self.method.estimator else task.model.with_shared(self.scenario.shared)
        )
        return self.method.start(model, task.origin)

    def keep(self, task: Task, draft: Draft) -> Draft:
        """The scores, and what robust error bars need. Causes and rivals are not scored."""
        fit, counted = draft.fit, task.plan.init == "auto"
        found = _estimate_of(fit) if isinstance(fit, Fit) else _bare(fit.locations, jnp.nan)
        found = found._replace(steps=draft.found.solution.steps, status=fit.status)
        scores = score(task.model, self.scenario, task.origin, found, counted)
        if "robust" not in draft.needs:
            return Draft(None, draft.found, None, {}, scores)
        kept = ("locations", *CHECKS["robust"].fields)
        others = {field.name: None for field in dataclasses.fields(fit) if field.name not in kept}
        return Draft(
            dataclasses.replace(fit, **others),
            draft.found,
            draft.spikes,
            {"robust": draft.needs["robust"]},
            scores,
        )

    def score_estimator(self, number: UInt32[Array, ""]) -> Scores:
        """A trial of a user's estimator that no solver refines."""
        assert self.method.estimator is not None
        model, truth = self.draw(number)
        result = self.method.estimator(model, truth.y, len(truth.locations))
        if isinstance(result, Fit):
            found = _estimate_of(result)
        else:
            found = _bare(
                result, jnp.nan if model.extras or model.shared else loss(model, result, truth.y)
            )
        return score(model, self.scenario, truth, found, counted=False)


def _estimate_of(fit: Fit) -> Estimate:
    return Estimate(fit.locations, fit.std_errors, fit.loss, fit.steps, fit.status)


def _bare(locations: Array, misfit: Array | float) -> Estimate:
    """Locations with no error bars."""
    status = jnp.where(jnp.isfinite(locations).all(), Status.CONVERGED, Status.NON_FINITE)
    return Estimate(
        locations,
        jnp.nan * locations,
        jnp.asarray(misfit, locations.dtype),
        jnp.int32(0),
        jnp.int32(status),
    )


def make_case(
    key: PRNGKeyArray,
    model: BaseModel,
    scenario: Scenario,
    *,
    noise: str = "gaussian",
    pad_to: tuple[int, int] | None = None,
    n_spikes: str | None = None,
    **method: Any,
) -> Case:
    """The checked arguments of `monte_carlo`."""
    require_model(model)
    checks.count("the scenario's n_spikes", scenario.n_spikes)
    scenario.check_fits(model)
    if noise not in NOISES:
        raise ValueError(f"noise must be one of {NOISES}, got {noise!r}")
    if noise == "adversarial":
        require_paper_model(model, "adversarial noise")
    if n_spikes not in (None, "auto"):
        raise ValueError(f"n_spikes must be 'auto', or left to the scenario, got {n_spikes!r}")
    if method.get("likelihood") == "poisson" and not scenario.counts:
        raise ValueError(
            "likelihood='poisson' needs a scenario of counts: Scenario(..., counts=True)"
        )
    # With both ways to give the noise filled in, they share a program.
    filled = {
        "snr_db": jnp.asarray(np.float64(np.inf)),
        "noise_variance": jnp.asarray(np.float64(0)),
    }
    scenario = replaced(
        scenario, **{k: v for k, v in filled.items() if getattr(scenario, k) is None}
    )
    if method.get("estimator") is None:  # which may want to see the PSF itself
        model = model.sampled()
    n_snapshots, sizes = scenario.n_snapshots, None
    if pad_to is not None:
        sizes = np.array([model.size, n_snapshots], np.int32)
        n, width = (checks.count("pad_to", *pair) for pair in zip(pad_to, sizes, strict=True))
        model = _padded(model, n)
        amplitudes = jax.tree.map(
            lambda x: np.pad(x, ((0, 0), (0, width - n_snapshots))), scenario.given_amplitudes
        )
        scenario = replaced(scenario, n_snapshots=width, given_amplitudes=amplitudes)
    return Case(
        key_data=jax.random.key_data(key),
        generator=str(jax.random.key_impl(key)),
        model=model,
        scenario=scenario,
        method=make_method(model, n_snapshots, n_spikes or scenario.n_spikes, **method),
        sizes=sizes,
        adversarial=noise == "adversarial",
    )


def _padded(model: Any, size: int) -> Model:
    """The same model on a grid that goes on to `size` samples. Any PSF becomes a sampled one."""
    grid = model.grid if isinstance(model, Model) else None
    if grid is None or not grid.periodic or grid.order is not None or model.real_amplitudes:
        raise ValueError(
            "pad_to needs a Model with complex amplitudes and evenly spaced, ascending frequencies"
        )
    extra, f = (0, size - grid.size), np.asarray(grid.frequencies, float)
    beyond = f[-1] + np.arange(1, extra[1] + 1) / float(grid.period)
    longer = replaced(Grid(np.append(f, beyond), grid.start), period=grid.period)
    weights = np.ones(grid.size) if model.weights is None else np.asarray(model.weights)
    spectrum = Sampled(np.pad(np.asarray(model.spectrum, complex), extra))
    return replaced(model, psf=spectrum, grid=longer, weights=np.pad(weights, extra))


def _with_worst_noise(model: Any, truth: Simulation) -> Simulation:
    """The noise that moves the estimate furthest, with the norm of the noise that it replaces."""
    signal = model.signal(truth.locations, truth.amplitudes)
    present = True if model.weights is None else model.weights[:, None] > 0
    norm = jnp.linalg.norm(jnp.where(present, truth.y - signal, 0))
    y = signal + norm * adversarial_noise(model, truth.locations, truth.amplitudes)
    return replaced(truth, y=jnp.where(present, y, 0))
