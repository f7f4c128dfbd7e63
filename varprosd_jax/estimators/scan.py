"""Where would one more spike lower the loss most? Answered on a fine grid over the whole window."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from ..linalg import abs2, epsilon, matmul, phasor
from ..objective import Factorization, Problem

_OVERSAMPLING = 4
_BLOCK = 256

Score = Callable[[Float[Array, "rows points"]], Float[Array, " points"]]


def best_addition(
    problem: Problem, at: Factorization, points: int
) -> tuple[Float[Array, ""], Float[Array, ""]]:
    """The best position for a new atom a, and the energy |a^H P Y|^2 / |P a|^2 that it explains."""
    n_columns = at.y.shape[1]

    def gain(powers: Float[Array, "L+K points"]) -> Float[Array, " points"]:
        novelty = 1 - jnp.sum(powers[n_columns:], axis=0)
        # On top of a spike that is there already, the quotient is rounding over rounding.
        new = novelty > max(1e-6, 100 * epsilon(novelty))
        return jnp.where(new, jnp.sum(powers[:n_columns], axis=0) / novelty, 0)

    gains = _scan(problem, jnp.concatenate([at.residual.T, at.basis_rows]), gain, points)
    return jnp.argmax(gains) / points, jnp.max(gains)


def side_peak(problem: Problem, points: int) -> tuple[Float[Array, ""], Float[Array, ""]]:
    """The lag and height of the highest side peak of the squared correlation between two atoms.

    A pulse with lobes at +-f has a height near 1 at half a carrier period, 1 / 2f, and the loss has
    false minima that far from the true one.
    """
    profile = _scan(problem, problem.response[None], lambda powers: powers[0], points)
    before, here, after = profile[:-2], profile[1:-1], profile[2:]
    is_peak = (here > before) & (here >= after) & (jnp.arange(1, points - 1) <= points // 2)
    # A parabola through three points finds the top, which the grid alone would miss.
    offset = jnp.where(is_peak, (after - before) / (2 * (2 * here - before - after)), 0)
    heights = jnp.where(is_peak, here + offset * (after - before) / 4, 0)
    best = jnp.argmax(heights > 0.95 * jnp.max(heights))  # the nearest, among equals
    return (1 + best + offset[best]) / points, heights[best]


def scan_points(cells: int) -> int:
    """The size of the grid, a power of two, for a window of so many resolution cells."""
    return max(_BLOCK, 1 << (_OVERSAMPLING * cells - 1).bit_length())


def _scan(
    problem: Problem, rows: Complex[Array, "rows N"], score: Score, points: int
) -> Float[Array, " points"]:
    """The score of |a^H row|^2 for the atoms a at evenly spaced positions."""
    matched = rows * problem.response.conj()[None]
    if problem.periodic:
        return score(abs2(jnp.fft.ifft(matched, points, norm="forward")))

    def block(positions: Float[Array, " block"]) -> Float[Array, " block"]:
        return score(abs2(matmul(matched, phasor(problem.frequencies[:, None] * positions[None]))))

    return jax.lax.map(block, (jnp.arange(points) / points).reshape(-1, _BLOCK)).ravel()
