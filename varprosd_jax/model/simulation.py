"""Random spikes, amplitudes and noise."""

import functools
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Complex, Float, Inexact, Int, PRNGKeyArray

from ..display import ShowsScenario
from ..linalg import abs2, stored, tuned_jit
from . import checks
from .base import BaseModel, Extras
from .noise import complex_normal

AMPLITUDE_KINDS = ("gaussian", "unit", "coherent")


class Scenario(ShowsScenario, eqx.Module):
    """What to draw.

    Locations are uniform over the first `span` of the grid's window (all of it by default), at
    least `separation` apart, unless `locations` fixes them. The paper's setting has
    `separation=0.1, span=1.0`. Give the noise by `snr_db` or by `noise_variance`; with neither
    there is none. `amplitudes` is "gaussian" (CN(0, 1)), "unit" (magnitude 1, random phases) or
    "coherent" (all spikes share one waveform, each with its own phase).

    `correlation`, from 0 to 1, is that between the Gaussian amplitudes of any two spikes. `powers`
    gives each spike's mean power, in the order of the locations. `missing` is the share of the
    samples that each draw loses, at random places. `extras` gives the spikes' other parameters by
    name, if the family has any; those left out are uniform over the family's range.
    """

    n_spikes: int = eqx.field(static=True)
    n_snapshots: int = eqx.field(static=True)
    separation: Float[Array, ""]
    span: Float[Array, ""] | None
    snr_db: Float[Array, ""] | None
    noise_variance: Float[Array, ""] | None
    locations: Float[Array, " K"] | None
    correlation: Float[Array, ""]
    powers: Float[Array, " K"]
    missing: Float[Array, ""] | None
    extras: dict[str, Float[Array, "*K"]]
    _kind: Float[Array, ""]  # of the amplitudes; as a number, so that all kinds share a program

    def __init__(
        self,
        n_spikes: int | None = None,
        n_snapshots: int = 20,
        *,
        separation: ArrayLike = 0.0,
        span: ArrayLike | None = None,
        snr_db: ArrayLike | None = None,
        noise_variance: ArrayLike | None = None,
        locations: Any = None,
        amplitudes: str = "gaussian",
        correlation: ArrayLike = 0.0,
        powers: Any = None,
        missing: ArrayLike | None = None,
        extras: Extras = None,
    ):
        if snr_db is not None and noise_variance is not None:
            raise ValueError("give snr_db or noise_variance, not both")
        if not isinstance(amplitudes, str) or amplitudes not in AMPLITUDE_KINDS:
            raise ValueError(f"amplitudes must be one of {AMPLITUDE_KINDS}, got {amplitudes!r}")
        self.locations = None if locations is None else checks.real("locations", locations, ndim=1)
        if self.locations is not None and n_spikes not in (None, len(self.locations)):
            raise ValueError(f"n_spikes is {n_spikes} but there are {len(locations)} locations")
        self.n_spikes = checks.count(
            "n_spikes", n_spikes if locations is None else len(locations), 0
        )
        self.n_snapshots = checks.count("n_snapshots", n_snapshots)
        self.separation = checks.positive("separation", separation, or_zero=True)
        self.span = None if span is None else checks.positive("span", span)
        self.snr_db = None if snr_db is None else checks.real("snr_db", snr_db)
        if noise_variance is not None:
            noise_variance = checks.positive("noise_variance", noise_variance, or_zero=True)
        self.noise_variance = noise_variance
        self._kind = checks.real("amplitudes", AMPLITUDE_KINDS.index(amplitudes))
        self.correlation = _share("correlation", correlation)
        if amplitudes != "gaussian" and (checks.is_traced(correlation) or correlation != 0):
            raise ValueError(f"correlation needs Gaussian amplitudes, not {amplitudes!r} ones")
        self.powers = _checked_powers(powers, self.n_spikes)
        self.missing = None if missing is None else _share("missing", missing)
        self.extras = {name: checks.real(name, v, ndim=None) for name, v in (extras or {}).items()}

    @property
    def amplitudes(self) -> str:
        return AMPLITUDE_KINDS[int(self._kind)]

    def check_fits(self, model: BaseModel) -> None:
        """Raise if the model's window has no room for these spikes."""
        if self.locations is None:
            _require_room(self.n_spikes, self.separation, model.window.period, self.span)


def _share(name: str, value: ArrayLike) -> Float[Array, ""]:
    share = checks.positive(name, value, or_zero=True)
    if not checks.is_traced(share) and float(share) > 1:
        raise ValueError(f"{name} must be from 0 to 1, got {float(share):g}")
    return share


def _checked_powers(powers: Any, n_spikes: int) -> Float[Array, " K"]:
    array = checks.real("powers", np.ones(n_spikes) if powers is None else powers, ndim=1)
    if len(array) != n_spikes or (not checks.is_traced(array) and np.any(np.asarray(array) <= 0)):
        raise ValueError(f"powers must be {n_spikes} positive numbers, one for each spike")
    return array


class Simulation(eqx.Module):
    """One data set and the truth behind it.

    If the scenario has `missing` samples, those rows of `y` are zero, and `weights` holds the
    model's weights with zeros there.
    """

    y: Complex[Array, "N L"]
    locations: Float[Array, " K"]
    amplitudes: Inexact[Array, "K L"]
    noise_variance: Float[Array, ""]
    weights: Float[Array, " N"] | None = None
    extras: dict[str, Float[Array, " K"]] | None = None


def simulate(key: PRNGKeyArray, model: BaseModel, scenario: Scenario) -> Simulation:
    """Draw one data set. A key gives the same spikes and noise shape at every noise level."""
    scenario.check_fits(model)
    return draw(key, model, scenario)


