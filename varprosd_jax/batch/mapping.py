"""Running one function over many trials.

The host hands each device a *chunk* of trials at a time, which bounds memory. The device works
through it in *blocks*, each one `vmap`. Trials wait only for the slowest of their own block, and on
a CPU a block stays in cache. Chunks have one shape and carry their number of blocks, so one
compiled program serves any number of trials.
"""

import collections
import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh
from jaxtyping import PyTree

from ..linalg import compiler_options
from ..model import checks
from .transfer import EVERY_DEVICE, SPLIT, Window, collect, local_devices, place, scatter

_IN_FLIGHT = 3  # chunks queued ahead, so that no device waits for the host


class Sizes(NamedTuple):
    block: int
    room: int  # the trials that a device's buffers hold; a whole number of blocks
    chunk: int  # the trials that it is sent at once


def sizes_for(platform: str, trial_bytes: int, chunk_size: int | None, uneven: bool) -> Sizes:
    """A CPU wants blocks that fit its cache; an accelerator wants them as wide as memory allows."""
    widest, block_bytes, longest = (4096, 2**27, 2**14)
    if platform == "cpu":
        widest, block_bytes, longest = (4 if uneven else 16, 2**19, 512)
    block = max(1, min(widest, block_bytes // max(trial_bytes, 1)))
    room = max(1, min(longest, 32 * block_bytes // max(trial_bytes, 1)))
    chunk = room if chunk_size is None else checks.count("chunk_size", chunk_size)
    # Other shapes would round differently, and a CPU's buffers are too small to trouble memory.
    if platform != "cpu":
        block, room = min(block, chunk), chunk
    room = room // block * block
    return Sizes(block, room, min(chunk, room))


def map_trials(
    function: Callable[[Any, Any], PyTree],
    shared: PyTree,
    trials: PyTree,
    *,
    chunk_size: int | None = None,
    trial_bytes: int = 0,
    uneven: bool = False,
) -> PyTree:
    """`function(shared, trial)` for each entry along the leading axis of `trials`, as NumPy arrays.

    Arrays in `shared` are traced and its other leaves are static. `chunk_size` is the most trials
    that a device holds at once; `trial_bytes` is the size of one trial's data, if the function
    makes them. `uneven` says that some trials take far longer than others, and narrows the blocks.
    On a cluster every process passes the same arguments and gets all the results.
    """
    mesh = Mesh(np.array(jax.devices()), ("trials",))
    leaves, structure = jax.tree.flatten(jax.tree.map(np.asarray, trials))
    total, local = len(leaves[0]), local_devices(mesh)
    trial_bytes = max(trial_bytes, sum(leaf[:1].nbytes for leaf in leaves))
    block, room, chunk = sizes_for(jax.default_backend(), trial_bytes, chunk_size, uneven)
    arrays, static = eqx.partition(shared, eqx.is_array)
    arrays = jax.tree.map(lambda a: place(mesh, [a] * len(local), EVERY_DEVICE), arrays)
    program = _program(function, _hashable(static), structure, mesh, block)

    pending: collections.deque = collections.deque()
    results = None
    for first in range(0, total, chunk * mesh.size):
        shares = _shares(first, min(first + chunk * mesh.size, total), mesh.size)
        n_blocks = [np.array([-(-len(shares[i]) // block)], np.int32) for i in local]
        windows = [scatter(mesh, shares, room, block, leaf) for leaf in leaves]
        pending.append((shares, program(arrays, windows, place(mesh, n_blocks, SPLIT))))
        while len(pending) > (_IN_FLIGHT if shares[-1].stop < total else 0):
            results = collect(results, total, *pending.popleft())
    return results


def _shares(first: int, stop: int, n_devices: int) -> list[range]:
    """Consecutive trials for each device, in shares as equal as can be."""
    edges = [first - (-(stop - first) * i // n_devices) for i in range(n_devices + 1)]
    return [range(a, b) for a, b in itertools.pairwise(edges)]


def _hashable(static: PyTree) -> tuple[Any, tuple]:
    leaves, structure = jax.tree.flatten(static)
    return structure, tuple(leaves)


@functools.lru_cache(maxsize=128)
def _program(function: Callable, static: tuple, structure: Any, mesh: Mesh, block: int) -> Callable:
    @jax.jit
    def run_block(arrays: PyTree, windows: list[Window], first: jax.Array) -> PyTree:
        shared = eqx.combine(arrays, jax.tree.unflatten(*static))
        trials = jax.tree.unflatten(structure, [window.block(first, block) for window in windows])
        return jax.vmap(functools.partial(function, shared))(trials)

    def run_chunk(arrays: PyTree, windows: list[Window], n_blocks: jax.Array) -> PyTree:
        def fill(i: jax.Array, outputs: PyTree) -> PyTree:
            def put(whole: jax.Array, part: jax.Array) -> jax.Array:
                return jax.lax.dynamic_update_slice_in_dim(whole, part, i * block, axis=0)

            return jax.tree.map(put, outputs, run_block(arrays, windows, i * block))

        size = len(windows[0].rows) - 1
        shapes = jax.eval_shape(run_block, arrays, windows, n_blocks[0])
        empty = jax.tree.map(lambda s: jnp.zeros((size, *s.shape[1:]), s.dtype), shapes)
        return jax.lax.fori_loop(0, n_blocks[0], fill, empty)

    specs = (EVERY_DEVICE, SPLIT, SPLIT)
    sharded = jax.shard_map(run_chunk, mesh=mesh, in_specs=specs, out_specs=SPLIT, check_vma=False)
    return jax.jit(sharded, compiler_options=compiler_options())
