"""Beurling-Selberg majorants and minorants of a truncated power spectral density.

A density of bounded variation is a sum of steps. Vaaler's function H is band-limited and within
the Fejer kernel K of the sign function, so replacing each step by H and adding or taking away K
gives, at the band limit beta,

    C(f) = (1/2) int H(beta (f - u)) dP(u) +- (1/2) int K(beta (f - u)) |dP(u)|.

It lies above (+) or below (-) the density, its Fourier transform vanishes outside (-beta, beta),
and its integral differs from the density's by V(P) / (2 beta).
"""

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.scipy.special import polygamma
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from ...model import Model, checks
from .descriptors import truncated_psd

_STEPS = 2048


class Majorants(eqx.Module):
    """A density and its band-limited bounds, at the same frequencies."""

    frequencies: Float[Array, " M"]
    density: Float[Array, " M"]
    majorant: Float[Array, " M"]
    minorant: Float[Array, " M"]
    excess: Float[Array, ""]
    """V / (2 beta): the area, over the whole line, between the density and either bound."""


def beurling_selberg(
    model: Model,
    beta: ArrayLike,
    frequencies: ArrayLike | None = None,
    *,
    derivative: int = 0,
) -> Majorants:
    """Bounds on the truncated PSD of g (or of g' or g'') that hold no lag beyond `beta`.

    In the lemmas `beta` is the spikes' separation. `frequencies` defaults to the band and a margin
    of 3 / beta on each side. The density is taken as a staircase through its values at the
    model's frequencies and, for a PSF with a formula, some 2000 more between them.
    """
    if derivative not in (0, 1, 2):
        raise ValueError(f"derivative must be 0, 1 or 2, not {derivative!r}")
    beta = checks.positive("beta", beta)
    if frequencies is not None:
        frequencies = checks.real("frequencies", frequencies, ndim=1)
    return _beurling_selberg(model, beta, frequencies, derivative)


@eqx.filter_jit
def _beurling_selberg(
    model: Model, beta: Float[Array, ""], frequencies: Float[Array, " M"] | None, derivative: int
) -> Majorants:
    offsets, density = truncated_psd(model, n_nodes=_STEPS)
    heights = density * (2 * jnp.pi * offsets) ** (2 * derivative)
    nodes = model.grid.center + offsets
    edges = jnp.concatenate([nodes[:1], (nodes[1:] + nodes[:-1]) / 2, nodes[-1:]])
    jumps = jnp.diff(jnp.pad(heights, 1))
    if frequencies is None:
        frequencies = jnp.linspace(nodes[0] - 3 / beta, nodes[-1] + 3 / beta, 801)

    def at(frequency: Float[Array, ""]) -> tuple[Array, Array, Array]:
        z = beta * (frequency - edges)
        step = jnp.clip(jnp.searchsorted(edges, frequency) - 1, 0, heights.size - 1)
        value = jnp.where((frequency >= edges[0]) & (frequency <= edges[-1]), heights[step], 0)
        return value, jnp.sum(jumps * _vaaler(z)) / 2, jnp.sum(abs(jumps) * jnp.sinc(z) ** 2) / 2

    values, smooth, slack = jax.lax.map(at, frequencies)
    return Majorants(
        frequencies=frequencies,
        density=values,
        majorant=smooth + slack,
        minorant=smooth - slack,
        excess=abs(jumps).sum() / (2 * beta),
    )


def _vaaler(z: Float[Array, " M"]) -> Float[Array, " M"]:
    """(sin(pi z) / pi)^2 (2 / z + sum over m of sign(m) / (z - m)^2), summed by the trigamma."""
    x = jnp.abs(z)
    return jnp.sign(z) * (1 + jnp.sinc(x) ** 2 * (2 * x - 1 - 2 * x**2 * polygamma(1, 1 + x)))