@functools.partial(tuned_jit, optimize=True)
def draw(
    key: PRNGKeyArray, model: BaseModel, scenario: Scenario, sizes: Int[Array, " 2"] | None = None
) -> Simulation:
    """`sizes` are N and L, if the model and the scenario are padded beyond them with zeros."""
    location_key, amplitude_key, noise_key = jax.random.split(key, 3)
    locations = scenario.locations
    if locations is None:
        locations = model.window.start + random_locations(
            location_key, scenario.n_spikes, scenario.separation, model.window.period, scenario.span
        )
    amplitudes = _random_amplitudes(amplitude_key, scenario, model.real_amplitudes, sizes)
    extras = _random_extras(jax.random.fold_in(location_key, 1), model, scenario)
    signal = stored(model.signal(locations, amplitudes, extras))
    variance = jnp.zeros(()) if scenario.noise_variance is None else scenario.noise_variance
    if scenario.snr_db is not None:
        padding = 1 if sizes is None else signal.size / sizes.prod()
        variance += padding * noise_variance_at(signal, scenario.snr_db)
    noise = jnp.sqrt(variance) * complex_normal(noise_key, signal.shape, sizes)
    noise = 2**0.5 * noise.real if model.real_data else noise
    if model.weights is not None:
        noise *= jax.lax.rsqrt(jnp.where(model.weights > 0, model.weights, 1))[:, None]
    if scenario.missing is None:
        return Simulation(signal + noise, locations, amplitudes, variance, None, extras)
    weights = jnp.ones(len(signal)) if model.weights is None else model.weights
    kept = _survivors(jax.random.fold_in(noise_key, 1), weights > 0, scenario.missing)
    y = jnp.where(kept[:, None], signal + noise, 0)
    return Simulation(y, locations, amplitudes, variance, weights * kept, extras)


def _random_extras(key: PRNGKeyArray, model: BaseModel, scenario: Scenario) -> dict | None:
    k = scenario.n_spikes
    drawn = {
        name: jax.random.uniform(jax.random.fold_in(key, i), (k,), minval=low, maxval=high)
        for i, (name, (low, high)) in enumerate(model.extras.items())
    }
    _, *rows = model.parameters(jnp.zeros(k), drawn | scenario.extras)
    return dict(zip(model.extras, rows, strict=True)) or None


def _survivors(key: PRNGKeyArray, present: Array, share: Float[Array, ""]) -> Array:
    """The samples that are left once a random `share` of those present, rounded, is lost."""
    luck = jnp.where(present, jax.random.uniform(key, present.shape), 2)
    return present & (jnp.argsort(jnp.argsort(luck)) >= jnp.round(share * present.sum()))


def noise_variance_at(signal: Complex[Array, "N L"], snr_db: ArrayLike) -> Float[Array, ""]:
    """The variance E|z|^2 that lies `snr_db` below the signal's mean power."""
    return jnp.mean(abs2(signal)) * 10 ** (-jnp.asarray(snr_db) / 10)


def random_locations(
    key: PRNGKeyArray,
    n_spikes: int,
    separation: ArrayLike,
    period: ArrayLike,
    span: ArrayLike | None = None,
) -> Float[Array, " K"]:
    """Sorted locations in [0, span), uniform among those `separation` apart on the torus.

    Nothing is rejected: points are drawn in a shortened interval and the gaps are put back in.
    """
    _require_room(n_spikes, separation, period, span)
    separation, period = jnp.asarray(separation), jnp.asarray(period)
    span = period if span is None else jnp.minimum(span, period)
    draws = jax.random.uniform(key, (n_spikes + 1,))
    gaps = separation * jnp.arange(n_spikes)
    room = jnp.minimum(span, period - separation) - separation * (n_spikes - 1)
    on_segment = jnp.sort(draws[1:]) * room + gaps
    # Around the whole circle, the first spike goes anywhere and the others follow it.
    following = jnp.sort(draws[1:].at[:1].set(0)) * room + gaps
    on_circle = jnp.sort((draws[0] * period + following) % period)
    return jnp.where(span < period, on_segment, on_circle)


def _require_room(n_spikes: int, separation: Any, period: Any, span: Any) -> None:
    if checks.is_traced(separation, period, span):
        return
    gap, length = float(separation), float(period if span is None else span)
    if n_spikes * gap > float(period) or (n_spikes - 1) * gap >= length:
        raise ValueError(
            f"{n_spikes} spikes with separation {gap:g} do not fit in a span of {length:g} "
            f"(period {float(period):g}); lower n_spikes or separation"
        )


def _random_amplitudes(
    key: PRNGKeyArray, scenario: Scenario, real: bool, sizes: Int[Array, " 2"] | None = None
) -> Inexact[Array, "K L"]:
    k, c = scenario.n_spikes, scenario.correlation
    shape, sizes = (k, scenario.n_snapshots), None if sizes is None else sizes.at[0].set(k)
    x = jax.random.normal(key, shape) if real else complex_normal(key, shape, sizes)
    unit = x / jnp.where(x == 0, 1, jnp.abs(x))
    # The symmetric root of the correlation matrix, which has one eigenvalue for the rows' mean.
    own, common = jnp.sqrt(1 - c), jnp.sqrt(1 + (k - 1) * c)
    gaussian = own * x + (common - own) * x.sum(axis=0, keepdims=True) / max(k, 1)
    others = jnp.where(scenario._kind == 1, unit, unit[:, :1] * x[:1])
    return jnp.sqrt(scenario.powers)[:, None] * jnp.where(scenario._kind == 0, gaussian, others)
