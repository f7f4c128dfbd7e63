"""Plane waves on an array of any planar shape."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from ..linalg import phasor
from ..model import checks
from ..model.base import BaseModel, checked_weights
from .base import BaseFamily, checked_cells, no_extras, scan_points


class PlaneWaves(BaseFamily):
    """Columns exp(2j pi (x sin(angle) + y cos(angle))), with the angle in degrees."""

    positions: Float[Array, "N 2"]
    mirrored: bool = eqx.field(static=True)  # a line cannot tell its two sides apart

    @property
    def size(self) -> int:
        return len(self.positions)

    def column(self, parameters: Float[Array, " 1"]) -> Complex[Array, " N"]:
        direction = phasor(parameters[0] / 360)
        return phasor(self.positions[:, 0] * direction.imag + self.positions[:, 1] * direction.real)

    def equivalent(self, shares: Float[Array, "1 K"]) -> Float[Array, "1 K"]:
        if not self.mirrored:
            return super().equivalent(shares)
        return jnp.abs(shares - 2 * jnp.round(shares / 2))


def array(positions: Any, *, weights: Any = None) -> BaseModel:
    """Narrowband sources far from sensors at (x, y), in wavelengths.

    The location is the direction of a source, in degrees from y towards x, from -180 to 180.
    Sensors on one line cannot tell its sides apart, so they search the side that y points to (or x,
    for a line along y). Amplitudes are the sources' signals at the origin.

    Args:
        positions: (N, 2), the x and y of each sensor.
        weights: As in `Model`.

    Returns:
        A model for `estimate`.
    """
    xy = checks.on_host("positions", positions)
    if xy.ndim != 2 or xy.shape[1] != 2 or len(xy) < 2:
        raise ValueError(f"positions must have shape (N, 2), an (x, y) in each row, got {xy.shape}")
    weights = checked_weights(weights, len(xy), "sensor")
    alive = xy
    if weights is not None and not checks.is_traced(weights):
        alive = xy[np.any(np.atleast_2d(weights) > 0, axis=0)]
    _, extents, (_, normal) = np.linalg.svd(alive - alive.mean(axis=0))
    if not extents[0] > 0:
        raise ValueError("positions must differ, but all the sensors in use are at one place")
    mirrored = bool(extents[1] < 1e-5 * extents[0])
    normal = normal * np.sign(normal[1] if abs(normal[1]) > 1e-9 else normal[0])
    start = np.degrees(np.arctan2(*normal)) - 90 if mirrored else -180.0
    radius = np.linalg.norm(alive - alive.mean(axis=0), axis=1).max()
    return PlaneWaves(
        start=checks.real("positions", start),
        period=checks.real("positions", 180.0 if mirrored else 360.0),
        periodic=not mirrored,
        points=scan_points(checked_cells(4 * np.pi * radius)),
        weights=weights,
        fixed=None,
        real_amplitudes=False,
        real_data=False,
        positions=checks.real("positions", xy, ndim=2),
        mirrored=mirrored,
        **no_extras(),
    )
