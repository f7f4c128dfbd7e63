"""Complex normal numbers from JAX's own bits, made faster, and inside a larger array if need be.

Entry i of `jax.random.uniform` is the Threefry hash of i (Salmon, Moraes, Dror and Shaw, 2011). On
a CPU, JAX passes over the whole array for each group of rounds; written out, the rounds fuse into
one pass. `benchmarks/sweeps.py` times both. Having the counters in hand also lets a matrix of a
size that is not known when compiling get the numbers that it would get alone.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int, PRNGKeyArray, UInt32

from ..linalg import cosine

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_PARITY = np.uint32(0x1BD11BDA)


def complex_normal(
    key: PRNGKeyArray, shape: tuple[int, ...], sizes: Int[Array, " 2"] | None = None
) -> Complex[Array, "..."]:
    """CN(0, 1) entries, by Box-Muller: far cheaper than two inverse error functions.

    With `sizes`, the matrix of those sizes fills a corner of `shape`, and the rest is zero.
    """
    count = int(np.prod(shape))
    index = jnp.arange(count, dtype=jnp.uint32).reshape(shape)
    total: int | Array = count
    inside: bool | Array = True
    if sizes is not None:
        rows, columns = jnp.indices(shape, jnp.uint32)
        n, width = sizes.astype(jnp.uint32)
        index, total, inside = rows * width + columns, n * width, (rows < n) & (columns < width)
    if _hashes_counters(key) and count < 2**31:
        counters = jnp.stack([index, index + jnp.uint32(total)]).reshape(2, count)
        radius, turn = _apart(_uniform, key, counters)
    else:
        radius, turn = jax.random.uniform(key, (2, count))
    return jnp.where(inside, jax.lax.complex(*_apart(_box_muller, radius, turn)).reshape(shape), 0)


def _box_muller(radius: Float[Array, " M"], turn: Float[Array, " M"]) -> tuple[Array, Array]:
    length = jnp.sqrt(-_log(1 - radius))
    return length * cosine(turn), length * cosine(turn - 0.25)


def _log(x: Float[Array, " M"]) -> Float[Array, " M"]:
    """The logarithm of normal numbers, to a few ulp. XLA's own is scalar in float64 on a CPU."""
    if x.dtype != np.float64:
        return jnp.log(x)
    bits = jax.lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - np.float64(0.5**0.5).view(np.int64)) >> 52
    near_one = jax.lax.bitcast_convert_type(bits - (exponent << 52), x.dtype)
    s = (near_one - 1) / (near_one + 1)
    series = 2 / 21 * (s * s) + 2 / 19
    for n in range(17, 0, -2):
        series = series * (s * s) + 2 / n
    return exponent.astype(jnp.int32) * np.log(2) + s * series  # the series of 2 atanh(s)


def _apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)` as a loop of its own, behind a branch that XLA cannot see through.

    Fused with the complex arithmetic that follows, it would not be vectorised.
    """
    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(function, *arguments))
    always = jax.lax.optimization_barrier(jnp.array(True))
    return jax.lax.cond(always, function, lambda *_: blank, *arguments)


def _hashes_counters(key: PRNGKeyArray) -> bool:
    partitionable = jax.config.values.get("jax_threefry_partitionable", True)
    return partitionable and str(jax.random.key_impl(key)) == "threefry2x32"


@jax.jit
def _uniform(key: PRNGKeyArray, index: UInt32[Array, "*shape"]) -> Float[Array, "*shape"]:
    """The entries of `jax.random.uniform` at these flat indices."""
    high, low = _threefry(jax.random.key_data(key), index)
    if jax.dtypes.canonicalize_dtype(float) == np.float32:
        return ((high ^ low) >> 9).astype(float) * 2.0**-23
    mantissa = (high.astype(jnp.uint64) << 20) | (low >> 12)
    return jax.lax.bitcast_convert_type(mantissa | np.float64(1).view(np.uint64), float) - 1


def _threefry(key: UInt32[Array, " 2"], index: UInt32[Array, "*shape"]) -> tuple[Array, Array]:
    schedule = (key[0], key[1], key[0] ^ key[1] ^ _PARITY)
    high, low = jnp.broadcast_to(key[0], index.shape), index + key[1]
    for group in range(1, 6):
        for bits in _ROTATIONS[(group - 1) % 2]:
            high = high + low
            low = ((low << bits) | (low >> 32 - bits)) ^ high
        high, low = high + schedule[group % 3], low + (schedule[(group + 1) % 3] + group)
    return high, low
