"""Instances inside the hypotheses of Theorem 1, and every bound that is claimed there.

K, L, N, T, kappa and the kind and size of the noise all vary, so that no factor goes untested.
Where a statement has an unknown constant, a trial value stands for it.
"""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from ... import closed_forms as library
from ... import theory
from ...families.fourier import Model
from ...theory.lemmas import Bound
from ...theory.paper.explicit import Instance, summarize
from ...theory.paper.quantities import spectral_norm
from ..cases import draw_cases
from ..inequalities import Trial, explore
from .draws import complex_gaussian, even_model, log_uniform, orthonormal_rows, seed_from

_CASES, _SAMPLES = 100, 191
# (K, L), and the steps of a climb. Two spikes leave kappa a wide range, and are the hardest case
# for nu; the other shape makes K and L count. A gradient takes several times as long to compile.
_SHAPES = {(2, 2): 50, (6, 40): 0}
# The separation hypothesis allows kappa^2 up to about N / 27, so only a long record shows how a
# bound depends on a large kappa. It must pass sqrt(2) / c1 before r_max / r_min can do harm.
_LONG_CASES, _LONG_SAMPLES, _LARGEST_KAPPA = 30, 100_001, 60
CLAIMS = (
    "mu",
    "nu",
    "convex",
    "inside",
    "explicit",
    "stochastic",
    "adversarial",
    "cross",
    "rate",
    "simplified",
    "eta",
)
# c1 has only to be small. nu alone is claimed for larger ones too.
_C1, _LARGER_C1 = 0.05, (0.3, 1.0)
# c2 and c6, under the separation that the proofs use. Under the printed one they are 4 times this.
_CONSTANT = 1.5

Bounds = dict[str, Bound]


def draw(rng: np.random.Generator) -> list[Trial]:
    trials = []
    for shape, n_steps in _SHAPES.items():
        cases = draw_cases(functools.partial(case, shape=shape), seed_from(rng), _CASES)
        trials += explore(bounds, cases, CLAIMS, n_steps)
    return trials + explore(bounds, draw_cases(long_case, seed_from(rng), _LONG_CASES), CLAIMS, 0)


def case(rng: np.random.Generator, shape: tuple[int, int]) -> tuple:
    """Arguments of `bounds`. The last is an index, so that a climb leaves c1 alone."""
    n_spikes = shape[0]
    spectrum = np.eye(6)[2] * -rng.uniform(0, 5) + rng.normal(size=6) * log_uniform(rng, 1e-3, 0.1)
    positions = np.arange(n_spikes) + rng.uniform(0, log_uniform(rng, 0.01, 0.5), n_spikes)
    powers = np.exp(rng.uniform(0, log_uniform(rng, 0.01, 2 / n_spikes), (n_spikes, 1)))
    # Noise that scales the spikes, moves them all, moves the weakest, bends them, or is white.
    mix, white = complex_gaussian(rng, 3, n_spikes) / 100, 1e-3
    match rng.integers(5):
        case 0:
            mix[0] += rng.choice([-1, 1], n_spikes)
        case 1:
            mix[1] += 1 / powers[:, 0] ** 2
        case 2:  # the error then grows with kappa
            powers[0] = powers.min() / rng.uniform(1, 1 + 3 / n_spikes)
            mix[1, 0] += 1
        case 3:
            mix[2] += rng.choice([-1, 1])
        case _:
            white = 1
    x = powers * orthonormal_rows(rng, *shape)
    noise = mix, white * complex_gaussian(rng, _SAMPLES, shape[1]) / _SAMPLES**0.5
    angles = rng.uniform(-np.pi, np.pi, 3)
    c1 = np.array(rng.choice(3, p=[0.7, 0.15, 0.15]))
    return spectrum, positions / n_spikes, x, noise, rng.normal(size=n_spikes), angles, c1


def long_case(rng: np.random.Generator) -> tuple:
    """Two very unequal spikes in a long record. The noise scales, moves or bends the weak one."""
    spectrum, _, _, _, ray, angles, c1 = case(rng, (2, 2))
    kappa = _LARGEST_KAPPA * rng.uniform(0.1, 1) ** 0.5
    spectrum[3:] /= kappa**2  # larger ripples would raise rho beyond the hypothesis
    x = np.array([[1], [kappa]]) * orthonormal_rows(rng, 2, 2)
    mix = complex_gaussian(rng, 3, 2) / 100
    mix[rng.choice(3, p=[0.2, 0.6, 0.2]), 0] += rng.choice([-1, 1])
    mix[:, 1] /= kappa**2  # or the strong spike's noise would use up the hypothesis
    white = 1e-3 / kappa * complex_gaussian(rng, _LONG_SAMPLES, 2) / _LONG_SAMPLES**0.5
    positions = np.array([0, rng.uniform(0.45, 0.5)])
    return spectrum, positions, x, (mix, white), ray, angles, c1


