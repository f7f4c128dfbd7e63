"""Proving the Hessian positive definite on a ball by covering the ball with boxes.

On each box the Hessian is interpolated from its exact values at Chebyshev nodes. The Bernstein
coefficients enclose the interpolant's eigenvalues, and `Remainder` bounds what interpolation
misses. Boxes are taken nearest first, so the search may stop at any time: everything nearer than
the first open box is proved.
"""

import heapq
import itertools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ..measured.landscape import Landscape, eigenvalues
from .bernstein import bernstein_coefficients, chebyshev_nodes
from .remainder import Remainder

# Turning values into Bernstein coefficients doubles the rounding error with each node on each axis.
_MAX_ORDER = 8
# The share of a box's central curvature that the remainder may use up.
_REMAINDER_SHARE = 0.5
# A box that fails though this small, relative to its distance, touches the edge of the basin.
_RESOLUTION = 0.01


class Box(NamedTuple):
    """A box whose `middle` is an offset from the centre of the ball."""

    middle: Float[np.ndarray, " K"]
    half_widths: Float[np.ndarray, " K"]

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(np.maximum(np.abs(self.middle) - self.half_widths, 0)))

    def split(self) -> list["Box"]:
        """Halves along the longest side; thirds for the central box, so that one stays central.

        Halving that one would leave 2^K boxes to prove before the radius rose above zero.
        """
        parts = 2 if self.middle.any() else 3
        axis = np.arange(self.middle.size) == np.argmax(self.half_widths)
        half_widths = np.where(axis, self.half_widths / parts, self.half_widths)
        steps = range(1 - parts, parts, 2)
        return [Box(self.middle + step * axis * half_widths, half_widths) for step in steps]


class Ball(NamedTuple):
    """The Hessian's eigenvalues lie in [lowest, highest] on the ball of this radius."""

    radius: float
    lowest: float
    highest: float


NOTHING = Ball(0.0, np.nan, np.nan)


def cover(landscape: Landscape, min_curvature: float, max_hessians: int) -> Ball:
    """The largest ball found on which the Hessian's eigenvalues provably exceed `min_curvature`."""
    n_spikes, reach = landscape.centre.size, landscape.reach
    root = Box(np.zeros(n_spikes), np.full(n_spikes, reach))
    if reach == 0 or not landscape.curvatures(root.middle[None])[0] > min_curvature:
        return NOTHING
    remainder, max_order = Remainder(landscape), _affordable_order(n_spikes, max_hessians)
    tickets = itertools.count()
    queue = [(0.0, next(tickets), root)]
    lowest = highest = np.nan
    while queue and queue[0][0] < reach:
        distance, _, box = heapq.heappop(queue)
        if landscape.n_hessians >= max_hessians:
            return Ball(distance, lowest, highest)
        low, high = enclose(landscape, remainder, box, min_curvature, max_order)
        if low > min_curvature:
            lowest, highest = np.fmin(lowest, low), np.fmax(highest, high)
        elif box.half_widths.max() < max(_RESOLUTION * distance, 1e-9 * reach):
            return Ball(distance, lowest, highest)
        else:
            for part in box.split():
                heapq.heappush(queue, (part.distance, next(tickets), part))
    return Ball(reach, lowest, highest)


def enclose(
    landscape: Landscape, remainder: Remainder, box: Box, min_curvature: float, max_order: int
) -> tuple[float, float]:
    """Bounds on the Hessian's eigenvalues over a box; infinite if no affordable order will do."""
    errors = remainder.errors(box.middle, box.half_widths, max_order)
    spare = landscape.curvatures(box.middle[None])[0] - min_curvature
    accurate = errors < _REMAINDER_SHARE * spare
    if not accurate.any():
        return -np.inf, np.inf
    order, dimension = int(np.argmax(accurate)) + 1, box.middle.size
    hessians = landscape.hessians(box.middle + box.half_widths * chebyshev_nodes(order, dimension))
    values = eigenvalues(bernstein_coefficients(hessians, order, dimension))
    return values.min() - errors[order - 1], values.max() + errors[order - 1]


def _affordable_order(n_spikes: int, max_hessians: int) -> int:
    """The highest order at which the budget still pays for some dozens of boxes."""
    return int(np.clip((max_hessians / 32) ** (1 / n_spikes), 1, _MAX_ORDER))
