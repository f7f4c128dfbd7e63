"""From a minimiser to a `Fit`: its derivative, amplitudes, error bars and diagnostics."""

import functools
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ..linalg import abs2, adjoint, diagonal, solve
from ..model import BaseModel, Covariance
from ..objective import Factorization, Problem, derivatives
from ..objective.data import Data, Padded
from ..solvers import History, Solution, Status
from . import stochastic
from .cautions import WHITENESS_LEVEL
from .detection import log_false_alarm, residual_freedom, whiteness
from .diagnosis import Cause, Diagnosis
from .fit import Fit, Located
from .trust.bars import Bars
from .trust.levels import chance_of_flat_spectrum, chance_of_peaks
from .trust.review import Draft, Needs, user_rows
from .trust.rivals import has_side_peaks

if TYPE_CHECKING:
    from .pipeline import Plan

_ROBUST_LEVEL = 0.03
"""The p-value below which "auto" takes robust error bars. They cost little, so it is lenient."""


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def minimizer(
    likelihood: str, problem: Problem, positions: Float[Array, " K"]
) -> Float[Array, " K"]:
    """`positions`, known to minimise the loss, as a differentiable function of the problem."""
    return positions


@minimizer.defjvp
def _minimizer_jvp(likelihood: str, primals: tuple[Problem, Array], tangents: tuple) -> tuple:
    """The gradient stays zero, so H d(positions) = -d(gradient): the implicit function theorem."""
    problem, positions = primals[0], minimizer(likelihood, *primals)

    def gradient(problem: Problem) -> Float[Array, " K"]:
        if likelihood == "stochastic":
            return stochastic.gradient(problem, positions)
        return derivatives.gradient(problem.factorize(positions))

    if likelihood == "stochastic":
        hessian = stochastic.hessian(problem, positions)
    else:
        hessian = derivatives.hessian(problem.factorize(positions))
    return positions, -solve(hessian, jax.jvp(gradient, (problem,), (tangents[0],))[1])


def _sorted(
    problem: Problem, solution: Solution, likelihood: str
) -> tuple[Float[Array, " P*K"], Int[Array, " P*K"]]:
    """The differentiable positions with the spikes in ascending order, and that order."""
    positions = problem.wrap(solution.positions)
    own = problem.table(positions)[0]
    order = jnp.argsort(own if problem.active is None else jnp.where(problem.active, own, jnp.inf))
    order = jnp.concatenate([order + row * len(own) for row in range(1 + len(problem.extras))])
    return minimizer(likelihood, problem, positions[order]), order


def _values(
    problem: Problem, positions: Float[Array, " P*K"], finite: Bool[Array, ""]
) -> Float[Array, "P K"]:
    """The parameters in the user's units, or NaN where there are none."""
    known = finite if problem.active is None else finite & problem.active[None]
    return jnp.where(known, problem.table(problem.to_locations(positions)), jnp.nan)


def located(problem: Problem, solution: Solution, likelihood: str = "deterministic") -> Located:
    positions, _ = _sorted(problem, solution, likelihood)
    finite = solution.status != Status.NON_FINITE
    return Located(_values(problem, positions, finite)[0], solution.status)


