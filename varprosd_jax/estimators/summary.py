"""From a minimiser to a `Fit`: its derivative, amplitudes, error bars and diagnostics."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from ..linalg import inverse_cholesky, matmul, solve
from ..objective import Factorization, Problem, derivatives
from ..solvers import History, Solution, Status
from .detection import log_false_alarm, residual_freedom, whiteness
from .fit import Fit, Located


@jax.custom_jvp
def minimizer(problem: Problem, positions: Float[Array, " K"]) -> Float[Array, " K"]:
    """`positions`, known to minimise the loss, as a differentiable function of the problem."""
    return positions


@minimizer.defjvp
def _minimizer_jvp(primals: tuple[Problem, Array], tangents: tuple[Problem, Array]) -> tuple:
    """The gradient stays zero, so H d(positions) = -d(gradient): the implicit function theorem."""
    problem, positions = primals[0], minimizer(*primals)
    _, push = jax.jvp(
        lambda p: derivatives.gradient(p.factorize(positions)), (problem,), (tangents[0],)
    )
    return positions, -solve(derivatives.hessian(problem.factorize(positions)), push)


def _sorted(
    problem: Problem, solution: Solution
) -> tuple[Float[Array, " P*K"], Int[Array, " P*K"]]:
    """The differentiable positions with the spikes in ascending order, and that order."""
    positions = problem.wrap(solution.positions)
    own = problem.table(positions)[0]
    order = jnp.argsort(own if problem.active is None else jnp.where(problem.active, own, jnp.inf))
    order = jnp.concatenate([order + row * len(own) for row in range(1 + len(problem.extras))])
    return minimizer(problem, positions[order]), order


def _values(
    problem: Problem, positions: Float[Array, " P*K"], finite: Bool[Array, ""]
) -> Float[Array, "P K"]:
    """The parameters in the user's units, or NaN where there are none."""
    known = finite if problem.active is None else finite & problem.active[None]
    return jnp.where(known, problem.table(problem.to_locations(positions)), jnp.nan)


def located(problem: Problem, solution: Solution) -> Located:
    finite = solution.status != Status.NON_FINITE
    return Located(_values(problem, _sorted(problem, solution)[0], finite)[0], solution.status)


def summarize(problem: Problem, solution: Solution, false_alarm: Float[ArrayLike, ""]) -> Fit:
    """If only some spikes are `problem.active`, they must be the first ones."""
    positions, order = _sorted(problem, solution)
    at = problem.factorize(positions)
    k = problem.table(positions).shape[1]
    n_spikes = k if problem.active is None else jnp.sum(problem.active)
    rest = jnp.sum(at.row_energies)
    variance = rest / residual_freedom(problem, n_spikes)  # of a complex entry, or two real ones
    chances = log_false_alarm(problem, at.contributions, at.explained, rest, n_spikes)
    significant = chances < jnp.log(false_alarm)
    finite = jnp.isfinite(rest) & (solution.status != Status.NON_FINITE)
    energy = rest + at.explained
    values, units = _values(problem, positions, finite), problem.units(positions)
    covariance = _covariance(problem, at, variance, significant) * units[:, None] * units[None]
    errors = problem.table(jnp.diagonal(covariance))[1:] ** 0.5
    return Fit(
        locations=values[0],
        amplitudes=problem.to_amplitudes(at.spike_amplitudes, positions),
        covariance=covariance[:k, :k],
        noise_variance=variance * problem.sample_freedom,
        loss=rest / (2 * problem.n_snapshots),
        relative_residual=jnp.sqrt(rest / jnp.where(energy == 0, 1, energy)),
        steps=solution.steps,
        status=jnp.where(finite, solution.status, int(Status.NON_FINITE)),
        significant=significant,
        whiteness=jax.lax.stop_gradient(whiteness(problem, at, n_spikes)),
        history=None if solution.path is None else _history(problem, solution.path[:, order], k),
        extras=dict(zip(problem.extras, values[1:], strict=True)) or None,
        extra_errors=dict(zip(problem.extras, errors, strict=True)) or None,
        baseline=problem.baseline(at.amplitudes, positions),
        active=problem.active,
    )


def _covariance(
    problem: Problem,
    at: Factorization,
    noise_variance: Float[Array, ""],
    significant: Bool[Array, " K"],
) -> Float[Array, "P*K P*K"]:
    """The sandwich covariance of the positions (Stoica and Nehorai, 1990).

    The CRB at the fitted amplitudes is too small at low SNR, because noise inflates them. So the
    curvature has that inflation taken out, while the gradient's variance keeps it.
    """
    variability = derivatives.signal_term(at, at.amplitudes).real
    per_amplitude = noise_variance * problem.amplitude_freedom
    inflation = at.per_parameter(at.tangent_gram * at.per_tangent(at.gram_inverse.T, 2), 2).real
    inflation *= per_amplitude * at.n_snapshots
    significant = at.per_tangent(significant)
    # Noise makes up all of a weak spike's amplitudes; correcting them would divide by nothing.
    pairs = significant[:, None] & significant[None]
    root = inverse_cholesky(variability - jnp.where(pairs, inflation, 0))
    inverse = matmul(root.T, root)
    covariance = noise_variance / 2 * matmul(inverse, matmul(variability, inverse))
    # What the data do not fix has the variance of a uniform guess over its range.
    ranges = jnp.append(1, problem.extra_lengths * problem.width)
    uniform = jnp.repeat(ranges**2 / 12, len(root) // len(ranges))
    own = jnp.arange(len(root)) < len(root) // len(ranges)  # an extra may lie beyond its range
    known = significant & (jnp.diagonal(root) > 0) & ~(own & ~(jnp.diagonal(covariance) < uniform))
    return jnp.where(known[:, None] & known[None], covariance, jnp.diag(uniform))


def _history(problem: Problem, path: Float[Array, "steps P*K"], k: int) -> History:
    """The path unwrapped, so that it is continuous and ends at the reported locations."""
    problem = jax.lax.stop_gradient(problem)
    loss = jax.lax.map(lambda positions: derivatives.loss(problem.factorize(positions)), path)
    values = problem.to_locations(path + (problem.wrap(path[-1]) - path[-1])[None])
    return History(values[:, :k], loss)
