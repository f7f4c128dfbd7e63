"""Beurling-Selberg majorants and minorants of a truncated power spectral density.

A density of bounded variation is a sum of steps. Vaaler's function H is band-limited and within
the Fejer kernel K of the sign function, so replacing each step by H and adding or taking away K
gives, at the band limit beta,

    C(f) = (1/2) int H(beta (f - u)) dP(u) +- (1/2) int K(beta (f - u)) |dP(u)|.

It lies above (+) or below (-) the density, its Fourier transform vanishes outside (-beta, beta),
and its integral differs from the density's by V(P) / (2 beta).

Those bounds fall as 1 / f^2, so their second moments are infinite. The second-order pair takes
K(z) = sinc(z / 2)^4, and an H that touches the sign function at the even integers. It falls as
1 / f^4, and its integral differs by 2 V(P) / (3 beta), as in Lemma 13. The paper cites
its own pair without giving it, so that may be another.
"""

from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.scipy.special import polygamma
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from ...families.fourier import Model
from ...model import checks
from ...runtime.compiling import optimized
from .descriptors import truncated_psd

_STEPS = 2048


class Majorants(eqx.Module):
    """A density and its band-limited bounds, at the same frequencies.

    Attributes:
        frequencies: Where the three curves are given, (M,).
        density: The truncated power spectral density, (M,).
        majorant: The bound from above, (M,).
        minorant: The bound from below, (M,).
        excess: The area, over the whole line, between the density and either bound.
        second_moment: That area weighted by (2 pi f)^2, as a mean over the two bounds; infinite at
            first order.
    """

    frequencies: Float[Array, " M"]
    density: Float[Array, " M"]
    majorant: Float[Array, " M"]
    minorant: Float[Array, " M"]
    excess: Float[Array, ""]
    second_moment: Float[Array, ""] = eqx.field(default_factory=lambda: jnp.array(jnp.inf))


def beurling_selberg(
    model: Model,
    beta: ArrayLike,
    frequencies: ArrayLike | None = None,
    *,
    derivative: int = 0,
    order: int = 1,
) -> Majorants:
    """Bounds on the truncated PSD of g (or of g' or g'') that hold no lag beyond `beta`.

    In the lemmas `beta` is the spikes' separation. `frequencies` defaults to the band and a margin
    of 3 / beta on each side. The density is taken as a staircase through its values at the
    model's frequencies and, for a PSF with a formula, some 2000 more between them. `order` is 1
    for Vaaler's pair, whose excess is least, or 2 for a pair with second moments.

    Args:
        model: The paper's model, `Model(psf, grid)`.
        beta: The band limit, in units of location.
        frequencies: Where to evaluate them, (M,).
        derivative: 0 for g, 1 for g' or 2 for g''.
        order: 1 or 2.

    Returns:
        The density with its majorant and minorant, and their excess.
    """
    if derivative not in (0, 1, 2):
        raise ValueError(f"derivative must be 0, 1 or 2, not {derivative!r}")
    if order not in _KERNELS:
        raise ValueError(f"order must be 1 or 2, not {order!r}")
    beta = checks.positive("beta", beta)
    if frequencies is not None:
        frequencies = checks.real("frequencies", frequencies, ndim=1)
    return _beurling_selberg(model, beta, frequencies, derivative, _KERNELS[order])


@optimized
def _beurling_selberg(
    model: Model,
    beta: Float[Array, ""],
    frequencies: Float[Array, " M"] | None,
    derivative: int,
    kernels: "_Kernels",
) -> Majorants:
    offsets, density = truncated_psd(model, n_nodes=_STEPS)
    heights = density * (2 * jnp.pi * offsets) ** (2 * derivative)
    nodes = model.grid.center + offsets
    edges = jnp.concatenate([nodes[:1], (nodes[1:] + nodes[:-1]) / 2, nodes[-1:]])
    jumps = jnp.diff(jnp.pad(heights, 1))
    sizes, squares = abs(jumps), (edges - model.grid.center) ** 2
    if frequencies is None:
        frequencies = jnp.linspace(nodes[0] - 3 / beta, nodes[-1] + 3 / beta, 801)

    def at(frequency: Float[Array, ""]) -> tuple[Array, Array, Array]:
        z = beta * (frequency - edges)
        step = jnp.clip(jnp.searchsorted(edges, frequency) - 1, 0, heights.size - 1)
        value = jnp.where((frequency >= edges[0]) & (frequency <= edges[-1]), heights[step], 0)
        return value, jnp.sum(jumps * kernels.sign(z)) / 2, jnp.sum(sizes * kernels.error(z)) / 2

    values, smooth, slack = jax.lax.map(at, frequencies)
    moment = kernels.mass * jnp.sum(sizes * squares) + kernels.moment * sizes.sum() / beta**2
    return Majorants(
        frequencies=frequencies,
        density=values,
        majorant=smooth + slack,
        minorant=smooth - slack,
        excess=kernels.mass * sizes.sum() / (2 * beta),
        second_moment=2 * jnp.pi**2 * moment / beta,
    )


def _vaaler(z: Float[Array, " M"]) -> Float[Array, " M"]:
    """(sin(pi z) / pi)^2 (2 / z + sum over m of sign(m) / (z - m)^2), summed by the trigamma."""
    x = jnp.abs(z)
    return jnp.sign(z) * (1 + jnp.sinc(x) ** 2 * (2 * x - 1 - 2 * x**2 * polygamma(1, 1 + x)))


def _second_order(z: Float[Array, " M"]) -> Float[Array, " M"]:
    """The same from 1 = (sin(pi x) / pi)^4 sum over m of (x - m)^-4 + c (x - m)^-2, at x = z / 2.

    The odd terms at m = 0 are those that make the error fall fastest.
    """
    x, c = jnp.abs(z) / 2, 2 * jnp.pi**2 / 3
    tails = x**4 * (polygamma(3, 1 + x) / 3 + 2 * c * polygamma(1, 1 + x))
    shortfall = 1 - (2 + c) / 3 * x + c * x**2 - 2 * c * x**3 + tails
    return jnp.sign(z) * (1 - jnp.sinc(x) ** 4 * shortfall)


class _Kernels(NamedTuple):
    """H and K, and the integrals of K and of z^2 K."""

    sign: Callable[[Array], Array]
    error: Callable[[Array], Array]
    mass: float
    moment: float


_KERNELS = {
    1: _Kernels(_vaaler, lambda z: jnp.sinc(z) ** 2, 1.0, jnp.inf),
    2: _Kernels(_second_order, lambda z: jnp.sinc(z / 2) ** 4, 4 / 3, 4 / jnp.pi**2),
}
