"""The four theorems and their two lemmas, on instances that meet the hypotheses.

Where a statement has an unknown constant, both forms are tried with the same trial value.
"""

import dataclasses
from collections.abc import Callable

import jax
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Complex, Float

from .. import theory
from ..model import Grid, Model, Sampled
from ..objective import gradient, hessian
from ..theory.lemmas import Bound, cross_derivative_norm
from ..theory.paper.explicit import Instance, summarize
from .draws import (
    N_SAMPLES,
    N_SNAPSHOTS,
    N_SPIKES,
    complex_gaussian,
    direction,
    log_uniform,
    packed_locations,
)
from .rows import Check, Outcome, agreement, inequality

_CASES = 30
# c2 and c6 are 3 eta_+ / eta_- at the proofs' own bounds on eta; c1 has only to be small.
_TRIAL_CONSTANTS = {"c1": 0.05, "c2": 3 * 2**0.5, "c5": 0.05, "c6": 3 * 2**0.5}
_NOISE = 1e-4  # of the signal, in Frobenius norm


@dataclasses.dataclass(frozen=True)
class Case:
    model: Model
    locations: Float[np.ndarray, " K"]
    amplitudes: Complex[np.ndarray, "K L"]
    signal: Complex[np.ndarray, "N L"]
    y: Complex[np.ndarray, "N L"]
    instance: Instance
    theorems: theory.Theorems
    ray: Float[np.ndarray, " K"]
    turn: complex

    def minimizer(self, y: Complex[np.ndarray, "N L"]) -> Float[np.ndarray, " K"]:
        """Newton's method from the truth, which is deep inside the basin at this noise level."""
        point = self.locations
        for _ in range(3):
            slope = gradient(self.model, point, y)
            point = point - np.linalg.solve(hessian(self.model, point, y), slope)
        return point

    def error(self, y: Complex[np.ndarray, "N L"]) -> float:
        return float(np.linalg.norm(self.minimizer(y) - self.locations))

    def curvatures(self, distance: float, y: np.ndarray) -> Float[np.ndarray, " K"]:
        return np.linalg.eigvalsh(hessian(self.model, self.locations + distance * self.ray, y))


def draw(rng: np.random.Generator) -> list[Case]:
    candidates = (_draw_one(rng, worst_noise=index % 2 == 0) for index in range(_CASES))
    return [case for case in candidates if case.theorems.applies and case.theorems.noise.holds]


def _draw_one(rng: np.random.Generator, *, worst_noise: bool) -> Case:
    period = log_uniform(rng, 0.1, 10)
    # A Gaussian spectrum, from nearly flat to nearly gone at the band's edges.
    spectrum = np.exp(-log_uniform(rng, 0.01, 8) * np.linspace(-1, 1, N_SAMPLES) ** 2)
    model = Model(Sampled(spectrum.astype(complex)), Grid.centered(N_SAMPLES, period))
    locations = packed_locations(rng, N_SPIKES, rng.uniform(0.2, 0.33) * period, period)
    amplitudes = complex_gaussian(rng, N_SPIKES, N_SNAPSHOTS)
    signal = np.asarray(model.signal(locations, amplitudes))
    noise = complex_gaussian(rng, *signal.shape)
    if worst_noise:
        noise = np.asarray(theory.adversarial_noise(model, locations, amplitudes))
    y = signal + _NOISE * np.linalg.norm(signal) / np.linalg.norm(noise) * noise
    instance = summarize(model, locations, amplitudes, y)
    theorems = jax.device_get(theory.theorems(model, locations, amplitudes, y, **_TRIAL_CONSTANTS))
    ray, turn = direction(rng, N_SPIKES), np.exp(2j * np.pi * rng.random())
    return Case(model, locations, amplitudes, signal, y, instance, theorems, ray, turn)


def _printed_mu_nu(case: Case) -> tuple[float, float]:
    scale, x = case.instance.slope_energy, case.instance.amplitudes
    return float(scale * x.r_min**2 / 3), float(scale * x.r_max**2)


def _above(limit: Callable[[Case], ArrayLike]) -> Callable[[list[Case]], Outcome]:
    """At the noiseless truth, which meets the hypotheses whatever the constants are."""
    return _each(lambda c: Bound(value=limit(c), upper=c.curvatures(0, c.signal)[0]))


