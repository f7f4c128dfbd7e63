"""The span of the leading singular vectors, by subspace iteration."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from .cholesky import inverse_cholesky
from .products import abs2, epsilon, inner, matmul

_MAX_SWEEPS = 100


def _recondition(rows: Complex[Array, "k n"]) -> Complex[Array, "k n"]:
    """Nearly orthonormal rows of the same span. The shift keeps a weak one from being dropped."""
    shift = 1 + 32 * epsilon(rows) * jnp.eye(len(rows))
    return matmul(inverse_cholesky(inner(rows, rows) * shift).conj(), rows)


def dominant_subspace(
    y: Complex[Array, "n l"], rank: int, tolerance: float, envelope: Float[Array, " n"]
) -> Complex[Array, "rank n"]:
    """Rows that span the leading left singular vectors of y, within an angle of `tolerance`.

    `envelope` says where those vectors are likely to be large. Data of that very rank are solved
    by the first sweep. If the next singular value is too close for the sweeps to tell it apart,
    the result is a mixture that explains the data almost equally well.
    """
    # A fixed generic start: a structured one is orthogonal to some structured signal.
    generic = np.exp(2j * np.pi * np.random.default_rng(0).random((rank, len(y))))
    start = jnp.asarray(generic, y.dtype) * envelope[None] / jnp.linalg.norm(envelope)
    tolerance = max(tolerance, 100 * epsilon(y))

    def sweep(state: tuple[Array, ...]) -> tuple[Array, ...]:
        left, last_turn, _, count = state
        right = _recondition(matmul(left.conj(), y))
        new = _recondition(matmul(right.conj(), y.T))
        turn = jnp.sqrt(jnp.sum(abs2(new - matmul(inner(left, new).T, left))))
        # The turns shrink geometrically, so those to come sum to turn^2 / (last_turn - turn).
        done = (turn**2 <= tolerance * (last_turn - turn)) | ~(turn > tolerance / 100)
        return new, turn, done, count + 1

    def unfinished(state: tuple[Array, ...]) -> Array:
        return ~state[2] & (state[3] < _MAX_SWEEPS)

    state: tuple[Array, ...] = (start, jnp.zeros((), y.real.dtype), jnp.array(False), jnp.array(0))
    return jax.lax.while_loop(unfinished, sweep, state)[0]
