"""The sampled frequencies, and the window of locations that they can tell apart."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from . import checks

MAX_CELLS = 2**20


class Grid(eqx.Module):
    """Frequencies in cycles per unit of location, in any order.

    Evenly spaced frequencies make locations periodic, and they are reported in
    `[start, start + period)` with `period` one over the spacing. Other frequencies need a `window`:
    locations are then sought in `[start, start + window)`, nothing wraps, and `period` holds the
    window's length. Under `jit`, frequencies without a window are trusted to be even and ascending.

    Args:
        frequencies: (N,).
        start: The lowest location.
        window: The length of the range of locations, for uneven frequencies.

    Attributes:
        period: T, or the window's length.
        periodic: Whether locations wrap around.
    """

    frequencies: Float[Array, " N"]
    start: Float[Array, ""]
    period: Float[Array, ""]
    # The frequencies again, split on the host in float64 so that a large carrier costs no accuracy.
    center: Float[Array, ""]
    offsets: Float[Array, " N"]
    order: Int[Array, " N"] | None  # the permutation that sorts them, if they need one
    periodic: bool = eqx.field(static=True)
    cells: int | None = eqx.field(static=True)  # a power of two above window x span, if known

    def __init__(self, frequencies: Any, start: ArrayLike = 0.0, window: ArrayLike | None = None):
        self.frequencies = checks.real("frequencies", frequencies, ndim=1)
        if self.size < 2:
            raise ValueError(f"frequencies must hold at least 2 values, got {self.size}")
        traced = checks.is_traced(frequencies)
        f = self.frequencies if traced else np.asarray(frequencies, float)
        if not traced and f.min() == f.max():
            raise ValueError(f"frequencies must differ, but all are {f[0]:g}")
        if window is None and not traced:
            _require_even_spacing(np.asarray(frequencies))
        center, spacing = (f.min() + f.max()) / 2, (f.max() - f.min()) / (self.size - 1)
        self.center = checks.real("frequencies", center)
        self.offsets = checks.real("frequencies", f - center, ndim=1)
        self.order = None if traced or np.all(np.diff(f) > 0) else jnp.asarray(np.argsort(f))
        self.start = checks.real("start", start)
        self.period = checks.positive("window", 1 / spacing if window is None else window)
        self.periodic = window is None
        known = not (self.periodic or checks.is_traced(frequencies, window))
        self.cells = 1 << int(np.ptp(f) * np.asarray(window)).bit_length() if known else None

    @classmethod
    def centered(cls, n: int, period: ArrayLike = 1.0) -> "Grid":
        """The paper's grid: `n` frequencies 1 / period apart, symmetric about zero.

        Args:
            n: N, at least 2.
            period: T, in the unit of the locations.

        Returns:
            The grid, whose locations lie in [0, T).
        """
        steps = np.arange(checks.count("n", n, minimum=2)) - (n - 1) / 2
        exact = checks.positive("period", period)
        grid = cls(steps / (exact if checks.is_traced(period) else np.asarray(period, float)))
        return eqx.tree_at(lambda g: g.period, grid, exact)

    @property
    def size(self) -> int:
        return self.frequencies.shape[-1]

    @property
    def bandwidth(self) -> Float[Array, ""]:
        """The paper's B = N / T: the span of the frequencies plus one mean spacing."""
        return jnp.ptp(self.offsets) * self.size / (self.size - 1)

    def resolution_cells(self) -> int:
        """How many the window holds, which sets the size of a search."""
        if self.periodic:
            return self.size
        if self.cells is None:
            raise ValueError(
                "the global search needs the size of the window, so build the Grid outside jit"
            )
        if self.cells > MAX_CELLS:
            raise ValueError(
                f"the window spans about {self.cells} resolution cells, over the limit of "
                f"{MAX_CELLS}; check that it is in the reciprocal of the frequencies' unit"
            )
        return self.cells

    def wrap(self, locations: ArrayLike) -> Float[Array, "*shape"]:
        """The same locations within `[start, start + period)`, if the grid is periodic."""
        locations = jnp.asarray(locations)
        if not self.periodic:
            return locations
        wrapped = self.start + (locations - self.start) % self.period
        # Rounding can land a point just below `start` on the far end, which is excluded.
        return jnp.where(wrapped >= self.start + self.period, self.start, wrapped)


def _require_even_spacing(frequencies: np.ndarray) -> None:
    f = np.sort(frequencies).astype(float)
    even, spacing = np.linspace(f[0], f[-1], len(f), retstep=True)
    rounding = 4 * np.finfo(np.result_type(frequencies, np.float32)).eps * np.abs(f).max()
    if np.abs(f - even).max() > max(1e-6 * spacing, min(rounding, spacing / 100)):
        gaps = np.diff(f)
        raise ValueError(
            f"frequencies are not evenly spaced (gaps from {gaps.min():.9g} to {gaps.max():.9g}), "
            "so they set no period. Pass window= to say where to search, or keep the full grid "
            "and give missing samples zero weight with Model(weights=)"
        )
