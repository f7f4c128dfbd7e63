"""Is a residual white noise?"""

import functools

import jax.numpy as jnp
from jax.scipy.special import erfc
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from ..linalg import abs2, diagonal, epsilon
from .factorization import Factorization
from .problem import Problem

WHITENESS_LEVEL = 1e-4
"""The p-value below which a residual is called not white."""


def whiteness(
    problem: Problem, at: Factorization, n_spikes: ArrayLike, separate: bool = False
) -> Float[Array, ""]:
    """The p-value of the residual being white noise, from several tests with Bonferroni's rule.

    Coloured noise, or a pulse of the wrong shape, gives frequencies unequal energy. An echo that
    the fit leaves out correlates neighbouring frequencies. Jitter makes snapshots disagree, which
    can be seen if the data's columns are `separate` snapshots and not a covariance's factor.
    """
    rest = jnp.sum(at.row_energies)
    variance = rest / problem.residual_freedom(n_spikes)
    chances = [_equal_energies(problem, at), _uncorrelated(problem, at, variance)]
    if separate and at.y.shape[1] > 1 and len(at.basis_rows):
        chances.append(_agreeing(problem, at, variance, n_spikes))
    chance = len(chances) * functools.reduce(jnp.minimum, chances)
    return jnp.where(is_exact(at), 1, jnp.minimum(chance, 1))


def is_exact(at: Factorization) -> Bool[Array, ""]:
    """Whether the residual is too small to be told from rounding."""
    return jnp.sum(at.row_energies) <= 1e3 * epsilon(at.explained) * at.explained


def _agreeing(
    problem: Problem, at: Factorization, variance: Float[Array, ""], n_spikes: ArrayLike
) -> Float[Array, ""]:
    """A chi-squared test of how far each snapshot alone would move each spike."""
    x, size, count = at.amplitudes, len(at.basis_rows), 1 + at.paired
    gram = at.tangent_gram[:size, :size]
    sizes = jnp.sqrt(diagonal(gram).real)
    pulls, stiffness = (x.conj() * at.misfits[:size]).real, abs2(x * sizes[:, None])
    if at.paired:
        cross = 2 * jnp.diagonal(gram, size // 2)[:, None] * x[: size // 2] * x[size // 2 :]
        pulls, stiffness = jnp.add(*jnp.split(pulls, 2)), jnp.add(*jnp.split(stiffness, 2)) + cross
    statistic = 2 * jnp.sum(jnp.where(stiffness > 0, pulls**2 / stiffness, 0)) / variance
    # Close spikes move together, which leaves fewer independent terms.
    scale = sizes[:, None] * sizes[None]
    overlap = jnp.sum(jnp.where(scale > 0, abs2(gram) / scale**2, 0)) / (count * n_spikes)
    overlap = jnp.where(overlap > 1, overlap, 1)
    return chi_squared_tail(statistic / overlap, n_spikes * (at.n_snapshots - 1) / overlap)


def chi_squared_tail(statistic: Float[Array, ""], freedom: ArrayLike) -> Float[Array, ""]:
    """By Wilson and Hilferty's normal approximation."""
    freedom = jnp.maximum(freedom, 1)
    spread = 2 / (9 * freedom)
    return erfc((jnp.cbrt(statistic / freedom) - 1 + spread) / jnp.sqrt(2 * spread)) / 2


def _equal_energies(problem: Problem, at: Factorization) -> Float[Array, ""]:
    """Bartlett's test of equal variances, allowing for the share of each row that the fit took."""
    kept = 1 - leverages(problem, at)
    usable = (problem.sensitivity > 0) & (kept > 0.1)
    variances, count = jnp.where(usable, at.row_energies / kept, 0), jnp.sum(usable)
    ratios = jnp.where(variances > 0, variances * count / jnp.sum(variances), 1)
    shape = at.n_snapshots * problem.sample_freedom
    statistic = -2 * shape * jnp.sum(jnp.log(ratios)) / (1 + 1 / (6 * shape))
    return chi_squared_tail(statistic, count - 1)


def _uncorrelated(
    problem: Problem, at: Factorization, variance: Float[Array, ""]
) -> Float[Array, ""]:
    """A test of the correlation of adjacent rows, less that which the projection itself makes."""
    taken = problem.taken_rows(at)
    expected = -at.n_snapshots * jnp.sum(taken[:, 1:] * taken[:, :-1].conj()) * _share(problem)
    observed = jnp.sum(jnp.sum(at.residual[1:] * at.residual[:-1].conj(), axis=1))
    excess = abs2(observed / (variance * problem.sample_freedom) - expected)
    excess /= at.n_snapshots * problem.n_samples
    return erfc(jnp.sqrt(excess / 2)) if problem.real_data else jnp.exp(-excess)


def leverages(problem: Problem, at: Factorization) -> Float[Array, " N"]:
    """The share of each sample's noise that the fit absorbs."""
    return jnp.sum(abs2(problem.taken_rows(at)), axis=0) * _share(problem)


def _share(problem: Problem) -> float:
    """How much of an entry of the data one coefficient can take."""
    return problem.amplitude_freedom / problem.sample_freedom
