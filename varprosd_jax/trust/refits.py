"""The same spikes fitted again, with the freedom to jitter or to decay."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from ..objective import Problem
from ..objective.columns import Columns
from ..solvers import LevenbergMarquardt, Status, minimize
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
        one = dataclasses.replace(
            problem, y=y[:, None], n_snapshots=jnp.ones_like(problem.n_snapshots)
        )
        rest, _, converged = _refined(one, positions)
        return rest, converged | jnp.all(y == 0)

    rests, converged = jax.lax.map(alone, problem.y.T)
    count = jnp.sum(problem.active)
    taken = (problem.n_snapshots - 1) * count * len(problem.table(positions)) / 2
    freedom = jnp.maximum(problem.residual_freedom(count) - taken, 1)
    # That so few parameters fit as well is evidence already, so a fainter mark will do.
    marked = explanations.jitter(problem, problem.factorize(positions), deviations=1.6).plausible
    return Refit(jnp.sum(rests), freedom, jnp.all(converged), marked)


def decaying(problem: Any, positions: Float[Array, " K"], grown: Bool[Array, " K"]) -> Refit:
    """Each spike has a decay. Those that are `grown` from several must fade, and not swell."""
    fields = {field.name: getattr(problem, field.name) for field in dataclasses.fields(Problem)}
    fields |= {
        "extras": ("decay",),
        "ranges": problem.ranges.extended(jnp.zeros(1), jnp.ones(1)),
        "bounded": False,
    }
    damped = _Damped(**fields, steady=problem, profile=decay_profile(problem))
    rest, found, converged = _refined(
        damped.compressed(), jnp.append(positions, jnp.zeros_like(positions))
    )
    freedom = damped.residual_freedom(jnp.sum(problem.active))
    return Refit(rest, freedom, converged, jnp.all(~grown | (damped.table(found)[1] > 0)))


def decay_profile(problem: Problem) -> Float[Array, " N"]:
    """The problem's `decay_axis` in standard units. It is zero for a band on both sides of zero."""
    axis = problem.decay_axis
    assert axis is not None
    one_sided = jnp.abs(jnp.max(axis) + jnp.min(axis)) > 0.99 * jnp.ptp(axis)
    return jnp.sign(jnp.mean(axis)) * one_sided * (axis - jnp.mean(axis)) / jnp.std(axis)


def _refined(problem: Problem, start: Float[Array, " P*K"]) -> tuple[Array, Array, Array]:
    found = minimize(problem, start, _REFINER)
    rest = jnp.sum(problem.factorize(found.positions).row_energies)
    return rest, found.positions, found.status == Status.CONVERGED


class _Damped(Problem):
    """Another problem's atoms, each times exp(-decay profile). It can be refined, not searched."""

    steady: Problem
    profile: Float[Array, " N"]

    def whole_columns(self, positions: Float[Array, " 2*K"]) -> Columns:
        own, decays = self.table(positions)
        a, (da,), ((dda,),) = self.steady.whole_columns(own)
        u = -self.profile[None] / self.width
        fade = jnp.exp(jnp.tile(decays, 1 + self.paired)[:, None] * u)
        bends = jnp.array([[dda, u * da], [u * da, u**2 * a]])
        return Columns(a, jnp.stack([da, u * a]), bends).map(lambda rows: rows * fade)

    @property
    def width(self) -> Float[Array, ""]:
        return self.steady.width

    def wrap_coordinates(self, places: Float[Array, "1 K"]) -> Float[Array, "1 K"]:
        return self.steady.wrap_coordinates(places)

    def scan(self, *_: Any) -> Any:  # type: ignore[override]
        raise TypeError("a problem with added decays has no scan")
