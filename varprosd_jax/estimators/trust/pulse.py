"""What noise in a measured pulse adds to the error bars."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ...families.traces import ShiftedPulse
from ...linalg import abs2, inner, matmul
from ...model import BaseModel, Model, Sampled
from ...objective import Factorization, Problem
from .sandwich import Matrix

Disturbance = tuple[Callable[[Float[Array, "parts n"]], Problem], tuple[int, int]]
"""The problem as a function of real variables of unit variance, and their shape."""


def pulse_filling(
    model: BaseModel,
    problem: Problem,
    positions: Float[Array, " P*K"],
    at: Factorization,
    x: Inexact[Array, "J L"],
) -> tuple[Matrix, Float[Array, ""]] | None:
    """The covariance that the pulse's noise gives the scores, and its energy in the residual.

    The atoms are linear in that noise, so the scores' derivative carries its variance over. All
    snapshots share the error, and more of them do not shrink it. None if no level was given.
    """
    if (found := _disturbance(model, problem)) is None:
        return None
    disturbed, shape = found

    def change(noise: Float[Array, "parts n"]) -> Inexact[Array, "J N"]:
        return disturbed(noise).columns(positions).rows - problem.columns(positions).rows

    def pulls(noise: Float[Array, "parts n"]) -> Float[Array, " P*K"]:
        products = inner(at.tangent_rows, change(noise)) * inner(at.per_tangent(x), at.amplitudes)
        return at.per_parameter(jnp.sum(products.real, axis=1))

    slopes = jax.jacrev(pulls)(jnp.zeros(shape, positions.dtype)).reshape(len(positions), -1)
    # One fixed draw of signs gives the energy, which sums over many samples.
    signs = jnp.asarray(np.random.default_rng(0).choice([-1, 1], shape), positions.dtype)
    rows = change(signs)
    rows -= matmul(at.scalars(inner(at.basis_rows, rows)).T, at.basis_rows)
    return matmul(slopes, slopes.T), jnp.sum(abs2(matmul(rows.T, at.amplitudes)))


def _disturbance(model: BaseModel, problem: Problem) -> Disturbance | None:
    if isinstance(model, ShiftedPulse) and model.pulse.noise is not None:
        return (
            lambda noise: eqx.tree_at(lambda p: p.family.pulse, problem, model.pulse.noisy(noise)),
            (2, len(model.pulse.noise)),
        )
    psf = model.psf if isinstance(model, Model) else None
    if not (isinstance(model, Model) and isinstance(psf, Sampled)) or psf.noise_variance is None:
        return None
    deviations = jnp.broadcast_to(jnp.sqrt(psf.noise_variance / 2), (model.size,))
    deviations = deviations if model.grid.order is None else deviations[model.grid.order]
    scale = deviations * problem.sensitivity / problem.gain

    def disturbed(noise: Float[Array, "2 N"]) -> Problem:
        change = scale * jax.lax.complex(*noise)
        return eqx.tree_at(lambda p: p.response, problem, replace_fn=lambda g: g + change)

    return disturbed, (2, model.size)
