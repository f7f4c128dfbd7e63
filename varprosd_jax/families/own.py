"""A user's own family, from a function."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ..model import checks
from ..model.base import Shared, checked_weights, replaced
from .base import (
    BaseFamily,
    checked_cells,
    checked_fixed,
    checked_range,
    plane_points,
    require_small_scan,
    scan_points,
)
from .survey import survey
from .traced import Traced

_MOST_AXES = 3
_MOST_EXTRAS = 3  # the scan tries every combination of their levels

Ranges = Mapping[str, tuple[float, float]] | None


class Family(BaseFamily):
    """Spikes of any shape: a model whose columns are `column(location, **extras, **shared)`.

    It goes wherever a `Model` does, apart from ESPRIT and the paper's theory. It keeps the values
    that the function reads when it is built.

    Args:
        column: Returns the N samples of a spike of amplitude 1, real or complex; flatten an image.
            Write it with `jax.numpy`, twice differentiable in its arguments. They are scalars, but
            for a location of D coordinates, which has shape (D,).
        window: (low, high), where to search for locations; or a list of two or three such pairs.
        extras: For each further parameter of a spike, its name and the (low, high) to search.
        periodic: Whether the window's ends are the same place; for all axes, or for each.
        weights: As in `Model`.
        fixed: (N, F) columns that every fit includes, such as ones for an offset.
        real_data: Whether the data are the real part of the columns times their amplitudes. By
            default, whether the column is real.
        real_amplitudes: By default, whether both the column and the data are real.
        candidates: How many locations the search scans, along all axes or along each. The default
            follows from how fast the column changes, which is not known if the function uses
            values that `jit` traces.
        shared: For each parameter that all spikes have in common, its name and its (low, high). A
            fit starts it in the middle.
        bounded: Whether a fit must keep every parameter within its range.

    Examples:
        >>> times = np.linspace(0, 1, 51)
        >>> def bump(location):
        ...     return jax.numpy.exp(-((times - location) ** 2) / 0.02)
        >>> bumps = vp.Family(bump, window=(0, 1))
        >>> fit = vp.estimate(bumps, bump(0.3) + 2 * bump(0.6), n_spikes=2)
        >>> print(np.round(fit.locations, 3))
        [0.3 0.6]
    """

    function: Traced
    shared_names: tuple[str, ...] = eqx.field(static=True)
    shared_table: Float[Array, "S 3"]  # low, high and value

    def __init__(
        self,
        column: Callable[..., Array],
        window: tuple[float, float] | Sequence[tuple[float, float]],
        extras: Ranges = None,
        *,
        periodic: bool | Sequence[bool] = False,
        weights: Any = None,
        fixed: Any = None,
        real_data: bool | None = None,
        real_amplitudes: bool | None = None,
        candidates: int | Sequence[int] | None = None,
        shared: Ranges = None,
        bounded: bool = False,
    ):
        if not callable(column):
            raise ValueError(f"column must be a function of the location, got {column!r:.60}")
        name = repr(getattr(column, "__name__", type(column).__name__))
        axes = _checked_window(window)
        self.names, extra_ranges = _checked_ranges("extras", extras)
        self.shared_names, shared_ranges = _checked_ranges("shared", shared)
        if len(self.names) > _MOST_EXTRAS:
            raise ValueError(
                f"a spike can have at most {_MOST_EXTRAS} extras, got {len(self.names)}"
            )
        if both := set(self.names) & set(self.shared_names):
            raise ValueError(f"{sorted(both)} cannot be both an extra and shared")
        keywords = self.names + self.shared_names
        self.function = _traced(column, name, len(axes), keywords)
        self.start = checks.real("window", axes[:, 0].squeeze(), ndim=None)
        self.period = checks.real("window", np.diff(axes).squeeze(), ndim=None)
        self.periodic = _for_each_axis("periodic", periodic, len(axes), bool)
        self.bounded = bool(bounded)
        self.ranges = checks.real("extras", extra_ranges, 2)
        self.shared_table = checks.real(
            "shared", np.c_[shared_ranges, shared_ranges.mean(axis=1)], 2
        )
        is_real = self.function.result.dtype.kind != "c"
        self.real_data = is_real if real_data is None else bool(real_data)
        self.real_amplitudes = (is_real and self.real_data) or bool(real_amplitudes)
        self.weights = checked_weights(weights, self.size)
        self.fixed = checked_fixed(fixed, self.size, self.real_data)

        labels = ["location"] if len(axes) == 1 else [f"location[{i}]" for i in range(len(axes))]
        ranges = np.concatenate([axes, extra_ranges, shared_ranges])
        found = survey(
            self.function, name, [*labels, *keywords], ranges, len(axes), len(self.names)
        )
        if candidates is not None:
            self.points = _for_each_axis("candidates", candidates, len(axes), _checked_candidates)
        elif found.cells is None:
            raise ValueError(f"the family {name} uses traced values, so give candidates=")
        elif len(axes) == 1:
            self.points = scan_points(checked_cells(found.cells[0]))
        else:
            self.points = plane_points(found.cells)
        require_small_scan(self.scan_shape(), found.n_levels)
        self.levels = checks.real("extras", found.combinations, 2)

    @property
    def size(self) -> int:
        return self.function.result.size

    def column(self, parameters: Float[Array, " P+S"]) -> Inexact[Array, " N"]:
        return self.function(parameters)

    @property
    def shared(self) -> dict[str, Float[Array, " 2"]]:
        return {name: self.shared_table[i, :2] for i, name in enumerate(self.shared_names)}

    @property
    def shared_ranges(self) -> Float[Array, "S 2"]:
        return self.shared_table[:, :2]

    @property
    def shared_values(self) -> Float[Array, " S"]:
        return self.shared_table[:, 2]

    def with_shared(self, values: Shared) -> Self:
        table = self.shared_table
        for name, value in (values or {}).items():
            if name not in self.shared_names:
                raise ValueError(
                    f"this model shares {list(self.shared_names)}, but shared= names {name!r}"
                )
            table = table.at[self.shared_names.index(name), 2].set(checks.real(name, value))
        return replaced(self, shared_table=table)


def _checked_window(window: Any) -> Float[np.ndarray, "D 2"]:
    has_axes = isinstance(window, Sequence | np.ndarray) and len(window) and np.ndim(window[0]) > 0
    if has_axes and not 2 <= len(window) <= _MOST_AXES:
        raise ValueError(
            f"window must be (low, high), or a list of 2 or {_MOST_AXES} such pairs, got a list "
            f"of {len(window)}"
        )
    return np.array([checked_range("window", ends) for ends in (window if has_axes else [window])])


def _checked_ranges(role: str, ranges: Any) -> tuple[tuple[str, ...], Float[np.ndarray, "count 2"]]:
    ranges = {} if ranges is None else ranges
    if not isinstance(ranges, Mapping) or not all(isinstance(name, str) for name in ranges):
        raise ValueError(f"{role} must map names to (low, high), got {ranges!r:.60}")
    return tuple(ranges), np.reshape(
        [checked_range(name, ends) for name, ends in ranges.items()], (-1, 2)
    )


def _checked_candidates(count: Any) -> int:
    return checks.count("candidates", count, minimum=8)


def _for_each_axis(name: str, given: Any, n_axes: int, convert: Callable) -> Any:
    """One value for one axis, or else a tuple."""
    values = list(given) if np.ndim(given) else [given] * n_axes
    if len(values) != n_axes:
        raise ValueError(f"{name} has {len(values)} values, but the window has {n_axes} axes")
    return convert(values[0]) if n_axes == 1 else tuple(map(convert, values))


def _by_keyword(
    function: Callable, n_axes: int, keywords: tuple[str, ...], parameters: Float[Array, " P+S"]
) -> Inexact[Array, " N"]:
    location = parameters[0] if n_axes == 1 else parameters[:n_axes]
    others = dict(zip(keywords, parameters[n_axes:], strict=True))
    return jnp.asarray(function(location, **others))


def _traced(function: Callable, name: str, n_axes: int, keywords: tuple[str, ...]) -> Traced:
    column = functools.partial(_by_keyword, function, n_axes, keywords)
    try:
        traced = Traced(
            column, jax.ShapeDtypeStruct((n_axes + len(keywords),), jnp.result_type(float))
        )
    except Exception as error:
        raise ValueError(
            f"the family {name} failed on ({', '.join(('location', *keywords))}), where the "
            f"window gives a location {n_axes} coordinate(s); check that, and write it with "
            f"jax.numpy. {type(error).__name__}: {str(error).partition(chr(10))[0]}"
        ) from error
    shape = traced.result
    if shape.ndim != 1 or shape.size < 2 or shape.dtype.kind not in "fc":
        raise ValueError(
            f"the family {name} must return one column of real or complex floats, "
            f"shape (N,), got shape {shape.shape} of {shape.dtype}"
        )
    return traced
