"""The objective as functions of (model, locations, y), in the user's units."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Complex, Float, Inexact

from ..model import Covariance, Model, checks
from . import derivatives
from .data import Data, checked_data, snapshots
from .factorization import Factorization


def factorize(model: Model, locations: ArrayLike, y: Any) -> Factorization:
    """The factorisation at `locations`, for several closed forms at the cost of one."""
    # Complex amplitudes absorb the carrier, so Lambda can do without it and its rounding.
    grid = model.grid
    frequencies = grid.frequencies if model.real_amplitudes else grid.offsets
    atoms = model.whiten(model.atoms(locations))
    data, n_snapshots = snapshots(model, checked_data(model, y))
    return Factorization(atoms.T, frequencies, data, n_snapshots, model.real_amplitudes)


def _evaluate(
    form: Callable[[Factorization], Array], model: Model, locations: Any, y: Any
) -> Array:
    y, locations = checked_data(model, y), checks.real("locations", locations, ndim=1)
    if len(locations) > model.grid.size:
        raise ValueError(f"{len(locations)} locations are too many for {model.grid.size} samples")
    return _compiled(form, model, locations, y)


@eqx.filter_jit
def _compiled(
    form: Callable[[Factorization], Array], model: Model, locations: Array, y: Data
) -> Array:
    return form(factorize(model, locations, y))


def _require_snapshots(y: Any, purpose: str) -> None:
    if isinstance(y, Covariance):
        raise ValueError(f"{purpose} needs the snapshots, not their covariance")


def loss(model: Model, locations: ArrayLike, y: Any) -> Float[Array, ""]:
    """|Y - A X|^2 / 2L at the best amplitudes X, each row counted by its weight."""
    return _evaluate(derivatives.loss, model, locations, y)


def gradient(model: Model, locations: ArrayLike, y: Any) -> Float[Array, " K"]:
    """The loss's gradient with respect to the locations."""
    return _evaluate(derivatives.gradient, model, locations, y)


def jacobian_gramian(model: Model, locations: ArrayLike, y: Any) -> Complex[Array, "K K"]:
    """J^H J for the residual's Jacobian J. With real amplitudes, its real part."""
    return _evaluate(derivatives.jacobian_gramian, model, locations, y)


def hessian(model: Model, locations: ArrayLike, y: Any) -> Float[Array, "K K"]:
    """The loss's Hessian with respect to the locations."""
    return _evaluate(derivatives.hessian, model, locations, y)


def cross_derivative(model: Model, locations: ArrayLike, y: Any) -> Float[Array, "K 2*N*L"]:
    """The gradient's derivative with respect to [Re vec Z; Im vec Z], vec going by columns."""
    _require_snapshots(y, "cross_derivative")
    whitened = _evaluate(derivatives.cross_derivative, model, locations, y)
    if model.weights is None:
        return whitened
    return whitened * jnp.resize(jnp.sqrt(model.weights), (1, whitened.shape[1]))


def amplitudes(model: Model, locations: ArrayLike, y: Any) -> Inexact[Array, "K L"]:
    """The least-squares amplitudes of spikes at given locations."""
    _require_snapshots(y, "amplitudes")
    return _evaluate(_amplitudes, model, locations, y)


def _amplitudes(at: Factorization) -> Inexact[Array, "K L"]:
    return at.amplitudes
