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
from ..runtime.compiling import Effort, Static, program, temporary_bytes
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
_ASSUMED_MEMORY = 2**33  # bytes, of an accelerator that does not say


class Sizes(NamedTuple):
    block: int
    room: int  # the trials that a device's buffers hold; a whole number of blocks
    chunk: int  # the trials that it is sent at once


def cpu_sizes(trial_bytes: int, chunk_size: int | None, uneven: bool) -> Sizes:
    """Blocks that fit the cache, whatever the batch: other shapes would round differently."""
    widest = WIDE
    block_bytes = 2**20
    if uneven:  # more trials to fill the places of those that finish
        widest *= 4
        block_bytes *= 4
    block = _power_of_two_below(min(widest, block_bytes // trial_bytes))
    room = max(1, min(512, 2**24 // trial_bytes))
    return _in_whole_blocks(block, room, chunk_size or room)


def accelerator_sizes(
    trial_bytes: int, chunk_size: int | None, share: int, memory: int, later_stage: bool = False
) -> Sizes:
    """Blocks as wide as `memory` bytes allow, for a device that has `share` trials to do."""
    widest = 2**16
    # A fit needs several times the memory of its data, and a few chunks wait their turn.
    room = max(1, min(widest, min(memory // 16, 2**30) // trial_bytes))
    block = _power_of_two_below(min(room, memory // 32 // trial_bytes))
    # Each size is a program. A later stage has another number of trials in every batch, so it takes
    # one of a few small sizes, which leave much of an accelerator idle in any case.
    enough = _power_of_two_below(2 * share - 1)
    if later_stage:
        enough = next((size for size in (16, 256, 4096) if size >= share), enough)
    chunk = chunk_size or room
    room = min(chunk, enough)
    return _in_whole_blocks(min(block, room), room, chunk)


def accelerator_memory() -> int:
    """The bytes that JAX may use on the smallest device of any host."""
    reports = [device.memory_stats() or {} for device in jax.local_devices()]
    least = min(report.get("bytes_limit", _ASSUMED_MEMORY) for report in reports)
    return int(all_gather(np.array([least // 2**20], np.int32)).min()) * 2**20


def working_memory(arguments: tuple, effort: Effort) -> int:
    """The bytes that `run_chunk` needs beside its arguments and results; the most on any host."""
    needed = temporary_bytes(run_chunk, arguments, effort)
    return int(all_gather(np.array([needed // 2**10], np.int32)).max()) * 2**10


def _power_of_two_below(count: int) -> int:
    return 2 ** (max(count, 1).bit_length() - 1)


def _in_whole_blocks(block: int, room: int, chunk: int) -> Sizes:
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
    trial_bytes = max(trial_bytes, own_bytes, 1)
    if chunk_size is not None:
        chunk_size = checks.count("chunk_size", chunk_size)
    on_cpu = jax.default_backend() == "cpu"
    if on_cpu:
        block, room, chunk = cpu_sizes(trial_bytes, chunk_size, uneven)
    else:
        share = -(-total // mesh.size)
        memory = accelerator_memory()
        block, room, chunk = accelerator_sizes(
            trial_bytes, chunk_size, share, memory, later_stage=rows is not None
        )
    _require_agreement(total, chunk)
    effort = Effort.of(threaded=block == 1)
    if stragglers and on_cpu:
        block = 1
    arrays, static = Static.split(shared)
    placed = static.fill(place(mesh, [array] * len(local), EVERY_DEVICE) for array in arrays)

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
        arguments = function, structure, mesh, block, placed, windows, n_blocks
        if run is None:
            run = program(run_chunk, arguments, effort)
            # Only XLA knows what a block needs: many spikes or a wide scan can dwarf the data.
            if (
                not on_cpu
                and block > 1
                and (need := working_memory(arguments, effort)) > memory / 2
            ):
                fewer = _power_of_two_below(block * memory // (2 * need))
                del windows, arguments
                return map_trials(
                    function, shared, trials, chunk_size=fewer, trial_bytes=trial_bytes, rows=rows
                )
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
