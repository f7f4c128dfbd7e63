"""Sliding Frank-Wolfe (Denoyelle, Duval, Peyré and Soubies, 2019) for several snapshots.

It minimises |Y - A(t) X|^2 / 2 + weight * sum_k |x_k| over any number of spikes, where the atoms
have unit norm and x_k is a row of X.

The norms |x_k| have a kink at zero, and X has many entries. Both go away by
|x| = min over s > 0 of (|x|^2 / s + s) / 2: for given strengths s, X is a ridge regression, and the
cost is

    weight / 2 * (tr(Y^H C^-1 Y) + sum_k s_k),   C = weight I + A diag(s) A^H.

This is smooth in (s, t) for s >= 0, so Newton's method can slide. At its minimum s_k = |x_k|.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Complex, Float, Int

from ..families.fourier import FourierProblem
from ..linalg import abs2, adjoint, diagonal, epsilon, inner, inverse, inverse_cholesky, matmul
from . import periodogram

_POLISHED_PEAKS = 4  # besides one for each place, since every spike makes a peak of its own
_ADDITIONS_PER_PLACE = 3  # sliding can drop a spike, and so free its place again
_MAX_NEWTON_STEPS = 200
_SAME_PLACE = 1e-3  # in widths of an atom


class Measure(NamedTuple):
    """Spikes in M places. A place of strength zero is free."""

    strengths: Float[Array, " M"]
    positions: Float[Array, " M"]


class Progress(NamedTuple):
    """A measure, and the highest peak of |a(t)^H residual| / weight: at most 1 at the optimum."""

    measure: Measure
    peak_position: Float[Array, ""]
    peak_height: Float[Array, ""]
    additions: Int[Array, ""]


class _Ridge(NamedTuple):
    """The best amplitudes for a measure's strengths."""

    atoms: Complex[Array, "M N"]
    flexibility: Complex[Array, "M M"]  # (A^H A + weight / diag(s))^-1
    amplitudes: Complex[Array, "M L"]
    residual: Complex[Array, "L N"]


class _Slide(NamedTuple):
    measure: Measure
    damping: Float[Array, ""]
    steps: Int[Array, ""]
    settled: Bool[Array, ""]


def minimise(
    problem: FourierProblem, weight: Float[Array, ""], places: int, points: int
) -> Progress:
    """Add a spike at the residual's highest peak and slide all, until none exceeds the weight."""

    def inspect(measure: Measure, additions: Array) -> Progress:
        residual = _ridge(problem, weight, measure).residual
        positions, powers = periodogram.peaks(problem, residual, points, places + _POLISHED_PEAKS)
        best = jnp.argmax(powers)
        height = jnp.sqrt(jnp.maximum(powers[best], 0)) / weight
        return Progress(measure, positions[best], height, additions)

    def unfinished(state: Progress) -> Bool[Array, ""]:
        has_room = jnp.any(state.measure.strengths == 0)
        has_time = state.additions < _ADDITIONS_PER_PLACE * places
        return (state.peak_height > highest_optimal_peak(weight)) & has_room & has_time

    def step(state: Progress) -> Progress:
        measure = _add_spike(problem, weight, state)
        # Under `vmap` finished trials come here too, and must not keep the others waiting.
        measure = _slide(problem, weight, measure, skip=~unfinished(state))
        return inspect(_merge_duplicates(problem, measure), state.additions + 1)

    empty = jnp.zeros(places, weight.dtype)
    return jax.lax.while_loop(unfinished, step, inspect(Measure(empty, empty), jnp.array(0)))


def highest_optimal_peak(like: Float[Array, ""]) -> float:
    """1, and a margin for rounding. The cost is within twice that share of the least."""
    return 1 + max(1e-5, 10 * float(epsilon(like)) ** 0.5)


def cost(problem: FourierProblem, weight: Float[Array, ""], measure: Measure) -> Float[Array, ""]:
    """The BLASSO's own cost, at the amplitudes that belong to a measure."""
    ridge = _ridge(problem, weight, measure)
    norms = jnp.sqrt(jnp.sum(abs2(ridge.amplitudes), axis=1))
    return jnp.sum(abs2(ridge.residual)) / 2 + weight * jnp.sum(norms)


def _ridge(problem: FourierProblem, weight: Float[Array, ""], measure: Measure) -> _Ridge:
    atoms = jax.vmap(lambda position: periodogram.atom(problem, position))(measure.positions)
    roots = jnp.sqrt(measure.strengths)
    scales = roots[:, None] * roots[None]  # so that nothing is divided by a strength of zero
    flexibility = scales * inverse(scales * inner(atoms, atoms) + weight * jnp.eye(len(atoms)))
    amplitudes = matmul(flexibility, matmul(atoms.conj(), problem.y))
    return _Ridge(atoms, flexibility, amplitudes, problem.y.T - matmul(amplitudes.T, atoms))


def _inverse_products(
    ridge: _Ridge, weight: Float[Array, ""], rows: Complex[Array, "J N"]
) -> Complex[Array, "J J"]:
    """V^H C^-1 V for vectors V stored as rows, by Woodbury's identity."""
    overlaps = inner(ridge.atoms, rows)
    explained = matmul(adjoint(overlaps), matmul(ridge.flexibility, overlaps))
    return (inner(rows, rows) - explained) / weight


