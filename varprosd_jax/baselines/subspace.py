"""MUSIC and root-MUSIC: the atoms that lie closest to the data's signal subspace."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from ..families.fourier import FourierProblem, Model
from ..linalg import abs2, dominant_subspace, epsilon, orthonormal_rows
from ..model import Covariance, checks
from ..model.data import Data
from ..runtime.compiling import compiled
from . import inputs, periodogram

_OVERSAMPLING = 32  # peaks closer than about a tenth of a resolution cell count as one


def music(
    model: Model, y: Any, n_spikes: int, *, forward_backward: bool = False
) -> Float[Array, " K"]:
    """The K highest peaks of the MUSIC spectrum (Schmidt, 1986), each found to full precision.

    The steering vectors are the model's atoms, PSF included, so the noise stays white. If the
    spectrum has fewer than K peaks, the highest is repeated.

    Args:
        model: A `Model` on any grid.
        y: Data of shape (N, L) or (N,), or a `Covariance`.
        n_spikes: K, at most L; with `forward_backward`, at most 2L.
        forward_backward: Whether to add the reversed, conjugated snapshots, which helps with
            correlated sources. It needs evenly spaced frequencies.

    Returns:
        The K locations, sorted, in the model's units.

    Examples:
        >>> print(np.round(vp.baselines.music(model, truth.y, 3), 1))
        [0.2 0.5 0.8]
    """
    y, n_spikes = _checked("music", model, y, n_spikes, forward_backward)
    points = inputs.grid_points("music", model, _OVERSAMPLING)
    return _music(model.sampled(), y, n_spikes, bool(forward_backward), points)


def root_music(
    model: Model, y: Any, n_spikes: int, *, forward_backward: bool = False
) -> Float[Array, " K"]:
    """The K roots of MUSIC's polynomial that are nearest the unit circle (Barabell, 1983).

    The PSF is used as in `music`. Without noise the roots are double, and have half the digits of
    the working precision.

    Args:
        model: A `Model` with evenly spaced frequencies.
        y: Data of shape (N, L) or (N,), or a `Covariance`.
        n_spikes: K, at most L; with `forward_backward`, at most 2L.
        forward_backward: Whether to add the reversed, conjugated snapshots.

    Returns:
        The K locations, sorted, in the model's units.
    """
    y, n_spikes = _checked("root_music", model, y, n_spikes, forward_backward)
    inputs.require_even_grid("root_music", model)
    return _root_music(model.sampled(), y, n_spikes, bool(forward_backward))


def _checked(method: str, model: Model, y: Any, n_spikes: int, both_ways: bool) -> tuple[Data, int]:
    y, n_spikes = inputs.checked(method, model, y, n_spikes)
    if both_ways:
        inputs.require_even_grid("forward_backward", model)
    count = y.n_snapshots if isinstance(y, Covariance) else y.size // len(y)
    if not checks.is_traced(count) and n_spikes > (most := int(count) * (2 if both_ways else 1)):
        raise ValueError(
            f"n_spikes={n_spikes} is too many for {method} with {int(count)} snapshot(s), whose "
            f"subspace holds at most {most}; matrix_pencil and nomp need only one snapshot"
        )
    return y, n_spikes


def _signal_subspace(
    model: Model, y: Data, n_spikes: int, both_ways: bool
) -> tuple[FourierProblem, Complex[Array, "K N"]]:
    problem = inputs.problem_of(model, y)
    problem = _with_backward(problem) if both_ways else problem
    rows = dominant_subspace(problem.y, n_spikes, inputs.SUBSPACE_TOLERANCE)
    return problem, orthonormal_rows(rows)[0]


def _with_backward(problem: FourierProblem) -> FourierProblem:
    """Reversed snapshots hold the same atoms only if the pulse is real and even, so it is made so.

    The new pulse is the one that leaves the noise of both directions together white.
    """
    y, variances = inputs.equalized(problem)
    even = jax.lax.rsqrt((variances + variances[::-1]) / 2)
    both = even[:, None] * jnp.concatenate([y, y[::-1].conj()], axis=1)
    return dataclasses.replace(problem, y=both, response=even.astype(y.dtype))


@compiled
def _music(model: Model, y: Data, n_spikes: int, both_ways: bool, points: int) -> Array:
    problem, basis = _signal_subspace(model, y, n_spikes, both_ways)
    # The grid can misjudge peaks of nearly equal height, so more are polished than are kept.
    positions, heights = periodogram.peaks(problem, basis, points, 3 * n_spikes)
    heights, best = jax.lax.top_k(heights, n_spikes)
    return inputs.sorted_locations(problem, positions[jnp.where(heights >= 0, best, best[0])])


@compiled
def _root_music(model: Model, y: Data, n_spikes: int, both_ways: bool) -> Array:
    problem, basis = _signal_subspace(model, y, n_spikes, both_ways)
    size = len(problem.response)
    # The null spectrum is a trigonometric polynomial, so 2N - 1 samples give its coefficients.
    null = jnp.sum(abs2(problem.response)) - periodogram.on_grid(problem, basis, 2 * size - 1)
    roots = _roots_in_disc(jnp.fft.fftshift(jnp.fft.fft(null)))
    nearest = roots[jax.lax.top_k(abs2(roots), n_spikes)[1]]
    return inputs.sorted_locations(problem, jnp.angle(nearest) / (2 * jnp.pi))


def _roots_in_disc(coefficients: Complex[Array, " 2*n+1"]) -> Complex[Array, " n"]:
    """One of each pair of roots (z, 1 / conj z), for coefficients in ascending order.

    This is the Aberth-Ehrlich iteration with each root's mirror image standing for its partner,
    which halves the work and keeps powers from overflowing. A companion matrix would need `eig`,
    which a GPU runs from the host, one matrix at a time.
    """
    degree, tiny = len(coefficients) - 1, epsilon(coefficients)
    slopes = jnp.append(coefficients[1:] * np.arange(1, degree + 1), 0)
    others = ~np.eye(degree // 2, dtype=bool)

    def improve(state: tuple[Array, ...]) -> tuple[Array, ...]:
        z, _, count = state
        value, slope = jnp.polyval(coefficients[::-1], z), jnp.polyval(slopes[::-1], z)
        rounding = 4 * tiny * jnp.polyval(jnp.abs(coefficients[::-1]), jnp.abs(z))
        direct = jnp.where(others, 1 / (z[:, None] - z[None]), 0)
        mirrored = z.conj()[None] / (z[:, None] * z.conj()[None] - 1)
        step = value / (slope - value * jnp.sum(direct + mirrored, axis=1))
        moving = (jnp.abs(value) > rounding) & jnp.isfinite(step)
        z = jnp.where(moving, z - step, z)
        return jnp.where(abs2(z) > 1, 1 / z.conj(), z), jnp.any(moving), count + 1

    # Unevenly spaced: symmetric starts can stay symmetric and never reach the roots.
    turns = (np.arange(degree // 2) + np.random.default_rng(0).random(degree // 2)) / (degree // 2)
    start = jnp.asarray((1 - 2 / (degree + 4)) * np.exp(2j * np.pi * turns), coefficients.dtype)
    state: tuple[Array, ...] = (start, jnp.array(True), jnp.array(0))
    return jax.lax.while_loop(lambda s: s[1] & (s[2] < 200), improve, state)[0]
