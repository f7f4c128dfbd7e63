"""Newtonised orthogonal matching pursuit."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from ..families.fourier import FourierProblem, Model
from ..linalg import epsilon, matmul, while_loop
from ..model import checks
from ..model.data import Data
from ..runtime.compiling import compiled
from . import inputs, periodogram

_OVERSAMPLING = 4
_MAX_ROUNDS = 1000
_AT_REST = 1e-8  # the longest move of a round, in widths of an atom


class Pursuit(NamedTuple):
    positions: Float[Array, " K"]
    amplitudes: Complex[Array, "K L"]  # zero for spikes that are still to come
    residual: Complex[Array, "L N"]


def nomp(model: Model, y: Any, n_spikes: int, *, rounds: int | None = None) -> Float[Array, " K"]:
    """NOMP (Mamandipoor, Ramasamy and Madhow, 2016), with powers summed over the snapshots.

    Each new spike starts at the residual's highest peak on a grid oversampled at least four times,
    and takes one Newton step. Then all spikes take one in turn, round after round, and the
    amplitudes are fitted by least squares.

    Args:
        model: A `Model` on any grid. The atoms hold its PSF.
        y: Data of shape (N, L) or (N,), or a `Covariance`.
        n_spikes: K.
        rounds: The rounds after each new spike. By default they go on until the spikes rest, or
            for 1,000 rounds. Spikes that overlap need hundreds.

    Returns:
        The K locations, sorted, in the model's units.
    """
    y, n_spikes = inputs.checked("nomp", model, y, n_spikes)
    points = inputs.grid_points("nomp", model, _OVERSAMPLING)
    if rounds is not None:
        rounds = checks.count("rounds", rounds, minimum=0)
    return _nomp(model.sampled(), y, n_spikes, rounds, points)


@compiled
def _nomp(
    model: Model, y: Data, n_spikes: int, rounds: int | None, points: int
) -> Float[Array, " K"]:
    problem = inputs.problem_of(model, y)
    return inputs.sorted_locations(problem, pursue(problem, n_spikes, rounds, points).positions)


def pursue(problem: FourierProblem, n_spikes: int, rounds: int | None, points: int) -> Pursuit:
    """NOMP's spikes and their least-squares residual, from scans of `points` positions."""

    def add_spike(k: Array, state: Pursuit) -> Pursuit:
        peak = jnp.argmax(periodogram.on_grid(problem, state.residual, points)) / points
        state = state._replace(positions=state.positions.at[k].set(peak))
        state = _refine(problem, state, k)
        positions = _refine_in_turn(problem, state, k + 1, rounds).positions
        at = problem.only(jnp.arange(n_spikes) <= k).factorize(positions)
        return Pursuit(positions, at.amplitudes, at.residual.T)

    nothing = jnp.zeros((n_spikes, problem.y.shape[1]), problem.y.dtype)
    start = Pursuit(nothing[:, 0].real, nothing, problem.y.T)
    return jax.lax.fori_loop(0, n_spikes, add_spike, start)


def _refine_in_turn(
    problem: FourierProblem, state: Pursuit, count: Array, rounds: int | None
) -> Pursuit:
    """Rounds in which each of the first `count` spikes takes one step."""

    def one_round(state: Pursuit) -> Pursuit:
        return jax.lax.fori_loop(0, count, lambda k, s: _refine(problem, s, k), state)

    if rounds is not None:
        return jax.lax.fori_loop(0, rounds, lambda _, s: one_round(s), state)
    tolerance = jnp.maximum(_AT_REST * problem.width, 2 * epsilon(state.positions))

    def unfinished(carry: tuple[Pursuit, Array, Array]) -> Array:
        _, moved, done = carry
        return (moved > tolerance) & (done < _MAX_ROUNDS)

    def step(carry: tuple[Pursuit, Array, Array]) -> tuple[Pursuit, Array, Array]:
        before, _, done = carry
        after = one_round(before)
        return after, jnp.max(jnp.abs(after.positions - before.positions)), done + 1

    far = jnp.full_like(tolerance, jnp.inf)
    return while_loop(unfinished, step, (state, far, jnp.array(0)), width=2)[0]


def _refine(problem: FourierProblem, state: Pursuit, k: Array) -> Pursuit:
    """One Newton step of spike k against what the others leave, kept only if it gains."""
    old = state.positions[k]
    rest = state.residual + jnp.outer(state.amplitudes[k], periodogram.atom(problem, old))
    power, step = periodogram.near(problem, rest, old)
    # Close to the peak a gain is lost in rounding, so short steps are taken on trust.
    gains = periodogram.near(problem, rest, old + step).power > power
    new = jnp.where(gains | (jnp.abs(step) < 1e-2 * problem.width), old + step, old)
    atom = periodogram.atom(problem, new)
    amplitudes = matmul(atom.conj()[None], rest.T)[0]
    return Pursuit(
        state.positions.at[k].set(new),
        state.amplitudes.at[k].set(amplitudes),
        rest - jnp.outer(amplitudes, atom),
    )
