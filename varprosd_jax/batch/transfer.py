"""Moving trials to the devices and their results back.

A CPU device adopts host memory without a copy if it is aligned, which NumPy's arrays seldom are.
Copying would add a tenth to the time of a fit. So a device gets a window on the data that starts at
an aligned address, a few numbers early, and is told how many to skip.
"""

import math
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, Int, PyTree, Shaped

from ..linalg import materialize

EVERY_DEVICE, SPLIT = PartitionSpec(), PartitionSpec("trials")

_ALIGNMENT = 64  # bytes


class Window(NamedTuple):
    """One device's chunk of one array of trials, with a spare row."""

    rows: Shaped[Any, "chunk+1 ..."]
    skip: Int[Any, " 1"]

    def block(self, first: int | Int[Array, ""], size: int) -> Shaped[Array, "size ..."]:
        """On the device: `size` trials, from trial `first` of the chunk."""
        stride = math.prod(self.rows.shape[1:])
        start = self.skip[0] + first * stride
        numbers = jax.lax.dynamic_slice_in_dim(self.rows.ravel(), start, size * stride)
        # Fused with the slice, no loop that reads the trials would be vectorised.
        return materialize(numbers.reshape(size, *self.rows.shape[1:]))


def scatter(
    mesh: Mesh,
    shares: list[range],
    chunk: int,
    block: int,
    trials: np.ndarray,
    rows: np.ndarray | None,
) -> Window:
    """Give device i the trials in `shares[i]`, which count among the `rows` if there are any."""
    local = [shares[i] for i in local_devices(mesh)]
    if rows is not None:
        pieces = [(trials[rows[share.start : share.stop]], range(len(share))) for share in local]
    elif jax.process_count() > 1:  # a view would reach into the trials of other hosts
        pieces = [(trials[share.start : share.stop], range(len(share))) for share in local]
    else:
        pieces = [(trials, share) for share in local]
    windows = [_window(*piece, chunk, block) for piece in pieces]
    return Window(*(place(mesh, list(pieces), SPLIT) for pieces in zip(*windows, strict=True)))


def _window(trials: np.ndarray, share: range, chunk: int, block: int) -> Window:
    """A view where one fits. Else a copy, its last block filled up with repeats of its trials."""
    dtype, shape = jax.dtypes.canonicalize_dtype(trials.dtype), (chunk + 1, *trials.shape[1:])
    stride, own = math.prod(shape[1:]), trials[share.start : share.stop]
    # The window starts at the share, or as much earlier as it must to end within the array.
    first = min(share.start, len(trials) - chunk - 1) * stride
    first -= (trials.ctypes.data + first * trials.itemsize) % _ALIGNMENT // trials.itemsize
    skip, blocks = share.start * stride - first, -(-len(own) // block)
    inside = first >= 0 and skip + blocks * block * stride <= (chunk + 1) * stride
    if inside and stride and trials.flags.c_contiguous and dtype == trials.dtype:
        rows = trials.ravel()[first : first + (chunk + 1) * stride].reshape(shape)
        return Window(rows, np.array([skip], np.int32))
    memory = np.empty((chunk + 1) * stride * dtype.itemsize + _ALIGNMENT, np.uint8)
    aligned = memory[-memory.ctypes.data % _ALIGNMENT :][: len(memory) - _ALIGNMENT]
    rows = aligned.view(dtype).reshape(shape)
    rows[: len(own)] = own
    if spare := -len(own) % block:
        rows[len(own) : len(own) + spare] = own[np.arange(spare) % len(own)]
    return Window(rows, np.zeros(1, np.int32))


def local_devices(mesh: Mesh) -> list[int]:
    """The places in the mesh of this process's devices."""
    own = jax.process_index()
    return [i for i, device in enumerate(mesh.devices) if device.process_index == own]


def place(mesh: Mesh, pieces: list[Any], spec: PartitionSpec) -> jax.Array:
    """The global array that has one of `pieces` on each of this process's devices."""
    first, sharding = pieces[0], NamedSharding(mesh, spec)
    if spec != SPLIT:
        return jax.make_array_from_callback(first.shape, sharding, lambda _: first)
    size, by_place = len(first), dict(zip(local_devices(mesh), pieces, strict=True))

    def piece_at(index: Any) -> Any:
        return by_place[(index[0].start or 0) // size]

    return jax.make_array_from_callback((size * mesh.size, *first.shape[1:]), sharding, piece_at)


def all_gather(values: np.ndarray) -> np.ndarray:
    """Every process's values, stacked. JAX's own needs all to have the same number of devices."""
    if jax.process_count() == 1:
        return values[None]
    mesh = Mesh(np.array(jax.devices()), ("trials",))
    spread = place(mesh, [values[None]] * jax.local_device_count(), SPLIT)
    _, firsts = np.unique([device.process_index for device in mesh.devices], return_index=True)
    return multihost_utils.process_allgather(spread, tiled=True)[firsts]


def collect(results: PyTree, total: int, shares: list[range], outputs: PyTree) -> PyTree:
    """Copy one chunk's outputs into the results, which are made on the first call."""
    if results is None:
        results = jax.tree.map(lambda a: np.empty((total, *a.shape[1:]), a.dtype), outputs)
    if jax.process_count() > 1:
        outputs = multihost_utils.process_allgather(outputs, tiled=True)
    for whole, output in zip(jax.tree.leaves(results), jax.tree.leaves(outputs), strict=True):
        pieces = np.asarray(output).reshape(
            len(shares), len(output) // len(shares), *output.shape[1:]
        )
        for share, piece in zip(shares, pieces, strict=True):
            whole[share.start : share.stop] = piece[: len(share)]
    return results
