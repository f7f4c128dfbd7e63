"""The paper's columns with more to them: loss or decay, fixed columns, and real data."""

import dataclasses
from typing import Any, Literal, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Inexact

from ..linalg import abs2, phasor
from ..linalg.uneven import uneven_ifft
from ..model import Dirac, Grid, checks
from ..model.base import BaseModel, checked_weights, replaced
from .base import (
    BaseFamily,
    checked_fixed,
    no_extras,
    polynomials,
    scan_points,
)
from .fourier import Model
from .hankel import hankel_poles
from .problem import Overlaps, OverlapScore

_POWERS = {"linear": 1.0, "sqrt": 0.5}


class Exponentials(BaseFamily):
    """Columns g exp(-2j pi f location - extra h), where h is the `profile` of the loss."""

    model: Model
    profile: Float[Array, " N"] | None
    folded: bool = eqx.field(static=True)  # whether the window is the half of a period from 0

    @property
    def size(self) -> int:
        return self.model.size

    def column(self, parameters: Float[Array, " P"]) -> Complex[Array, " N"]:
        return self._envelope(parameters[1:]) * phasor(-self.model.grid.frequencies * parameters[0])

    def sampled(self) -> Self:
        return replaced(self, model=self.model.sampled())

    def equivalent(self, shares: Float[Array, "1 K"]) -> Float[Array, "1 K"]:
        if not self.folded:
            return super().equivalent(shares)
        if self.model.grid.periodic:
            shares = shares - 2 * jnp.round(shares / 2)
        return jnp.abs(shares)

    def probes(self) -> Float[Array, "1 1"]:
        return jnp.full((1, 1), 0.5)

    @property
    def can_stop_ringing(self) -> bool:
        return self.folded and self.profile is not None

    @property
    def decay_axis(self) -> Float[Array, " N"] | None:
        return self.model.grid.frequencies if self.profile is None else None

    def smoothing_for(self, n_snapshots: int, n_spikes: int) -> int:
        """Complex damped tones in a whole, even record have a start from their Hankel matrix."""
        is_whole = self.model.grid.periodic and self.weights is None and self.fixed is None
        suits = self.names == ("decay",) and is_whole and not self.real_data
        return self.size // 2 if suits and 4 * n_spikes <= self.size else 0

    def subspace_start(
        self, y: Complex[Array, "N L"], n_spikes: int, smoothing: int
    ) -> Float[Array, "2 K"]:
        order = self.model.grid.order  # of the frequencies, which are minus the times
        in_time = (y if order is None else y[order])[::-1]
        poles = hankel_poles(in_time, n_spikes, smoothing)
        # A pole of noise can lie anywhere, and its tone must not overflow.
        nepers = jnp.clip(-jnp.log(jnp.abs(poles)), -2 / self.size, 1)
        return self.period * jnp.stack([jnp.angle(poles) / (2 * jnp.pi), nepers])

    def scan(
        self,
        rows: Inexact[Array, "rows N"],
        weights: Float[Array, " N"],
        others: Float[Array, " E"],
        score: OverlapScore,
    ) -> Float[Array, " points"]:
        g = self._envelope(others)
        power = jnp.full(self.points, jnp.sum(weights * abs2(g)))
        pseudo_power = self._transform((weights * g * g).conj()[None], 2)[0].conj()
        return score(Overlaps(self._transform(rows * g.conj()[None], 1), power, pseudo_power))

    def _envelope(self, level: Float[Array, " P-1"]) -> Inexact[Array, " N"]:
        g = self.model.spectrum
        return g if self.profile is None else g * jnp.exp(-level[0] * self.profile)

    def _transform(self, rows: Inexact[Array, "rows N"], multiple: int) -> Array:
        """The sum of each row times exp(2j pi multiple f location), at every candidate."""
        grid, steps = self.model.grid, np.arange(self.points)
        length = self.points * (1 + self.folded)
        rows = rows * phasor(multiple * grid.frequencies * self.start)[None]
        if not grid.periodic:
            turns = multiple * grid.frequencies * self.period / self.points
            return uneven_ifft(rows, turns, self.points)
        rows = rows if grid.order is None else rows[:, grid.order]
        sums = jnp.fft.ifft(rows, length, norm="forward")
        sums = sums[:, : self.points] if multiple == 1 else sums[:, multiple * steps % length]
        turns = multiple * grid.frequencies.min() * self.period / self.points
        return sums * phasor(turns * steps)[None]


