"""Random spikes, amplitudes and noise."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Complex, Float, Inexact, Int, PRNGKeyArray

from ..display import ShowsScenario
from ..linalg import abs2, materialize
from ..runtime.compiling import optimized
from . import checks
from .base import BaseModel, Extras, Shared, amplitude_matrix
from .noise import complex_normal

AMPLITUDE_KINDS = ("gaussian", "unit", "coherent")
_SNAPSHOTS = 20


class Scenario(ShowsScenario, eqx.Module):
    """What to draw. The paper's setting has `separation=0.1, span=1.0`.

    Give the noise by `snr_db` or by `noise_variance`; with neither there is none.

    Args:
        n_spikes: K, unless `locations` gives it.
        n_snapshots: L.
        separation: The least distance between two spikes, in the model's units. In a plane it is
            Euclidean.
        span: Locations are uniform over this much of the window, from its start and along each
            axis. By default over all of it.
        snr_db: The signal's mean power over the noise's variance, in dB, in each draw.
        noise_variance: E|z|^2 of an entry of weight 1.
        locations: (K,), or (K, D), in place of random ones.
        amplitudes: "gaussian" (CN(0, 1)), "unit" (magnitude 1, random phases) or "coherent" (all
            spikes share one waveform, each with its own phase). Or the amplitudes themselves:
            (K, L), or (K,) for all snapshots alike.
        correlation: From 0 to 1, that between the Gaussian amplitudes of any two spikes.
        powers: Each spike's mean power, (K,), in the order of the locations.
        missing: The share of the samples that each draw loses, at random places.
        extras: The spikes' other parameters by name, if the family has any. Those left out are
            uniform over the family's range.
        shared: The true values of shared parameters, which are otherwise the model's.
        counts: Whether each entry is a Poisson count. Random amplitudes are then taken by their
            magnitude.
        background: For counts, what is added to the signal to give their mean: a number, or (N,).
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
    given_amplitudes: Inexact[Array, "K L"] | None
    shared: dict[str, Float[Array, ""]]
    background: Float[Array, "*N"] | None  # None unless the data are counts

    def __init__(
        self,
        n_spikes: int | None = None,
        n_snapshots: int | None = None,
        *,
        separation: ArrayLike = 0.0,
        span: ArrayLike | None = None,
        snr_db: ArrayLike | None = None,
        noise_variance: ArrayLike | None = None,
        locations: Any = None,
        amplitudes: Any = "gaussian",
        correlation: ArrayLike = 0.0,
        powers: Any = None,
        missing: ArrayLike | None = None,
        extras: Extras = None,
        shared: Shared = None,
        counts: bool = False,
        background: ArrayLike | None = None,
    ):
        if snr_db is not None and noise_variance is not None:
            raise ValueError("give snr_db or noise_variance, not both")
        self.locations = (
            None if locations is None else checks.real("locations", locations, ndim=None)
        )
        if self.locations is not None:
            if self.locations.ndim not in (1, 2):
                raise ValueError(
                    f"locations must have shape (K,) or (K, D), got {self.locations.shape}"
                )
            if n_spikes not in (None, len(self.locations)):
                raise ValueError(f"n_spikes is {n_spikes} but there are {len(locations)} locations")
            n_spikes = len(self.locations)
        self.n_spikes = checks.count("n_spikes", n_spikes, 0)
        self.given_amplitudes = None
        if not isinstance(amplitudes, str):
            if powers is not None:
                raise ValueError("give the amplitudes themselves or their powers, not both")
            self.given_amplitudes = _checked_amplitudes(amplitudes, self.n_spikes, n_snapshots)
            n_snapshots = self.given_amplitudes.shape[1]
            amplitudes = "unit"
        if amplitudes not in AMPLITUDE_KINDS:
            raise ValueError(
                f"amplitudes must be one of {AMPLITUDE_KINDS} or an array, got {amplitudes!r}"
            )
        self.n_snapshots = checks.count(
            "n_snapshots", _SNAPSHOTS if n_snapshots is None else n_snapshots
        )
        self.shared = {name: checks.real(name, value) for name, value in (shared or {}).items()}
        self.background = _checked_background(counts, background)
        if counts and (snr_db is not None or noise_variance is not None):
            raise ValueError(
                "counts have their own noise, so give neither snr_db nor noise_variance"
            )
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
    def amplitudes(self) -> Any:
        """Their kind, or the amplitudes that were given."""
        if self.given_amplitudes is not None:
            return self.given_amplitudes
        return AMPLITUDE_KINDS[int(self._kind)]

    @property
    def counts(self) -> bool:
        return self.background is not None

    def check_fits(self, model: BaseModel) -> None:
        """Raise if the model cannot have these spikes."""
        if self.locations is None:
            _require_room(self.n_spikes, self.separation, model.window.period, self.span)
        else:
            model.checked_locations("locations", self.locations)
        if self.background is not None:
            if not model.real_data:
                raise ValueError("counts need a model of real data, but this one's are complex")
            if self.background.shape not in ((), (model.size,)):
                raise ValueError(
                    f"background must be one number or {model.size}, got shape "
                    f"{self.background.shape}"
                )
        if model.real_amplitudes and jnp.iscomplexobj(self.given_amplitudes):
            raise ValueError("the model's amplitudes are real, but the scenario's are complex")


