"""What a sweep keeps of each trial of one point."""

import functools
import time
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float, Int, PRNGKeyArray

import varprosd_jax as vp

from ..config.points import Point
from ..config.settings import assumed
from ..config.study import Study
from ..pool import Arrays, complete_record
from .draws import draw_of, with_weights
from .methods import is_unrefined, method_of, mismatched
from .scenes import model_of, scenario_of, window_of

_RANKS_AT_ONCE = 32


class Recorder:
    """Runs the trials of one point."""

    def __init__(
        self, point: Point, study: Study, pad_to: tuple[int, int] | None, chunk_size: int | None
    ) -> None:
        s = point.settings
        self._point = point
        self._study = study
        self._key = jax.random.key(study.config.seed)
        self.model = model_of(s, study, pad_to[0] if pad_to else None)
        self.scenario = scenario_of(s, self.model)
        self._layout: dict[str, Any] = {"pad_to": pad_to, "chunk_size": chunk_size}
        if "stable_rank" not in point.measures:
            method = method_of(s, study)
            self._has_error_bars = not is_unrefined(method)
            self._method = mismatched(s, study, method) if assumed(s) else method

    def record(self, trials: range) -> Arrays:
        """The columns of `trials.npz` for these trials."""
        if "stable_rank" in self._point.measures:
            return complete_record(self._stable_ranks(trials))
        return complete_record(self._errors(trials))

    def _errors(self, trials: range) -> Arrays:
        """`value` is d2. Without a finite result it is the worst possible, so that it counts."""
        measures = self._point.measures
        run = functools.partial(
            vp.monte_carlo,
            self._key,
            self.model,
            self.scenario,
            len(trials),
            first_trial=trials.start,
            error_bars="coverage" in measures,
            noise="adversarial" if self._point.settings["noise"] == "adversarial" else "gaussian",
            **self._layout,
            **self._method,
        )
        found: Any = run()
        _, lengths = window_of(self.model)
        worst = np.sqrt(self.scenario.n_spikes) * np.linalg.norm(lengths) / 2
        columns = _guarded(found.distances, float(worst), found.status)
        columns |= {
            "crb": found.root_crb,
            "steps": found.steps,
            "resolved": found.resolved,
            "order": found.order,
        }
        if "coverage" in measures:
            columns["coverage"] = self._coverage(found)
        if "bias" in measures:
            errors = found.errors.reshape(len(trials), -1)
            columns |= {f"error_{index + 1}": own for index, own in enumerate(errors.T)}
        if "proved" in measures:
            columns["proved"] = self._proved(trials, found.locations + found.errors)
        if "time" in measures:  # The first run has compiled all that these trials need.
            start = time.perf_counter()
            run()
            columns["seconds"] = np.full(len(trials), (time.perf_counter() - start) / len(trials))
        return columns

    def _coverage(self, found: vp.Trials) -> Float[np.ndarray, " M"]:
        """A fit of the library's that lacks error bars covers nothing; a user's is not rated."""
        size = len(found.status)
        std_errors = np.asarray(found.std_errors).reshape(size, -1)
        rated = self._has_error_bars | ~np.isnan(std_errors).all(axis=1)
        return np.where(rated, np.reshape(found.covered, (size, -1)).mean(axis=1), np.nan)

    def _proved(self, trials: range, estimates: Float[np.ndarray, "M K"]) -> Bool[np.ndarray, " M"]:
        s = self._point.settings
        budget = {"max_boxes": s["max_boxes"]} if "max_boxes" in s else {}
        proved = np.zeros(len(trials), bool)
        for index in np.flatnonzero(np.isfinite(estimates).all(axis=1)):
            draw = draw_of(s, self._study, trials[index])
            proof = vp.theory.prove_global(draw.model, draw.y, estimates[index], **budget)
            proved[index] = proof.proved
        return proved

    def _stable_ranks(self, trials: range) -> Arrays:
        """The rank depends on X through X X^H, so K columns do, and one program serves every L."""
        ranks = []
        for first in trials[::_RANKS_AT_ONCE]:
            numbers = np.arange(first, first + _RANKS_AT_ONCE, dtype=np.uint32)
            locations, grams, weights = _sources(self._key, numbers, self.model, self.scenario)
            powers, directions = np.linalg.eigh(np.asarray(grams))
            factors = directions * np.sqrt(np.maximum(powers, 0))[:, None]
            ranks.append(_worst_noise_ranks(self.model, locations, factors, weights))
        found = np.concatenate(ranks)[: len(trials)]
        return _guarded(found, self.scenario.n_spikes, int(vp.Status.CONVERGED))


@eqx.filter_jit
def _sources(
    key: PRNGKeyArray, numbers: Int[np.ndarray, " M"], model: vp.Model, scenario: vp.Scenario
) -> tuple[Float[Array, "M K"], Complex[Array, "M K K"], Float[Array, "M N"] | None]:
    """Each trial's locations, X X^H and weights. The data are not used, and so never made."""

    def one(number: Int[Array, ""]) -> tuple:
        truth = vp.simulate(jax.random.fold_in(key, number), model, scenario)
        return truth.locations, truth.amplitudes @ jnp.conj(truth.amplitudes.T), truth.weights

    return jax.lax.map(one, numbers)


@eqx.filter_jit
def _worst_noise_ranks(
    model: vp.Model,
    locations: Float[Array, "M K"],
    amplitudes: Complex[np.ndarray, "M K K"],
    weights: Float[Array, "M N"] | None,
) -> Float[Array, " M"]:
    def one(locations: Array, amplitudes: Any, weights: Array | None) -> Float[Array, ""]:
        noise = vp.theory.adversarial_noise(with_weights(model, weights), locations, amplitudes)
        return vp.theory.stable_rank(noise)

    return jax.vmap(one)(locations, amplitudes, weights)


def _guarded(values: Float[np.ndarray, " M"], worst: float, status: Any) -> Arrays:
    finite = np.isfinite(values)
    return {
        "value": np.where(finite, values, worst),
        "status": np.where(finite, status, int(vp.Status.NON_FINITE)),
    }
