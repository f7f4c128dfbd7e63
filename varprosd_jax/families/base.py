"""A family of atoms: a column for each value of a spike's parameters, and a scan of candidates."""

import abc
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Inexact

from ..linalg import abs2, matmul
from ..model import checks
from ..model.base import BaseModel, Extras, Window
from ..model.grid import MAX_CELLS

_OVERSAMPLING = 4
_BLOCK = 256


class Overlaps(NamedTuple):
    """Sums over the samples, for each of some candidate columns a."""

    products: Inexact[Array, "rows points"]  # of conj(a) times each row
    power: Float[Array, " points"]  # of |a|^2 times the weights
    pseudo_power: Inexact[Array, " points"]  # of a^2 times the weights; only real data need it


Score = Callable[[Overlaps], Float[Array, " points"]]


class BaseFamily(BaseModel):
    """Columns with P parameters each, the location first, and what a model adds to them.

    A subclass gives `column` and `size`. Derivatives come from autodiff, and candidates are scanned
    one by one unless it overrides `scan`.
    """

    start: Float[Array, ""]
    period: Float[Array, ""]
    periodic: bool = eqx.field(static=True)
    points: int = eqx.field(static=True)  # candidate locations, evenly spaced over the window
    names: tuple[str, ...] = eqx.field(static=True)  # of the extras
    ranges: Float[Array, "P-1 2"]
    levels: Float[Array, "levels P-1"]  # candidate extras; the first are the most typical
    weights: Float[Array, "*M N"] | None
    fixed: Inexact[Array, "N F"] | None  # columns that are in every fit, such as an offset
    real_amplitudes: bool = eqx.field(static=True)
    real_data: bool = eqx.field(static=True)

    @abc.abstractmethod
    def column(self, parameters: Float[Array, " P"]) -> Inexact[Array, " N"]:
        """The data of one spike of amplitude 1."""

    @property
    def window(self) -> Window:
        return Window(self.start, self.period, self.periodic)

    @property
    def extras(self) -> dict[str, Float[Array, " 2"]]:
        return {name: self.ranges[i] for i, name in enumerate(self.names)}

    def atoms(self, locations: ArrayLike, extras: Extras = None) -> Inexact[Array, "N K"]:
        return _atoms(self, self.parameters(locations, extras))

    def equivalent(self, positions: Float[Array, " K"]) -> Float[Array, " K"]:
        """Shares of the window that fit as these do, within it if the family repeats itself."""
        return positions - jnp.floor(positions) if self.periodic else positions

    def probes(self) -> Float[Array, " probes"]:
        """Shares of the window at which the family shows how fast its columns change."""
        return (jnp.arange(32) + 0.5) / 32

    def scan(
        self,
        rows: Inexact[Array, "rows N"],
        weights: Float[Array, " N"],
        level: Float[Array, " P-1"],
        score: Score,
    ) -> Float[Array, " points"]:
        """The score of each candidate location, with the extras at `level`."""

        def block(positions: Float[Array, " block"]) -> Float[Array, " block"]:
            a = jax.vmap(lambda share: self.column_at(share, level), out_axes=1)(positions)
            powers = (matmul(weights[None], square)[0] for square in (abs2(a), a * a))
            return score(Overlaps(matmul(rows, a.conj()), *powers))

        padded = jnp.arange(-(-self.points // _BLOCK) * _BLOCK).reshape(-1, _BLOCK)
        return jax.lax.map(block, padded / self.points).ravel()[: self.points]

    def column_at(
        self, position: Float[Array, ""], level: Float[Array, " P-1"]
    ) -> Inexact[Array, " N"]:
        return self.column(jnp.append(self.start + position * self.period, level))


@eqx.filter_jit
def _atoms(family: BaseFamily, parameters: Float[Array, "P K"]) -> Inexact[Array, "N K"]:
    return jax.vmap(family.column, in_axes=1, out_axes=1)(parameters)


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
