"""Error bars that do not take the noise to be white.

With enough snapshots the filling is the scatter of their scores. With few, it is the white one at
the level that the residual has where each parameter is decided. An error that all snapshots share
shows in neither, and is added where the residual proves one. Each variance is widened by Student's
t for its own degrees of freedom, so that 1.96 standard errors still hold 95%.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact

from ..linalg import abs2, diagonal, inner, matmul, orthonormal_rows, ratio, solve
from ..objective import Factorization, Problem
from ..objective.derivatives import scores, signal_term
from ..objective.likelihood import Matrix
from ..objective.whiteness import leverages
from . import levels
from .common import in_row_space, is_white_outside_row_space, row_space_energies
from .levels import View
from .sandwich import sandwich, white_filling

_COMMON_LEVEL = 0.03  # the p-value below which the residual's row space shows a common error
_ENOUGH = 4  # degrees of freedom, below which the scatter is too noisy to be the first choice


class Influence(NamedTuple):
    """Parameter p moves by Re <Psi_p, noise>, where Psi_p = sum_j mixing[p, j] rows[j] x[j]^T."""

    bread: Matrix
    mixing: Float[Array, "P*K P*J"]
    rows: Inexact[Array, "P*J N"]
    x: Inexact[Array, "P*J L"]

    @classmethod
    def of(cls, at: Factorization, x: Inexact[Array, "J L"], bread: Matrix) -> "Influence":
        gather = at.per_parameter(jnp.eye(len(at.tangent_rows), dtype=bread.dtype))
        return cls(bread, matmul(bread, gather), at.tangent_rows, at.per_tangent(x))

    def by_sample(self) -> Float[Array, "P*K N"]:
        return self._power(self.rows, self.x)

    def by_spectrum(self) -> Float[Array, "P*K N"]:
        return self._power(levels.spectrum(self.rows), self.x)

    def by_snapshot(self) -> Float[Array, "P*K L"]:
        return self._power(self.x, self.rows)

    def _power(self, kept: Array, summed: Array) -> Array:
        """|Psi|^2 summed along one axis, without forming Psi."""
        parts = self.mixing[:, :, None] * kept[None]
        mixed = jnp.einsum("ij,pjn->pin", inner(summed, summed), parts, precision="highest")
        return jnp.maximum(jnp.sum((parts.conj() * mixed).real, axis=1), 0)


def robust_covariance(
    problem: Problem, at: Factorization, x: Inexact[Array, "J L"], bread: Matrix
) -> tuple[Matrix, Matrix]:
    """The covariance, and its excess if an error is shared."""
    influence, nothing = Influence.of(at, x, bread), jnp.zeros_like(bread)
    if not problem.separate:
        return _pooled(problem, at, influence), nothing
    unit = sandwich(bread, white_filling(at, x, jnp.ones(())))
    by_sample, by_spectrum = _levels(problem, at, influence, diagonal(unit))
    plain = diagonal(unit) * by_sample
    local = _rescaled(unit, plain * by_spectrum)
    if x.shape[1] == 1:
        return local, nothing
    scatter, freedom = _scatter(at, x, influence)
    # Jitter shows in the scatter alone, so even a few snapshots are heard if they disagree.
    disagree = diagonal(scatter) > 3 * plain * _widening(freedom)
    use = ((freedom >= _ENOUGH) & (at.n_snapshots > _ENOUGH)) | disagree
    covariance = _rescaled(scatter, diagonal(scatter) * use) + _rescaled(
        local, diagonal(local) * ~use
    )
    return covariance, _shared(problem, at, influence, diagonal(covariance))


def _widening(freedom: Array) -> Array:
    """(t / z)^2 at 97.5%, by Fisher's expansion (Abramowitz and Stegun, 26.7.5)."""
    u = 1 / jnp.maximum(freedom, 1)
    return (1 + u * (1.2104 + u * (1.4401 + u * (1.304 + u * 0.811)))) ** 2


def _freedom(weights: Float[Array, "P*K M"]) -> Float[Array, " P*K"]:
    """Satterthwaite's degrees of freedom for a weighted sum of squares."""
    shares = ratio(weights, jnp.sum(weights, axis=1, keepdims=True))
    return ratio(jnp.ones(()), jnp.sum(shares**2, axis=1), 1)


