"""From the user's data to whitened snapshots."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Inexact

from ..linalg import square_root
from ..model import BaseModel, Covariance, Model, checks


class Padded(NamedTuple):
    """Snapshots followed by columns of zeros, so that several L can share a compiled program."""

    y: Inexact[Array, "N columns"]
    n_snapshots: Float[Array, ""]


Data = Inexact[Array, "N *L"] | Covariance | Padded


def checked_data(model: BaseModel, y: Any) -> Data:
    """`y` as an array or a covariance that suits the model."""
    require_model(model)
    if isinstance(y, Covariance):
        require_field(model, y.matrix)
        if model.real_amplitudes and not model.real_data:
            raise ValueError("real amplitudes need the snapshots: a covariance has no phases")
        require_rows("the covariance", y.matrix.shape, model.size)
        _require_finite(model, y.matrix, diagonal=True)
        return y
    y = checks.inexact("y", y)
    require_rows("y", y.shape, model.size)
    require_field(model, y)
    _require_finite(model, y)
    return y


def require_model(model: Any, batched: bool = False) -> None:
    if not isinstance(model, BaseModel):
        raise ValueError(
            f"model must be a Model(psf, grid) or a Family, got {type(model).__name__}"
        )
    if model.is_batched and not batched:
        raise ValueError(
            "the model has several pulses or rows of weights, (M, N), which only estimate_batch "
            "takes; one data set needs shape (N,)"
        )


def require_paper_model(model: Any, what: str) -> Model:
    require_model(model)
    if not isinstance(model, Model):
        raise ValueError(
            f"{what} applies only to the paper's model, Model(psf, grid), and not to this family "
            f"of atoms ({type(model).__name__})"
        )
    return model


def require_field(model: BaseModel, values: Any) -> None:
    if model.real_data and np.dtype(values.dtype).kind == "c":
        raise ValueError(
            "the data are complex, but the model is for real data; take their real part, or make "
            "a model for complex data"
        )


def require_rows(name: str, shape: tuple[int, ...], size: int) -> None:
    if len(shape) in (1, 2) and shape[0] == size and 0 not in shape:
        return
    message = f"{name} must have shape (N, L) or (N,) with N = {size} samples, got {shape}"
    if len(shape) == 2 and shape[1] == size:
        message += "; it looks transposed: snapshots go in columns"
    if len(shape) == 3:
        message += "; for many data sets use estimate_batch"
    raise ValueError(message)


def _require_finite(model: BaseModel, values: Array, diagonal: bool = False) -> None:
    if checks.is_traced(values, model.weights):
        return
    host = np.array(np.diagonal(values) if diagonal else values)
    if model.weights is not None:
        host[np.asarray(model.weights) == 0] = 0
    checks.require_finite("y", host, "Mark missing rows with zero weight: Model(weights=).")


def snapshots(model: BaseModel, y: Data) -> tuple[Inexact[Array, "N L"], ArrayLike]:
    """Whitened snapshots, and how many they stand for.

    A covariance becomes N snapshots that have it as theirs, up to a multiple of the identity at the
    level of rounding, which moves no minimiser.
    """
    field = float if model.real_data else complex
    if isinstance(y, Covariance):
        gram = model.whiten(model.whiten(y.matrix).T).T * y.n_snapshots
        return square_root(gram).astype(field), y.n_snapshots
    if isinstance(y, Padded):
        return model.whiten(y.y.astype(field)), y.n_snapshots
    columns = jnp.reshape(y, (len(y), -1)).astype(field)
    return model.whiten(columns), columns.shape[1]
