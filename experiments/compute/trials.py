"""The programs that a block of trials runs.

Drawing, initialising and refining are compiled apart. Every method then starts from the same data,
and the programs are shared by all methods, points and studies with the same padded shape.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

import varprosd_jax as vp
from varprosd_jax.batch import map_trials

from ..config.settings import ESPRITS
from .scenes import Band, Scene, draw, trial_key

_SOLVERS = {
    "gradient_descent": vp.GradientDescent,
    "gauss_newton": vp.GaussNewton,
    "levenberg_marquardt": vp.LevenbergMarquardt,
    "newton": vp.Newton,
}


class Method(NamedTuple):
    init: str | None
    solver: str | None
    max_steps: int | None


class Outcomes(NamedTuple):
    """One entry for each trial."""

    value: np.ndarray
    """The error d2, or the stable rank."""
    crb: np.ndarray
    status: np.ndarray
    steps: np.ndarray


@dataclass(frozen=True)
class Block:
    """Trials of scenes that share a shape. `scenes` has a leading axis like that of `trials`."""

    seed: int
    scenes: Scene
    trials: np.ndarray
    n_spikes: int
    adversarial: bool
    chunk_size: int | None

    def errors(self, methods: tuple[Method, ...]) -> list[Outcomes]:
        run = partial(map_trials, chunk_size=self.chunk_size)
        shared = (np.asarray(self.seed), self.n_spikes, self.adversarial)
        y, truth, crb = run(_draw, shared, (self.scenes, self.trials))
        band, starts, outcomes = self.scenes.band, {"oracle": truth, "global": None}, []
        for init, solver, max_steps in methods:
            if init not in starts and init in ESPRITS:
                variant = init.removesuffix("_esprit")
                starts[init] = run(_initialise, (self.n_spikes, variant), (band, y))
            found, status, steps = starts[str(init)], vp.Status.CONVERGED, 0
            if solver in _SOLVERS:
                refiner = (self.n_spikes, _SOLVERS[solver](max_steps=max_steps))
                found, status, steps = run(_refine, refiner, (band, y, found))
            error = run(_distance, None, (found, truth, self.scenes.period))
            worst = np.sqrt(self.n_spikes) * self.scenes.period / 2
            outcomes.append(_outcomes(error, worst, crb, status, steps))
        return outcomes

    def stable_ranks(self) -> list[Outcomes]:
        shared, trials = (np.asarray(self.seed), self.n_spikes), (self.scenes, self.trials)
        rank = map_trials(_stable_rank, shared, trials, chunk_size=self.chunk_size)
        return [_outcomes(rank, self.n_spikes, np.nan, vp.Status.CONVERGED, 0)]


def _outcomes(value: np.ndarray, worst: Any, crb: Any, status: Any, steps: Any) -> Outcomes:
    """A trial without a finite result gets the worst one possible, so it stays in the statistic."""
    finite = np.isfinite(value)
    status = np.where(finite, status, int(vp.Status.NON_FINITE))
    return Outcomes(*np.broadcast_arrays(np.where(finite, value, worst), crb, status, steps))


def _draw(shared: tuple[Array, int, bool], trial: tuple[Scene, Array]) -> tuple[Array, ...]:
    (seed, n_spikes, adversarial), (scene, index) = shared, trial
    drawn = draw(trial_key(seed, index), scene, n_spikes, adversarial)
    bound = vp.crb(scene.band.model(), drawn.locations, drawn.amplitudes, drawn.noise_variance)
    return drawn.y, drawn.locations, jnp.sqrt(jnp.trace(bound))


def _initialise(shared: tuple[int, str], trial: tuple[Band, Array]) -> Array:
    (n_spikes, variant), (band, y) = shared, trial
    return vp.esprit(band.model(), y, n_spikes, variant=variant)


def _refine(shared: tuple[int, Any], trial: tuple[Band, Array, Array | None]) -> tuple[Array, ...]:
    (n_spikes, solver), (band, y, start) = shared, trial
    init = "global" if start is None else start
    fit = vp.estimate(band.model(), y, n_spikes, init=init, solver=solver)
    return fit.locations, fit.status, fit.steps


def _distance(_: None, trial: tuple[Array, Array, Array]) -> Array:
    return vp.matching_distance(*trial)


def _stable_rank(shared: tuple[Array, int], trial: tuple[Scene, Array]) -> Array:
    (seed, n_spikes), (scene, index) = shared, trial
    drawn = draw(trial_key(seed, index), scene, n_spikes)
    worst = vp.theory.adversarial_noise(scene.band.model(), drawn.locations, drawn.amplitudes)
    return vp.theory.stable_rank(worst)
