"""The objective as functions of (model, locations, y), in the user's units.

For a family whose spikes have `extras`, derivatives are by the K locations and then by the K values
of each extra.
"""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Complex, Float, Inexact

from ..model import BaseModel, Covariance, Model
from ..model.base import Extras
from . import derivatives
from .columns import fourier_columns
from .data import Data, checked_data, snapshots
from .factorization import Factorization
from .family import in_users_units


def factorize(
    model: BaseModel, locations: ArrayLike, y: Any, extras: Extras = None
) -> Factorization:
    """The factorisation at `locations`, for several closed forms at the cost of one."""
    y = checked_data(model, y)
    if not isinstance(model, Model):
        return in_users_units(model, y).factorize(model.parameters(locations, extras).ravel())
    # Complex amplitudes absorb the carrier, so Lambda can do without it and its rounding.
    frequencies = model.grid.frequencies if model.real_amplitudes else model.grid.offsets
    columns = fourier_columns(model.whiten(model.atoms(locations, extras)).T, frequencies)
    return Factorization(columns, *snapshots(model, y), model.real_amplitudes)


def _evaluate(
    form: Callable[[Factorization], Array], model: BaseModel, locations: Any, y: Any, extras: Extras
) -> Array:
    y, parameters = checked_data(model, y), model.parameters(locations, extras)
    if parameters.shape[1] > model.size:
        raise ValueError(f"{parameters.shape[1]} locations are too many for {model.size} samples")
    return _compiled(form, model, parameters, y)


@eqx.filter_jit
def _compiled(
    form: Callable[[Factorization], Array],
    model: BaseModel,
    parameters: Float[Array, "P K"],
    y: Data,
) -> Array:
    extras = dict(zip(model.extras, parameters[1:], strict=True))
    return form(factorize(model, parameters[0], y, extras))


def _require_snapshots(y: Any, purpose: str) -> None:
    if isinstance(y, Covariance):
        raise ValueError(f"{purpose} needs the snapshots, not their covariance")


def loss(
    model: BaseModel, locations: ArrayLike, y: Any, *, extras: Extras = None
) -> Float[Array, ""]:
    """|Y - A X|^2 / 2L at the best amplitudes X, each row counted by its weight."""
    return _evaluate(derivatives.loss, model, locations, y, extras)


def gradient(
    model: BaseModel, locations: ArrayLike, y: Any, *, extras: Extras = None
) -> Float[Array, " K"]:
    """The loss's gradient with respect to the locations."""
    return _evaluate(derivatives.gradient, model, locations, y, extras)


def jacobian_gramian(
    model: BaseModel, locations: ArrayLike, y: Any, *, extras: Extras = None
) -> Complex[Array, "K K"]:
    """J^H J for the residual's Jacobian J. With real amplitudes, its real part."""
    return _evaluate(derivatives.jacobian_gramian, model, locations, y, extras)


def hessian(
    model: BaseModel, locations: ArrayLike, y: Any, *, extras: Extras = None
) -> Float[Array, "K K"]:
    """The loss's Hessian with respect to the locations."""
    return _evaluate(derivatives.hessian, model, locations, y, extras)


def cross_derivative(
    model: BaseModel, locations: ArrayLike, y: Any, *, extras: Extras = None
) -> Float[Array, "K 2*N*L"]:
    """The gradient's derivative with respect to [Re vec Z; Im vec Z], vec going by columns."""
    _require_snapshots(y, "cross_derivative")
    whitened = _evaluate(derivatives.cross_derivative, model, locations, y, extras)
    if model.weights is None:
        return whitened
    return whitened * jnp.resize(jnp.sqrt(model.weights), (1, whitened.shape[1]))


def amplitudes(
    model: BaseModel, locations: ArrayLike, y: Any, *, extras: Extras = None
) -> Inexact[Array, "K L"]:
    """The least-squares amplitudes of spikes at given locations."""
    _require_snapshots(y, "amplitudes")
    return _evaluate(_amplitudes, model, locations, y, extras)


def _amplitudes(at: Factorization) -> Inexact[Array, "K L"]:
    return at.spike_amplitudes
