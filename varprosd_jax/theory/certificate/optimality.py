"""Proving that a fit is the global minimum of the loss, by branch and bound.

Cells of the window that can hold no spike of a better fit go first. Boxes of all K locations are
then halved until the bounds of `exclusion` rule each out, or a centre beats the fit.
docs/global-proof.md has the proof. Lengths and energies are in the units of `exclusion`.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize
from jaxtyping import Bool, Float

from ...families.fourier import require_paper_model
from ...model import BaseModel, checks
from ..measured.landscape import Landscape
from .exclusion import Energy, Points, Values

# A share of the data's energy that the tolerance always includes. Without it no fit to clean data
# could be proved, since its loss is all rounding.
_LEAST_TOLERANCE = 1e-9
_CHUNK_ENTRIES = 2**15  # of the atoms evaluated together, which then stay in the cache
_FINEST_CELL = 1e-3
_ENOUGH_CELLS = 256


@dataclasses.dataclass(frozen=True)
class GlobalProof:
    """What `prove_global` found. Losses are in the units of `vp.loss`.

    Attributes:
        proved: Whether no locations in the window have a loss below `loss - tolerance`.
        better: Sorted locations, (K,), with a lower loss than the fit's; or None.
        loss: The fit's loss.
        gap: No locations in the window have a loss below `loss - gap`, whatever the verdict.
        tolerance: The gap that counts as a proof.
        n_boxes: How much of the budget was spent.
    """

    proved: bool
    better: Float[np.ndarray, " K"] | None
    loss: float
    gap: float
    tolerance: float
    n_boxes: int

    @property
    def verdict(self) -> str:
        """One of "proved", "refuted" and "undecided"."""
        if self.proved:
            return "proved"
        return "undecided" if self.better is None else "refuted"

    def __bool__(self) -> bool:
        return self.proved


def prove_global(
    model: BaseModel, y: Any, fit: Any, *, max_boxes: int = 1_000_000, tolerance: float = 1e-6
) -> GlobalProof:
    """Prove that no K locations in the window fit better than `fit`, or find some that do.

    It runs on the host in float64, whatever JAX's precision, and not under `jit`.

    Args:
        model: The paper's model, with any PSF, grid and weights, and real or complex amplitudes.
        y: The data, (N, L) or (N,), or a `Covariance`.
        fit: A `Fit` to these data, or its locations, (K,).
        max_boxes: The budget. Once it is spent, the verdict is "undecided".
        tolerance: The share of the fit's loss by which a rival may be lower without counting.
            One part in 1e9 of the loss with no spikes is added to it.

    Returns:
        The verdict, with better locations or the gap that is left.

    Raises:
        ValueError: For any other family of atoms, or a batch of fits.
    """
    model = require_paper_model(model, "a proof of the global minimum")
    landscape = Landscape(model, _locations_of(fit), y)
    max_boxes = checks.count("max_boxes", max_boxes)
    share = float(checks.positive("tolerance", tolerance, or_zero=True))
    energy = Energy(landscape)
    point = landscape.centre / energy.width

    least, most = _explained_range(energy, point)
    slack = share * max(1 - most, 0) + _LEAST_TOLERANCE
    # Half the slack refutes, so that a rival right at the tolerance cannot stall the search.
    to_prove = least + slack
    to_refute = most + slack / 2

    best = _climb(energy, _Candidate(point, least))
    highest = energy.ceiling + energy.precision
    n_boxes = 0
    if best.explained <= to_refute and highest > to_prove:
        highest, best, n_boxes = _search(energy, to_prove, to_refute, max_boxes)
        if highest > to_prove:
            best = _climb(energy, best)

    refuted = best.explained > to_refute
    to_loss = energy.total / 2
    explained = np.clip(energy.frame(point[None]).explained[0], least, most)
    return GlobalProof(
        proved=bool(highest <= to_prove and not refuted),
        better=_in_window(energy, best.point) * energy.width if refuted else None,
        loss=float(max(1 - explained, 0) * to_loss),
        gap=float(max(highest - least, 0) * to_loss),
        tolerance=float(slack * to_loss),
        n_boxes=n_boxes,
    )


class _Candidate(NamedTuple):
    """Locations, and an energy that they explain for certain."""

    point: Float[np.ndarray, " K"]
    explained: float


class _Cells(NamedTuple):
    """Ascending cells of one width, outside of which no better fit has a spike."""

    centres: Values
    half_width: float

    def meet(self, centres: Values, half_width: float) -> Bool[np.ndarray, " M"]:
        """Whether each interval shares a point with a cell."""
        reach = half_width + self.half_width
        first = np.searchsorted(self.centres, centres - reach, side="left")
        return first < np.searchsorted(self.centres, centres + reach, side="right")


def _locations_of(fit: Any) -> Float[np.ndarray, " K"]:
    locations = getattr(fit, "locations", fit)
    active = getattr(fit, "active", None)
    if np.ndim(locations) > 1:
        raise ValueError(
            f"fit must be one fit, or locations of shape (K,), got shape {np.shape(locations)}; "
            "prove the fits of a batch one by one"
        )
    if active is None or checks.is_traced(locations):
        return locations
    return np.asarray(locations)[np.asarray(active)]


def _explained_range(energy: Energy, point: Float[np.ndarray, " K"]) -> tuple[float, float]:
    """Bounds on phi at a point. If spikes merge there, boxes around it give the upper one."""
    half_widths = np.outer(np.geomspace(1e-15, 0.1, 29), np.ones_like(point))
    *_, bounds = energy.box_bound(np.broadcast_to(point, half_widths.shape), half_widths)
    return max(_certain(energy, point).explained, 0.0), float(bounds.min())


def _certain(energy: Energy, point: Float[np.ndarray, " K"]) -> _Candidate:
    frame = energy.frame(point[None])
    return _Candidate(point, float(frame.explained[0] - frame.rounding[0]))


def _search(
    energy: Energy, to_prove: float, to_refute: float, max_boxes: int
) -> tuple[float, _Candidate, int]:
    """Step 5: a bound on phi over the window, the best centre seen, and the boxes spent."""
    cells, n_boxes = _possible_cells(energy, to_prove, max_boxes // 2)
    half_widths = np.full(energy.n_spikes, energy.period / 2)
    centres = energy.start + half_widths[None]
    best = _Candidate(centres[0], -np.inf)
    highest = energy.ceiling + energy.precision

    while len(centres) and n_boxes + len(centres) <= max_boxes and best.explained <= to_refute:
        n_boxes += len(centres)
        bounds = np.empty(len(centres))
        for chunk in _chunks(energy, len(centres), energy.n_spikes):
            sizes = np.broadcast_to(half_widths, centres[chunk].shape)
            points, frame, bounds[chunk] = energy.box_bound(centres[chunk], sizes)
            certain = frame.explained - frame.rounding
            if certain.max() > best.explained:
                best = _Candidate(points[certain.argmax()], certain.max())
        # Written so that a bound of NaN keeps its box, and lowers nothing.
        highest = np.fmin(highest, np.maximum(bounds.max(), to_prove))
        centres, half_widths = _halved(centres[~(bounds <= to_prove)], half_widths, cells)
    return (highest if len(centres) else to_prove), best, n_boxes


def _possible_cells(energy: Energy, to_prove: float, max_cells: int) -> tuple[_Cells, int]:
    """The cells that step 1 cannot rule out, and how many were tried."""
    half_width = energy.period / 2
    centres = np.array([energy.start + half_width])
    enough = max(_ENOUGH_CELLS, 4 * energy.period)
    n_tried = 0
    while 0 < len(centres) <= min(enough, (max_cells - n_tried) / 2) and half_width > _FINEST_CELL:
        half_width /= 2
        centres = np.add.outer(centres, [-half_width, half_width]).ravel()
        n_tried += len(centres)
        chunks = _chunks(energy, len(centres), 1)
        bounds = np.concatenate([energy.cell_bound(centres[chunk], half_width) for chunk in chunks])
        centres = centres[~(bounds <= to_prove)]
    return _Cells(centres, half_width), n_tried


def _halved(
    centres: Points, half_widths: Float[np.ndarray, " K"], cells: _Cells
) -> tuple[Points, Float[np.ndarray, " K"]]:
    """The boxes' halves along their longest side, less those that need no look."""
    axis = half_widths.argmax()
    step = np.where(np.arange(half_widths.size) == axis, half_widths / 2, 0)
    half_widths = half_widths - step
    centres = np.concatenate([centres - step, centres + step])
    # The loss ignores the spikes' order, so only boxes that hold ascending locations are needed.
    # Centres lie on a lattice, and the margin keeps rounding from deciding for boxes that touch.
    reach = half_widths[:-1] + half_widths[1:] - half_widths.min() / 2
    ascending = np.all(np.diff(centres, axis=1) > -reach, axis=1)
    return centres[ascending & cells.meet(centres[:, axis], half_widths[axis])], half_widths


