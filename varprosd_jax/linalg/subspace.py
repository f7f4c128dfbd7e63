"""The span of the leading singular vectors, by subspace iteration.

Each sweep multiplies rows that span Y's row space by Y^H Y. The products are real ones, on parts of
Y that are split off once.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex

from .cholesky import inverse_cholesky
from .products import abs2, adjoint, as_real, epsilon, from_parts, inner, matmul, parts

_MAX_SWEEPS = 100


def dominant_subspace(
    y: Complex[Array, "n l"], rank: int, tolerance: float
) -> Complex[Array, "rank n"]:
    """Rows that span the leading left singular vectors of y, within an angle of `tolerance`.

    Data of that very rank are solved by the first sweep. If the next singular value is too close
    for the sweeps to tell it apart, the result is a mixture that explains the data almost as well.
    """
    y_parts, adjoint_parts = parts(y, axis=1), parts(adjoint(y), axis=0)
    tolerance = max(tolerance, 100 * epsilon(y))

    def sweep(state: tuple[Array, ...]) -> tuple[Array, ...]:
        right, last_turn, _, count = state
        product = from_parts(matmul(matmul(as_real(right), adjoint_parts), y_parts))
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
    state: tuple[Array, ...] = (start, jnp.zeros((), y_parts.dtype), jnp.array(False), jnp.array(0))
    left = matmul(as_real(jax.lax.while_loop(unfinished, sweep, state)[0]), adjoint_parts)
    return jax.lax.complex(left[:rank], -left[rank:])


def _normalized(rows: Complex[Array, "k l"], gram: Complex[Array, "k k"]) -> Complex[Array, "k l"]:
    """The rows times the inverse root of a Gram matrix, shifted so that none is dropped."""
    shift = 1 + 32 * epsilon(rows) * jnp.eye(len(rows))
    return matmul(inverse_cholesky(gram * shift).conj(), rows)
