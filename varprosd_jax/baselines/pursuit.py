"""Newtonised orthogonal matching pursuit."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from ..families.fourier import FourierProblem, Model
from ..linalg import matmul
from ..model import checks
from ..model.data import Data
from ..runtime.compiling import compiled
from . import inputs, periodogram

_OVERSAMPLING = 4


class _Pursuit(NamedTuple):
    positions: Float[Array, " K"]
    amplitudes: Complex[Array, "K L"]  # zero for spikes that are still to come
    residual: Complex[Array, "L N"]


def nomp(model: Model, y: Any, n_spikes: int, *, rounds: int = 3) -> Float[Array, " K"]:
    """NOMP (Mamandipoor, Ramasamy and Madhow, 2016), with powers summed over the snapshots.

    Each new spike starts at the residual's highest peak on a grid oversampled at least four times,
    and takes one Newton step. Then all spikes take one in turn, `rounds` times over, and the
    amplitudes are fitted by least squares. The atoms hold the PSF, and any grid will do. Spikes
    that overlap converge slowly, so at high SNR they need more rounds.
    """
    y, n_spikes = inputs.checked("nomp", model, y, n_spikes)
    points = inputs.grid_points("nomp", model, _OVERSAMPLING)
    return _nomp(model, y, n_spikes, checks.count("rounds", rounds, minimum=0), points)


@compiled
def _nomp(model: Model, y: Data, n_spikes: int, rounds: int, points: int) -> Float[Array, " K"]:
    problem = inputs.problem_of(model, y)

    def add_spike(k: Array, state: _Pursuit) -> _Pursuit:
        peak = jnp.argmax(periodogram.on_grid(problem, state.residual, points)) / points
        state = state._replace(positions=state.positions.at[k].set(peak))
        # The new spike goes first, then 0, 1, ..., k in each round.
        positions = jax.lax.fori_loop(
            -1, rounds * (k + 1), lambda turn, s: _refine(problem, s, turn % (k + 1)), state
        ).positions
        at = problem.only(jnp.arange(n_spikes) <= k).factorize(positions)
        return _Pursuit(positions, at.amplitudes, at.residual.T)

    nothing = jnp.zeros((n_spikes, problem.y.shape[1]), problem.y.dtype)
    start = _Pursuit(nothing[:, 0].real, nothing, problem.y.T)
    found = jax.lax.fori_loop(0, n_spikes, add_spike, start)
    return inputs.sorted_locations(problem, found.positions)


def _refine(problem: FourierProblem, state: _Pursuit, k: Array) -> _Pursuit:
    """One Newton step of spike k against what the others leave, kept only if it gains."""
    old = state.positions[k]
    rest = state.residual + jnp.outer(state.amplitudes[k], periodogram.atom(problem, old))
    power, step = periodogram.near(problem, rest, old)
    # Close to the peak a gain is lost in rounding, so short steps are taken on trust.
    gains = periodogram.near(problem, rest, old + step).power > power
    new = jnp.where(gains | (jnp.abs(step) < 1e-2 * problem.width), old + step, old)
    atom = periodogram.atom(problem, new)
    amplitudes = matmul(atom.conj()[None], rest.T)[0]
    return _Pursuit(
        state.positions.at[k].set(new),
        state.amplitudes.at[k].set(amplitudes),
        rest - jnp.outer(amplitudes, atom),
    )
