"""A `while_loop` whose lanes do not wait for each other under `vmap`.

JAX's own steps every lane of a batch until the slowest is done. This one steps a *window* of
unfinished lanes. Once half of them are done they leave, and lanes from a queue take their places.
A CPU starts with a few lanes. An accelerator starts with all, and narrows as they run out.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax.custom_batching import custom_vmap
from jax.extend.core import jaxpr_as_fun
from jaxtyping import Array, Bool, Int

State = TypeVar("State")

WIDE = 16
"""The width for cheap steps. It takes a CPU's whole block, so that only stragglers are moved."""

_USUAL = 8  # the width for a step that holds no loop over other steps
_NARROWING = 16  # from one window to the next, each of which compiles the body again
_SMALL_BYTES = 2**24  # an accelerator reads fewer in about the time that it takes to start a kernel


class Phase(NamedTuple):
    """A part of the loop that has one window."""

    width: int
    until: int  # it ends when no more lanes than this are unfinished
    steps_per_test: int = 1


def phases_for(platform: str, lanes: int, width: int, lane_bytes: int) -> list[Phase]:
    """The phases of a loop whose step reads `lane_bytes` for each lane, widest first."""
    if platform == "cpu":
        if WIDE <= width <= lanes:
            return [Phase(width, until=8), Phase(4, until=0)]
        return [Phase(min(lanes, width), until=0)]
    widths = [lanes]
    while widths[-1] >= _NARROWING and widths[-1] * lane_bytes > _SMALL_BYTES:
        widths.append(widths[-1] // _NARROWING)
    phases = [Phase(wide, until=narrower) for wide, narrower in itertools.pairwise(widths)]
    # Each test makes the host wait for the accelerator, but the steps after the last one that was
    # needed are wasted. So only a small window takes several, and more of them if they are cheap.
    steps_per_test = 1
    if width >= _USUAL and widths[-1] * lane_bytes <= _SMALL_BYTES:
        steps_per_test = 4 if width >= WIDE else 2
    return [*phases, Phase(widths[-1], until=0, steps_per_test=steps_per_test)]


def while_loop(
    unfinished: Callable[[State], Any],
    step: Callable[[State], State],
    state: State,
    width: int = _USUAL,
) -> State:
    """`jax.lax.while_loop`. `width` is the window on a CPU: the dearer a step, the narrower."""
    structure: Any
    leaves, structure = jax.tree.flatten(state)

    @jax.jit  # one equation, which `vmap` and each window then need not trace again
    def flat_step(leaves: list[Array]) -> list[Array]:
        return structure.flatten_up_to(step(structure.unflatten(leaves)))

    body = jax.make_jaxpr(flat_step)(leaves)
    if body.in_avals != body.out_avals:  # Python's numbers take the type that a step gives them
        pairs = zip(leaves, body.out_avals, strict=True)
        leaves = [jnp.asarray(a, jnp.result_type(a, b.dtype)) for a, b in pairs]
        if [a.dtype for a in leaves] != [a.dtype for a in body.in_avals]:
            body = jax.make_jaxpr(flat_step)(leaves)
    test = jax.make_jaxpr(lambda leaves: unfinished(structure.unflatten(leaves)))(leaves)
    lane = _Lane(test, body)

    @custom_vmap
    def loop(fixed: list[Array], leaves: list[Array]) -> list[Array]:
        return lane.finish(fixed, leaves)

    @loop.def_vmap
    def _(lanes: int, batched: Sequence[Any], fixed: list[Array], leaves: list[Array]) -> tuple:
        pairs = zip(leaves, batched[1], strict=True)
        leaves = [a if own else jnp.broadcast_to(a, (lanes, *jnp.shape(a))) for a, own in pairs]
        batch = _Batch(lane, fixed, [0 if own else None for own in batched[0]])
        if lanes:
            read = [*leaves, *itertools.compress(fixed, batched[0])]
            lane_bytes = sum(a.size * a.dtype.itemsize for a in read) // lanes
            for phase in phases_for(jax.default_backend(), lanes, width, lane_bytes):
                leaves = batch.run(leaves, phase)
        return leaves, [True] * len(leaves)

    # What the functions close over must be passed, for `vmap` to say which of it has lanes.
    return structure.unflatten(loop([*test.consts, *body.consts], leaves))


def only_if(
    needed: Bool[Array, ""], work: Callable[[Any], State], given: Any, otherwise: State
) -> State:
    """`work(given)` or `otherwise`, paying for the work only where it is needed.

    Under `vmap` a `cond` would run it always, so it is the body of a loop that runs once or not at
    all. Its result has no derivative.
    """
    given, start = jax.lax.stop_gradient((given, otherwise))

    def once(state: tuple) -> tuple:
        # Tied to the state, the work cannot be hoisted out of the loop.
        _, inputs = jax.lax.optimization_barrier((state[0], given))
        result = jax.tree.map(lambda new, old: new.astype(old.dtype), work(inputs), start)
        return jnp.zeros_like(needed), result

    _, result = while_loop(lambda state: state[0], once, (needed, start), width=1)
    return select(needed, result, otherwise)


def select(condition: Bool[Array, ""], chosen: State, otherwise: State) -> State:
    """`jnp.where` for two pytrees of one structure."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)


def evaluate(trace: Any, constants: list[Array], arguments: list[Array]) -> list[Array]:
    """A function that `jax.make_jaxpr` has traced, with new values for what it closed over."""
    return jaxpr_as_fun(trace.replace(consts=constants))(*arguments)


class _Lane(NamedTuple):
    """The loop for one lane, as functions of what is fixed and of the state's leaves."""

    test: Any
    body: Any

    def unfinished(self, fixed: list[Array], leaves: list[Array]) -> Bool[Array, ""]:
        return evaluate(self.test, fixed[: len(self.test.consts)], leaves)[0]

    def step(self, fixed: list[Array], leaves: list[Array]) -> list[Array]:
        return evaluate(self.body, fixed[len(self.test.consts) :], leaves)

    def finish(self, fixed: list[Array], leaves: list[Array]) -> list[Array]:
        return jax.lax.while_loop(
            lambda leaves: self.unfinished(fixed, leaves),
            lambda leaves: self.step(fixed, leaves),
            leaves,
        )


class _Batch(NamedTuple):
    lane: _Lane
    fixed: list[Array]
    axes: list[int | None]  # of `fixed`

    def unfinished(self, leaves: list[Array]) -> Bool[Array, " lanes"]:
        return jax.vmap(self.lane.unfinished, (self.axes, 0))(self.fixed, leaves)

    def take(self, lanes: Int[Array, "*width"]) -> "_Batch":
        pairs = zip(self.fixed, self.axes, strict=True)
        return self._replace(fixed=[a if axis is None else _take(a, lanes) for a, axis in pairs])

    def lockstep(
        self, leaves: list[Array], until: Any, steps_per_test: int
    ) -> tuple[list[Array], Bool[Array, " lanes"]]:
        """Step all lanes until no more than so many are unfinished, and say which those are."""

        def advance(carry: tuple[list[Array], Array]) -> tuple[list[Array], Array]:
            old, live = carry
            new = jax.vmap(self.lane.step, (self.axes, 0))(self.fixed, old)
            new = [jax.vmap(jax.lax.select)(live, *pair) for pair in zip(new, old, strict=True)]
            return new, self.unfinished(new)

        def advance_to_next_test(carry: tuple[list[Array], Array]) -> tuple[list[Array], Array]:
            if steps_per_test == 1:
                return advance(carry)
            return jax.lax.fori_loop(0, steps_per_test, lambda _, carry: advance(carry), carry)

        start = leaves, self.unfinished(leaves)
        return jax.lax.while_loop(
            lambda carry: _count(carry[1]) > until, advance_to_next_test, start
        )

    def run(self, leaves: list[Array], phase: Phase) -> list[Array]:
        """Work through the lanes in the phase's window."""
        width, until, steps_per_test = phase
        if width == len(leaves[0]):
            return self.lockstep(leaves, until, steps_per_test)[0]
        pending, store = self.unfinished(leaves), _Store(leaves)
        ranks = jnp.cumsum(pending, dtype=jnp.int32)
        total = ranks[-1]

        def turn(carry: tuple) -> tuple:
            tables, lanes, live, taken = carry
            # Places that the queue cannot fill repeat its last lane, and write the same results.
            places = jnp.minimum(taken + jnp.cumsum(~live, dtype=jnp.int32), total)
            lanes, taken = jnp.where(live, lanes, _first_to_reach(ranks, places)), places[-1]
            if width == 1:  # needs no `vmap`, here or in the loops within
                own = store.read(tables, lanes[0])
                own = [a[None] for a in self.lane.finish(self.take(lanes[0]).fixed, own)]
            else:
                floor = jnp.where(taken < total, width // 2, until)
                window = self.take(lanes)
                own, live = window.lockstep(store.read(tables, lanes), floor, steps_per_test)
            return store.write(tables, lanes, own), lanes, live, taken

        def is_busy(carry: tuple) -> Bool[Array, ""]:
            return _count(carry[2]) + total - carry[3] > until

        start = store.pack(leaves), jnp.zeros(width, jnp.int32), jnp.zeros(width, bool), 0 * total
        return store.unpack(jax.lax.while_loop(is_busy, turn, start)[0])


class _Store:
    """The lanes' states in one table for each type, since each scatter is a loop of its own."""

    def __init__(self, leaves: list[Array]):
        self.columns, self.sizes = [], dict.fromkeys((a.dtype for a in leaves), 0)
        for a in leaves:
            first = self.sizes[a.dtype]
            self.sizes[a.dtype] += math.prod(a.shape[1:])
            place = list(self.sizes).index(a.dtype)
            self.columns.append((place, slice(first, self.sizes[a.dtype]), a.shape[1:]))

    def pack(self, leaves: list[Array]) -> list[Array]:
        rows = [a.reshape(len(a), math.prod(a.shape[1:])) for a in leaves]
        return [jnp.concatenate([a for a in rows if a.dtype == kind], 1) for kind in self.sizes]

    def unpack(self, tables: list[Array]) -> list[Array]:
        lanes = tables[0].shape[:-1]
        return [tables[i][..., span].reshape(lanes + shape) for i, span, shape in self.columns]

    def read(self, tables: list[Array], lanes: Int[Array, "*width"]) -> list[Array]:
        return self.unpack([_take(table, lanes) for table in tables])

    def write(self, tables: list[Array], lanes: Int[Array, " width"], own: list[Array]) -> list:
        pairs = zip(tables, self.pack(own), strict=True)
        return [_put(table, lanes, rows) for table, rows in pairs]


def _put(table: Array, lanes: Int[Array, " width"], rows: Array) -> Array:
    if jnp.iscomplexobj(table):  # which a GPU would scatter in a serial loop
        real = _put(table.real, lanes, rows.real)
        return jax.lax.complex(real, _put(table.imag, lanes, rows.imag))
    return table.at[lanes].set(rows, mode="promise_in_bounds")


def _take(array: Array, lanes: Int[Array, "*width"]) -> Array:
    return array.at[lanes].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _first_to_reach(ranks: Int[Array, " lanes"], places: Int[Array, " width"]) -> Array:
    method = "compare_all" if len(ranks) <= 4 * WIDE else "scan_unrolled"
    return jnp.searchsorted(ranks, places, method=method).astype(jnp.int32)


def _count(flags: Bool[Array, " lanes"]) -> Int[Array, ""]:
    return jnp.sum(flags, dtype=jnp.int32)
