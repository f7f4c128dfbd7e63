"""The ESPRIT family.

If U spans the signal subspace, U1 lacks its last row and U2 its first, then G2 U1 Psi = G1 U2, and
the eigenvalues of Psi are exp(-2j pi tau / T). The variants differ in what they take G to be.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float, Int

from ..linalg import (
    abs2,
    dominant_subspace,
    eigvals,
    inner,
    inverse,
    matmul,
    scaled,
    stored,
    tuned_jit,
)
from ..model import BaseModel, Covariance, Model, checks
from ..objective import FourierProblem, Problem
from ..objective.data import Data, Padded, checked_data

VARIANTS = ("standard", "equalized", "modified", "weighted", "ratio")

TOLERANCE, START_TOLERANCE = 1e-9, 0.03
"""The subspace's angle for a result, and for a start, which noise usually turns further."""


def esprit(
    model: Model, y: Any, n_spikes: int, variant: str = "modified", *, smoothing: int | None = None
) -> Float[Array, " K"]:
    """Sorted locations by ESPRIT, with no refinement. It needs evenly spaced frequencies.

    - "standard" ignores the PSF, and so is biased by it.
    - "equalized" divides the data by the PSF first, which amplifies noise where that is small.
    - "modified" solves G2 U1 Psi = G1 U2 by least squares: our reading of the method of
      Swindlehurst and Gunther that the paper cites.
    - "weighted" also scales each of those equations to the same noise.
    - "ratio" solves (G2 / G1) U1 Psi = U2, another reading of "modified".

    `smoothing=S` uses S overlapping sub-bands of each snapshot as snapshots, which is needed with
    coherent sources or fewer snapshots than spikes. The result has no derivative; `estimate` has.
    """
    y, n_spikes = checked_data(model, y), checks.count("n_spikes", n_spikes)
    if variant not in VARIANTS:
        raise ValueError(f"variant must be one of {VARIANTS}, got {variant!r}")
    check_esprit(model, snapshot_count(y), n_spikes, smoothing)
    return _esprit(model, y, n_spikes, variant, int(smoothing or 1))


@tuned_jit
def _esprit(model: Model, y: Data, n_spikes: int, variant: str, smoothing: int) -> Array:
    problem = jax.lax.stop_gradient(Problem.of(model, y)).compressed()
    positions = esprit_positions(problem, n_spikes, variant, smoothing, TOLERANCE)
    return jnp.sort(problem.to_locations(problem.wrap(positions)))


def snapshot_count(y: Data) -> int:
    """L, or N for a covariance whose count is not known yet."""
    if isinstance(y, Covariance):
        return len(y.matrix) if checks.is_traced(y.n_snapshots) else int(y.n_snapshots)
    return y.y.shape[1] if isinstance(y, Padded) else y.size // len(y)


def check_esprit(model: BaseModel, n_snapshots: int, n_spikes: int, smoothing: int | None) -> None:
    bands = 1 if smoothing is None else checks.count("smoothing", smoothing)
    if not isinstance(model, Model):
        raise ValueError("ESPRIT needs the paper's model, Model(psf, grid); use init='global'")
    if not model.grid.periodic:
        raise ValueError("ESPRIT needs evenly spaced frequencies and no window; use init='global'")
    if n_spikes > model.grid.size - bands:
        raise ValueError(
            f"n_spikes={n_spikes} is too many for ESPRIT on {model.grid.size} samples with "
            f"smoothing={bands}: it finds at most N - smoothing"
        )
    if n_spikes > n_snapshots * bands:
        raise ValueError(
            f"n_spikes={n_spikes} is too many for ESPRIT with {n_snapshots} snapshot(s); "
            f"use smoothing={-(-n_spikes // n_snapshots)} or more, or init='global'"
        )


def esprit_positions(
    problem: FourierProblem,
    n_spikes: int,
    variant: str | Int[Array, ""],
    smoothing: int,
    tolerance: Float[ArrayLike, ""],
) -> Float[Array, " K"]:
    """`variant` may be an index into `VARIANTS`, so that all of them share a program."""

    def under(name: str, change: Callable[..., tuple], *values: Array) -> tuple:
        if isinstance(variant, str):
            return change(*values) if variant == name else values
        chosen = variant == VARIANTS.index(name)
        return jax.tree.map(lambda a, b: jnp.where(chosen, a, b), change(*values), values)

    y, g = problem.y, problem.response
    (g,) = under("standard", lambda g: (problem.sensitivity.astype(g.dtype),), g)
    y, g = under("equalized", lambda y, g: (_equalize(y, g), _usable(g).astype(g.dtype)), y, g)
    if smoothing > 1:
        y, g = _smooth(y, g, smoothing)
    u = dominant_subspace(y if isinstance(variant, str) else stored(y), n_spikes, tolerance)
    g1, g2 = under("ratio", _as_ratio, *under("weighted", _at_equal_noise, g[:-1], g[1:]))
    # Normal equations lose little here, since the rows of u are nearly orthogonal.
    before, after = g2[None] * u[:, :-1], g1[None] * u[:, 1:]
    psi = matmul(inverse(inner(before, before)), inner(before, after))
    return -jnp.angle(eigvals(psi)) / (2 * jnp.pi) % 1


def _at_equal_noise(g1: Complex[Array, " M"], g2: Complex[Array, " M"]) -> tuple[Array, Array]:
    noise = jnp.sqrt(abs2(g1) + abs2(g2))
    scale = 1 / jnp.where(noise > 0, noise, 1)
    return scaled(g1, scale), scaled(g2, scale)


def _as_ratio(g1: Complex[Array, " M"], g2: Complex[Array, " M"]) -> tuple[Array, Array]:
    usable = _usable(g1) & (g2 != 0)
    return usable.astype(g1.dtype), jnp.where(usable, scaled(g2 * g1.conj(), 1 / abs2(g1)), 0)


def _usable(g: Complex[Array, " N"]) -> Array:
    """Where one may divide by g and then square twice. A Gaussian underflows on a wide band."""
    return abs2(g) > float(jnp.finfo(g.dtype).tiny) ** 0.45


def _equalize(y: Complex[Array, "N L"], g: Complex[Array, " N"]) -> Complex[Array, "N L"]:
    return y * stored(jnp.where(_usable(g), scaled(g.conj(), 1 / abs2(g)), 0))[:, None]


def _smooth(
    y: Complex[Array, "N L"], g: Complex[Array, " N"], bands: int
) -> tuple[Complex[Array, "M bands*L"], Complex[Array, " M"]]:
    """Shifted sub-bands as extra snapshots, and the spectrum that they share.

    They share one only after equalising. Each row is then scaled back to unit noise, so that the
    small values of the PSF do not amplify it.
    """
    windows = np.arange(len(y) - bands + 1)[:, None] + np.arange(bands)[None]
    scale = 1 / jnp.sqrt(jnp.mean(jnp.where(_usable(g), 1 / abs2(g), jnp.inf)[windows], axis=1))
    stacked = _equalize(y, g)[windows].reshape(len(windows), -1)
    return scale[:, None] * stacked, scale.astype(g.dtype)