def _below(limit: Callable[[Case], ArrayLike]) -> Callable[[list[Case]], Outcome]:
    return _each(lambda c: Bound(value=c.curvatures(0, c.signal)[-1], upper=limit(c)))


def _explicit_ball(case: Case) -> Bound:
    radius, mu, nu = case.instance.largest_ball(case.theorems.mu / 10)
    curvatures = case.curvatures(float(radius), case.y)
    return Bound(value=curvatures, lower=mu, upper=nu, applies=radius > 0)


def _cross_derivative(case: Case) -> Bound:
    truth = case.model, case.locations, case.amplitudes
    return cross_derivative_norm(*truth, case.y, case.minimizer(case.y))


def _descent(case: Case, step_size: float | jax.Array) -> Bound:
    """The ratios of successive distances to the minimiser, from the rim of the theorem's ball."""
    points = [case.locations + case.theorems.radius * case.ray]
    for _ in range(8):
        points.append(points[-1] - step_size * np.asarray(gradient(case.model, points[-1], case.y)))
    distances = np.linalg.norm(np.array(points) - case.minimizer(case.y), axis=1)
    return Bound(value=distances[1:] / distances[:-1], upper=case.theorems.rate)


def _worst_noise(*, any_phase: bool) -> Callable[[list[Case]], Outcome]:
    """The error that re-solving finds under the worst noise, against the predicted gain."""

    def pair(case: Case) -> tuple[float, float]:
        spikes = case.model, case.locations, case.amplitudes
        size = _NOISE * np.linalg.norm(case.signal)
        noise = (case.turn if any_phase else 1) * np.asarray(theory.adversarial_noise(*spikes))
        return case.error(case.signal + size * noise), size * theory.adversarial_gain(*spikes)

    return lambda cases: agreement(map(pair, cases), tolerance=0.01)


def _each(bound: Callable[[Case], Bound]) -> Callable[[list[Case]], Outcome]:
    return lambda cases: inequality(map(bound, cases))


CHECKS = (
    Check(
        "lem:local_geometry (mu)",
        "the least curvature",
        draw,
        corrected=_above(lambda c: c.theorems.mu),
        printed=_above(lambda c: _printed_mu_nu(c)[0]),
        note="mu needs the loss's factor 1/L",
    ),
    Check(
        "lem:local_geometry (nu)",
        "the greatest curvature, per snapshot",
        draw,
        corrected=_below(lambda c: c.theorems.nu),
        printed=_below(lambda c: _printed_mu_nu(c)[1] / N_SNAPSHOTS),
        note="once it has its 1/L (given to both forms), nu needs a factor 1 + 2 rho / (3 Delta)",
    ),
    Check(
        "thm:local_geometry",
        "strong convexity on the ball",
        draw,
        corrected=_each(_explicit_ball),
        printed=None,
        note="c1 is unknown, so the proof's explicit bound is tried, with 1/L",
    ),
    Check(
        "thm:minimizer_error",
        "the error, from the covariance",
        draw,
        corrected=_each(lambda c: Bound(c.error(c.y), c.theorems.stochastic_error)),
        printed=_each(lambda c: Bound(c.error(c.y), c.theorems.stochastic_error / N_SNAPSHOTS)),
        note="r_min^2 needs a factor 1/L (both forms tried with c2 = 3 sqrt 2)",
    ),
    Check(
        "lem:spectral_norm_grad",
        "the cross-derivative's norm",
        draw,
        corrected=_each(_cross_derivative),
        printed=None,
        note="c is unknown, so the proof's explicit bound is tried, which keeps a factor 1/L",
    ),
    Check(
        "thm:mainalt",
        "the error, from the noise's norm",
        draw,
        _each(lambda c: Bound(c.error(c.y), c.theorems.adversarial_error)),
        note="tried with c6 = 3 sqrt 2",
    ),
    Check(
        "eq:jacobian_at_0",
        "the worst noise attains the gain",
        draw,
        corrected=_worst_noise(any_phase=False),
        printed=_worst_noise(any_phase=True),
        note="a complex SVD leaves the phase free; the real Jacobian fixes it",
    ),
    Check(
        "thm:gd_convergence",
        "the rate of gradient descent",
        draw,
        corrected=_each(lambda c: _descent(c, c.theorems.step_size)),
        printed=_each(lambda c: _descent(c, 2 / sum(_printed_mu_nu(c)))),
        note="the proof's step needs the corrected mu and nu (both forms tried with c1 = 0.05)",
    ),
)
