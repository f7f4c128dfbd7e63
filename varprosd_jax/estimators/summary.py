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


def _sorted(problem: Problem, solution: Solution) -> tuple[Float[Array, " K"], Int[Array, " K"]]:
    """The differentiable positions in ascending order, and that order."""
    positions = problem.wrap(solution.positions)
    order = jnp.argsort(positions)
    return minimizer(problem, positions[order]), order


def located(problem: Problem, solution: Solution) -> Located:
    locations = problem.to_locations(_sorted(problem, solution)[0])
    finite = solution.status != Status.NON_FINITE
    return Located(jnp.where(finite, locations, jnp.nan), solution.status)


def summarize(problem: Problem, solution: Solution, false_alarm: Float[ArrayLike, ""]) -> Fit:
    positions, order = _sorted(problem, solution)
    at = problem.factorize(positions)
    rest = jnp.sum(at.row_energies)
    noise_variance = rest / residual_freedom(problem, len(positions))
    chances = log_false_alarm(problem, at.contributions, at.explained, rest, len(positions))
    significant = chances < jnp.log(false_alarm)
    finite = jnp.isfinite(rest) & (solution.status != Status.NON_FINITE)
    energy = rest + at.explained
    return Fit(
        locations=jnp.where(finite, problem.to_locations(positions), jnp.nan),
        amplitudes=problem.to_amplitudes(at.amplitudes, positions),
        covariance=_covariance(problem, at, noise_variance, significant) * problem.period**2,
        noise_variance=noise_variance,
        loss=rest / (2 * problem.n_snapshots),
        relative_residual=jnp.sqrt(rest / jnp.where(energy == 0, 1, energy)),
        steps=solution.steps,
        status=jnp.where(finite, solution.status, int(Status.NON_FINITE)),
        significant=significant,
        whiteness=jax.lax.stop_gradient(whiteness(problem, at, len(positions))),
        history=None if solution.path is None else _history(problem, solution.path[:, order]),
    )


def _covariance(
    problem: Problem,
    at: Factorization,
    noise_variance: Float[Array, ""],
    significant: Bool[Array, " K"],
) -> Float[Array, "K K"]:
    """The sandwich covariance of the positions (Stoica and Nehorai, 1990).

    The CRB at the fitted amplitudes is too small at low SNR, because noise inflates them. So the
    curvature has that inflation taken out, while the gradient's variance keeps it.
    """
    variability = derivatives.signal_term(at, at.amplitudes).real
    per_amplitude = noise_variance * problem.amplitude_freedom
    inflation = per_amplitude * at.n_snapshots * (at.tangent_gram * at.gram_inverse.T).real
    # Noise makes up all of a weak spike's amplitudes; correcting them would divide by nothing.
    pairs = significant[:, None] & significant[None]
    root = inverse_cholesky(variability - jnp.where(pairs, inflation, 0))
    inverse = matmul(root.T, root)
    covariance = noise_variance / 2 * matmul(inverse, matmul(variability, inverse))
    uniform = 1 / 12
    known = significant & (jnp.diagonal(root) > 0) & (jnp.diagonal(covariance) < uniform)
    return jnp.where(known[:, None] & known[None], covariance, uniform * jnp.eye(len(known)))


def _history(problem: Problem, path: Float[Array, "steps K"]) -> History:
    """The path unwrapped, so that it is continuous and ends at the reported locations."""
    problem = jax.lax.stop_gradient(problem)
    loss = jax.lax.map(lambda positions: derivatives.loss(problem.factorize(positions)), path)
    return History(problem.to_locations(path + (problem.wrap(path[-1]) - path[-1])[None]), loss)