def bounds(
    spectrum: Array, positions: Array, x: Array, noise: tuple, ray: Array, angles: Array, c1: Array
) -> Bounds:
    """The angles set the period, and the shares of its limit that the noise and the shift take."""
    period, (loudness, reach) = 10 ** jnp.sin(angles[0]), 0.5 + 0.499 * jnp.sin(angles[1:])
    model = even_model(len(noise[1]), period, spectrum, period / len(x))
    locations = period * positions
    small, truth = c1 == 0, (model, locations, x)
    c1 = jnp.array([_C1, *_LARGER_C1])[c1]
    y = _noisy(*truth, noise, loudness, c1)
    found = theory.theorems(*truth, y, c1=c1, c2=_CONSTANT, c5=_C1, c6=_CONSTANT)
    point = locations + found.radius * reach * ray / jnp.linalg.norm(ray)
    claims = _claims(*truth, y, point, found, summarize(*truth, y))
    return {
        name: dataclasses.replace(b, applies=b.applies & found.applies & (small | ("nu" in name)))
        for name, b in claims.items()
    }


def _noisy(
    model: Model, locations: Array, x: Array, noise: tuple, loudness: Array, c1: Array
) -> Complex[Array, "N L"]:
    """Data whose residual covariance takes about that share of what the hypothesis allows."""
    atoms, (mix, white) = model.atoms(locations), noise
    rates = -2j * jnp.linspace(-1, 1, len(atoms))[:, None]
    shaped = sum(rates**n * atoms * mix[n][None] for n in range(3)) @ x
    signal, faint = atoms @ x, 1e-4 * (shaped + jnp.linalg.norm(atoms[:, 0]) * white)
    instance = model, locations, x, signal + faint
    size = theory.residual_covariance_norm(*instance)
    allowed = size * theory.theorems(*instance, c1=c1).covariance.margin
    return signal + loudness * jax.lax.stop_gradient(allowed) / size * faint


def _claims(
    model: Model,
    locations: Array,
    x: Array,
    y: Array,
    point: Array,
    found: theory.Theorems,
    instance: Instance,
) -> Bounds:
    minimiser, slope, curvatures = _descent(model, locations, y, point)
    error, shift = jnp.linalg.norm(minimiser - locations), abs(point - locations).max()
    wide, rows = found.wide_separation.holds, instance.amplitudes
    allowance = jnp.where(wide, 1, 4)
    lower, upper = instance.curvature_bounds(shift)
    stepped = jnp.linalg.norm(point - found.step_size * slope - minimiser)
    cross = spectral_norm(library.cross_derivative(model, point, y))
    cross_limit = instance.cross_derivative_bound(shift, found.noise.value)
    rate, eta = 1 / instance.descriptors.widths[0], instance.conditioning(shift)[1]
    psi = instance.slope_energy**0.5 * rows.norm * (1 + shift * rate) + rate * found.noise.value
    return {
        "mu": Bound(found.mu, curvatures[0], applies=wide),
        "nu": Bound(curvatures[-1], found.nu),
        "convex": Bound(jnp.stack([error / found.radius, 1 - curvatures[0] / found.nu]), 1.0),
        "inside": Bound(error, found.radius),
        "explicit": Bound(curvatures, upper, lower, jnp.isfinite(upper)),
        "stochastic": Bound(error, allowance * found.stochastic_error),
        "adversarial": Bound(error, allowance * found.adversarial_error, applies=found.noise.holds),
        "cross": Bound(cross, cross_limit, applies=jnp.isfinite(cross_limit)),
        "rate": Bound(stepped / jnp.linalg.norm(point - minimiser), found.rate),
        "simplified": Bound(
            found.stochastic_error, 3 * found.simplified_error, applies=found.noise.holds
        ),
        "eta": Bound(eta, 1 + 1 / rows.kappa**2),
        "printed mu": Bound(instance.slope_energy * rows.r_min**2 / 3, curvatures[0]),
        "printed nu": Bound(curvatures[-1], instance.slope_energy * rows.r_max**2),
        "printed cross": Bound(cross, _CONSTANT * psi),
        "printed eta": Bound(eta, 4 / 3),
    }


def _descent(
    model: Model, locations: Array, y: Array, point: Array
) -> tuple[Float[Array, " K"], Float[Array, " K"], Float[Array, " K"]]:
    """The minimiser, by Newton's method from the truth; the gradient and curvatures at `point`."""

    def step(at: Array, last: Array) -> tuple[Array, Any]:
        here = jnp.where(last, point, at)  # one loop, so that the derivatives compile once
        slope, hessian = library.gradient(model, here, y), library.hessian(model, here, y)
        return jnp.where(last, at, at - jnp.linalg.solve(hessian, slope)), (slope, hessian)

    minimiser, (slopes, hessians) = jax.lax.scan(step, locations, jnp.arange(4) == 3)
    return minimiser, slopes[-1], jnp.linalg.eigvalsh(hessians[-1])
