"""Balls on which the loss is proved strongly convex, and what follows from that.

No unknown constant enters anything here. The proofs are in exact arithmetic; rounding is not
tracked.
"""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from ...closed_forms import gradient
from ...families.fourier import Model, require_paper_model
from ...model import Covariance, checks
from ...runtime.compiling import optimized
from ..measured.landscape import Landscape
from ..paper.explicit import summarize
from .covering import cover
from .series import expand

_METHODS = ("best", "covering", "explicit")
# The default budget: this many Hessians, or fewer once each costs more than the paper's setting.
_MAX_HESSIANS = 150_000
_MAX_WORK = _MAX_HESSIANS * 51 * 3 * 32
_MAX_TERMS = 60_000  # of the series; each costs about as much as a Hessian, whatever N and L
_MOST_FOR_COVERING = 3  # spikes; beyond, boxes prove a fraction of what the series does


class Certificate(eqx.Module):
    """Within `radius` of the centre, every eigenvalue of the Hessian lies between `mu` and `nu`.

    If nothing is proved the radius is 0 and `mu` and `nu` are NaN.

    Attributes:
        radius: In d2, in units of location.
        mu: The lower bound on the curvature.
        nu: The upper bound on the curvature.
        gradient_norm: The norm of the loss's gradient at the centre.
    """

    radius: Float[Array, ""]
    mu: Float[Array, ""]
    nu: Float[Array, ""]
    gradient_norm: Float[Array, ""]

    @property
    def error_bound(self) -> Float[Array, ""]:
        """The ball's one minimiser is this near the centre; infinite if it may be on the rim."""
        distance = self.gradient_norm / self.mu
        return jnp.where(distance < self.radius, distance, jnp.inf)

    @property
    def start_radius(self) -> Float[Array, ""]:
        """Gradient descent that starts this near the centre stays in the ball and converges."""
        return jnp.maximum(self.radius - 2 * self.error_bound, 0)

    @property
    def step_size(self) -> Float[Array, ""]:
        """The constant step with the best guaranteed rate."""
        return 2 / (self.mu + self.nu)

    @property
    def rate(self) -> Float[Array, ""]:
        """Each such step multiplies the distance to the minimiser by at most this."""
        return (self.nu - self.mu) / (self.nu + self.mu)


def certified_radius(
    model: Model,
    locations: ArrayLike,
    amplitudes: ArrayLike,
    y: ArrayLike,
    *,
    method: str = "best",
    max_hessians: int | None = None,
) -> Float[Array, ""]:
    """A radius in d2 around `locations` within which the Hessian is proved positive definite.

    It is 0 if nothing is proved. `locations` and `amplitudes` may be the truth or a fit.
    "explicit" is the paper's bound (`explicit_certificate`), and the only method that works under
    jit; "covering" is the bound for this very instance (`certify`); "best" is the larger of those
    that apply to the model.

    Args:
        model: The paper's model, `Model(psf, grid)`.
        locations: The centre of the ball, (K,).
        amplitudes: The amplitudes there, (K, L) or (K,); "covering" ignores them.
        y: The data, (N, L) or (N,), or a `Covariance`.
        method: "best", "covering" or "explicit".
        max_hessians: The budget, or None for one that suits the problem's size.

    Returns:
        The radius, in units of location.
    """
    if method not in _METHODS:
        raise ValueError(f"method must be one of {_METHODS}, not {method!r}")
    require_paper_model(model, "a certificate")
    radii = []
    explicit_applies = model.grid.periodic and not (
        model.real_amplitudes or isinstance(y, Covariance)
    )
    if method == "explicit" or (method == "best" and explicit_applies):
        radii.append(explicit_certificate(model, locations, amplitudes, y).radius)
    if method != "explicit":
        radii.append(certify(model, locations, y, max_hessians=max_hessians).radius)
    return jnp.stack(radii).max()


def certify(
    model: Model,
    locations: ArrayLike,
    y: ArrayLike,
    *,
    min_curvature: ArrayLike = 0.0,
    max_hessians: int | None = None,
) -> Certificate:
    """Prove the largest ball it can on which the curvature exceeds `min_curvature`.

    It needs no hypothesis and no true amplitudes, and takes any grid, weights and real amplitudes.
    A Taylor series about the centre proves one ball. For up to three spikes, boxes that cover a
    ball prove another, and the larger is returned. `max_hessians` limits the terms of the one and
    the Hessians of the other; a smaller budget gives a smaller ball, never a wrong one. At the
    edge `mu` is nearly zero, so for a useful `error_bound` or `rate` ask for a share of the
    curvature at the centre.

    Args:
        model: The paper's model, `Model(psf, grid)`.
        locations: The centre of the ball, (K,).
        y: The data, (N, L) or (N,), or a `Covariance`.
        min_curvature: What the Hessian's eigenvalues must exceed, in loss per squared unit of
            location.
        max_hessians: The budget, or None for one that suits the problem's size.

    Returns:
        The ball, and the bounds on the curvature in it.
    """
    min_curvature = checks.positive("min_curvature", min_curvature, or_zero=True)
    landscape = Landscape(model, locations, y)
    n_spikes, floor = landscape.centre.size, float(min_curvature)
    if max_hessians is not None:
        max_hessians = checks.count("max_hessians", max_hessians)
    found = expand(landscape, floor, max_hessians or _MAX_TERMS)
    if n_spikes <= _MOST_FOR_COVERING or found.radius == 0:
        budget = max_hessians or _default_budget(landscape)
        found = max(found, cover(landscape, floor, budget), key=lambda ball: ball.radius)
    radius, mu, nu = jnp.asarray(found)
    return _certificate(radius, mu, nu, jnp.asarray(landscape.gradient()))


def explicit_certificate(
    model: Model,
    locations: ArrayLike,
    amplitudes: ArrayLike,
    y: ArrayLike,
    *,
    min_curvature: ArrayLike = 0.0,
) -> Certificate:
    """The largest ball on which the paper's explicit Hessian bound exceeds `min_curvature`.

    Its cost and its radius hardly depend on K, but it proves nothing unless the separation exceeds
    (2/3) rho kappa^2. It needs a uniform grid and complex amplitudes.

    Args:
        model: The paper's model, `Model(psf, grid)`.
        locations: The centre of the ball, (K,).
        amplitudes: The amplitudes there, (K, L) or (K,).
        y: The data, (N, L) or (N,).
        min_curvature: What the Hessian's eigenvalues must exceed, in loss per squared unit of
            location.

    Returns:
        The ball, and the bounds on the curvature in it.
    """
    min_curvature = checks.positive("min_curvature", min_curvature, or_zero=True)
    instance = summarize(model, locations, amplitudes, y)
    return _certificate(*instance.largest_ball(min_curvature), gradient(model, locations, y))


@optimized
def _certificate(radius: Array, mu: Array, nu: Array, slope: Float[Array, " K"]) -> Certificate:
    mu, nu = (jnp.where(radius > 0, bound, jnp.nan) for bound in (mu, nu))
    return Certificate(radius=radius, mu=mu, nu=nu, gradient_norm=jnp.linalg.norm(slope))


def _default_budget(landscape: Landscape) -> int:
    (n_samples, n_snapshots), n_spikes = landscape.y.shape, landscape.centre.size
    work = n_samples * n_spikes * (min(n_snapshots, n_samples) + 4 * n_spikes)
    return int(np.clip(_MAX_WORK // work, 2000, _MAX_HESSIANS))