def _rescaled(covariance: Matrix, variances: Float[Array, " P*K"]) -> Matrix:
    """The same correlations with other variances."""
    squares = ratio(variances, diagonal(covariance))
    scales = jnp.where(squares > 0, jnp.sqrt(jnp.where(squares > 0, squares, 1)), 0)
    return covariance * scales[:, None] * scales[None]


def _scatter(at: Factorization, x: Array, influence: Influence) -> tuple[Matrix, Array]:
    """The one-step jackknife over snapshots, unbiased in white noise (Bell and McCaffrey, 2002)."""
    weights = influence.by_snapshot()
    left = 1 - ratio(weights, jnp.sum(weights, axis=1, keepdims=True))
    moves = matmul(influence.bread, scores(at, x)) / jnp.sqrt(jnp.maximum(left, 1e-6))
    freedom = jnp.minimum(_freedom(weights) + 0.5, at.n_snapshots - 1)
    covariance = matmul(moves, moves.T)
    return _rescaled(covariance, diagonal(covariance) * _widening(freedom)), freedom


def _pooled(problem: Problem, at: Factorization, influence: Influence) -> Matrix:
    """For a covariance: the noise along the tangents, taken to be the same in all snapshots."""
    freedom = 2 * problem.amplitude_freedom * at.n_snapshots
    noise = inner(at.misfits, at.misfits).conj() / freedom
    filling = at.per_parameter(noise * inner(influence.x, influence.x), 2).real
    return sandwich(influence.bread, filling) * _widening(freedom - 1)


def _levels(
    problem: Problem, at: Factorization, influence: Influence, unit: Float[Array, " P*K"]
) -> tuple[Float[Array, " P*K"], Float[Array, " P*K"]]:
    """The level in the samples that decide each parameter, and a factor from their spectrum."""
    per_entry = 2 * problem.sample_freedom

    def fitted(weights: Float[Array, "P*K N"]) -> Float[Array, " N"]:
        """The share of the noise that the parameters took, besides the amplitudes."""
        return jnp.sum(ratio(weights, unit[:, None]), axis=0) / (2 * per_entry * at.n_snapshots)

    weights = influence.by_sample()
    samples = levels.by_sample(problem, at.residual, leverages(problem, at) + fitted(weights))
    level = _local(samples, weights)
    hidden = _hidden(samples, weights, ratio(level, samples.mean))
    level *= jnp.where(levels.moves_among_samples(at), hidden, 1)
    level *= _widening(per_entry * at.n_snapshots * _freedom(weights * samples.kept[None]))

    rows, taken = _evened(problem, at, samples)
    weights = influence.by_spectrum()
    bins = levels.by_spectrum(problem, rows.T, taken, fitted(weights))
    excess = ratio(_local(bins, weights), 1.1 * bins.mean)
    return level, jnp.maximum(excess * _hidden(bins, weights, excess), _trough(bins, weights))


def _evened(
    problem: Problem, at: Factorization, samples: View
) -> tuple[Inexact[Array, "L N"], Inexact[Array, "J N"]]:
    """The residual and basis of a fit weighted to even out the samples, lest these count twice."""
    scale = jnp.sqrt(ratio(jnp.ones(()), samples.smoothed(), 1))[None]
    taken = orthonormal_rows(problem.taken_rows(at) * scale, real=problem.real)[0]
    rest, tangents = (
        rows - matmul(at.scalars(inner(taken, rows)).T, taken)
        for rows in (at.residual.T * scale, at.tangent_rows * scale)
    )
    x = at.per_tangent(at.amplitudes)
    curvature = at.per_parameter(inner(tangents, tangents) * inner(x, x), 2).real
    pulls = at.per_parameter(jnp.sum(x.conj() * inner(tangents, rest), axis=1).real)
    gather = at.per_parameter(jnp.eye(len(x), dtype=pulls.dtype))
    steps = matmul(gather.T, solve(curvature, pulls)[:, None])
    return rest - matmul((steps * x).T, tangents), taken


