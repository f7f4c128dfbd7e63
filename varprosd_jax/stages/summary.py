"""From a minimiser to a `Fit`: its derivative, amplitudes, error bars and diagnostics."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from ..linalg import abs2, adjoint, diagonal, solve
from ..model import BaseModel, Covariance
from ..model.data import Data, Padded
from ..objective import Factorization, LeastSquares, Problem
from ..objective.detection import log_false_alarm
from ..objective.problem import Positions
from ..objective.whiteness import WHITENESS_LEVEL, whiteness
from ..results import Cause, Diagnosis, Fit, Located
from ..search.moves import ENTANGLED, signal_likeness
from ..solvers import History, Status
from ..trust.bars import Bars
from ..trust.common import common_width, in_row_space
from ..trust.levels import chance_of_flat_spectrum, chance_of_peaks
from ..trust.rivals import Spikes, may_have_rivals
from ..trust.sandwich import error_fields
from .locating import Found
from .plan import Plan

_ROBUST_LEVEL = 0.03
"""The p-value below which "auto" takes robust error bars. They cost little, so it is lenient."""

_COMMON_SHARE = 0.1  # of the level of whiteness, for each of the two tests of common errors
_CANCELLING = 10  # the energy of two signals apart, over that of their sum


class Draft(NamedTuple):
    """A fit with white-noise error bars, no rival and no cause; and which checks it needs."""

    fit: Any  # a `Fit`, or only `Located`
    found: Found
    spikes: Any  # `Spikes`, if any check could be needed
    needs: dict[str, Bool[Array, ""]]  # by the name of each check that it could need
    scores: Any = None  # those of a Monte Carlo trial


@jax.custom_jvp
def minimizer(problem: Problem, positions: Positions) -> Positions:
    """`positions`, known to minimise the loss, as a differentiable function of the problem."""
    return positions


@minimizer.defjvp
def _minimizer_jvp(primals: tuple[Problem, Positions], tangents: tuple) -> tuple:
    """The gradient stays zero, so H d(positions) = -d(gradient): the implicit function theorem."""
    problem, positions = primals[0], minimizer(*primals)
    likelihood = problem.likelihood
    gradient, change = jax.jvp(
        lambda p: likelihood.gradient(p, positions), (problem,), (tangents[0],)
    )
    _, hessian = problem.restrained(positions, gradient, likelihood.hessian(problem, positions))
    return positions, -solve(hessian, change)


def located(model: BaseModel, y: Data, found: Found, plan: Plan) -> Draft:
    """The locations and the status, which take no work beyond the solver's."""
    problem = plan.problem(model, y).only(found.active)
    positions, _ = _sorted(problem, found.solution.positions)
    status = found.solution.status
    values = _values(problem, positions, status != Status.NON_FINITE)
    return Draft(Located(problem.as_locations(problem.places(values)), status), found, None, {})


def summarize(model: BaseModel, y: Data, found: Found, plan: Plan) -> Draft:
    """If only some spikes are active, they must be the first ones."""
    problem, solution = plan.problem(model, y).only(found.active), found.solution
    positions, order = _sorted(problem, solution.positions)
    likelihood, k = problem.likelihood, problem.table(positions).shape[1]
    examined = likelihood.nearest_least_squares(problem, positions)
    at = examined.factorize(positions)
    fitted, n_spikes = likelihood.fitted(problem, positions, at), problem.count(k)
    variance, _ = likelihood.noise(problem, fitted.cost, n_spikes)

    chances = log_false_alarm(problem, fitted.contributions, at.explained, fitted.cost, n_spikes)
    significant = chances < jnp.log(plan.false_alarm)
    covariance, bread = Bars(problem, positions, at, variance, significant).white()
    white = likelihood.whiteness(*jax.lax.stop_gradient((problem, positions)))
    if white is None:
        white = _whiteness(*jax.lax.stop_gradient((examined, at)), n_spikes)
    cause = jnp.where(white < WHITENESS_LEVEL, Cause.UNKNOWN, Cause.NONE)
    cause = jnp.where(_is_hermitian(y), Cause.COVARIANCE, cause).astype(jnp.int32)

    finite = jnp.isfinite(fitted.cost) & (solution.status != Status.NON_FINITE)
    values = _values(problem, positions, finite)
    locations = problem.as_locations(problem.places(values))
    amplitudes, baseline = _shaped_like(
        y, (problem.to_amplitudes(fitted.amplitudes, positions), fitted.baseline)
    )
    deviations, gram = jax.lax.stop_gradient((diagonal(covariance) ** 0.5, at.signal_gram))
    beyond = problem.domain.excess(problem.places(positions)) > 2 * problem.places(deviations)
    nothing = jnp.full((), jnp.nan, variance.dtype)
    fit = Fit(
        locations=locations,
        amplitudes=amplitudes,
        noise_variance=variance * problem.sample_freedom,
        loss=fitted.cost / (2 * problem.n_snapshots),
        relative_residual=fitted.relative_residual,
        steps=solution.steps,
        status=jnp.where(finite, solution.status, int(Status.NON_FINITE)),
        significant=significant,
        whiteness=white,
        history=None if solution.path is None else _history(problem, solution.path[:, order]),
        evidence=found.evidence,
        extras=dict(
            zip(problem.extras, problem.table(values)[problem.n_coordinates :], strict=True)
        )
        or None,
        baseline=baseline,
        active=problem.active,
        robust=jnp.array(False),
        ambiguous=jnp.zeros(k, bool),
        rivals=jnp.full(locations.shape, nothing),
        rival_odds=jnp.zeros(k, variance.dtype),
        diagnosis=Diagnosis(cause, nothing, jnp.full(problem.location_shape, nothing)),
        shared=dict(zip(problem.shared, problem.shared_part(values), strict=False)) or None,
        outside=jnp.any(beyond, axis=0) & significant,
        cancelling=_cancelling(gram) & significant,
        floating=bread.floating,
        **error_fields(problem, positions, covariance),
    )
    entangled = jnp.any(signal_likeness(gram) > ENTANGLED, axis=1)
    spikes = Spikes(
        positions, problem.active, significant, deviations, variance, entangled, found.runner_up
    )
    return Draft(
        fit, found, spikes, _needs(*jax.lax.stop_gradient((examined, at, spikes, fit)), plan)
    )


