"""Small additions to the model, each fitted to a residual to see how much of it goes."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Inexact

from ..linalg import abs2, argmax, inner, matmul, orthonormal_rows, ratio, solve
from ..objective import Factorization, Problem
from ..objective.factorization import without
from ..objective.problem import Positions
from ..objective.scan import addition_gains
from ..search.peaks import level_beside
from ..solvers import GaussNewton, minimize
from .common import common_width, in_row_space
from .levels import View, along_the_signal, offsets
from .pulse import pulse_energy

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
    return found._replace(value=spread * problem.scales[0])


def varying_width(problem: Problem, at: Factorization) -> Explanation:
    """Each snapshot has a pulse of its own width."""
    bent = offsets(at) ** 2 * at.atom_rows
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
    gain, count = jnp.sum(multiples * pulls.real), problem.count(k) * (at.n_snapshots - 1)
    remainder = at.residual - matmul(rows.T, x * matmul(gather.T, multiples))
    # The log of an F ratio has a variance near 4 / count.
    in_phase = gain > jnp.sum(turned) * jnp.maximum(jnp.exp(2 * deviations / jnp.sqrt(count)), 1.5)
    spread = jnp.sqrt(ratio(jnp.maximum(gain - jnp.sum(turned), 0), jnp.sum(curvatures)))
    return Explanation(remainder, count / 2, in_phase & (count > 0), spread), spread


def changed_shape(problem: Problem, at: Factorization) -> Explanation:
    """Each atom is multiplied by a cubic in the sample's number, the same in all snapshots."""
    rows = jnp.concatenate([offsets(at) ** n * at.atom_rows for n in (1, 2, 3)])
    rows, x = _projected(problem, at, rows), jnp.tile(at.amplitudes, (3, 1))
    pulls = jnp.sum(x.conj() * matmul(rows.conj(), at.residual), axis=1)
    coefficients = solve(inner(rows, rows) * inner(x, x), pulls)
    remainder = at.residual - matmul(rows.T, coefficients[:, None] * x)
    count = (1 + at.paired) * problem.count(at.n_spikes)
    return Explanation(remainder, 3 * count * problem.sample_freedom, True, jnp.nan)


def changed_width(problem: Problem, positions: Positions, at: Factorization) -> Explanation:
    """All atoms are wider or narrower.

    Its mark is that it stands out from the other errors along the signal, and outweighs what they
    leave in the row space. A noisy pulse also looks too wide, but leaves much more. One
    snapshot cannot show that, so there it takes the level of the pulse's noise to tell them apart.
    """
    part, change = common_width(problem, at)
    remainder = at.residual - change
    signal, _, _ = along_the_signal(problem, at)
    along = abs2(jnp.sum(signal.conj() * remainder, axis=1))
    weights = jnp.sqrt(jnp.sum(abs2(change), axis=1))
    level = ratio(jnp.sum(weights * along), jnp.sum(weights)) / problem.sample_freedom
    common = in_row_space(problem, at)
    noise = beyond_chance(common.freedom) * ratio(common.other_energy, common.other_freedom)
    outweighs = (2 * part.energy > common.energy - noise) | (common.other_freedom < 1)
    outweighs &= part.energy > pulse_energy(problem, positions, at)
    return Explanation(
        remainder, 0.5, outweighs & (part.energy > beyond_chance(0.5) * level), jnp.nan
    )


def missing_echo(
    problem: Problem, positions: Positions, at: Factorization
) -> tuple[Explanation, Bool[Array, ""]]:
    """One more spike with all refitted, and whether it overlaps one that was there."""
    table = problem.table(positions)
    new = problem.candidate(argmax(addition_gains(problem, positions, at)))
    active = jnp.ones(table.shape[1], bool) if problem.active is None else problem.active
    wider = problem.only(used := jnp.append(active, True))
    start = problem.with_table(positions, jnp.concatenate([table, new[:, None]], axis=1))
    found = wider.wrap(minimize(wider.compressed(), start, _REFINER).positions)
    places = wider.places(found)
    gaps = problem.domain.distances(places, problem.places(positions))
    gaps = jnp.where(used, jnp.min(gaps, axis=1, where=active[None], initial=1), -1)
    place, after = places[:, jnp.argmax(gaps)], wider.factorize(found)
    freedom = problem.n_snapshots * problem.spike_freedom + 0.5 * len(table)
    overlaps = jnp.max(gaps) < 2 * problem.width
    gain = jnp.sum(at.row_energies) - jnp.sum(after.row_energies)
    needed = beyond_chance(freedom) + 2 * freedom  # clutter is uneven, besides being random
    stands_out = gain > needed * level_beside(wider, addition_gains(wider, found, after)[0], place)
    return Explanation(
        after.residual, freedom, stands_out, problem.locations_of(place[:, None])[0]
    ), overlaps


def beyond_chance(freedom: Any) -> Array:
    """A gain that unit noise seldom gives so many complex degrees of freedom, even in a search."""
    return freedom + 4 * jnp.sqrt(freedom) + 8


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


def _projected(
    problem: Problem, at: Factorization, rows: Inexact[Array, "M N"]
) -> Inexact[Array, "M N"]:
    return without(problem.taken_rows(at), rows, problem.real)
