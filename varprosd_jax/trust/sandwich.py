"""The covariance of the positions: bread, filling, bread.

The scores, Re(J^H r) for the Jacobian J and residual r, are zero at the fit. Noise moves them with
a covariance V, the filling, and so moves the fit with B V B, where the bread B is the inverse of
their derivative. Everything here is for the loss |r|^2 / 2, summed over the snapshots.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Inexact

from ..linalg import abs2, diagonal, epsilon, inverse, matmul, ratio
from ..objective import Factorization, Problem, derivatives
from ..objective.likelihood import Matrix
from ..objective.problem import Positions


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


def observed_bread(problem: Problem, positions: Positions, at: Factorization) -> Matrix:
    """The bread of least squares whatever the residual is."""
    _, hessian = problem.restrained(positions, jnp.zeros_like(positions), derivatives.hessian(at))
    return inverse(hessian * at.n_snapshots)


def rounding(problem: Problem, positions: Positions, at: Factorization, bread: Matrix) -> Matrix:
    """What the arithmetic adds, of which the residual shows little.

    Each parameter is rounded, as a position and in the user's units; the solver stopped a step
    short; and the atoms' rounding is the same in all snapshots, so it does not average out.
    """
    eps, origin = epsilon(positions), problem.to_positions(jnp.zeros_like(positions))
    short = jnp.zeros_like(positions)
    if problem.likelihood.is_plain and not problem.bounded:  # or else these scores need not vanish
        short = matmul(bread, derivatives.gradient(at)[:, None] * at.n_snapshots)[:, 0]
    own = eps**2 * ((positions - origin) ** 2 + positions**2 + problem.width**2) + short**2
    turns = 1 + jnp.max(positions**2, initial=0) / problem.width**2
    shared = eps**2 * turns * at.explained / problem.n_samples * diagonal(bread)
    return jax.lax.stop_gradient(jnp.diag(own + shared))


def bounded(
    problem: Problem,
    positions: Positions,
    covariance: Matrix,
    bread: Matrix,
    significant: Bool[Array, " K"],
) -> Matrix:
    """What the data do not fix has the variance of a uniform guess over its range."""
    uniform = problem.per_entry(problem.ranges.length**2 / 12, positions)
    entries, n_own = jnp.arange(len(positions)), problem.table(positions).size
    is_extra = (entries >= problem.places(positions).size) & (entries < n_own)  # and may lie beyond
    variances = diagonal(covariance)
    known = jnp.append(
        jnp.tile(significant, problem.n_parameters), jnp.ones(problem.n_shared, bool)
    )
    known &= (diagonal(bread) > 0) & jnp.where(
        is_extra, jnp.isfinite(variances), variances < uniform
    )
    return jnp.where(known[:, None] & known[None], covariance, jnp.diag(uniform))


def with_plain_decays(
    problem: Problem, positions: Positions, at: Factorization, variance: Array, covariance: Matrix
) -> Matrix:
    """A plain decay's frequency is held at 0. Its error is what would show by its square."""
    k = at.n_spikes
    bends = at.unexplained(at.columns.bends[0, 0, :k])
    energies = jnp.sum(abs2(bends), axis=1) * jnp.sum(abs2(at.amplitudes[:k]), axis=1)
    unseen = jax.lax.stop_gradient(jnp.sqrt(ratio(2 * variance, energies, 1)))
    own = jnp.arange(k)
    chosen = jnp.where(problem.plain_decays(positions), unseen, jnp.inf)
    return covariance.at[own, own].set(jnp.minimum(covariance[own, own], chosen))


def error_fields(problem: Problem, positions: Positions, covariance: Matrix) -> dict:
    """The fields of a `Fit` that a covariance of the positions sets."""
    units, (d, k) = problem.units(positions), problem.places(positions).shape
    covariance = covariance * units[:, None] * units[None]
    errors = diagonal(covariance) ** 0.5
    of_places = covariance[: d * k, : d * k].reshape(d, k, d, k).transpose(1, 0, 3, 2)
    return {
        "covariance": of_places.reshape(d * k, d * k),
        "extra_errors": dict(zip(problem.extras, problem.table(errors)[d:], strict=True)) or None,
        "shared_errors": dict(zip(problem.shared, problem.shared_part(errors), strict=False))
        or None,
    }