def _add_spike(problem: FourierProblem, weight: Float[Array, ""], state: Progress) -> Measure:
    """A spike at the peak, of the strength that is best while the other strengths are held."""
    measure = state.measure
    atom = periodogram.atom(problem, state.peak_position)
    novelty = _inverse_products(_ridge(problem, weight, measure), weight, atom[None])[0, 0].real
    free = jnp.argmin(measure.strengths)
    return Measure(
        strengths=measure.strengths.at[free].set((state.peak_height - 1) / novelty),
        positions=measure.positions.at[free].set(state.peak_position),
    )


def _smooth_cost(weight: Float[Array, ""], measure: Measure, ridge: _Ridge) -> Float[Array, ""]:
    """tr(Y^H C^-1 Y) + sum s, as a sum of positive terms, which cannot cancel at high SNR."""
    strengths = measure.strengths
    energies = jnp.sum(abs2(ridge.amplitudes), axis=1)
    penalty = energies / jnp.where(strengths > 0, strengths, 1) + strengths
    return jnp.sum(abs2(ridge.residual)) / weight + jnp.sum(penalty)


def _derivatives(
    problem: FourierProblem, weight: Float[Array, ""], measure: Measure, ridge: _Ridge
) -> tuple[Float[Array, " 2*M"], Float[Array, "2*M 2*M"], Float[Array, " 2*M"]]:
    """The smooth cost's gradient and Hessian by (s, t), and the diagonal of its convex part.

    With W = C^-1 Y, the first derivative of tr(Y^H C^-1 Y) is -tr(W^H C_i W), and the second is
    2 Re tr(W^H C_i C^-1 C_j W) - tr(W^H C_ij W).
    """
    strengths = measure.strengths
    places = len(strengths)
    rate = -2j * jnp.pi * problem.frequencies[None]
    tangents = rate * ridge.atoms
    dual = ridge.residual / weight  # W, as rows
    value = inner(ridge.atoms, dual)
    slope = inner(tangents, dual)
    bend = inner(rate * tangents, dual)
    rise = 2 * jnp.sum((value.conj() * slope).real, axis=1)
    curvature = 2 * jnp.sum(abs2(slope) + (value.conj() * bend).real, axis=1)
    gradient = jnp.concatenate([1 - jnp.sum(abs2(value), axis=1), -strengths * rise])

    # C_i W is one outer product for a strength, and the sum of two for a position.
    column = strengths[:, None]
    left = jnp.concatenate([ridge.atoms, column * tangents, column * ridge.atoms])
    right = jnp.concatenate([value, value, slope])
    terms = 2 * (_inverse_products(ridge, weight, left) * inner(right, right)).real
    terms = terms[: 2 * places].at[places:].add(terms[2 * places :])
    convex = terms[:, : 2 * places].at[:, places:].add(terms[:, 2 * places :])
    mixed = jnp.diag(rise)
    rest = jnp.block([[jnp.zeros_like(mixed), mixed], [mixed, jnp.diag(strengths * curvature)]])
    return gradient, convex - rest, diagonal(convex)


def _slide(
    problem: FourierProblem, weight: Float[Array, ""], start: Measure, skip: Bool[Array, ""]
) -> Measure:
    """Damped Newton steps in all strengths and positions. A strength that reaches 0 stays there."""
    rounding = 16 * epsilon(weight)

    def step(state: _Slide) -> _Slide:
        measure = state.measure
        ridge = _ridge(problem, weight, measure)
        gradient, hessian, scales = _derivatives(problem, weight, measure, ridge)
        moving = jnp.tile(measure.strengths > 0, 2)
        damped = hessian + state.damping * jnp.diag(scales)
        damped = jnp.where(moving[:, None] & moving[None], damped, jnp.eye(len(moving)))
        factor = inverse_cholesky(damped)
        definite = jnp.all(diagonal(factor) > 0)
        half_step = matmul(factor, jnp.where(moving, gradient, 0)[:, None])
        by_strength, by_position = matmul(factor.T, half_step).reshape(2, -1)
        trial = Measure(
            strengths=jnp.maximum(measure.strengths - by_strength, 0),
            positions=measure.positions - by_position,
        )
        before = _smooth_cost(weight, measure, ridge)
        after = _smooth_cost(weight, trial, _ridge(problem, weight, trial))
        # A gain this small is lost in rounding, so the last step is taken on trust.
        settled = definite & (jnp.sum(half_step**2) <= rounding * before)
        accepted = settled | (definite & (after < before))
        return _Slide(
            measure=jax.tree.map(lambda new, old: jnp.where(accepted, new, old), trial, measure),
            damping=jnp.where(accepted, state.damping / 5, 8 * state.damping),
            steps=state.steps + 1,
            settled=settled,
        )

    def unfinished(state: _Slide) -> Bool[Array, ""]:
        return ~state.settled & (state.steps < _MAX_NEWTON_STEPS)

    first = _Slide(start, jnp.full_like(weight, 1e-2), jnp.array(0), settled=skip)
    return jax.lax.while_loop(unfinished, step, first).measure


def _merge_duplicates(problem: FourierProblem, measure: Measure) -> Measure:
    """Spikes that slid to one place become one, or they would count as two weak ones."""
    strengths, positions = measure
    offsets = positions[None] - positions[:, None]
    if problem.periodic:
        offsets = offsets - jnp.round(offsets)
    together = (jnp.abs(offsets) < _SAME_PLACE * problem.width) & (strengths > 0)[:, None]
    heir = jnp.argmax(together, axis=0)  # for each spike, the first that is at its place
    shares = jnp.where(heir[None] == jnp.arange(len(heir))[:, None], strengths[None], 0)
    total = jnp.sum(shares, axis=1)
    shift = jnp.sum(shares * offsets, axis=1) / jnp.where(total > 0, total, 1)
    return Measure(total, positions + shift)