def echoes(
    model: Model, *, attenuation: Literal["linear", "sqrt"] | None = None, fixed: Any = None
) -> BaseModel:
    """The paper's model, with a loss for each echo, or columns that every fit includes.

    Args:
        model: The paper's model.
        attenuation: Echo k is multiplied by `exp(-attenuation[k] |f|)` if "linear", or by
            `exp(-attenuation[k] sqrt|f|)` if "sqrt". The fit's extra "attenuation" is in nepers,
            and its amplitudes are those before the loss.
        fixed: (N, F) columns, such as the spectra of an offset and a drift.

    Returns:
        A model for `estimate`.
    """
    if not isinstance(model, Model):
        raise ValueError(f"model must be a Model(psf, grid), got {type(model).__name__}")
    if attenuation is None:
        return model if fixed is None else _family(model, fixed)
    if attenuation not in _POWERS:
        raise ValueError(f"attenuation must be one of {tuple(_POWERS)}, got {attenuation!r}")
    profile = np.abs(checks.on_host("frequencies", model.grid.frequencies)) ** _POWERS[attenuation]
    # Past 15 nepers at the band's edge nothing is left, and the squares of float32 underflow.
    most = min(54, 15 * np.ptp(profile) / max(profile.min(), 1e-300))
    return _family(model, fixed, **_loss("attenuation", profile, most))


def tones(
    times: Any,
    *,
    real: bool,
    damped: bool = False,
    baseline: int | None = None,
    weights: Any = None,
    sample_rate: float | None = None,
) -> BaseModel:
    """Tones `amplitude * exp((2j pi f - decay) t)`, with t counted from the earliest time.

    The location is the frequency f. Amplitudes are complex, for real samples too.

    Args:
        times: Of the samples, evenly spaced or not.
        real: Whether the samples are the real part of the tones. Frequencies are then positive.
        damped: Whether each tone has the extra "decay", per unit of time.
        baseline: The degree of a polynomial in time that every fit includes: 0 for an offset.
        weights: As in `Model`.
        sample_rate: For uneven times, twice the highest frequency to search. By default one over
            their median spacing.

    Returns:
        A model for `estimate`.
    """
    t = checks.on_host("times", times)
    if t.ndim != 1 or len(t) < 2 or np.ptp(t) == 0:
        raise ValueError(f"times must be 2 or more different values in a row, got shape {t.shape}")
    t = t - t.min()
    gaps = np.diff(np.sort(t))
    even = np.abs(np.sort(t) - np.linspace(0, t.max(), len(t))).max() <= 1e-6 * gaps.mean()
    rate = 1 / (gaps.mean() if even else np.median(gaps[gaps > 0]))
    if sample_rate is not None:
        given = checks.positive_on_host("sample_rate", sample_rate)
        even, rate = even and abs(given / rate - 1) < 1e-6, given
    grid = Grid(-t, start=-rate / 2, window=None if even else rate)
    model = Model(Dirac(), grid, checked_weights(weights, len(t)))
    if not real and not damped and baseline is None:
        return model
    loss = _loss("decay", t, max(len(t) / 3, 6)) if damped else {}
    family = _family(model, polynomials(t, baseline), **loss)
    if not real:
        return family
    half: dict[str, Any] = {
        "start": checks.real("start", 0.0),
        "period": checks.real("sample_rate", rate / 2),
        "points": scan_points(grid.resolution_cells() / 2),
    }
    return dataclasses.replace(family, **half, periodic=False, real_data=True, folded=True)


def _loss(name: str, profile: Float[np.ndarray, " N"], most: float) -> dict[str, Any]:
    """Levels of 0, 2, 6, 18, ... nepers across the samples: neighbours correlate by 0.87."""
    if np.ptp(profile) == 0:
        raise ValueError(f"the {name} is the same at every sample, so amplitudes would absorb it")
    nepers = np.append(
        0, 2 * 3.0 ** np.arange(1 + int(np.log(max(most, 2) / 2) / np.log(3) + 1e-9))
    )
    nepers = np.minimum(nepers, most)
    return {
        "profile": checks.real(name, profile, ndim=1),
        "names": (name,),
        "ranges": checks.real(name, np.array([[0, min(6, most)]]) / np.ptp(profile), ndim=2),
        "levels": checks.real(name, nepers[:, None] / np.ptp(profile), ndim=2),
    }


def _family(model: Model, fixed: Any, **loss: Any) -> Exponentials:
    grid = model.grid
    if model.spectrum.ndim != 1:
        raise ValueError("with loss or fixed columns, all data sets must share one pulse")
    return Exponentials(
        start=grid.start,
        period=grid.period,
        periodic=grid.periodic,
        points=model.scan_shape(signs=model.real_amplitudes)[0],
        weights=model.weights,
        fixed=checked_fixed(fixed, model.size, real_data=False),
        real_amplitudes=model.real_amplitudes,
        real_data=False,
        model=replaced(model, weights=None),
        folded=False,
        **(loss or {"profile": None, **no_extras()}),
    )
