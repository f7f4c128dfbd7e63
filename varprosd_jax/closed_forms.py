"""The loss and its closed forms as functions of (model, locations, y), in the user's units.

Derivatives are by n parameters: `locations.ravel()`, then the K values of each extra, and then the
model's shared parameters, if it has any. In the paper's model n is K.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Complex, Float, Inexact

from .model import BaseModel, Covariance
from .model.base import Extras
from .model.data import Data, checked_data
from .objective import Factorization, Problem, derivatives
from .objective.columns import Columns
from .objective.problem import Positions
from .runtime.compiling import optimized


def factorize(
    model: BaseModel, locations: ArrayLike, y: Any, extras: Extras = None
) -> Factorization:
    """The factorisation at `locations`, with derivatives in the user's units."""
    problem = model.problem(checked_data(model, y))
    return _factorize(
        problem, problem.to_positions(model.all_values(model.parameters(locations, extras)))
    )


def _factorize(problem: Problem, positions: Positions) -> Factorization:
    rows, slopes, bends = problem.columns(positions)
    scales = problem.scales[:, None, None]
    columns = Columns(rows, slopes / scales, bends / scales[:, None] / scales[None])
    return Factorization(
        columns, problem.y, problem.n_snapshots, problem.real, problem.paired, problem.n_shared
    )


def _evaluate(
    form: Callable[..., Array],
    n_axes: int,
    model: BaseModel,
    locations: Any,
    y: Any,
    extras: Extras,
) -> Array:
    """`form(problem, positions)`, whose first `n_axes` run over the parameters."""
    y, parameters = checked_data(model, y), model.parameters(locations, extras)
    if parameters.shape[1] > model.size:
        raise ValueError(f"{parameters.shape[1]} locations are too many for {model.size} samples")
    return _compiled(form, n_axes, model.sampled(), parameters, y)


@optimized
def _compiled(
    form: Callable[..., Array],
    n_axes: int,
    model: BaseModel,
    parameters: Float[Array, "P K"],
    y: Data,
) -> Array:
    problem = model.problem(y)
    values = form(problem, problem.to_positions(model.all_values(parameters)))
    for axis in range(n_axes):
        values = jnp.take(values, model.public_order(parameters.shape[1]), axis)
    return values


@dataclasses.dataclass(frozen=True)
class _Of:
    """A closed form of the factorisation."""

    form: Callable[[Factorization], Array]

    def __call__(self, problem: Problem, positions: Positions) -> Array:
        return self.form(_factorize(problem, positions))


def _amplitudes(problem: Problem, positions: Positions) -> Inexact[Array, "K L"]:
    return problem.to_amplitudes(problem.factorize(positions).amplitudes, positions)


def _cross_derivative(problem: Problem, positions: Positions) -> Float[Array, "n 2*N*L"]:
    whitened = derivatives.cross_derivative(_factorize(problem, positions))
    by_row = whitened.reshape(len(whitened), -1, len(problem.y)) * problem.sensitivity[None, None]
    if problem.user_rows is not None:
        by_row = by_row[:, :, jnp.argsort(problem.user_rows)]
    return by_row.reshape(whitened.shape)


def _require_snapshots(y: Any, purpose: str) -> None:
    if isinstance(y, Covariance):
        raise ValueError(f"{purpose} needs the snapshots, not their covariance")


def loss(
    model: BaseModel, locations: ArrayLike, y: Any, *, extras: Extras = None
) -> Float[Array, ""]:
    """The variable-projection loss.

    Args:
        model: Any model.
        locations: (K,), or (K, D), in the model's units.
        y: Data of shape (N, L) or (N,), or a `Covariance`.
        extras: The spikes' other parameters by name, if they have any.

    Returns:
        |Y - A X|^2 / 2L at the best amplitudes X, each row counted by its weight.

    Examples:
        >>> at_truth = vp.loss(model, truth.locations, truth.y)
        >>> bool(at_truth < vp.loss(model, truth.locations + 0.05, truth.y))
        True
    """
    return _evaluate(_Of(derivatives.loss), 0, model, locations, y, extras)


def gradient(
    model: BaseModel, locations: ArrayLike, y: Any, *, extras: Extras = None
) -> Float[Array, " n"]:
    """The loss's gradient with respect to the locations.

    Args:
        model: Any model.
        locations: (K,), or (K, D), in the model's units.
        y: Data of shape (N, L) or (N,), or a `Covariance`.
        extras: The spikes' other parameters by name, if they have any.

    Returns:
        (n,), per unit of location.

    Examples:
        >>> autodiff = jax.grad(vp.loss, argnums=1)(model, truth.locations, truth.y)
        >>> np.allclose(vp.gradient(model, truth.locations, truth.y), autodiff)
        True
    """
    return _evaluate(_Of(derivatives.gradient), 1, model, locations, y, extras)


def jacobian_gramian(
    model: BaseModel, locations: ArrayLike, y: Any, *, extras: Extras = None
) -> Complex[Array, "n n"]:
    """J^H J for the residual's Jacobian J.

    Args:
        model: Any model.
        locations: (K,), or (K, D), in the model's units.
        y: Data of shape (N, L) or (N,), or a `Covariance`.
        extras: The spikes' other parameters by name, if they have any.

    Returns:
        (n, n). With real amplitudes, its real part.
    """
    return _evaluate(_Of(derivatives.jacobian_gramian), 2, model, locations, y, extras)


def hessian(
    model: BaseModel, locations: ArrayLike, y: Any, *, extras: Extras = None
) -> Float[Array, "n n"]:
    """The loss's Hessian with respect to the locations.

    Args:
        model: Any model.
        locations: (K,), or (K, D), in the model's units.
        y: Data of shape (N, L) or (N,), or a `Covariance`.
        extras: The spikes' other parameters by name, if they have any.

    Returns:
        (n, n), per squared unit of location.
    """
    return _evaluate(_Of(derivatives.hessian), 2, model, locations, y, extras)


def cross_derivative(
    model: BaseModel, locations: ArrayLike, y: Any, *, extras: Extras = None
) -> Float[Array, "n 2*N*L"]:
    """The gradient's derivative with respect to the noise Z.

    Args:
        model: Any model.
        locations: (K,), or (K, D), in the model's units.
        y: Data of shape (N, L) or (N,).
        extras: The spikes' other parameters by name, if they have any.

    Returns:
        (n, 2NL), by [Re vec Z; Im vec Z], with vec going by columns.
    """
    _require_snapshots(y, "cross_derivative")
    return _evaluate(_cross_derivative, 1, model, locations, y, extras)


def amplitudes(
    model: BaseModel, locations: ArrayLike, y: Any, *, extras: Extras = None
) -> Inexact[Array, "K L"]:
    """The least-squares amplitudes of spikes at given locations.

    Args:
        model: Any model.
        locations: (K,), or (K, D), in the model's units.
        y: Data of shape (N, L) or (N,).
        extras: The spikes' other parameters by name, if they have any.

    Returns:
        (K, L).
    """
    _require_snapshots(y, "amplitudes")
    return _evaluate(_amplitudes, 0, model, locations, y, extras)
