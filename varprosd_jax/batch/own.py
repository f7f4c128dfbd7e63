"""Users' own estimators: JAX functions as they are, and NumPy ones through the host.

Whatever goes wrong inside one comes out as a ValueError that names it.
"""

import functools
import inspect
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..families.fourier import Model
from ..model import BaseModel, checks
from ..results import Fit

Estimator = Callable[[Any, Any, int], Any]
"""`f(model, y, n_spikes)`, which returns K locations in any order, or a `Fit`."""

_NOT_JAX = "; write it with jax.numpy and jax.lax, or decorate it with vp.numpy_estimator"


class _Blamed(ValueError):
    """A failure that names its culprit already."""


@contextmanager
def blame(role: str, culprit: Any, name: str = "") -> Iterator[None]:
    """Name a user's function or object in any error raised within."""
    inner = inspect.unwrap(getattr(culprit, "func", culprit))
    named = inner if hasattr(inner, "__name__") else type(inner)
    try:
        yield
    except Exception as error:
        ours = named.__module__.startswith(("varprosd_jax", "builtins"))
        if isinstance(error, _Blamed) or (ours and not name and role != "estimator"):
            raise
        frames = traceback.extract_tb(error.__traceback__)
        source = getattr(getattr(named, "__code__", None), "co_filename", None)
        lines = [f" at {Path(f.filename).name}:{f.lineno}" for f in frames if f.filename == source]
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0].rstrip('.')}"
        hint = _NOT_JAX * (role == "estimator" and isinstance(error, jax.errors.JAXTypeError))
        where = "".join(lines[-1:])
        culprit = f"the {role} {name or named.__name__!r}"
        raise _Blamed(f"{culprit} failed{where}: {cause}{hint}") from error


class Own:
    """An estimator as the key to its compiled program: by identity, so it need not be hashable."""

    def __init__(self, function: Estimator) -> None:
        self.function = function

    @property
    def is_user_code(self) -> bool:
        """Whether it may read values that have changed since it was traced."""
        function = getattr(self.function, "func", self.function)
        return not (getattr(function, "__module__", None) or "").startswith("varprosd_jax")

    def __hash__(self) -> int:
        return id(self.function)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Own) and other.function is self.function

    def __call__(self, model: BaseModel, y: Array, n_spikes: int) -> Float[Array, " K"] | Fit:
        with blame("estimator", self.function):
            if isinstance(self.function, numpy_estimator):
                return self.function.on_host(model, y, n_spikes, in_trials=True)
            result = self.function(model, y, n_spikes)
            locations = _checked(
                getattr(result, "locations", result), (n_spikes, *model.location_shape), jnp
            )
        return result if isinstance(result, Fit) else locations

    def raise_failure(self) -> None:
        """After the trials: the first error of a NumPy estimator, which a device cannot carry."""
        if isinstance(self.function, numpy_estimator) and self.function.failures:
            first, self.function.failures = self.function.failures[0], []
            raise first


class numpy_estimator:
    """Let a NumPy or SciPy function `f(model, y, n_spikes)` be an `estimator` in trials.

    It is called on the host, once for each trial, and must not call JAX. `y` is a NumPy array, and
    `model` has NumPy's `spectrum`, `weights` (or None), `atoms(locations)`, and a `grid` with
    `frequencies`, `start`, `period` and `size`.

    Args:
        function: Returns the K locations, in any order.
    """

    def __init__(self, function: Estimator) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self.failures: list[Exception] = []

    def __call__(self, model: BaseModel, y: Any, n_spikes: int) -> Any:
        return self.on_host(model, y, n_spikes, in_trials=False)

    def on_host(self, model: BaseModel, y: Any, n_spikes: int, *, in_trials: bool) -> Any:
        if not isinstance(model, Model):
            raise ValueError("a NumPy estimator takes a Model(psf, grid), not another family")
        grid, dtype = model.grid, jax.dtypes.canonicalize_dtype(float)
        arrays = (y, model.spectrum, model.weights, grid.frequencies, grid.start, grid.period)

        def call(*arrays: Any) -> np.ndarray:
            try:
                if not (in_trials and self.failures):
                    return self._apply(n_spikes, *jax.tree.map(np.array, arrays)).astype(dtype)
            except ValueError as error:
                if not in_trials:
                    raise
                self.failures.append(error)
            return np.full(n_spikes, np.nan, dtype)

        if not checks.is_traced(arrays):
            return call(*arrays)
        result = jax.ShapeDtypeStruct((n_spikes,), dtype)
        return jax.pure_callback(call, result, *arrays, vmap_method="sequential")

    def _apply(self, n_spikes: int, *arrays: Any) -> np.ndarray:
        y, spectrum, weights, f, start, period = arrays

        def atoms(locations: Any) -> np.ndarray:
            return spectrum[:, None] * np.exp(-2j * np.pi * np.outer(f, locations))

        grid = SimpleNamespace(frequencies=f, start=float(start), period=float(period), size=len(f))
        model = SimpleNamespace(grid=grid, spectrum=spectrum, weights=weights, atoms=atoms)
        with blame("estimator", self.function):
            return _checked(self.function(model, y, n_spikes), (n_spikes,), np)


def _checked(result: Any, shape: tuple[int, ...], xp: ModuleType) -> Any:
    if result is None:
        raise ValueError(f"it returned nothing, where {shape[0]} locations are needed")
    locations = xp.asarray(result)
    if locations.shape != shape or locations.dtype.kind not in "fiu":
        raise ValueError(
            f"it returned {locations.dtype} of shape {locations.shape}, where real locations of "
            f"shape {shape} are needed"
        )
    return locations.astype(float)
