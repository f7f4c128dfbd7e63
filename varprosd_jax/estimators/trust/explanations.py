"""Small additions to the model, each fitted to a residual to see how much of it goes."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Inexact

from ...linalg import abs2, inner, matmul, orthonormal_rows, solve
from ...objective import Factorization, Problem
from ...solvers import GaussNewton, minimize
from ..detection import taken_rows
from ..scan import best_addition, gains
from .levels import View, ratio

_REFINER = GaussNewton(max_steps=12, tolerance=1e-4)
_CLEAR = 2.75


class Explanation(NamedTuple):
    remainder: Inexact[Array, "N L"]
    freedom: Float[ArrayLike, ""]  # the complex degrees of freedom that it took
    plausible: Bool[ArrayLike, ""]  # whether it shows the mark of its cause
    value: Float[ArrayLike, ""]  # see `Diagnosis`


def jitter(problem: Problem, at: Factorization, deviations: float = _CLEAR) -> Explanation:
    """Each snapshot has its own locations."""
    found, spread = _wandering(problem, at, at.tangent_rows[: len(at.basis_rows)], deviations)
    return found._replace(value=spread * problem.period)


def varying_width(problem: Problem, at: Factorization) -> Explanation:
    """Each snapshot has a pulse of its own width."""
    bent = _offsets(at) ** 2 * at.atom_rows
    return _wandering(problem, at, _projected(problem, at, bent))[0]._replace(value=jnp.nan)


def _wandering(
    problem: Problem, at: Factorization, rows: Inexact[Array, "J N"], deviations: float = _CLEAR
) -> tuple[Explanation, Float[Array, ""]]:
    """A real multiple of each spike's row in each snapshot, and the RMS of these multiples.

    Its mark is that it follows the phase of the amplitudes, while noise and other echoes put as
    much energy a quarter turn away. The mark must exceed chance by so many standard `deviations`.
    """
    x, gram = at.amplitudes, at.scalars(inner(rows, rows))
    k = len(x) // (1 + at.paired)
    gather = jnp.tile(jnp.eye(k, dtype=at.n_snapshots.dtype), (1, 1 + at.paired))
    pulls = matmul(gather, x.conj() * at.scalars(matmul(rows.conj(), at.residual)))

    def fit(x: Array, pulls: Array) -> tuple[Array, Array, Array]:
        curvature = matmul(matmul(gather, (x.conj()[:, None] * gram * x[None]).real), gather.T)
        both = jax.vmap(solve, (None, 0))(curvature, jnp.stack([pulls.real, pulls.imag]))
        return both[0], jnp.sum(both[1] * pulls.imag), jnp.trace(curvature)

    multiples, turned, curvatures = jax.vmap(fit, 1, (1, 0, 0))(x, pulls)
    gain, count = jnp.sum(multiples * pulls.real), _count(problem, k) * (at.n_snapshots - 1)
    remainder = at.residual - matmul(rows.T, x * matmul(gather.T, multiples))
    # The log of an F ratio has a variance near 4 / count.
    in_phase = gain > jnp.sum(turned) * jnp.maximum(jnp.exp(2 * deviations / jnp.sqrt(count)), 1.5)
    spread = jnp.sqrt(ratio(jnp.maximum(gain - jnp.sum(turned), 0), jnp.sum(curvatures)))
    return Explanation(remainder, count / 2, in_phase & (count > 0), spread), spread


def changed_shape(problem: Problem, at: Factorization) -> Explanation:
    """Each atom is multiplied by a cubic in the sample's number, the same in all snapshots."""
    offsets = _offsets(at)
    rows = jnp.concatenate([offsets**n * at.atom_rows for n in (1, 2, 3)])
    rows, x = _projected(problem, at, rows), jnp.tile(at.amplitudes, (3, 1))
    pulls = jnp.sum(x.conj() * matmul(rows.conj(), at.residual), axis=1)
    coefficients = solve(inner(rows, rows) * inner(x, x), pulls)
    remainder = at.residual - matmul(rows.T, coefficients[:, None] * x)
    count = (1 + at.paired) * _count(problem, len(at.spike_amplitudes))
    return Explanation(remainder, 3 * count * problem.sample_freedom, True, jnp.nan)


