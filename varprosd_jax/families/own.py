"""A user's own family, from a function."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ..linalg import abs2
from ..model import checks
from ..model.base import checked_weights
from .base import BaseFamily, checked_cells, checked_fixed, checked_range, scan_points

_MOST_EXTRAS = 3  # the scan tries every combination of their levels
_LEVELS = (0.5, 0.1, 0.3, 0.7, 0.9)  # as shares of a range
_PROBES = 64


class Family(BaseFamily):
    """Spikes of any shape: a model whose columns are `column(location, **extras)`.

    It goes wherever a `Model` does, apart from ESPRIT and the paper's theory.

    Args:
        column: Returns the N samples of a spike of amplitude 1, real or complex. Write it with
            `jax.numpy`, twice differentiable in its arguments, which are scalars.
        window: (low, high), where to search for locations. Refinement may leave it.
        extras: For each further parameter, its name and the (low, high) to search.
        periodic: Whether the window's ends are the same place.
        weights: As in `Model`.
        fixed: (N, F) columns that every fit includes, such as ones for an offset.
        real_data: Whether the data are the real part of the columns times their amplitudes. By
            default, whether the column is real.
        real_amplitudes: By default, whether both the column and the data are real.
        candidates: How many locations the search scans. The default follows from how fast the
            column changes, which is not known if the function uses values that `jit` traces.
    """

    function: Callable[..., Array]
    length: int = eqx.field(static=True)

    def __init__(
        self,
        column: Callable[..., Array],
        window: tuple[float, float],
        extras: Mapping[str, tuple[float, float]] | None = None,
        *,
        periodic: bool = False,
        weights: Any = None,
        fixed: Any = None,
        real_data: bool | None = None,
        real_amplitudes: bool | None = None,
        candidates: int | None = None,
    ):
        if not callable(column):
            raise ValueError(f"column must be a function of the location, got {column!r:.60}")
        low, high = checked_range("window", window)
        self.names, ranges, levels = _checked_extras(extras or {})
        self.function, shape = _checked_function(column, self.names)
        self.length, is_real = shape.size, shape.dtype.kind != "c"
        self.start, self.period = checks.real("window", low), checks.real("window", high - low)
        self.ranges, self.levels = (
            checks.real("extras", ranges, 2),
            checks.real("extras", levels, 2),
        )
        self.periodic = bool(periodic)
        self.real_data = is_real if real_data is None else bool(real_data)
        self.real_amplitudes = (is_real and self.real_data) or bool(real_amplitudes)
        self.weights = checked_weights(weights, self.length)
        self.fixed = checked_fixed(fixed, self.length, self.real_data)
        locations = low + (high - low) * (np.arange(_PROBES) + 0.5) / _PROBES
        speed = _survey(self.function, _name(column), self.names, locations, levels)
        if candidates is None and speed is None:
            raise ValueError(f"the family {_name(column)} uses traced values, so give candidates=")
        # A resolution cell is about twice the move that changes a column by its own size.
        self.points = (
            scan_points(checked_cells((speed or 0) * (high - low) / 1.8))
            if candidates is None
            else checks.count("candidates", candidates, minimum=8)
        )

    @property
    def size(self) -> int:
        return self.length

    def column(self, parameters: Float[Array, " P"]) -> Inexact[Array, " N"]:
        return _call(self.function, self.names, parameters)


def _call(function: Callable, names: tuple[str, ...], parameters: Array) -> Inexact[Array, " N"]:
    return jnp.asarray(function(parameters[0], **dict(zip(names, parameters[1:], strict=True))))


def _name(function: Callable) -> str:
    return repr(getattr(function, "__name__", type(function).__name__))


def _checked_extras(extras: Any) -> tuple[tuple[str, ...], np.ndarray, np.ndarray]:
    if not isinstance(extras, Mapping) or not all(isinstance(name, str) for name in extras):
        raise ValueError(f"extras must map names to (low, high), got {extras!r:.60}")
    if len(extras) > _MOST_EXTRAS:
        raise ValueError(f"a spike can have at most {_MOST_EXTRAS} extras, got {len(extras)}")
    ranges = np.reshape([checked_range(name, ends) for name, ends in extras.items()], (-1, 2))
    shares = np.array(list(itertools.product(_LEVELS, repeat=len(extras))))
    return tuple(extras), ranges, ranges[:, 0] + shares * np.diff(ranges)[:, 0]


def _checked_function(
    function: Callable, names: tuple[str, ...]
) -> tuple[Callable, jax.ShapeDtypeStruct]:
    """The function as a pytree whose leaves are the values that a gradient may reach."""
    number = jnp.zeros((), float)
    try:
        trace, shape = jax.make_jaxpr(lambda p: _call(function, names, p), return_shape=True)(
            np.zeros(1 + len(names), number.dtype)
        )
    except Exception as error:
        raise ValueError(
            f"the family {_name(function)} failed on ({', '.join(('location', *names))}); write it "
            f"with jax.numpy. {type(error).__name__}: {str(error).partition(chr(10))[0]}"
        ) from error
    if shape.ndim != 1 or shape.size < 2 or shape.dtype.kind not in "fc":
        raise ValueError(
            f"the family {_name(function)} must return one column of real or complex floats, "
            f"shape (N,), got shape {shape.shape} of {shape.dtype}"
        )
    if checks.is_traced(trace.consts):
        converted = eqx.filter_closure_convert(
            lambda parameters: _call(function, names, parameters),
            jnp.stack([number] * (1 + len(names))),
        )
        function = jax.tree_util.Partial(_stacked, converted)
    return _Function(function), shape


def _stacked(function: Callable, location: Array, **extras: Array) -> Inexact[Array, " N"]:
    return function(jnp.stack([location, *extras.values()]))


class _Function(eqx.Module):
    """A callable with nothing but its arrays for leaves."""

    arrays: Any
    rest: Any = eqx.field(static=True)

    def __init__(self, function: Callable[..., Array]):
        self.arrays, rest = eqx.partition(function, eqx.is_array)
        leaves, structure = jax.tree.flatten(rest)
        self.rest = structure, tuple(leaves)

    def __call__(self, *args: Array, **kwargs: Array) -> Array:
        return eqx.combine(self.arrays, jax.tree.unflatten(*self.rest))(*args, **kwargs)


def _survey(
    function: Callable, name: str, names: tuple[str, ...], locations: np.ndarray, levels: np.ndarray
) -> float | None:
    """Check the columns over the window, and return the fastest relative change by location."""
    table = np.array([[location, *level] for level in levels for location in locations])
    with jax.ensure_compile_time_eval():
        results = _speeds(jax.lax.stop_gradient(function), names, jnp.asarray(table))
    if checks.is_traced(results):
        return None
    finite, speeds = map(np.asarray, results)
    if not finite.all():
        place = dict(zip(("location", *names), table[np.argmin(finite)].tolist(), strict=True))
        raise ValueError(f"the family {name} or its derivative is not finite at {place}")
    if not np.any(speeds > 0):
        raise ValueError(f"the family {name} is zero, or does not change with the location")
    return float(np.quantile(speeds[speeds > 0], 0.95))


@eqx.filter_jit
def _speeds(function: Callable, names: tuple[str, ...], table: Array) -> tuple[Array, Array]:
    def one(parameters: Array) -> tuple[Array, Array]:
        a = _call(function, names, parameters)
        slopes = jax.jacfwd(lambda p: _call(function, names, p))(parameters)
        peak = jnp.max(jnp.abs(a))
        speed = jnp.sqrt(jnp.sum(abs2(slopes[:, 0] / peak)) / jnp.sum(abs2(a / peak)))
        return jnp.isfinite(a).all() & jnp.isfinite(slopes).all(), speed

    return jax.lax.map(one, table, batch_size=_PROBES)
