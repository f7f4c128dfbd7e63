"""The challenges to a complete fit. Each makes a new start from it, aimed at one spike.

A start that lacks spikes gets them back where the scan says, after the others have adjusted.
"""

import dataclasses
import math
from typing import NamedTuple, Protocol

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Inexact, Int

from ..linalg import argmax, diagonal, ratio
from ..objective import Problem
from ..objective.detection import log_false_alarm
from ..objective.problem import Positions, Table
from ..solvers import Solution, Status

ENTANGLED = 0.5
"""Two spikes whose signals are more alike than this can trade places, widths and heights in ways
that the residual hardly shows."""

_QUIET = math.log(1e-5)  # the chance of the scan's best gain, above which the residual is noise
_SLOW = 1.5  # widths from frequency 0, within which a tone fades before it has rung once
_AROUND = 2.5  # widths, within which a spike can trim the flank of another


class Candidate(NamedTuple):
    """A refined fit, and what the next move needs to know of it."""

    positions: Positions
    active: Bool[Array, " K"]
    status: Int[Array, ""]
    cost: Float[Array, ""]
    explained: Float[Array, ""]
    contributions: Float[Array, " K"]
    addition: Float[Array, " P"]  # the best one more spike
    settled: Bool[Array, ""]  # whether its spikes are strong, and nothing else stands out
    likeness: Float[Array, "K K"]  # see `signal_likeness`
    widths: Table

    @property
    def entangled(self) -> Bool[Array, " K"]:
        return jnp.any(self.likeness > ENTANGLED, axis=1)

    @property
    def weakest(self) -> Int[Array, ""]:
        return jnp.argmin(jnp.where(self.active, self.contributions, jnp.inf))


def signal_likeness(gram: Inexact[Array, "K K"]) -> Float[Array, "K K"]:
    """The correlation of each two spikes' signals, and 0 on the diagonal."""
    sizes = jnp.sqrt(diagonal(gram).real)
    return ratio(jnp.abs(gram), sizes[:, None] * sizes[None]) * (
        1 - jnp.eye(len(gram), dtype=sizes.dtype)
    )


def assess(
    problem: Problem,
    refined: Solution,
    active: Bool[Array, " K"],
    decays: Bool[Array, ""] | bool = False,
) -> Candidate:
    """With `decays`, the addition is the best plain decay."""
    positions = refined.positions
    found = problem.likelihood.assess(problem, positions)
    table, gains = problem.table(positions), found.gains
    if problem.can_stop_ringing:
        gains = jnp.where(decays & (jnp.arange(gains.shape[1]) > 0)[None], 0, gains)
    addition, settled = table[:, 0], jnp.array(True)
    if problem.scans_exactly:
        addition, gain = problem.candidate(argmax(gains)), jnp.max(found.gains)
        chance = log_false_alarm(
            problem, gain, found.explained, found.cost - gain, jnp.sum(active) + 1
        )
        weakest = jnp.min(jnp.where(active, found.contributions, jnp.inf))
        settled = (chance > _QUIET) & (weakest > 2 * gain) & (refined.status == Status.CONVERGED)
    return Candidate(
        positions=positions,
        active=active,
        status=refined.status,
        cost=found.cost,
        explained=found.explained,
        contributions=found.contributions,
        addition=addition,
        settled=settled,
        likeness=signal_likeness(found.signal_gram),
        widths=jnp.full_like(table, problem.width)
        if found.widths is None
        else problem.table(found.widths),
    )


class Start(NamedTuple):
    table: Table
    active: Bool[Array, " K"]
    decays: Bool[Array, ""] | bool = (
        False  # whether the spikes that it lacks are to be plain decays
    )


class Context(NamedTuple):
    """What decides whether a move is worth its refinement."""

    problem: Problem
    best: Candidate
    thorough: Bool[Array, ""] | bool  # Without, only the moves for a known ambiguity are tried.
    rebuilt: Bool[Array, ""]  # whether the greedy construction has been made
    lag: Float[Array, " D"]  # see `peaks.ambiguity`
    repeats: Bool[Array, ""]  # whether the atom nearly repeats at that lag

    @property
    def table(self) -> Table:
        return self.problem.table(self.best.positions)

    @property
    def slots(self) -> Int[Array, " K"]:
        return jnp.arange(len(self.best.active))

    @property
    def doubted(self) -> Bool[Array, " K"]:
        """All spikes of a fit that has not settled, and the entangled ones of any."""
        return (~self.best.settled | self.best.entangled) & self.thorough

    @property
    def is_weakest(self) -> Bool[Array, " K"]:
        return self.slots == self.best.weakest

    @property
    def slow(self) -> Bool[Array, " K"]:
        frequencies = self.problem.table(self.problem.wrap(self.best.positions))[0]
        return self.best.active & (jnp.abs(frequencies) < _SLOW * self.best.widths[0])


class Move(Protocol):
    def worth(self, fit: Context) -> Bool[Array, " K"]:
        """The spikes to aim it at."""

    def start(self, fit: Context, spike: Int[Array, ""]) -> Start: ...


@dataclasses.dataclass
class Remove:
    """Take the weakest spike away, or else one of the others."""

    weakest: bool

    def worth(self, fit: Context) -> Bool[Array, " K"]:
        return fit.doubted & (fit.is_weakest == self.weakest)

    def start(self, fit: Context, spike: Int[Array, ""]) -> Start:
        was_decay = fit.problem.plain_decays(fit.best.positions)[spike]
        return Start(fit.table, fit.best.active & (fit.slots != spike), was_decay)


