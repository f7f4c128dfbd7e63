"""Naming what is in a residual that is not white.

An explanation is a candidate if it shows its cause's mark, gains more than noise of the residual's
own colour could give it, and accounts for a fair share of the energy above the noise floor. The
likeliest candidate is named. If there is none, the residual is noise, and its colour is looked at.
The thresholds were fixed on the simulations of benchmarks/coverage.py.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Inexact

from ..linalg import abs2, inner, matmul, ratio, solve
from ..objective import Factorization, Problem
from ..objective.problem import Positions
from ..objective.whiteness import leverages
from ..results import Cause, Diagnosis
from . import explanations, levels
from .explanations import Explanation
from .levels import View


class _Verdict(NamedTuple):
    cause: ArrayLike
    merit: Float[Array, ""]  # minus infinity for an explanation that is no candidate
    share: Float[Array, ""]
    value: Float[ArrayLike, ""]


class _Judge(NamedTuple):
    """What all explanations of one residual are held to."""

    problem: Problem
    samples: View
    bins: View
    floor: Float[Array, ""]  # the level in the quiet part of the residual
    excess: Float[Array, ""]  # the energy above that

    @classmethod
    def of(cls, problem: Problem, at: Factorization) -> "_Judge":
        samples = levels.by_sample(problem, at.residual, leverages(problem, at))
        bins = levels.by_spectrum(problem, at.residual, problem.taken_rows(at))
        floor = jnp.minimum(_floor(samples), _floor(bins))
        excess = jnp.sum(samples.energies - floor * samples.kept)
        # A noisy pulse raises the floor itself, but only along the signal.
        _, along, across = levels.along_the_signal(problem, at)
        shared = jnp.sum((along - across) * ratio(samples.kept, samples.room))
        return cls(problem, samples, bins, floor, jnp.maximum(excess, shared))

    def __call__(self, cause: Cause, found: Explanation, least: ArrayLike, cost: Any) -> _Verdict:
        """`least` is the share of the excess that it must explain; `cost` lowers its merit."""
        rest, left = jnp.sum(self.samples.energies), jnp.sum(abs2(found.remainder))
        fair = rest - left - found.freedom * self.floor > least * self.excess
        if cause != Cause.DEAD_CHANNEL:  # which is a colour itself
            needed = explanations.beyond_chance(found.freedom)
            fair &= self._gain_in_colour(found.remainder) > needed
        merit = (jnp.sum(self.samples.kept) - found.freedom) * jnp.log(rest / left)
        merit -= 1.5 * found.freedom + cost
        merit = jnp.where(found.plausible & fair & (merit > 0), merit, -jnp.inf)
        return _Verdict(int(cause), merit, 1 - left / rest, found.value)

    def _gain_in_colour(self, remainder: Inexact[Array, "N L"]) -> Float[Array, ""]:
        """The gain in log likelihood, if the noise's level may vary in either view."""

        def gain(before: View, columns: Array, finely: Any) -> Float[Array, ""]:
            after = before._replace(energies=jnp.sum(abs2(columns), axis=0))
            old, new = (jnp.where(finely, v.levels, v.smoothed()) for v in (before, after))
            return jnp.sum(before.kept * jnp.log(ratio(old, new, 1)))

        many = self.problem.n_snapshots * self.problem.sample_freedom >= 4
        in_spectrum = gain(self.bins, levels.spectrum(remainder.T), False)
        return jnp.minimum(gain(self.samples, remainder.T, many), in_spectrum)