def _checked_amplitudes(
    amplitudes: Any, n_spikes: int, n_snapshots: int | None
) -> Inexact[Array, "K L"]:
    x = amplitude_matrix(amplitudes, n_spikes)
    if n_snapshots is None:
        return x
    if x.shape[1] not in (1, checks.count("n_snapshots", n_snapshots)):
        raise ValueError(f"n_snapshots is {n_snapshots} but the amplitudes have shape {x.shape}")
    return jnp.broadcast_to(x, (n_spikes, n_snapshots))


def _checked_background(counts: bool, background: ArrayLike | None) -> Float[Array, "*N"] | None:
    if not counts:
        if background is not None:
            raise ValueError("a background is a mean count, so it needs counts=True")
        return None
    level = checks.real("background", 0 if background is None else background, ndim=None)
    if not checks.is_traced(level) and np.any(np.asarray(level) < 0):
        raise ValueError("background must not be negative")
    return level


def _require_room(n_spikes: int, separation: Any, period: Any, span: Any) -> None:
    if checks.is_traced(separation, period, span):
        return
    gap, period = float(separation), np.asarray(period)
    sides = period if span is None else np.asarray(span)
    if period.ndim:  # Spikes are drawn one by one, and each rules out a ball of that radius.
        sides = np.minimum(sides, period)
        crowded = (n_spikes - 1) * np.prod(np.minimum(1.8 * gap / sides, 1)) > 0.9
    else:
        crowded = n_spikes * gap > period or (n_spikes - 1) * gap >= sides
    if crowded:
        raise ValueError(
            f"{n_spikes} spikes with separation {gap:g} do not fit in a span of {_sides(sides)} "
            f"(period {_sides(period)}); lower n_spikes or separation"
        )


