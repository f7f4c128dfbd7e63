"""From the user's data to whitened snapshots."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Inexact

from ..linalg import square_root
from . import checks
from .base import BaseModel
from .covariance import Covariance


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


def snapshot_count(y: Data) -> int:
    """L, or N for a covariance whose count is not known yet."""
    if isinstance(y, Covariance):
        return len(y.matrix) if checks.is_traced(y.n_snapshots) else int(y.n_snapshots)
    return y.y.shape[1] if isinstance(y, Padded) else y.size // len(y)


def require_counting_model(model: BaseModel) -> None:
    if not model.real_data:
        raise ValueError("likelihood='poisson' is for counts, but this model's data are complex")
    weights = model.weights
    if weights is not None and not checks.is_traced(weights) and not np.isin(weights, (0, 1)).all():
        raise ValueError(
            "with likelihood='poisson' the means set the noise, so weights must be 0 or 1"
        )


def require_suited(
    model: BaseModel, y: Any, likelihood: str, nonnegative: bool, batched: bool = False
) -> None:
    """Raise if the data cannot have this likelihood."""
    if isinstance(y, Covariance):
        if likelihood == "poisson" or nonnegative:
            raise ValueError(
                "counts and nonnegative amplitudes need the snapshots, not their covariance"
            )
        return
    if likelihood != "poisson":
        return
    if np.iscomplexobj(y):
        raise ValueError("likelihood='poisson' is for counts, but the data are complex")
    if checks.is_traced(y, model.weights):
        return
    negative = np.asarray(y) < 0
    rows = negative.reshape(*negative.shape[: 1 + batched], -1).any(axis=-1)
    if rows.shape[-1] == model.size and np.any(rows & model.informative()):
        raise ValueError(
            f"likelihood='poisson' is for counts, but the data have negative values (down to "
            f"{np.nanmin(y):g}); fit a background as a fixed column, and do not subtract it"
        )
