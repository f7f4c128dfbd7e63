"""A family of atoms: a column for each value of a spike's parameters, and a scan of candidates."""

import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ..linalg import abs2, matmul
from ..model import checks
from ..model.base import BaseModel, Window
from ..model.data import Data
from ..model.grid import MAX_CELLS
from ..objective.traits import Traits
from .problem import FamilyProblem, Overlaps, OverlapScore, family_problem

MOST_CANDIDATES = 2**24
"""In the scan of a plane, or of a user's extras. Each takes memory in every trial of a block."""

_OVERSAMPLING = 4
_PLANE_OVERSAMPLING = 3  # since it counts once for each axis
_BLOCK = 256
_PROBES = 32


class BaseFamily(BaseModel, Traits):
    """Columns with P parameters each, the coordinates first, and what a model adds to them.

    A subclass gives `column` and `size`. Derivatives come from autodiff, and candidates are scanned
    one by one unless it overrides `scan`. Saved fits hold the names of subclasses and their fields.
    """

    start: Float[Array, "*D"]
    period: Float[Array, "*D"]
    periodic: Any = eqx.field(static=True)  # a bool, or one for each axis
    points: Any = eqx.field(static=True)  # evenly spaced candidates: a number, or one for each axis
    names: tuple[str, ...] = eqx.field(static=True)  # of the extras
    ranges: Float[Array, "E 2"]
    levels: Float[Array, "levels E"]  # candidate extras; the first are the most typical
    weights: Float[Array, "*M N"] | None
    fixed: Inexact[Array, "N F"] | None  # columns that are in every fit, such as an offset
    real_amplitudes: bool = eqx.field(static=True)
    real_data: bool = eqx.field(static=True)
    bounded: bool = eqx.field(static=True, default=False, kw_only=True)

    @property
    def window(self) -> Window:
        return Window(self.start, self.period, self.periodic)

    @property
    def extras(self) -> dict[str, Float[Array, " 2"]]:
        return {name: self.ranges[i] for i, name in enumerate(self.names)}

    @property
    def shared_ranges(self) -> Float[Array, "S 2"]:
        return self.ranges[:0]

    @property
    def n_fixed(self) -> int:
        return 0 if self.fixed is None else self.fixed.shape[1]

    def scan_shape(self, signs: bool = False) -> tuple[int, ...]:
        return tuple(np.ravel(self.points).tolist())

    def problem(self, y: Data) -> FamilyProblem:
        return family_problem(self, y)

    def equivalent(self, shares: Float[Array, "D K"]) -> Float[Array, "D K"]:
        """Shares of the window that fit as these do, within it if the family repeats itself."""
        return jnp.where(np.reshape(self.periodic, (-1, 1)), shares - jnp.floor(shares), shares)

    def probes(self) -> Float[Array, "probes D"]:
        """Shares of the window at which the family shows how fast its columns change."""
        return jnp.asarray(spread_shares(_PROBES, self.period.size))

    def scan(
        self,
        rows: Inexact[Array, "rows N"],
        weights: Float[Array, " N"],
        others: Float[Array, " E+S"],
        score: OverlapScore,
    ) -> Float[Array, " points"]:
        """The score of each candidate location, with the extras and the shared at `others`."""
        shape = self.scan_shape()
        count = math.prod(shape)

        def block(indices: Array) -> Float[Array, " block"]:
            places = self.domain.grid_point(indices, shape)
            a = jax.vmap(lambda place: self.column(jnp.append(place, others)), 1, 1)(places)
            powers = (matmul(weights[None], square)[0] for square in (abs2(a), a * a))
            return score(Overlaps(matmul(rows, a.conj()), *powers))

        padded = jnp.arange(math.ceil(count / _BLOCK) * _BLOCK).reshape(-1, _BLOCK)
        return jax.lax.map(block, padded).ravel()[:count]

    def subspace_start(
        self, y: Inexact[Array, "N L"], n_spikes: int, smoothing: int
    ) -> Float[Array, "P K"]:
        """A start that needs no search, if `smoothing_for` has promised one."""
        raise NotImplementedError


def spread_shares(count: int, n_axes: int) -> Float[np.ndarray, "count D"]:
    """A lattice that fills the unit cube, and is evenly spaced along each axis."""
    steps = np.array([1, 13, 27, 19, 7, 23])[:n_axes]
    return (np.arange(count)[:, None] * steps[None] % count + 0.5) / count


def plane_points(cells: Float[np.ndarray, " D"]) -> tuple[int, ...]:
    """The size of the grid along each axis, for so many resolution cells."""
    return tuple(max(8, math.ceil(_PLANE_OVERSAMPLING * count)) for count in cells)


def require_small_scan(shape: tuple[int, ...], n_levels: int) -> None:
    if math.prod(shape) * n_levels > MOST_CANDIDATES:
        sides = " x ".join(map(str, shape))
        raise ValueError(
            f"the scan is too large for memory: {sides} locations at {n_levels} level(s) of the "
            f"extras, over the limit of {MOST_CANDIDATES} candidates; narrow the window or the "
            "extras' ranges"
        )


def scan_points(cells: float) -> int:
    """The size of the grid, a power of two, for a window of so many resolution cells."""
    return max(_BLOCK, 1 << (_OVERSAMPLING * int(np.ceil(cells)) - 1).bit_length())


def checked_cells(cells: float) -> float:
    if cells > MAX_CELLS:
        raise ValueError(
            f"the window spans about {cells:.0f} resolution cells, over the limit of {MAX_CELLS}; "
            "check that it is in the unit of the locations"
        )
    return cells


def no_extras() -> dict[str, Any]:
    """The fields of a family whose spikes have only a location."""
    ranges, levels = (checks.real("extras", np.zeros(shape), 2) for shape in [(0, 2), (1, 0)])
    return {"names": (), "ranges": ranges, "levels": levels}


def checked_range(name: str, ends: Any) -> tuple[float, float]:
    if np.shape(ends) != (2,) or checks.is_traced(ends):
        raise ValueError(f"{name} must be two numbers, (low, high), got {ends!r:.60}")
    low, high = checks.on_host(name, ends)
    if not low < high:
        raise ValueError(f"{name} must go from low to high, got ({low:g}, {high:g})")
    return float(low), float(high)


def checked_fixed(fixed: Any, size: int, real_data: bool) -> Inexact[Array, "N F"] | None:
    if fixed is None:
        return None
    fixed = fixed if checks.is_traced(fixed) else np.asarray(fixed)
    if np.ndim(fixed) not in (1, 2) or len(fixed) != size or not np.size(fixed):
        raise ValueError(f"fixed must have shape (N, F) with N = {size}, got {np.shape(fixed)}")
    columns = checks.inexact("fixed", fixed.reshape(size, -1))
    checks.require_finite("fixed", fixed)
    if real_data and jnp.iscomplexobj(columns):
        raise ValueError("fixed columns must be real, since the data are")
    return columns


def polynomials(
    axis: Float[np.ndarray, " N"], degree: int | None
) -> Float[np.ndarray, "N F"] | None:
    """A baseline's columns: Legendre's polynomials over the axis, since powers lose digits."""
    if degree is None:
        return None
    if checks.count("baseline", degree, minimum=0) > len(axis) - 2:
        raise ValueError(f"a baseline of degree {degree} leaves nothing of {len(axis)} samples")
    return np.polynomial.legendre.legvander(2 * (axis - axis.min()) / np.ptp(axis) - 1, degree)