def summarize(
    model: BaseModel, y: Data, problem: Problem, solution: Solution, plan: "Plan"
) -> Draft:
    """What `review` makes a fit of. If only some spikes are active, they must be the first ones."""
    positions, order = _sorted(problem, solution, plan.likelihood)
    at = problem.factorize(positions)
    k = problem.table(positions).shape[1]
    n_spikes = k if problem.active is None else jnp.sum(problem.active)
    rest, separate = jnp.sum(at.row_energies), not isinstance(y, Covariance)
    chances = log_false_alarm(problem, at.contributions, at.explained, rest, n_spikes)
    significant = chances < jnp.log(plan.false_alarm)
    finite = jnp.isfinite(rest) & (solution.status != Status.NON_FINITE)
    energy, values = rest + at.explained, _values(problem, positions, finite)
    bars = Bars(problem, positions, significant, plan.likelihood == "stochastic", separate)
    bars = bars.with_pulse_noise(model, at)
    white = _whiteness(*jax.lax.stop_gradient((problem, at)), n_spikes, separate)
    cause = jnp.where(white < WHITENESS_LEVEL, Cause.UNKNOWN, Cause.NONE)
    cause = jnp.where(_is_hermitian(y), Cause.COVARIANCE, cause).astype(jnp.int32)
    nothing = jnp.full((), jnp.nan, rest.dtype)
    amplitudes = problem.to_amplitudes(at.spike_amplitudes, positions)
    amplitudes, baseline = _shaped_like(y, (amplitudes, problem.baseline(at.amplitudes, positions)))
    fit = Fit(
        locations=values[0],
        amplitudes=amplitudes,
        noise_variance=rest / residual_freedom(problem, n_spikes) * problem.sample_freedom,
        loss=rest / (2 * problem.n_snapshots),
        relative_residual=jnp.sqrt(rest / jnp.where(energy == 0, 1, energy)),
        steps=solution.steps,
        status=jnp.where(finite, solution.status, int(Status.NON_FINITE)),
        significant=significant,
        whiteness=white,
        history=None if solution.path is None else _history(problem, solution.path[:, order], k),
        extras=dict(zip(problem.extras, values[1:], strict=True)) or None,
        baseline=baseline,
        active=problem.active,
        robust=jnp.array(False),
        ambiguous=jnp.zeros(k, bool),
        rivals=jnp.full(k, nothing),
        rival_odds=jnp.zeros(k, rest.dtype),
        diagnosis=Diagnosis(cause, nothing, nothing),
        **bars.white(at),
    )
    return Draft(fit, bars, _needs(problem, at, fit, cause, plan), user_rows(model))


def _whiteness(problem: Problem, at: Factorization, n_spikes: Any, separate: bool) -> Array:
    chance = whiteness(problem, at, n_spikes, separate)
    if at.y.shape[1] > 1 and not problem.real_data:
        return chance
    return jnp.minimum(2 * jnp.minimum(chance, chance_of_flat_spectrum(problem, at)), 1)


def _needs(problem: Problem, at: Factorization, fit: Fit, cause: Array, plan: "Plan") -> Needs:
    if not len(fit.locations):
        return Needs(False, False, False)
    robust: Any = plan.errors == "robust"
    if plan.errors == "auto":
        robust = jnp.minimum(fit.whiteness, chance_of_peaks(problem, at)) < _ROBUST_LEVEL
    if not plan.scan_points:
        return Needs(robust, False, False)
    side_peaks = has_side_peaks(jax.lax.stop_gradient(problem), plan.scan_points)
    return Needs(robust, cause == Cause.UNKNOWN, side_peaks)


def _shaped_like(y: Data, coefficients: tuple) -> tuple:
    """None for a covariance, and without the axis of snapshots if the data have none."""
    if isinstance(y, Covariance):
        return None, None
    if isinstance(y, Padded) or y.ndim == 2:
        return coefficients
    return jax.tree.map(lambda x: x[:, 0], coefficients)


def _is_hermitian(y: Data) -> Bool[Array, ""] | bool:
    """Whether what came as snapshots is like a covariance, to the digits that a text file keeps."""
    if isinstance(y, Covariance):
        return False
    columns, count = y if isinstance(y, Padded) else (y, y.size // len(y))
    size = len(columns)
    if size < 3 or columns.size < size**2:
        return False
    square = columns[:, :size]
    hermitian = jnp.sum(abs2(square - adjoint(square))) < 1e-6 * jnp.sum(abs2(square))
    return (count == size) & hermitian & jnp.all(diagonal(square).real >= 0)


def _history(problem: Problem, path: Float[Array, "steps P*K"], k: int) -> History:
    """The path unwrapped, so that it is continuous and ends at the reported locations."""
    problem = jax.lax.stop_gradient(problem)
    loss = jax.lax.map(lambda positions: derivatives.loss(problem.factorize(positions)), path)
    values = problem.to_locations(path + (problem.wrap(path[-1]) - path[-1])[None])
    return History(values[:, :k], loss)
