"""Checks of arguments. Values are checked when they are known, and let through under `jit`."""

import numbers
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact


def is_traced(*trees: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def inexact(name: str, value: Any) -> Inexact[Array, "..."]:
    """`value` as a real or complex array of JAX's default precision or lower."""
    if is_traced(value):
        array = jnp.asarray(value)
        return array.astype(jnp.result_type(array, float))
    host = np.asarray(value)
    if host.dtype.kind not in "biufc":
        raise ValueError(f"{name} must hold numbers, got {value!r:.60}")
    return jax.device_put(host.astype(complex if host.dtype.kind == "c" else float, copy=False))


def require_finite(name: str, value: Any, cure: str = "") -> None:
    if is_traced(value):
        return
    bad = ~np.isfinite(np.asarray(value))
    if bad.any():
        place = f", first at index {np.argwhere(bad)[0].tolist()}" if bad.ndim else ""
        raise ValueError(
            f"{name} holds NaN or infinite values ({bad.sum()}{place}). {cure}".strip()
        )


def real(name: str, value: Any, ndim: int | None = 0) -> Float[Array, "..."]:
    """`value` as a finite real array, with `ndim` axes if that is given."""
    array = inexact(name, value)
    if jnp.iscomplexobj(array):
        raise ValueError(f"{name} must be real, got complex values")
    if ndim is not None and array.ndim != ndim:
        wanted = "one number" if ndim == 0 else f"a {ndim}-D array"
        raise ValueError(f"{name} must be {wanted}, got shape {array.shape}")
    require_finite(name, array)
    return array


def positive(name: str, value: Any, *, or_zero: bool = False) -> Float[Array, ""]:
    array = real(name, value)
    if not is_traced(array) and not (float(array) > 0 or (or_zero and float(array) == 0)):
        raise ValueError(f"{name} must be positive{' or zero' * or_zero}, got {float(array):g}")
    return array


def on_host(name: str, value: Any, real: bool = True) -> Inexact[np.ndarray, "..."]:
    """`value` as a finite NumPy array in double precision, for what shapes a model."""
    if is_traced(value):
        raise ValueError(f"{name} must be known outside jit, since it sets the size of the search")
    host = np.asarray(value)
    if host.dtype.kind not in ("biuf" if real else "biufc"):
        raise ValueError(f"{name} must hold {'real ' * real}numbers, got {value!r:.60}")
    require_finite(name, host)
    return host.astype(complex if host.dtype.kind == "c" else float)


def positive_on_host(name: str, value: Any) -> float:
    host = on_host(name, value)
    if host.ndim or not host > 0:
        raise ValueError(f"{name} must be one positive number, got {value!r:.60}")
    return float(host)


def snapshot_length(name: str, data: Any) -> int:
    if np.ndim(data) not in (1, 2) or len(data) < 2:
        raise ValueError(f"{name} must have shape (N, L) or (N,) with N > 1, got {np.shape(data)}")
    return len(data)


def count(name: str, value: Any, minimum: int = 1) -> int:
    """`value` as a Python integer, which an array's size must be."""
    if isinstance(value, jax.core.Tracer):
        raise ValueError(f"{name} sets an array's size, so it must be static under jit")
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    whole |= (
        isinstance(value, np.ndarray | jax.Array) and value.dtype.kind == "i" and not value.ndim
    )
    if not whole or value < minimum:
        raise ValueError(f"{name} must be a whole number, {minimum} or more, got {value!r}")
    return int(value)
