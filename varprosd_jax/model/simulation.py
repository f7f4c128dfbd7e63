"""Random spikes, amplitudes and noise."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Complex, Float, Inexact, PRNGKeyArray

from ..linalg import abs2, phasor
from . import checks
from .model import Model

AMPLITUDE_KINDS = ("gaussian", "unit", "coherent")


class Scenario(eqx.Module):
    """What to draw.

    Locations are uniform over the first `span` of the grid's window (all of it by default), at
    least `separation` apart, unless `locations` fixes them. The paper's setting has
    `separation=0.1, span=1.0`. Give the noise by `snr_db` or by `noise_variance`; with neither
    there is none. `amplitudes` is "gaussian" (CN(0, 1)), "unit" (magnitude 1, random phases) or
    "coherent" (all spikes share one waveform, each with its own phase).
    """

    n_spikes: int = eqx.field(static=True)
    n_snapshots: int = eqx.field(static=True)
    separation: Float[Array, ""]
    span: Float[Array, ""] | None
    snr_db: Float[Array, ""] | None
    noise_variance: Float[Array, ""] | None
    locations: Float[Array, " K"] | None
    amplitudes: str = eqx.field(static=True)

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
        self.amplitudes = amplitudes

    def check_fits(self, model: Model) -> None:
        """Raise if the model's window has no room for these spikes."""
        if self.locations is None:
            _require_room(self.n_spikes, self.separation, model.grid.period, self.span)


class Simulation(eqx.Module):
    """One data set and the truth behind it."""

    y: Complex[Array, "N L"]
    locations: Float[Array, " K"]
    amplitudes: Inexact[Array, "K L"]
    noise_variance: Float[Array, ""]


def simulate(key: PRNGKeyArray, model: Model, scenario: Scenario) -> Simulation:
    """Draw one data set. A key gives the same spikes and noise shape at every noise level."""
    scenario.check_fits(model)
    return _simulate(key, model, scenario)


@eqx.filter_jit
def _simulate(key: PRNGKeyArray, model: Model, scenario: Scenario) -> Simulation:
    location_key, amplitude_key, noise_key = jax.random.split(key, 3)
    locations = scenario.locations
    if locations is None:
        locations = model.grid.start + random_locations(
            location_key, scenario.n_spikes, scenario.separation, model.grid.period, scenario.span
        )
    amplitudes = _random_amplitudes(amplitude_key, scenario, model.real_amplitudes)
    signal = model.signal(locations, amplitudes)
    variance = jnp.zeros(()) if scenario.noise_variance is None else scenario.noise_variance
    if scenario.snr_db is not None:
        variance = noise_variance_at(signal, scenario.snr_db)
    noise = jnp.sqrt(variance) * complex_normal(noise_key, signal.shape)
    if model.weights is not None:
        noise /= jnp.sqrt(jnp.where(model.weights > 0, model.weights, 1))[:, None]
    return Simulation(signal + noise, locations, amplitudes, variance)


def complex_normal(key: PRNGKeyArray, shape: tuple[int, ...]) -> Complex[Array, "..."]:
    """CN(0, 1) entries, by Box-Muller: far cheaper than two inverse error functions."""
    radius, turn = jax.random.uniform(key, (2, *shape))
    return jnp.sqrt(-jnp.log(1 - radius)) * phasor(turn)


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


def _random_amplitudes(key: PRNGKeyArray, scenario: Scenario, real: bool) -> Inexact[Array, "K L"]:
    shape = (scenario.n_spikes, scenario.n_snapshots)
    x = jax.random.normal(key, shape) if real else complex_normal(key, shape)
    if scenario.amplitudes == "gaussian":
        return x
    unit = x / jnp.abs(x)
    return unit if scenario.amplitudes == "unit" else unit[:, :1] * x[:1]
