"""The basin of convexity as measured: where the Hessian is found to be positive definite."""

import itertools

import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Float

from ...families.fourier import Model
from .landscape import Landscape

_RANDOM_RAYS = 64  # for each spike
_SHELLS = 16  # for each pulse width
_BISECTIONS = 12
_PARENTS, _CHILDREN = 4, 16


def curvature_map(
    model: Model, y: ArrayLike, first: ArrayLike, second: ArrayLike
) -> Float[np.ndarray, "I J"]:
    """The two-spike Hessian's smallest eigenvalue; entry (i, j) is at (first[i], second[j]).

    It is NaN where the two locations coincide, since the Hessian is not defined there.

    Args:
        model: The paper's model, `Model(psf, grid)`.
        y: The data, (N, L) or (N,), or a `Covariance`.
        first: Locations of the first spike, (I,).
        second: Locations of the second spike, (J,).

    Returns:
        The eigenvalues, (I, J), in loss per squared unit of location.
    """
    first, second = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    if first.ndim != 1 or second.ndim != 1 or first.size * second.size == 0:
        raise ValueError(
            f"first and second must be non-empty vectors, not of shapes {first.shape} and "
            f"{second.shape}; pass the two axes, not a mesh"
        )
    points = np.stack(np.meshgrid(first, second, indexing="ij"), axis=-1)
    curvatures = Landscape(model, np.zeros(2), y).curvatures(points.reshape(-1, 2))
    gaps, period = np.subtract.outer(first, second), float(model.grid.period)
    if model.grid.periodic:
        gaps = (gaps + period / 2) % period - period / 2
    return np.where(np.abs(gaps) <= 1e-12 * period, np.nan, curvatures.reshape(gaps.shape))


def measured_radius(model: Model, locations: ArrayLike, y: ArrayLike) -> float:
    """The radius of the largest ball around `locations` in which no indefinite Hessian was found.

    Rays are followed outwards to the basin's edge, and the shortest are then turned to shorten
    them. A search can miss a pocket, so this estimates the inscribed radius from above, as
    `certified_radius` bounds it from below. The ball stops where two spikes meet.

    Args:
        model: The paper's model, `Model(psf, grid)`.
        locations: The centre of the ball, (K,).
        y: The data, (N, L) or (N,), or a `Covariance`.

    Returns:
        The radius in d2, in units of location; 0 if the loss is not convex at the centre.
    """
    landscape = Landscape(model, locations, y)
    n_spikes = landscape.centre.size
    if landscape.reach == 0 or not landscape.curvatures(np.zeros((1, n_spikes)))[0] > 0:
        return 0.0
    rng = np.random.default_rng(0)
    rays, lengths = _first_exits(landscape, _starting_rays(rng, n_spikes))
    for spread in 0.5 ** np.linspace(1, 8, 4 * (n_spikes - 1)):
        best = np.argsort(lengths)[:_PARENTS]
        rays, lengths = rays[best], lengths[best]
        parents = np.repeat(rays, _CHILDREN, axis=0)
        children = _unit(parents + spread * _unit(rng.normal(size=parents.shape)))
        exits = _exits(landscape, children, 0.0, lengths.max())
        rays, lengths = np.concatenate([rays, children]), np.concatenate([lengths, exits])
    return float(lengths.min())


def _starting_rays(rng: np.random.Generator, n_spikes: int) -> Float[np.ndarray, "M K"]:
    """Moves of one spike, of two together or apart, and random ones, each with its opposite."""
    axes = np.eye(n_spikes)
    pairs = [a + sign * b for a, b in itertools.combinations(axes, 2) for sign in (1, -1)]
    random = rng.normal(size=(_RANDOM_RAYS * (n_spikes - 1) // 2, n_spikes))
    rays = _unit(np.vstack([axes, *pairs, random]))
    return np.concatenate([rays, -rays])


def _first_exits(
    landscape: Landscape, rays: Float[np.ndarray, "M K"]
) -> tuple[Float[np.ndarray, "M K"], Float[np.ndarray, " M"]]:
    """Step through spherical shells until some rays leave the basin; those, and where they do."""
    reach = landscape.reach
    n_shells = int(np.ceil(_SHELLS * max(1.0, reach / landscape.pulse_width)))
    for shell in range(n_shells):
        inner, outer = reach * shell / n_shells, reach * (shell + 1) / n_shells
        outside = ~(landscape.curvatures(outer * rays) > 0)
        if outside.any():
            return rays[outside], _exits(landscape, rays[outside], inner, outer)
    return rays, np.full(len(rays), reach)


def _exits(
    landscape: Landscape, rays: Float[np.ndarray, "M K"], inner: float, outer: float
) -> Float[np.ndarray, " M"]:
    """Bisect for the edge of the basin on each ray; `outer` for a ray that stays inside."""
    low, high = np.full(len(rays), inner), np.full(len(rays), outer)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        inside = landscape.curvatures(middle[:, None] * rays) > 0
        low, high = np.where(inside, middle, low), np.where(inside, high, middle)
    return high


def _unit(vectors: Float[np.ndarray, "M K"]) -> Float[np.ndarray, "M K"]:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
