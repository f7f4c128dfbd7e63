"""A `while_loop` whose lanes do not wait for each other under `vmap`.

JAX's own steps every lane of a batch until the slowest is done. This one steps a *window* of
unfinished lanes. Once half of them are done they leave, and lanes from a queue take their places.
An accelerator starts with all lanes and narrows as they run out; a CPU starts with a few.
"""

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

_NARROWING = 16  # from one window to the next, each of which compiles the body again


def widths_for(platform: str, lanes: int, width: int) -> list[int]:
    """The windows, widest first."""
    if platform == "cpu":
        return [width, 4] if WIDE <= width <= lanes else [min(lanes, width)]
    widths = [lanes]
    while widths[-1] >= 4 * _NARROWING:
        widths.append(widths[-1] // _NARROWING)
    return widths


def while_loop(
    unfinished: Callable[[State], Any], step: Callable[[State], State], state: State, width: int = 8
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
        widths = widths_for(jax.default_backend(), lanes, width) if lanes else []
        for wide, narrower in zip(widths, [*widths[1:], 0], strict=False):
            leaves = batch.run(leaves, wide, until=2 * narrower)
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
        self, leaves: list[Array], until: Any
    ) -> tuple[list[Array], Bool[Array, " lanes"]]:
        """Step all lanes until no more than so many are unfinished, and say which those are."""

        def advance(carry: tuple[list[Array], Array]) -> tuple[list[Array], Array]:
            old, live = carry
            new = jax.vmap(self.lane.step, (self.axes, 0))(self.fixed, old)
            new = [jax.vmap(jax.lax.select)(live, *pair) for pair in zip(new, old, strict=True)]
            return new, self.unfinished(new)

        start = leaves, self.unfinished(leaves)
        return jax.lax.while_loop(lambda carry: _count(carry[1]) > until, advance, start)

    def run(self, leaves: list[Array], width: int, until: int) -> list[Array]:
        """Work through the lanes in a window, until no more than so many are unfinished."""
        if width == len(leaves[0]):
            return self.lockstep(leaves, until)[0]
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
                own, live = self.take(lanes).lockstep(store.read(tables, lanes), floor)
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