class Rebuild:
    """Take all spikes away, which is the greedy construction. Once is enough."""

    def worth(self, fit: Context) -> Bool[Array, " K"]:
        return fit.is_weakest & ~fit.best.settled & ~fit.rebuilt & fit.thorough

    def start(self, fit: Context, spike: Int[Array, ""]) -> Start:
        return Start(fit.table, jnp.zeros_like(fit.best.active))


@dataclasses.dataclass
class Split:
    """Make two of a spike, apart in one parameter, and give up the weakest."""

    parameter: int

    def worth(self, fit: Context) -> Bool[Array, " K"]:
        return fit.doubted & ~fit.is_weakest

    def start(self, fit: Context, spike: Int[Array, ""]) -> Start:
        return _as_pair(fit, spike, fit.best.weakest, fit.table[:, spike], self.parameter)


@dataclasses.dataclass
class Part:
    """Set two entangled spikes apart in one parameter. This leaves a pair that cancels."""

    parameter: int

    def worth(self, fit: Context) -> Bool[Array, " K"]:
        partners = jnp.argmax(fit.best.likeness, axis=1)
        done_by_partner = (partners[partners] == fit.slots) & (partners < fit.slots)
        return fit.best.entangled & ~done_by_partner & fit.thorough

    def start(self, fit: Context, spike: Int[Array, ""]) -> Start:
        partner = jnp.argmax(fit.best.likeness[spike])
        own = fit.table[:, spike]
        gap = fit.problem.ranges.first(len(own)).difference(fit.table[:, partner], own)
        return _as_pair(fit, spike, partner, own + gap / 2, self.parameter)


def _as_pair(
    fit: Context, spike: Array, other: Array, center: Float[Array, " P"], parameter: int
) -> Start:
    """Two spikes one width apart, about a centre."""
    sides = (fit.slots == spike).astype(center.dtype) - (fit.slots == other)
    reach = jnp.minimum(fit.best.widths[parameter, spike], fit.problem.ranges.length[parameter])
    table = jnp.where((sides != 0)[None], center[:, None], fit.table)
    return Start(table.at[parameter].add(sides * reach / 2), fit.best.active)


@dataclasses.dataclass
class Spread:
    """Set the spikes around one evenly over its width, with small extras.

    This leaves a fit in which one broad spike covers a blend, and the others trim it.
    """

    reach: float  # of the outermost, in widths

    def worth(self, fit: Context) -> Bool[Array, " K"]:
        company = jnp.sum(self._around(fit), axis=1) > 1
        return fit.best.active & company & fit.thorough

    def start(self, fit: Context, spike: Int[Array, ""]) -> Start:
        members, ranges = self._around(fit)[spike], fit.problem.ranges.first(len(fit.table))
        rank = (jnp.cumsum(members) - 1) / jnp.maximum(jnp.sum(members) - 1, 1)
        offsets = (2 * rank - 1).astype(fit.table.dtype) * self.reach * fit.best.widths[0, spike]
        is_extra = jnp.arange(len(fit.table)) >= fit.problem.n_coordinates
        center = jnp.where(is_extra, ranges.start + ranges.length / 4, fit.table[:, spike])
        spread = jnp.broadcast_to(center[:, None], fit.table.shape).at[0].add(offsets)
        return Start(jnp.where(members[None], spread, fit.table), fit.best.active)

    @staticmethod
    def _around(fit: Context) -> Bool[Array, "K K"]:
        """For each spike, those within `_AROUND` of its widths."""
        places = fit.problem.places(fit.best.positions)
        gaps = fit.problem.domain.distances(places, places)
        return fit.best.active[None] & (gaps < _AROUND * fit.best.widths[0][:, None])


@dataclasses.dataclass
class Shift:
    """Move a spike to a side peak."""

    direction: int

    def worth(self, fit: Context) -> Bool[Array, " K"]:
        return fit.best.active & fit.repeats

    def start(self, fit: Context, spike: Int[Array, ""]) -> Start:
        move = self.direction * fit.lag[:, None] * (fit.slots == spike)[None]
        return Start(fit.table.at[: len(move)].add(move), fit.best.active)


class ToggleRinging:
    """Make a slow tone a plain decay, or a plain decay a slow tone."""

    def worth(self, fit: Context) -> Bool[Array, " K"]:
        return fit.slow

    def start(self, fit: Context, spike: Int[Array, ""]) -> Start:
        frequency = jnp.where(fit.table[0, spike] == 0, fit.best.widths[0, spike] / 2, 0)
        return Start(fit.table.at[0, spike].set(frequency), fit.best.active)


class RegrowAsDecays:
    """Take all slow tones away, and put plain decays in their place."""

    def worth(self, fit: Context) -> Bool[Array, " K"]:
        return fit.is_weakest & jnp.any(fit.slow & (fit.table[0] != 0))

    def start(self, fit: Context, spike: Int[Array, ""]) -> Start:
        return Start(fit.table, fit.best.active & ~fit.slow, decays=True)


def moves_for(problem: Problem) -> list[Move]:
    """In the order in which they are tried."""
    moves: list[Move] = []
    if problem.can_stop_ringing:
        moves += [ToggleRinging(), RegrowAsDecays()]
    if problem.scans_exactly:
        moves += [Remove(weakest=True), Rebuild(), Remove(weakest=False)]
        moves += [Split(parameter) for parameter in range(problem.n_parameters)]
        moves += [Part(parameter) for parameter in range(problem.n_parameters)]
    if problem.scans_exactly and problem.extras:
        moves += [Spread(reach=1), Spread(reach=0.5)]
    return [*moves, Shift(-1), Shift(1)]