def _sorted(problem: Problem, positions: Positions) -> tuple[Positions, Int[Array, " P*K+S"]]:
    """The differentiable positions with the spikes in ascending order, and that order."""
    positions = problem.wrap(positions)
    first = problem.table(positions)[0]
    spikes = jnp.argsort(
        first if problem.active is None else jnp.where(problem.active, first, jnp.inf)
    )
    entries = jnp.arange(len(positions))
    order = problem.with_table(entries, problem.table(entries)[:, spikes])
    return minimizer(problem, positions[order]), order


def _values(problem: Problem, positions: Positions, finite: Bool[Array, ""]) -> Positions:
    """The parameters in the user's units, or NaN where there are none."""
    values = jnp.where(finite, problem.to_locations(positions), jnp.nan)
    if problem.active is None:
        return values
    return problem.with_table(
        values, jnp.where(problem.active[None], problem.table(values), jnp.nan)
    )


def _whiteness(problem: Problem, at: Factorization, n_spikes: ArrayLike) -> Float[Array, ""]:
    chance = whiteness(problem, at, n_spikes, problem.separate)
    if at.y.shape[1] == 1 or problem.real_data:
        chance = 2 * jnp.minimum(chance, chance_of_flat_spectrum(problem, at))
    if not at.n_spikes:
        return jnp.minimum(chance, 1)
    common = common_width(problem, at).part.chance
    if at.y.shape[1] > 1:
        common = jnp.minimum(common, in_row_space(problem, at).chance)
    return jnp.minimum(jnp.minimum(chance / (1 - 2 * _COMMON_SHARE), common / _COMMON_SHARE), 1)


def _cancelling(gram: Array) -> Bool[Array, " K"]:
    apart = diagonal(gram).real[:, None] + diagonal(gram).real[None]
    return jnp.any(apart > _CANCELLING * (apart + 2 * gram.real), axis=1)


def _needs(
    problem: Problem, at: Factorization, spikes: Spikes, fit: Fit, plan: Plan
) -> dict[str, Array]:
    needs: dict[str, Array] = {}
    if not at.n_spikes:
        return needs
    if plan.errors == "robust":
        needs["robust"] = jnp.array(True)
    if plan.errors == "auto":
        needs["robust"] = jnp.minimum(fit.whiteness, chance_of_peaks(problem, at)) < _ROBUST_LEVEL
    if plan.grid and fit.diagnosis is not None:
        needs["causes"] = fit.diagnosis.cause == Cause.UNKNOWN
        needs["rivals"] = may_have_rivals(problem, spikes)
    return needs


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


def _history(problem: Problem, path: Float[Array, "steps P*K+S"]) -> History:
    """The path unwrapped, so that it is continuous and ends at the reported locations."""
    problem = jax.lax.stop_gradient(problem)
    turns = problem.wrap(path[-1]) - path[-1]

    def row(positions: Positions) -> History:
        locations = problem.locations_of(problem.places(positions + turns))
        judge = problem.likelihood if problem.likelihood.needs_snapshots else LeastSquares()
        return History(locations, judge.loss(problem, positions))

    return jax.lax.map(row, path)