def _trough(view: View, weights: Float[Array, "P*K N"]) -> Float[Array, " P*K"]:
    """The level around each spike over the mean level, where that is clearly below 1; else 1."""
    around = _local(view._replace(energies=view.smoothed() * view.kept), weights)
    around, freedom = ratio(around, view.mean, 1), jnp.sum(view.kept) / 6
    return jnp.where(around < jnp.exp(-3 / freedom**0.5), around * _widening(2 * freedom), 1)


def _local(view: View, weights: Float[Array, "P*K N"]) -> Float[Array, " P*K"]:
    energies, kept = matmul(jnp.stack([view.energies, view.kept]), weights.T)
    return ratio(energies, kept)


def _hidden(view: View, weights: Float[Array, "P*K N"], excess: Array) -> Float[Array, " P*K"]:
    """A factor for noise that peaks under a spike, as photon counts do.

    The fit absorbs the middle of such a peak and leaves its flanks, which understate it. So where
    the fit took a fair share, the spikes' mean excess counts twice more. It is a rule of thumb,
    which benchmarks/coverage.py puts to the test.
    """
    kept, room = matmul(jnp.stack([view.kept, view.room]), weights.T)
    took = 1 - ratio(kept, room, 1)
    in_use = jnp.sum(weights, axis=1) > 0
    mean = ratio(jnp.sum(jnp.where(in_use, excess, 0)), jnp.sum(in_use))
    return jnp.clip(mean / 1.2, 1, 2.5) ** (2 * jnp.clip((took - 0.1) / 0.1, 0, 1))


def _shared(
    problem: Problem, at: Factorization, influence: Influence, variances: Float[Array, " P*K"]
) -> Matrix:
    """What must be added for an error that scales with the signal in every snapshot.

    A noisy pulse makes one, and so does fixed clutter in repeated shots. In each sample it lies
    along the fitted signal's row, so the residual's other directions tell the noise from it.
    """
    signal, along, across = levels.along_the_signal(problem, at)
    reach = matmul(influence.mixing, influence.rows * inner(influence.x, signal).conj())
    reach /= (2 * problem.sample_freedom) ** 0.5
    weights = abs2(reach)
    excess = matmul(weights, (along - across)[:, None])[:, 0]
    chance = matmul(weights**2, across[:, None] ** 2)[:, 0] / problem.sample_freedom
    proven = (excess > 0) & (excess**2 > 5 * chance * ratio(at.n_snapshots, at.n_snapshots - 1))
    noise = matmul(influence.by_sample(), across[:, None])[:, 0] / (2 * problem.sample_freedom)
    shape = inner(reach * along[None], reach).real
    local = _rescaled(shape, jnp.where(proven, jnp.maximum(excess + noise - variances, 0), 0))
    pooled = _from_gains(problem, at, reach)
    return jnp.where(jnp.trace(pooled) > jnp.trace(local), pooled, local)


def _from_gains(problem: Problem, at: Factorization, reach: Inexact[Array, "P*K N"]) -> Matrix:
    """The same if every sample has a gain that is off by a like share, which all then show.

    Clutter leaves a residual in the row space too, but unlike gains it also colours the rest.
    """
    part = in_row_space(problem, at)
    power = jnp.sum(abs2(matmul(at.basis_rows.T, at.coordinates)), axis=1)
    unit = inner(reach * power[None], reach).real  # for gains of unit variance
    kept = 1 - leverages(problem, at)
    shown = power * kept
    absorbed = ratio(jnp.sum(unit * signal_term(at, at.amplitudes).real), jnp.sum(shown))
    energies, rank = row_space_energies(at)
    noise = ratio(part.other_energy, part.other_freedom) * problem.sample_freedom * rank * kept
    # Weighted by the power, so that an error which does not scale with it is not taken for a gain.
    excess = jnp.maximum(jnp.sum(power * (energies - noise)), 0)
    variance = ratio(excess, jnp.sum(power * shown) * jnp.maximum(1 - absorbed, 0.1))
    freedom = (
        2
        * problem.sample_freedom
        * _freedom(shown[None])[0]
        * ratio(jnp.sum(shown), jnp.sum(power))
    )
    are_gains = (part.chance < _COMMON_LEVEL) & is_white_outside_row_space(problem, at, part)
    return jnp.where(are_gains, unit * variance * _widening(freedom), 0)
