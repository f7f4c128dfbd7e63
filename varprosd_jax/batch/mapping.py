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
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import PyTree

from ..linalg import compiler_options
from ..model import checks

_EVERY_DEVICE, _SPLIT = PartitionSpec(), PartitionSpec("trials")
_IN_FLIGHT = 3  # chunks queued ahead, so that no device waits for the host


class Sizes(NamedTuple):
    block: int
    chunk: int  # for one device; a whole number of blocks


def sizes_for(platform: str, trial_bytes: int, chunk_size: int | None, uneven: bool) -> Sizes:
    """A CPU wants blocks that fit its cache; an accelerator wants them as wide as memory allows."""
    widest, block_bytes, longest = (4096, 2**27, 2**14)
    if platform == "cpu":
        widest, block_bytes, longest = (4 if uneven else 16, 2**19, 256)
    block = max(1, min(widest, block_bytes // max(trial_bytes, 1)))
    if chunk_size is None:
        chunk_size = max(1, min(longest, 32 * block_bytes // max(trial_bytes, 1)))
    block = min(block, checks.count("chunk_size", chunk_size))
    return Sizes(block, chunk_size // block * block)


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
    trials = jax.tree.map(np.asarray, trials)
    leaves = jax.tree.leaves(trials)
    total = len(leaves[0])
    trial_bytes = max(trial_bytes, sum(leaf[:1].nbytes for leaf in leaves))
    sizes = sizes_for(jax.default_backend(), trial_bytes, chunk_size, uneven)
    arrays, static = eqx.partition(shared, eqx.is_array)
    arrays = jax.tree.map(lambda a: _to_devices(mesh, [a] * mesh.size, False), arrays)
    program = _program(function, *_hashable(static), mesh, sizes.block)

    pending: collections.deque = collections.deque()
    results = None
    for first in range(0, total, sizes.chunk * mesh.size):
        shares = _shares(first, min(first + sizes.chunk * mesh.size, total), mesh.size)
        blocks = [np.array([-(-len(share) // sizes.block)], np.int32) for share in shares]
        chunk = jax.tree.map(functools.partial(_scatter, mesh, shares, sizes.chunk), trials)
        pending.append((shares, program(arrays, chunk, _to_devices(mesh, blocks, True))))
        while len(pending) > (_IN_FLIGHT if shares[-1].stop < total else 0):
            results = _collect(results, total, *pending.popleft())
    return results


def _shares(first: int, stop: int, n_devices: int) -> list[range]:
    """Consecutive trials for each device, in shares as equal as can be."""
    edges = [first - (-(stop - first) * i // n_devices) for i in range(n_devices + 1)]
    return [range(a, b) for a, b in itertools.pairwise(edges)]


def _scatter(mesh: Mesh, shares: list[range], size: int, leaf: np.ndarray) -> jax.Array:
    """One chunk of a leaf. A short share is padded with copies of a trial, which behave well."""
    pieces = [
        leaf[share.start : share.stop]
        if len(share) == size
        else leaf[np.minimum(share.start + np.arange(size), share.stop - 1)]
        for share in shares
    ]
    return _to_devices(mesh, pieces, True)


def _to_devices(mesh: Mesh, pieces: list[np.ndarray], split: bool) -> jax.Array:
    """The global array that has `pieces[i]` on device i. A process places only its own."""
    local = [
        jax.device_put(piece, device)
        for piece, device in zip(pieces, mesh.devices, strict=True)
        if device.process_index == jax.process_index()
    ]
    shape = (len(pieces[0]) * mesh.size, *pieces[0].shape[1:]) if split else pieces[0].shape
    sharding = NamedSharding(mesh, _SPLIT if split else _EVERY_DEVICE)
    return jax.make_array_from_single_device_arrays(shape, sharding, local)


def _collect(results: PyTree, total: int, shares: list[range], outputs: PyTree) -> PyTree:
    """Copy one chunk's outputs into the results, which are made on the first call."""
    if results is None:
        results = jax.tree.map(lambda a: np.empty((total, *a.shape[1:]), a.dtype), outputs)
    if jax.process_count() > 1:
        outputs = multihost_utils.process_allgather(outputs, tiled=True)
    for whole, output in zip(jax.tree.leaves(results), jax.tree.leaves(outputs), strict=True):
        pieces = np.split(np.asarray(output), len(shares))
        for share, piece in zip(shares, pieces, strict=True):
            whole[share.start : share.stop] = piece[: len(share)]
    return results


def _hashable(static: PyTree) -> tuple[tuple, Any]:
    leaves, structure = jax.tree.flatten(static)
    return tuple(leaves), structure


@functools.lru_cache(maxsize=128)
def _program(function: Callable, leaves: tuple, structure: Any, mesh: Mesh, block: int) -> Callable:
    static = jax.tree.unflatten(structure, leaves)

    @jax.jit
    def run_block(arrays: PyTree, trials: PyTree) -> PyTree:
        return jax.vmap(functools.partial(function, eqx.combine(arrays, static)))(trials)

    def run_chunk(arrays: PyTree, chunk: PyTree, n_blocks: jax.Array) -> PyTree:
        def take(i: int | jax.Array) -> PyTree:
            return jax.tree.map(lambda a: jax.lax.dynamic_slice_in_dim(a, i * block, block), chunk)

        def fill(i: jax.Array, outputs: PyTree) -> PyTree:
            put = functools.partial(
                jax.lax.dynamic_update_slice_in_dim, start_index=i * block, axis=0
            )
            return jax.tree.map(put, outputs, run_block(arrays, take(i)))

        size = len(jax.tree.leaves(chunk)[0])
        shapes = jax.eval_shape(run_block, arrays, take(0))
        empty = jax.tree.map(lambda s: jnp.zeros((size, *s.shape[1:]), s.dtype), shapes)
        return jax.lax.fori_loop(0, n_blocks[0], fill, empty)

    specs = (_EVERY_DEVICE, _SPLIT, _SPLIT)
    sharded = jax.shard_map(run_chunk, mesh=mesh, in_specs=specs, out_specs=_SPLIT, check_vma=False)
    return jax.jit(sharded, compiler_options=compiler_options())
