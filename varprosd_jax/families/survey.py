"""How fast a user's columns change, which sets how finely they are scanned."""

import itertools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ..linalg import abs2, ratio
from ..model import checks
from ..runtime.compiling import compiled
from .base import spread_shares
from .traced import Traced

_PROBES = 64
_STATIONS = 9  # values of an extra at which the speeds are taken
CELL = 1.8  # a resolution cell, in moves that change a column by its own size
_LEVEL_STEP = 0.5  # between the candidates of an extra, in the same moves
_FEWEST_LEVELS = 3
_UNSURVEYED = np.array([0.1, 0.3, 0.5, 0.7, 0.9])  # shares of a range


class Survey(NamedTuple):
    cells: Float[np.ndarray, " D"] | None  # resolution cells along each axis, if they are known
    levels: list[Float[np.ndarray, " levels"]]  # of each extra, the middle one first

    @property
    def n_levels(self) -> int:
        return math.prod(map(len, self.levels))

    @property
    def combinations(self) -> Float[np.ndarray, "levels E"]:
        return np.array(list(itertools.product(*self.levels))).reshape(
            self.n_levels, len(self.levels)
        )


def survey(
    column: Traced,
    name: str,
    labels: list[str],
    ranges: Float[np.ndarray, "P+S 2"],
    n_axes: int,
    n_extras: int,
) -> Survey:
    """Check the columns over the window and the extras' ranges, and see how fast they change."""
    low, lengths = ranges[:, 0], np.diff(ranges)[:, 0]
    stations = (np.arange(_STATIONS) + 0.5) / _STATIONS
    shares = np.full((max(n_extras * _STATIONS, 1), _PROBES, len(ranges)), 0.5)
    shares[:, :, :n_axes] = spread_shares(_PROBES, n_axes)
    for extra in range(n_extras):
        shares[extra * _STATIONS : (extra + 1) * _STATIONS, :, n_axes + extra] = stations[:, None]
    table = (low + shares * lengths).reshape(-1, len(ranges))
    with jax.ensure_compile_time_eval():
        results = _speeds(jax.lax.stop_gradient(column), jnp.asarray(table))
    extras = range(n_axes, n_axes + n_extras)
    if checks.is_traced(results):
        return Survey(None, [_middle_first(low[i] + _UNSURVEYED * lengths[i]) for i in extras])
    finite, speeds = map(np.asarray, results)
    if not finite.all():
        place = dict(zip(labels, table[np.argmin(finite)].tolist(), strict=True))
        raise ValueError(f"the family {name} or its derivative is not finite at {place}")
    changes = speeds * lengths  # over each parameter's whole range
    if not np.all(np.any(changes[:, :n_axes] > 0, axis=0)):
        raise ValueError(
            f"the family {name} is zero, or does not change with the location along every axis of "
            f"the window"
        )
    cells = [np.quantile(own[own > 0], 0.95) / CELL for own in changes[:, :n_axes].T]
    by_station = np.median(changes.reshape(shares.shape), axis=1)
    levels = [
        low[i] + lengths[i] * _evenly_changing(by_station[j * _STATIONS : (j + 1) * _STATIONS, i])
        for j, i in enumerate(extras)
    ]
    return Survey(np.array(cells), [_middle_first(values) for values in levels])


def _evenly_changing(changes: Float[np.ndarray, " stations"]) -> Float[np.ndarray, " levels"]:
    """Shares of a range between which the columns change by equal amounts."""
    path = np.append(0, np.cumsum(changes + 1e-9)) / len(changes)
    count = max(math.ceil(path[-1] / _LEVEL_STEP), _FEWEST_LEVELS)
    return np.interp(
        (np.arange(count) + 0.5) / count * path[-1], path, np.linspace(0, 1, len(path))
    )


def _middle_first(values: Float[np.ndarray, " levels"]) -> Float[np.ndarray, " levels"]:
    return np.roll(values, -(len(values) // 2))


@compiled
def _speeds(
    column: Traced, table: Float[Array, "M P"]
) -> tuple[Bool[Array, " M"], Float[Array, "M P"]]:
    """Whether each column is finite, and its relative change by each parameter."""

    def one(parameters: Float[Array, " P"]) -> tuple[Array, Array]:
        a = column(parameters)
        slopes = jax.jacfwd(column)(parameters)
        peak = jnp.max(jnp.abs(a))
        squares = ratio(jnp.sum(abs2(slopes / peak), axis=0), jnp.sum(abs2(a / peak)))
        return jnp.isfinite(a).all() & jnp.isfinite(slopes).all(), jnp.sqrt(squares)

    return jax.lax.map(one, table, batch_size=_PROBES)