def diagnose(problem: Problem, positions: Positions) -> Diagnosis:
    problem, positions = jax.lax.stop_gradient((problem, positions))
    problem = problem.likelihood.nearest_least_squares(problem, positions)
    at = problem.factorize(positions)
    judge = _Judge.of(problem, at)
    samples, bins = judge.samples, judge.bins
    echo, overlaps = explanations.missing_echo(problem, positions, at)
    dead = explanations.dead_channels(problem, at, samples, _floor(samples))
    if problem.user_rows is not None:
        dead = dead._replace(value=problem.user_rows[dead.value])
    verdicts = [
        _noise(problem, at, samples, bins),
        judge(Cause.MISSING_ECHO, echo, jnp.where(overlaps, 0.6, 0.15), 8 * overlaps),
        judge(Cause.SHAPE, explanations.changed_shape(problem, at), 0.7, 0),
        judge(Cause.SHAPE, explanations.changed_width(problem, positions, at), 0, 0),
        judge(Cause.DEAD_CHANNEL, dead, 0.4, 0),
    ]
    if problem.separate and at.y.shape[1] > 1:
        verdicts.append(judge(Cause.SHAPE, explanations.varying_width(problem, at), 0.7, 0))
        jitter = judge(Cause.JITTER, explanations.jitter(problem, at), 0.25, 0)
        # A second spike mimics jitter and its curvature too, but only jitter has that mark.
        ahead = (jitter.merit > 0) & (jitter.share > 0.6 * verdicts[1].share) & overlaps
        verdicts.append(jitter._replace(merit=jnp.where(ahead, jnp.inf, jitter.merit)))
    verdicts = [
        v._replace(value=jnp.broadcast_to(v.value, problem.location_shape)) for v in verdicts
    ]
    causes, merits, shares, values = (jnp.array(column) for column in zip(*verdicts, strict=True))
    best = jnp.argmax(merits)
    return Diagnosis(causes[best].astype(jnp.int32), shares[best], values[best])


def _floor(view: View) -> Float[Array, ""]:
    """The median level, over the median of a gamma variable of mean 1."""
    ordered = jnp.sort(jnp.where(view.usable, view.levels, jnp.inf))
    return ordered[(jnp.sum(view.usable) - 1) // 2] / (1 - 1 / (9 * jnp.max(view.room))) ** 3


def _noise(problem: Problem, at: Factorization, samples: View, bins: View) -> _Verdict:
    """Noise is coloured if its level has a smooth trend, and clutter if that follows the signal."""
    signal = at.atom_rows * jnp.linalg.norm(at.amplitudes, axis=1, keepdims=True)
    powers = jnp.sum(abs2(jnp.stack([signal, levels.spectrum(signal)])), axis=1)
    both = jax.tree.map(lambda *parts: jnp.stack(parts), samples, bins)
    strengths, spans, follows, leans = jax.vmap(_trend)(both, powers)
    strengths *= 1 if jnp.iscomplexobj(at.y) else jnp.array([1, 0.5])  # the spectrum is mirrored
    best, trends = jnp.argmax(strengths), (strengths > 6) & (spans > 1.5)
    cause = jnp.where(trends[best], Cause.COLOURED_NOISE, Cause.UNKNOWN)
    # In the view in which the spikes have their places, clutter and counts vary too fast for a
    # trend. There it is enough that the signal accounts for half of the variation.
    placed = jnp.where(levels.moves_among_samples(at), 0, 1)
    leaning = leans[placed] | (trends & leans)[1 - placed]
    clutter = follows[best] | ((spans[placed] > 3) & leaning)
    cause = jnp.where(clutter, Cause.CLUTTER, cause)
    return _Verdict(cause, jnp.zeros(()), jnp.array(jnp.nan), spans[best])


def _trend(view: View, signal: Float[Array, " N"]) -> tuple[Array, Array, Array, Array]:
    """A smooth fit to the log levels: its F ratio and span; if the signal fits as well, or half."""
    used = view.usable & (view.levels > 0)
    logs, size = jnp.log(jnp.where(used, view.levels / view.mean, 1)), len(used)
    degree = min(max(size // 4, 1), 6)
    waves = np.cos(np.pi * np.outer(np.arange(degree + 1), np.arange(size) + 0.5) / size)
    basis = jnp.asarray(waves, logs.dtype) * used[None]
    smooth = matmul(solve(inner(basis, basis), inner(basis, logs[None])[:, 0])[None], basis)[0]

    def misfit(curve: Array) -> Array:
        return jnp.var(logs - curve, where=used)

    count, flat, rough = jnp.sum(used), misfit(jnp.zeros_like(logs)), misfit(smooth)
    shapes = jnp.log1p(2.0 ** jnp.arange(-2, 12)[:, None] * ratio(signal, jnp.max(signal))[None])
    like_signal = jnp.min(jax.vmap(misfit)(shapes))
    strength = ratio((flat - rough) / degree * (count - degree - 1), rough)
    follows = (like_signal < rough * (1.2 + 2 * degree / count)) & (like_signal < 0.7 * flat)
    ends = (
        jnp.max(smooth, where=used, initial=-jnp.inf),
        jnp.min(smooth, where=used, initial=jnp.inf),
    )
    return strength, jnp.exp(ends[0] - ends[1]), follows, 2 * like_signal < flat + rough