def _sides(lengths: np.ndarray) -> str:
    return " x ".join(f"{length:g}" for length in np.ravel(lengths))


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

    Attributes:
        y: The data, (N, L). Rows of `missing` samples are zero.
        locations: (K,), or (K, D), in the model's units.
        amplitudes: (K, L).
        noise_variance: E|z|^2 of an entry of weight 1.
        weights: If samples are `missing`, the model's weights with zeros there, (N,).
        extras: The spikes' other parameters by name, each (K,), if the family has any.
    """

    y: Complex[Array, "N L"]
    locations: Float[Array, " K"]
    amplitudes: Inexact[Array, "K L"]
    noise_variance: Float[Array, ""]
    weights: Float[Array, " N"] | None = None
    extras: dict[str, Float[Array, " K"]] | None = None


def simulate(key: PRNGKeyArray, model: BaseModel, scenario: Scenario) -> Simulation:
    """Draw one data set.

    Args:
        key: A JAX key. It gives the same spikes and noise shape at every noise level.
        model: Any model.
        scenario: What to draw.

    Returns:
        The data `y`, of shape (N, L), and the truth behind them.

    Examples:
        >>> vp.simulate(jax.random.key(1), model, scenario).y.shape
        (51, 20)
    """
    scenario.check_fits(model)
    return draw(key, model.sampled(), scenario)


@optimized
def draw(
    key: PRNGKeyArray, model: BaseModel, scenario: Scenario, sizes: Int[Array, " 2"] | None = None
) -> Simulation:
    """`sizes` are N and L, if the model and the scenario are padded beyond them with zeros."""
    location_key, amplitude_key, noise_key = jax.random.split(key, 3)
    locations = scenario.locations
    if locations is None:
        places = model.domain.draw(
            location_key, scenario.n_spikes, scenario.separation, scenario.span
        )
        locations = places.T.reshape(scenario.n_spikes, *model.location_shape)
    amplitudes = scenario.given_amplitudes
    if amplitudes is None:
        amplitudes = _random_amplitudes(amplitude_key, scenario, model.real_amplitudes, sizes)
        amplitudes = jnp.abs(amplitudes) if scenario.counts else amplitudes
    extras = _random_extras(jax.random.fold_in(location_key, 1), model, scenario)
    signal = materialize(model.signal(locations, amplitudes, extras, scenario.shared))
    if scenario.background is None:
        y, variance = _with_noise(noise_key, model, scenario, signal, sizes)
    else:
        mean = jnp.maximum(signal + scenario.background[..., None], 0)
        y = jax.random.poisson(noise_key, mean).astype(mean.dtype)
        variance = jnp.mean(mean)
    if scenario.missing is None:
        return Simulation(y, locations, amplitudes, variance, None, extras)
    weights = jnp.ones(len(signal)) if model.weights is None else model.weights
    kept = _survivors(jax.random.fold_in(noise_key, 1), weights > 0, scenario.missing)
    y = jnp.where(kept[:, None], y, 0)
    return Simulation(y, locations, amplitudes, variance, weights * kept, extras)


def _with_noise(
    key: PRNGKeyArray,
    model: BaseModel,
    scenario: Scenario,
    signal: Inexact[Array, "N L"],
    sizes: Int[Array, " 2"] | None,
) -> tuple[Inexact[Array, "N L"], Float[Array, ""]]:
    """The signal in Gaussian noise, and that noise's variance."""
    variance = jnp.zeros(()) if scenario.noise_variance is None else scenario.noise_variance
    if scenario.snr_db is not None:
        padding = 1 if sizes is None else signal.size / sizes.prod()
        variance += padding * noise_variance_at(signal, scenario.snr_db)
    noise = jnp.sqrt(variance) * complex_normal(key, signal.shape, sizes)
    noise = 2**0.5 * noise.real if model.real_data else noise
    if model.weights is not None:
        noise *= jax.lax.rsqrt(jnp.where(model.weights > 0, model.weights, 1))[:, None]
    return signal + noise, variance


def _random_extras(key: PRNGKeyArray, model: BaseModel, scenario: Scenario) -> dict | None:
    k = scenario.n_spikes
    drawn = {
        name: jax.random.uniform(jax.random.fold_in(key, i), (k,), minval=low, maxval=high)
        for i, (name, (low, high)) in enumerate(model.extras.items())
    }
    table = model.parameters(jnp.zeros((k, *model.location_shape)), drawn | scenario.extras)
    rows = table[len(table) - len(model.extras) :]
    return dict(zip(model.extras, rows, strict=True)) or None


def _survivors(key: PRNGKeyArray, present: Array, share: Float[Array, ""]) -> Array:
    """The samples that are left once a random `share` of those present, rounded, is lost."""
    luck = jnp.where(present, jax.random.uniform(key, present.shape), 2)
    return present & (jnp.argsort(jnp.argsort(luck)) >= jnp.round(share * present.sum()))


def noise_variance_at(signal: Complex[Array, "N L"], snr_db: ArrayLike) -> Float[Array, ""]:
    """The variance E|z|^2 that lies `snr_db` below the signal's mean power."""
    return jnp.mean(abs2(signal)) * 10 ** (-jnp.asarray(snr_db) / 10)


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
