"""The engine of all Monte Carlo trials: keys and settings go to the devices, and scores come back.

A *case* is a model, a scenario and a method. Cases that differ only in their numbers run together
in one compiled program, where each trial looks its own up in a table. Padding lets cases of
different sizes do so too: N with samples of weight zero, and L with columns of zeros.
"""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, PRNGKeyArray, PyTree

from ..model import BaseModel, Grid, Model, Sampled, Scenario, Simulation, checks
from ..model.simulation import draw
from ..objective.data import require_model, require_paper_model
from ..solvers import GradientDescent
from ..solvers.switch import Switch
from ..theory import adversarial_noise
from .mapping import map_trials
from .methods import Method, make_method

NOISES = ("gaussian", "adversarial")
TABLE = 64
"""The most cases in one call. The table always has this length, so that it sets no shape."""


class Case(eqx.Module):
    model: BaseModel
    scenario: Scenario
    method: Method
    sizes: Any  # the array [N, L] if the model and the scenario are padded, or else None
    adversarial: bool = eqx.field(static=True)

    def draw(self, key: PRNGKeyArray) -> tuple[BaseModel, Simulation]:
        """One trial's data, and the model with that trial's missing samples."""
        model, truth = self.model, draw(key, self.model, self.scenario, self.sizes)
        if truth.weights is not None:
            model = _replaced(model, weights=truth.weights)
        return model, _with_worst_noise(model, truth) if self.adversarial else truth


def make_case(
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
    # With both ways to give the noise filled in, they share a program.
    filled = {"snr_db": np.asarray(np.inf), "noise_variance": np.asarray(0.0)}
    scenario = _replaced(
        scenario, **{k: v for k, v in filled.items() if getattr(scenario, k) is None}
    )
    n_snapshots, sizes = scenario.n_snapshots, None
    if pad_to is not None:
        sizes = np.array([model.size, n_snapshots], np.int32)
        n, width = (checks.count("pad_to", *pair) for pair in zip(pad_to, sizes, strict=True))
        model, scenario = _padded(model, n), _replaced(scenario, n_snapshots=width)
    checked = make_method(model, n_snapshots, n_spikes or scenario.n_spikes, bool(pad_to), **method)
    return Case(model, scenario, checked, sizes, noise == "adversarial")


def map_cases(
    score: Callable[[Case, PRNGKeyArray], PyTree],
    key: PRNGKeyArray,
    cases: Case | Sequence[Case],
    trials: Int[np.ndarray, " M"],
    slots: Int[np.ndarray, " M"] | None = None,
    chunk_size: int | None = None,
) -> Any:
    """`score(case, fold_in(key, i))` for each i in `trials`, on every device and host.

    With up to `TABLE` cases of one structure, `slots` says which of them each trial belongs to.
    """
    first = cases if isinstance(cases, Case) else cases[0]
    table = cases if isinstance(cases, Case) else _stacked(cases)
    shared = (score, jax.random.key_data(key), str(jax.random.key_impl(key)), table)
    numbers = (trials.astype(np.uint32), None if slots is None else slots.astype(np.int32))
    size = 16 * first.model.size * first.scenario.n_snapshots
    uneven = isinstance(getattr(first.method.plan, "solver", None), Switch | GradientDescent)
    scores = map_trials(
        _trial, shared, numbers, chunk_size=chunk_size, trial_bytes=size, uneven=uneven
    )
    if first.method.estimator is not None:
        first.method.estimator.raise_failure()
    return scores


def _trial(shared: tuple[Callable, Array, str, Case], numbers: tuple[Array, Array | None]) -> Any:
    (score, key_data, generator, case), (index, slot) = shared, numbers
    if slot is not None:
        case = jax.tree.map(lambda leaf: leaf[slot] if eqx.is_array(leaf) else leaf, case)
    return score(
        case, jax.random.fold_in(jax.random.wrap_key_data(key_data, impl=generator), index)
    )


def _stacked(cases: Sequence[Case]) -> Case:
    rows = np.minimum(np.arange(TABLE), len(cases) - 1)
    return jax.tree.map(lambda *a: np.array(a)[rows] if eqx.is_array(a[0]) else a[0], *cases)


def _replaced(module: Any, **changes: Any) -> Any:
    """A copy with some fields changed, static ones too, and nothing checked again."""
    changed = copy.copy(module)
    for name, value in changes.items():
        object.__setattr__(changed, name, value)
    return changed


def _padded(model: Any, size: int) -> Model:
    """The same model on a grid that goes on to `size` samples. Any PSF becomes a sampled one."""
    grid = model.grid if isinstance(model, Model) else None
    if grid is None or not grid.periodic or grid.order is not None or model.real_amplitudes:
        raise ValueError(
            "pad_to needs a Model with complex amplitudes and evenly spaced, ascending frequencies"
        )
    extra, f = (0, size - grid.size), np.asarray(grid.frequencies, float)
    beyond = f[-1] + np.arange(1, extra[1] + 1) / float(grid.period)
    longer = _replaced(Grid(np.append(f, beyond), grid.start), period=grid.period)
    weights = np.ones(grid.size) if model.weights is None else np.asarray(model.weights)
    spectrum = Sampled(np.pad(np.asarray(model.spectrum, complex), extra))
    return _replaced(model, psf=spectrum, grid=longer, weights=np.pad(weights, extra))


def _with_worst_noise(model: Any, truth: Simulation) -> Simulation:
    """The noise that moves the estimate furthest, with the norm of the noise that it replaces."""
    signal = model.signal(truth.locations, truth.amplitudes)
    present = True if model.weights is None else model.weights[:, None] > 0
    norm = jnp.linalg.norm(jnp.where(present, truth.y - signal, 0))
    y = signal + norm * adversarial_noise(model, truth.locations, truth.amplitudes)
    return _replaced(truth, y=jnp.where(present, y, 0))