def missing_echo(
    problem: Problem, positions: Float[Array, " P*K"], at: Factorization, points: int
) -> tuple[Explanation, Bool[Array, ""]]:
    """One more spike with all refitted, and whether it overlaps one that was there."""
    table = problem.table(positions)
    new = best_addition(problem, at, points)[0]
    active = jnp.ones(table.shape[1], bool) if problem.active is None else problem.active
    wider = problem.only(used := jnp.append(active, True))
    start = jnp.concatenate([table, new[:, None]], axis=1).ravel()
    found = wider.wrap(minimize(wider.compressed(), start, _REFINER, batched=False).positions)
    places = wider.table(found)[0]
    gaps = places[:, None] - table[0][None]
    gaps = jnp.abs(gaps - jnp.round(gaps) if problem.periodic else gaps)
    gaps = jnp.where(used, jnp.min(gaps, axis=1, where=active[None], initial=1), -1)
    place, after = places[jnp.argmax(gaps)], wider.factorize(found)
    freedom = problem.n_snapshots * problem.spike_freedom + 0.5 * len(table)
    overlaps = jnp.max(gaps) < 2 * problem.width
    gain = jnp.sum(at.row_energies) - jnp.sum(after.row_energies)
    needed = beyond_chance(freedom) + 2 * freedom  # clutter is uneven, besides being random
    stands_out = gain > needed * _level_beside(wider, after, place, points)
    value = problem.start + place * problem.period
    return Explanation(after.residual, freedom, stands_out, value), overlaps


def beyond_chance(freedom: Any) -> Array:
    """A gain that unit noise seldom gives so many complex degrees of freedom, even in a search."""
    return freedom + 4 * jnp.sqrt(freedom) + 8


def _level_beside(problem: Problem, at: Factorization, place: Array, points: int) -> Array:
    """The residual's level on the louder side of a place, as a radar's detector takes it.

    An echo stands out from it, and the highest peak of clutter does not. A geometric mean is little
    raised by a second echo.
    """
    profile = gains(problem, at.residual.T, taken_rows(problem, at), points)[0]
    offsets = jnp.arange(points) / points - place
    offsets = (offsets - jnp.round(offsets) * problem.periodic) / problem.width
    sides = jnp.abs(offsets[None] - jnp.array([[-5], [5]])) < 5
    logs = jnp.log(jnp.where(profile > 0, profile, 1))
    used = sides & (profile > 0)[None]
    means = ratio(jnp.sum(logs[None] * used, axis=1), jnp.sum(used, axis=1), -jnp.inf)
    shape = problem.n_snapshots * problem.spike_freedom
    return jnp.exp(jnp.max(means)) / (shape - 0.5 + 0.07 / shape)  # a gamma's geometric mean


def dead_channels(problem: Problem, at: Factorization, view: View, floor: Array) -> Explanation:
    """Up to three samples are left out, which hold far less than the fit says that they should."""
    held, fitted = (jnp.sum(abs2(m), axis=1) for m in (at.y, at.y - at.residual))
    raised = view.levels > floor * (2 + 8 / at.n_snapshots)
    suspects = jnp.where(raised & (held < 0.5 * fitted), view.levels, 0)
    sizes, worst = jax.lax.top_k(suspects, min(3, len(held)))
    picks = (worst[:, None] == jnp.arange(len(held))[None]) & (sizes[:, None] > 0)
    rows = orthonormal_rows(_projected(problem, at, picks.astype(at.y.dtype)))[0]
    remainder = at.residual - matmul(rows.T, matmul(rows.conj(), at.residual))
    freedom = jnp.sum(sizes > 0) * at.n_snapshots * problem.sample_freedom
    return Explanation(remainder, freedom, sizes[0] > 0, worst[0])


def _count(problem: Problem, slots: int) -> ArrayLike:
    return slots if problem.active is None else jnp.sum(problem.active)


def _offsets(at: Factorization) -> Float[Array, "J N"]:
    """Each sample's distance from the middle of each atom's energy, in units of its spread."""
    power = abs2(at.atom_rows)
    power = ratio(power, jnp.sum(power, axis=1, keepdims=True))
    index = jnp.arange(power.shape[1], dtype=power.dtype)[None]
    offsets = index - jnp.sum(power * index, axis=1, keepdims=True)
    return ratio(offsets, jnp.sqrt(jnp.sum(power * offsets**2, axis=1, keepdims=True)))


def _projected(
    problem: Problem, at: Factorization, rows: Inexact[Array, "M N"]
) -> Inexact[Array, "M N"]:
    taken = taken_rows(problem, at)
    return rows - matmul(at.scalars(inner(taken, rows)).T, taken)
