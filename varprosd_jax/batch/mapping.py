"""Running one function over many trials.

The host hands each device a *chunk* of trials at a time, which bounds memory. The device works
through it in *blocks*, each one `vmap`. On a CPU a block stays in cache. Within a block, trials
that are done leave each loop (`linalg.while_loop`). Chunks have one shape and carry their number of
blocks, so one compiled program serves any number of trials.
"""

import collections
import functools
import itertools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh
from jaxtyping import Int, PyTree

from ..linalg import WIDE
from ..model import checks
from ..runtime.compiling import Effort, Static, program
from .transfer import (
    EVERY_DEVICE,
    SPLIT,
    Window,
    all_gather,
    collect,
    local_devices,
    place,
    scatter,
)

_IN_FLIGHT = 3  # chunks queued ahead, so that no device waits for the host
_WORTH_A_VIEW = 2**21  # bytes in a chunk; copying fewer costs less than one more call


class Sizes(NamedTuple):
    block: int
    room: int  # the trials that a device's buffers hold; a whole number of blocks
    chunk: int  # the trials that it is sent at once


def sizes_for(
    platform: str, trial_bytes: int, chunk_size: int | None, share: int, uneven: bool = False
) -> Sizes:
    """The sizes for a device that has `share` trials to do.

    A CPU wants blocks that fit its cache; an accelerator wants them as wide as memory allows.
    """
    widest, block_bytes, longest, room_bytes = 4096, 2**27, 2**14, 2**30
    if platform == "cpu":
        widest, block_bytes, longest, room_bytes = WIDE, 2**20, 512, 2**24
    if platform == "cpu" and uneven:  # more trials to fill the places of those that finish
        widest, block_bytes = 4 * widest, 4 * block_bytes
    block = 1 << max(1, min(widest, block_bytes // max(trial_bytes, 1))).bit_length() - 1
    room = max(1, min(longest, room_bytes // max(trial_bytes, 1)))
    chunk = room if chunk_size is None else checks.count("chunk_size", chunk_size)
    # Other shapes would round differently, and a CPU's buffers are too small to trouble memory.
    if platform != "cpu":
        room = min(chunk, 1 << (share - 1).bit_length())  # powers of two make for few programs
        block = min(block, room)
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
    rows: Int[np.ndarray, " M"] | None = None,
    stragglers: bool = False,
) -> PyTree:
    """`function(shared, trial)` for each entry along the leading axis of `trials`, as NumPy arrays.

    Arrays in `shared` are traced and its other leaves are static. `chunk_size` is the most trials
    that a device holds at once; `trial_bytes` is the size of one trial's data, if the function
    makes them. Trials are `uneven` if some may take hundreds of steps.
    With `rows`, only those trials are run. A CPU takes `stragglers`, whose loops differ widely in
    length, one at a time, which also compiles sooner.
    On a cluster every process passes the same arguments, reads only its own trials, and gets all
    the results.
    """
    mesh = Mesh(np.array(jax.devices()), ("trials",))
    leaves, structure = jax.tree.flatten(jax.tree.map(np.asarray, trials))
    total = len(leaves[0] if rows is None else rows)
    local = local_devices(mesh)
    own_bytes = sum(leaf[:1].nbytes for leaf in leaves)
    trial_bytes = max(trial_bytes, own_bytes)
    share = -(-total // mesh.size)
    block, room, chunk = sizes_for(jax.default_backend(), trial_bytes, chunk_size, share, uneven)
    _require_agreement(total, chunk)
    on_cpu = jax.default_backend() == "cpu"
    effort = Effort.of(threaded=block == 1)
    if stragglers and on_cpu:
        block = 1
    arrays, static = Static.split(shared)
    shared = static.fill(place(mesh, [array] * len(local), EVERY_DEVICE) for array in arrays)

    pending: collections.deque = collections.deque()
    run, results = None, None
    viewed = on_cpu and rows is None and total > chunk and chunk * own_bytes > _WORTH_A_VIEW
    margin = min(block, chunk) * mesh.size if viewed else 0
    for first, stop in _rounds(total, chunk * mesh.size, margin):
        shares = _shares(first, stop, mesh.size)
        n_blocks = place(
            mesh, [np.array([-(-len(shares[i]) // block)], np.int32) for i in local], SPLIT
        )
        windows = [scatter(mesh, shares, room, block, leaf, rows) for leaf in leaves]
        arguments = function, structure, mesh, block, shared, windows, n_blocks
        run = run or program(run_chunk, arguments, effort)
        pending.append((shares, run(*arguments)))
        while len(pending) > (_IN_FLIGHT if stop < total else 0):
            results = collect(results, total, *pending.popleft())
    return results


def _rounds(total: int, most: int, margin: int) -> Iterable[tuple[int, int]]:
    """The trials of each call. The first and last must be copied, so they are only a `margin`."""
    margin = min(margin, total // 2)
    edges = {0, *range(margin, total - margin, most), total - margin, total}
    return itertools.pairwise(sorted(edges))


def _shares(first: int, stop: int, n_devices: int) -> list[range]:
    """Consecutive trials for each device, in shares as equal as can be."""
    edges = [first - (-(stop - first) * i // n_devices) for i in range(n_devices + 1)]
    return [range(a, b) for a, b in itertools.pairwise(edges)]


def _require_agreement(total: int, chunk: int) -> None:
    """Meeting before they compile also opens the hosts' connections, which wait only 30 s."""
    plans = all_gather(np.array([total, chunk], np.int32))
    if (plans != plans[0]).any():
        raise ValueError(
            "every process of a cluster must pass the same trials and chunk_size, but they have "
            f"{plans[:, 0].tolist()} trials in chunks of {plans[:, 1].tolist()}"
        )


def run_chunk(
    function: Callable,
    structure: Any,
    mesh: Mesh,
    block: int,
    shared: PyTree,
    windows: list[Window],
    n_blocks: jax.Array,
) -> PyTree:
    """What the devices run: each goes through the blocks of its own windows."""
    arrays, static = Static.split(shared)

    @jax.jit  # so that finding the shapes below costs no second trace
    def run_block(arrays: PyTree, windows: list[Window], first: jax.Array) -> PyTree:
        one = functools.partial(function, static.fill(arrays))
        trials = jax.tree.unflatten(structure, [window.block(first, block) for window in windows])
        if block > 1:
            return jax.vmap(one)(trials)
        return jax.tree.map(
            lambda a: jnp.asarray(a)[None], one(jax.tree.map(lambda a: a[0], trials))
        )

    def on_device(arrays: PyTree, windows: list[Window], n_blocks: jax.Array) -> PyTree:
        def fill(i: jax.Array, outputs: PyTree) -> PyTree:
            def put(whole: jax.Array, part: jax.Array) -> jax.Array:
                return jax.lax.dynamic_update_slice_in_dim(whole, part, i * block, axis=0)

            return jax.tree.map(put, outputs, run_block(arrays, windows, i * block))

        size = len(windows[0].rows) - 1
        shapes = jax.eval_shape(run_block, arrays, windows, n_blocks[0])
        empty = jax.tree.map(lambda s: jnp.zeros((size, *s.shape[1:]), s.dtype), shapes)
        return jax.lax.fori_loop(0, n_blocks[0], fill, empty)

    specs = (EVERY_DEVICE, SPLIT, SPLIT)
    sharded = jax.shard_map(on_device, mesh=mesh, in_specs=specs, out_specs=SPLIT, check_vma=False)
    return sharded(arrays, windows, n_blocks)
