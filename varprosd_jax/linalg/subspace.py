"""The span of the leading singular vectors, by subspace iteration.

Each sweep multiplies rows that span Y's row space by Y^H Y.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float

from .cholesky import inverse_cholesky
from .loops import WIDE, while_loop
from .products import abs2, epsilon, inner, matmul, multiplier

_MAX_SWEEPS = 100


def dominant_subspace(
    y: Complex[Array, "n l"], rank: int, tolerance: Float[ArrayLike, ""]
) -> Complex[Array, "rank n"]:
    """Rows that span the leading left singular vectors of y, within an angle of `tolerance`.

    Data of that very rank are solved by the first sweep. If the next singular value is too close
    for the sweeps to tell it apart, the result is a mixture that explains the data almost as well.
    """
    times_y, times_transpose = multiplier(y), multiplier(y.T)
    tolerance = jnp.maximum(tolerance, 100 * epsilon(y))

    def left_of(right: Complex[Array, "rank l"]) -> Complex[Array, "rank n"]:
        return times_transpose(right.conj())

    def sweep(state: tuple[Array, ...]) -> tuple[Array, ...]:
        right, last_turn, _, count = state
        product = times_y(left_of(right).conj())
        # Normalising twice, as after each product, keeps a weak direction from being lost.
        halfway = _normalized(product, inner(right, product))
        new = _normalized(halfway, inner(halfway, halfway))
        turn = jnp.sqrt(jnp.sum(abs2(new - matmul(inner(right, new).T, right))))
        # The turns shrink by this rate with each sweep, and by its root with the last product.
        rate = turn / last_turn
        done = (turn * rate**1.5 <= tolerance * (1 - rate)) | ~(turn > tolerance / 100)
        return new, turn, done, count + 1

    def unfinished(state: tuple[Array, ...]) -> Array:
        return ~state[2] & (state[3] < _MAX_SWEEPS)

    # A fixed generic start: a structured one is orthogonal to some structured signal.
    generic = np.exp(2j * np.pi * np.random.default_rng(0).random((y.shape[1], rank)))
    start = jnp.asarray(np.linalg.qr(generic)[0].T, y.dtype)
    state: tuple[Array, ...] = (start, jnp.zeros((), y.real.dtype), jnp.array(False), jnp.array(0))
    return left_of(while_loop(unfinished, sweep, state, width=WIDE)[0])


def _normalized(rows: Complex[Array, "k l"], gram: Complex[Array, "k k"]) -> Complex[Array, "k l"]:
    """The rows times the inverse root of a Gram matrix, shifted so that none is dropped."""
    shift = 1 + 32 * epsilon(rows) * jnp.eye(len(rows))
    return matmul(inverse_cholesky(gram * shift).conj(), rows)