def _chunks(energy: Energy, n_points: int, atoms_each: int) -> Iterator[slice]:
    size = max(_CHUNK_ENTRIES // (energy.omega.size * atoms_each), 1)
    return (slice(first, first + size) for first in range(0, n_points, size))


def _climb(energy: Energy, start: _Candidate) -> _Candidate:
    """The local maximum of phi near a start. It only looks for rivals, and proves nothing."""

    def objective(point: Float[np.ndarray, " K"]) -> tuple[float, Float[np.ndarray, " K"]]:
        frame = energy.frame(point[None])
        return frame.rounding[0] - frame.explained[0], -frame.gradient[0]

    window = [(energy.start, energy.start + energy.period)] * energy.n_spikes
    found = scipy.optimize.minimize(
        objective,
        start.point,
        jac=True,
        method="L-BFGS-B",
        bounds=None if energy.periodic else window,
        options={"ftol": 1e-14, "gtol": 1e-9, "maxfun": 200},
    )
    return max(start, _certain(energy, found.x), key=lambda candidate: candidate.explained)


def _in_window(energy: Energy, point: Float[np.ndarray, " K"]) -> Float[np.ndarray, " K"]:
    if energy.periodic:
        point = energy.start + (point - energy.start) % energy.period
    return np.sort(point)
