"""Growing one fit until the evidence for more runs out.

Each pass of the loop is one `search`, of a kind that `_next_task` chooses:

- grow: add the scan's best spike to the largest fit, with any clear peaks far from it, and refine;
- check: challenge the fit that would be kept, unless it has settled;
- shrink: take its weakest spike away, in case fewer fit as well as the greedy path made it seem.

All fits have `capacity` places, of which the first k are active, so one program serves every order.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from ..linalg import epsilon, select
from ..objective import Problem
from ..objective.detection import log_false_alarm
from ..results import Evidence
from ..solvers import Solution, Status
from . import evidence as rules
from .residual import Review, review
from .search import search

_PROMISING = 0.1
"""Spikes not yet fitted can hide each other. So the order after the last significant one is always
fitted, and the next one too if noise would offer the scan's gain with less than this chance."""

_PATIENCE, _MOST_DOUBTS = 8, 3
"""This many orders past the last dominant one, new spikes must be distinct peaks, or the rest is
taken for clutter. Each that is not adds a doubt, and each that is removes one."""

_GROW, _CHECK, _SHRINK, _DONE = range(4)


class Orders(NamedTuple):
    """Entry k is the best fit of k spikes so far."""

    positions: Float[Array, "orders P capacity"]
    shared: Float[Array, "orders S"]
    rest: Float[Array, " orders"]  # the residual's energy
    status: Int[Array, " orders"]
    white: Bool[Array, " orders"]
    prominent: Bool[Array, " orders"]
    weakest: Int[Array, " orders"]
    checked: Bool[Array, " orders"]
    shrunk: Bool[Array, " orders"]


class Growth(NamedTuple):
    orders: Orders
    top: Int[Array, ""]  # the highest order tried
    seen: Review  # of its fit
    task: Int[Array, ""]
    target: Int[Array, ""]  # the order that the task fits; in the end, the one that is kept
    doubts: Int[Array, ""]
    passes: Int[Array, ""]
    steps: Int[Array, ""]

    @property
    def capacity(self) -> int:
        return self.orders.positions.shape[-1]

    @property
    def outgrown(self) -> Bool[Array, ""]:
        return self.target > self.capacity

    @property
    def active(self) -> Bool[Array, " capacity"]:
        return jnp.arange(self.capacity) < self.target

    @property
    def solution(self) -> Solution:
        positions = jnp.append(self.orders.positions[self.target], self.orders.shared[self.target])
        return Solution(positions, self.steps, self.orders.status[self.target], None)


def seed(problem: Problem, capacity: int, smaller: Growth | None = None) -> Growth:
    """The state before the fit of no spikes; or one that was `outgrown`, with more room."""
    table = problem.table(problem.blank(capacity))
    zero, nothing, no = jnp.zeros((), jnp.int32), jnp.zeros((), table.dtype), jnp.array(False)
    one_order = Orders(
        positions=table,
        shared=problem.shared_start,
        rest=nothing,
        status=zero,
        white=no,
        prominent=no,
        weakest=zero,
        checked=no,
        shrunk=no,
    )
    seen = Review(
        rest=nothing,
        contributions=table[0],
        white=no,
        additions=table,
        n_new=zero,
        gain=nothing,
        peaked=no,
        distinct=no,
        alone=no,
        prominent=no,
    )
    fresh = Growth(
        orders=jax.tree.map(lambda a: jnp.broadcast_to(a, (capacity + 1, *a.shape)), one_order),
        top=zero,
        seen=seen,
        task=jnp.int32(_GROW),
        target=zero,
        doubts=zero,
        passes=zero,
        steps=zero,
    )
    if smaller is None:
        return fresh
    return jax.tree.map(
        lambda new, old: jax.lax.dynamic_update_slice(new, old, (0,) * new.ndim), fresh, smaller
    )


def grow(
    problem: Problem,
    growth: Growth,
    limit: Int[ArrayLike, ""],
    false_alarm: Float[ArrayLike, ""],
) -> Growth:
    """Go on until an order of at most `limit` is chosen, or the fit is `outgrown`."""

    def advance(state: Growth) -> Growth:
        return _next_task(problem, _perform(problem, state, false_alarm), limit, false_alarm)

    return jax.lax.while_loop(lambda s: (s.task != _DONE) & ~s.outgrown, advance, growth)


def evidence(
    problem: Problem, growth: Growth, limit: Int[ArrayLike, ""], false_alarm: Float[ArrayLike, ""]
) -> Evidence:
    """Orders that were not tried hold NaN. The last may be known only from the scan."""
    rests, top, index = growth.orders.rest, growth.top, jnp.arange(growth.capacity + 1)
    order = rules.significant_order(rules.log_chances(problem, rests, top), false_alarm)
    last = top + ((top == order + 1) & (top < limit))
    rests = jnp.where(index > top, growth.seen.rest - growth.seen.gain, rests)
    tried, chances = index <= last, rules.log_chances(problem, rests, last)
    return Evidence(
        loss=jnp.where(tried, rests / (2 * problem.n_snapshots), jnp.nan),
        p_values=jnp.where(tried, jnp.exp(chances), jnp.nan),
        false_alarm=jnp.asarray(false_alarm),
        capped=growth.target == limit,
        pruned=growth.target < order,
        joined=jnp.zeros((), jnp.int32),
    )


