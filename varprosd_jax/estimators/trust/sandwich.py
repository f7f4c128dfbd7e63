"""The covariance of the positions: bread, filling, bread.

The scores, Re(J^H r) for the Jacobian J and residual r, are zero at the fit. Noise moves them with
a covariance V, the filling, and so moves the fit with B V B, where the bread B is the inverse of
their derivative. Everything here is for the loss |r|^2 / 2, summed over the snapshots.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Inexact

from ...linalg import diagonal, epsilon, inverse, matmul
from ...objective import Factorization, Problem, derivatives

Matrix = Float[Array, "P*K P*K"]


def sandwich(bread: Matrix, filling: Matrix) -> Matrix:
    return matmul(bread, matmul(filling, bread))


def white_filling(at: Factorization, x: Inexact[Array, "J L"], variance: Array) -> Matrix:
    return variance / 2 * derivatives.signal_term(at, x).real


def expected_bread(
    problem: Problem, at: Factorization, variance: Array, significant: Bool[Array, " K"]
) -> Matrix:
    """The bread of least squares in white noise (Stoica and Nehorai, 1990).

    The CRB at the fitted amplitudes is too small at low SNR, because noise inflates them. So the
    curvature has that inflation taken out, while the filling keeps it.
    """
    inflation = at.per_parameter(at.tangent_gram * at.per_tangent(at.gram_inverse.T, 2), 2).real
    inflation *= variance * problem.amplitude_freedom * at.n_snapshots
    significant = at.per_tangent(significant)
    # Noise makes up all of a weak spike's amplitudes; correcting them would divide by nothing.
    inflation = jnp.where(significant[:, None] & significant[None], inflation, 0)
    return inverse(derivatives.signal_term(at, at.amplitudes).real - inflation)


def observed_bread(at: Factorization) -> Matrix:
    """The bread of least squares whatever the residual is."""
    return inverse(derivatives.hessian(at) * at.n_snapshots)


def scores(at: Factorization, x: Inexact[Array, "J L"]) -> Float[Array, "P*K L"]:
    """How hard each snapshot pulls at each parameter."""
    return at.per_parameter((at.per_tangent(x).conj() * at.misfits).real)


def rounding(
    problem: Problem, positions: Float[Array, " P*K"], at: Factorization, x: Array, bread: Matrix
) -> Matrix:
    """What the arithmetic adds, of which the residual shows little.

    Each parameter is rounded, as a position and in the user's units; the solver stopped a step
    short; and the atoms' rounding is the same in all snapshots, so it does not average out.
    """
    eps, origin = epsilon(positions), problem.to_positions(jnp.zeros_like(positions))
    short = matmul(bread, jnp.sum(scores(at, x), axis=1, keepdims=True))[:, 0]
    own = eps**2 * ((positions - origin) ** 2 + positions**2 + problem.width**2) + short**2
    turns = 1 + jnp.max(positions**2, initial=0) / problem.width**2
    shared = eps**2 * turns * at.explained / problem.n_samples * diagonal(bread)
    return jax.lax.stop_gradient(jnp.diag(own + shared))


def bounded(
    problem: Problem, covariance: Matrix, bread: Matrix, significant: Bool[Array, " K"]
) -> Matrix:
    """What the data do not fix has the variance of a uniform guess over its range."""
    ranges = jnp.append(1, problem.extra_lengths * problem.width)
    uniform = jnp.repeat(ranges**2 / 12, len(significant))
    own = jnp.arange(len(uniform)) < len(significant)  # an extra may lie beyond its range
    variances = diagonal(covariance)
    known = jnp.tile(significant, len(ranges)) & (diagonal(bread) > 0)
    known &= jnp.where(own, variances < uniform, jnp.isfinite(variances))
    return jnp.where(known[:, None] & known[None], covariance, jnp.diag(uniform))


def error_fields(problem: Problem, positions: Float[Array, " P*K"], covariance: Matrix) -> dict:
    """The fields of a `Fit` that a covariance of the positions sets."""
    units, k = problem.units(positions), problem.table(positions).shape[1]
    covariance = covariance * units[:, None] * units[None]
    errors = problem.table(diagonal(covariance))[1:] ** 0.5
    extra_errors = dict(zip(problem.extras, errors, strict=True)) or None
    return {"covariance": covariance[:k, :k], "extra_errors": extra_errors}
