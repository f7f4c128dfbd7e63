"""The same spikes fitted again, with the freedom to jitter or to decay."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from ...families.exponentials import Exponentials
from ...linalg import inner, matmul
from ...objective import FourierProblem, Problem
from ...objective.columns import Columns
from ...solvers import LevenbergMarquardt, Status, minimize
from ..detection import residual_freedom
from . import explanations

_REFINER = LevenbergMarquardt(max_steps=20, tolerance=1e-4)


class Refit(NamedTuple):
    rest: Float[Array, ""]  # the residual's energy
    freedom: Float[Array, ""]  # its complex degrees of freedom
    converged: Bool[Array, ""]
    marked: Bool[ArrayLike, ""]  # whether it shows the mark of its cause


def jittering(problem: Any, positions: Float[Array, " P*K"], grown: Bool[Array, " K"]) -> Refit:
    """Each snapshot is fitted alone."""

    def alone(y: Array) -> tuple[Array, Array]:
        one = dataclasses.replace(problem, y=y[:, None], n_snapshots=problem.n_snapshots**0)
        rest, _, converged = _refined(one, positions)
        return rest, converged | jnp.all(y == 0)

    rests, converged = jax.lax.map(alone, problem.y.T)
    count = jnp.sum(problem.active)
    taken = (problem.n_snapshots - 1) * count * len(problem.table(positions)) / 2
    freedom = jnp.maximum(residual_freedom(problem, count) - taken, 1)
    # That so few parameters fit as well is evidence already, so a fainter mark will do.
    marked = explanations.jitter(problem, problem.factorize(positions), deviations=1.6).plausible
    return Refit(jnp.sum(rests), freedom, jnp.all(converged), marked)


def decaying(problem: Any, positions: Float[Array, " K"], grown: Bool[Array, " K"]) -> Refit:
    """Each spike has a decay. Those that are `grown` from several must fade, and not swell."""
    shared = {field.name: getattr(problem, field.name) for field in dataclasses.fields(Problem)}
    plain = dataclasses.replace(problem, fixed_rows=None)
    shared |= {"extras": ("decay",), "plain": plain, "profile": decay_profile(problem)}
    damped = _Damped(**shared)
    rest, found, converged = _refined(damped.compressed(), jnp.append(positions, 0 * positions))
    freedom = residual_freedom(damped, jnp.sum(problem.active))
    return Refit(rest, freedom, converged, jnp.all(~grown | (damped.table(found)[1] > 0)))


def decay_profile(problem: Problem) -> Float[Array, " N"] | None:
    """Each sample's time if these are tones, or its frequency if echoes, in standard units.

    It is zero for a band on both sides of zero, and None for atoms that cannot be given a decay.
    """
    family = getattr(problem, "family", None)
    if isinstance(problem, FourierProblem):
        axis = problem.frequencies + problem.carrier * problem.period
    elif isinstance(family, Exponentials) and not problem.extras:
        axis = family.model.grid.frequencies
    else:
        return None
    one_sided = jnp.abs(jnp.max(axis) + jnp.min(axis)) > 0.99 * jnp.ptp(axis)
    return jnp.sign(jnp.mean(axis)) * one_sided * (axis - jnp.mean(axis)) / jnp.std(axis)


def _refined(problem: Problem, start: Float[Array, " P*K"]) -> tuple[Array, Array, Array]:
    found = minimize(problem, start, _REFINER, batched=False)
    rest = jnp.sum(problem.factorize(found.positions).row_energies)
    return rest, found.positions, found.status == Status.CONVERGED


class _Damped(Problem):
    """Another problem's atoms, each times exp(-decay profile). It can be refined, not searched."""

    plain: Problem
    profile: Float[Array, " N"]

    def columns(self, positions: Float[Array, " 2*K"]) -> Columns:
        own, decays = self.table(positions)
        a, (da,), ((dda,),) = self.plain.columns(own)
        u = -self.profile[None] / self.width
        fade = jnp.exp(jnp.tile(decays, 1 + self.paired)[:, None] * u)
        bends = jnp.array([[dda, u * da], [u * da, u**2 * a]])
        return Columns(a, jnp.stack([da, u * a]), bends).map(lambda rows: self._free(rows, fade))

    def _free(self, rows: Array, fade: Array) -> Array:
        rows = rows * jnp.broadcast_to(fade, rows.shape)
        if self.fixed_rows is None:
            return rows
        on_fixed = inner(self.fixed_rows, rows.reshape(-1, rows.shape[-1])).T
        on_fixed = on_fixed.real if self.real else on_fixed
        return rows - matmul(on_fixed, self.fixed_rows).reshape(rows.shape)

    @property
    def width(self) -> Float[Array, ""]:
        return self.plain.width

    def wrap(self, positions: Float[Array, " 2*K"]) -> Float[Array, " 2*K"]:
        own, decays = self.table(positions)
        return jnp.append(self.plain.wrap(own), decays)

    def _unused(self, *_: Any) -> Any:
        raise TypeError("a problem with added decays has no window of its own")

    scan = candidate = units = amplitude_factors = _unused  # type: ignore[assignment]
