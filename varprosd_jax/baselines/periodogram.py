"""The power that some vectors share with an atom, as a function of the atom's position."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from ..families.fourier import FourierProblem
from ..linalg import abs2, matmul, phasor


class Local(NamedTuple):
    """The power at one position, and Newton's step to its maximum; 0 where it is not concave."""

    power: Float[Array, ""]
    step: Float[Array, ""]


def on_grid(
    problem: FourierProblem, rows: Complex[Array, "J N"], points: int
) -> Float[Array, " points"]:
    """The sum of |a^H row|^2 over the rows, at the positions 0, 1 / points, ..."""
    matched = rows * problem.response.conj()[None]
    if problem.periodic:
        return jnp.sum(abs2(jnp.fft.ifft(matched, points, norm="forward")), axis=0)

    def block(positions: Float[Array, " block"]) -> Float[Array, " block"]:
        waves = phasor(problem.frequencies[:, None] * positions[None])
        return jnp.sum(abs2(matmul(matched, waves)), axis=0)

    return jax.lax.map(block, (jnp.arange(points) / points).reshape(-1, min(points, 256))).ravel()


def peaks(
    problem: FourierProblem, rows: Complex[Array, "J N"], points: int, count: int
) -> tuple[Float[Array, " count"], Float[Array, " count"]]:
    """The positions and powers of a grid's highest peaks, polished. Missing ones have power -1."""
    power = on_grid(problem, rows, points)
    padded = jnp.pad(power, 1, "wrap" if problem.periodic else "constant")
    is_peak = (power > padded[:-2]) & (power >= padded[2:])
    coarse, indices = jax.lax.top_k(jnp.where(is_peak, power, -1), min(count, points))
    starts = indices.astype(power.dtype) / points
    positions, heights = jax.vmap(lambda start: _polish(problem, rows, start, 1 / points))(starts)
    return positions, jnp.where(coarse >= 0, heights, -1)


def _polish(
    problem: FourierProblem, rows: Complex[Array, "J N"], start: Float[Array, ""], reach: float
) -> tuple[Float[Array, ""], Float[Array, ""]]:
    """The position and height of the peak that lies within `reach` of `start`."""

    def climb(position: Array, _: None) -> tuple[Array, Array]:
        power, step = near(problem, rows, position)
        return jnp.clip(position + step, start - reach, start + reach), power

    position, powers = jax.lax.scan(climb, start, length=6)
    return position, powers[-1]


def near(problem: FourierProblem, rows: Complex[Array, "J N"], position: Float[Array, ""]) -> Local:
    slopes = 2j * jnp.pi * problem.frequencies
    probe = atom(problem, position).conj()
    value, slope, bend = matmul(jnp.stack([probe, slopes * probe, slopes**2 * probe]), rows.T)
    rise = jnp.sum((value.conj() * slope).real)
    curvature = jnp.sum(abs2(slope) + (value.conj() * bend).real)
    return Local(jnp.sum(abs2(value)), jnp.where(curvature < 0, -rise / curvature, 0))


def atom(problem: FourierProblem, position: Float[Array, ""]) -> Complex[Array, " N"]:
    return problem.response * phasor(-position * problem.frequencies)