def _start(state: Growth) -> Float[Array, "P capacity"]:
    orders, k, slots = state.orders, state.target, jnp.arange(state.capacity)
    added = jnp.roll(state.seen.additions, state.top, axis=1)
    grown = jnp.where((slots < state.top)[None], orders.positions[state.top], added)
    above = orders.positions[k + 1]
    shrunk = jnp.where((slots == orders.weakest[k + 1])[None], above[:, k, None], above)
    return jnp.stack([grown, orders.positions[k], shrunk])[state.task]


def _perform(problem: Problem, state: Growth, false_alarm: ArrayLike) -> Growth:
    old, task, k = state.orders, state.task, state.target
    start = jnp.append(_start(state), old.shared[jnp.where(task == _GROW, state.top, k)])
    best, settled, _ = search(problem, start, state.active, k, thorough=task == _CHECK)
    seen = review(problem.only(state.active), best.positions, false_alarm)
    # A gain within a hundredth of one degree of freedom, or of rounding, is the same minimum again.
    margin = 0.01 * old.rest[k] / (problem.n_samples * problem.n_snapshots)
    better = seen.rest < old.rest[k] - margin - 100 * epsilon(margin) * problem.energy
    index = jnp.arange(state.capacity + 1)
    here = (index == k) & (better | (task != _SHRINK))
    # Orders that growth leapt over get the fit less its last spikes, until they are checked.
    leapt = (task == _GROW) & (index > state.top) & (index < k)
    lost = jnp.append(jnp.cumsum(jnp.where(state.active, seen.contributions, 0)[::-1])[::-1], 0)
    weakest = jnp.argmin(jnp.where(state.active, seen.contributions, jnp.inf))
    status = jnp.where(k == 0, int(Status.CONVERGED), best.status)  # nothing was searched
    found = Orders(
        positions=problem.table(best.positions)[None],
        shared=problem.shared_part(best.positions)[None],
        rest=jnp.where(leapt, jnp.minimum(seen.rest + lost, old.rest[state.top]), seen.rest),
        status=jnp.where(jnp.isfinite(seen.rest), status, int(Status.NON_FINITE)),
        white=seen.white & here,
        prominent=seen.prominent & here,
        weakest=weakest.astype(jnp.int32),
        checked=here & (settled | (task == _CHECK) | (k == 0)),
        shrunk=here & ((k <= 1) | (settled & seen.alone)),
    )
    orders = jax.tree.map(
        lambda a, new: jnp.where((here | leapt).reshape(-1, *[1] * (a.ndim - 1)), new, a),
        old,
        found,
    )
    orders = orders._replace(shrunk=orders.shrunk | ((task == _SHRINK) & (index == k + 1)))
    # What was grown from a fit that a check has beaten is grown again.
    anew = (task == _GROW) | (better & (task == _CHECK))
    top, seen = select(anew, (k, seen), (state.top, state.seen))
    passes, steps = state.passes + 1, state.steps + best.steps
    return state._replace(orders=orders, top=top, seen=seen, passes=passes, steps=steps)


def _next_task(problem: Problem, state: Growth, limit: ArrayLike, false_alarm: ArrayLike) -> Growth:
    orders, top, seen = state.orders, state.top, state.seen
    order = rules.significant_order(rules.log_chances(problem, orders.rest, top), false_alarm)
    dominant = rules.dominant_order(
        orders.rest, orders.status == Status.MERGED, orders.prominent, order
    )
    sound = (top < dominant + _PATIENCE) | (seen.peaked & seen.distinct)
    doubts = jnp.maximum(state.doubts + jnp.where(sound, -1, 1) * (state.task == _GROW), 0)
    hope = log_false_alarm(problem, seen.gain, problem.energy, seen.rest - seen.gain, top + 1)
    ahead = (top == order) | ((top == order + 1) & (hope < math.log(_PROMISING)))
    more = (ahead | seen.peaked) & (top < limit) & (doubts < _MOST_DOUBTS)
    kept = jnp.where(orders.white[order] | (dominant == 0), order, dominant)
    cases: list[tuple[Array, int, Array]] = [
        (state.passes > 4 * limit + 8, _DONE, kept),
        (more, _GROW, jnp.minimum(top + seen.n_new, limit)),
        (~orders.checked[kept], _CHECK, kept),
        (~orders.shrunk[kept] & (kept == order), _SHRINK, kept - 1),
    ]
    conditions, tasks, targets = zip(*cases, strict=True)
    task, target = jnp.select(conditions, tasks, _DONE), jnp.select(conditions, targets, kept)
    task, target, doubts = (value.astype(jnp.int32) for value in (task, target, doubts))
    return state._replace(task=task, target=target, doubts=doubts)
