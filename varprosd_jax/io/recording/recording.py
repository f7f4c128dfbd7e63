"""Samples on an axis of time or frequency."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Inexact
from numpy.typing import ArrayLike

from ..table.axes import ascending_order, evened, is_even
from ..table.labels import Domain, Unit, known_unit


@dataclass(init=False, eq=False)
class Recording:
    """Traces or spectra, one per column of `values`, as `read` returns and `prepare` takes them.

    Rows are put in rising order of `axis`, and stamps that were rounded, in printing or by a coarse
    clock, are made even again. Times may wander about an even pace, but may not skip or repeat a
    row. Frequencies may be any.

    Attributes:
        axis: (N,) times or frequencies.
        values: (N, L) samples, real or complex. A missing one is NaN.
        domain: "time" or "frequency".
        unit: That of the axis, such as "us" or "GHz", or None if it is unknown.
        names: A label for each column.
        step_error: The standard error that rounded stamps leave in the step, as a share of it.
    """

    axis: Float[np.ndarray, " N"]
    values: Inexact[np.ndarray, "N L"]
    domain: Domain
    unit: str | None
    names: tuple[str, ...]
    step_error: float = 0.0

    def __init__(
        self,
        axis: ArrayLike,
        values: ArrayLike,
        *,
        domain: Domain = "time",
        unit: str | None = None,
        names: tuple[str, ...] = (),
    ) -> None:
        _fill(self, np.array(axis), np.array(values), domain, unit, names)
        self.axis, self.step_error = evened(self.axis, domain)


def from_own_arrays(
    axis: np.ndarray,
    values: np.ndarray,
    domain: Domain,
    unit: str | None,
    names: tuple[str, ...],
    *,
    uneven: bool,
) -> Recording:
    """A recording that copies nothing. Its times may stay `uneven`, for fits without transform."""
    recording = object.__new__(Recording)
    _fill(recording, axis, values, domain, unit, names)
    try:
        recording.axis, recording.step_error = evened(recording.axis, domain)
    except ValueError:
        if not uneven:
            raise
    return recording


def _fill(
    recording: Recording,
    axis: np.ndarray,
    values: np.ndarray,
    domain: Domain,
    unit: str | None,
    names: tuple[str, ...],
) -> None:
    check_domain(domain)
    _check_shapes(axis, values)
    _check_values(axis, values)
    is_complex = np.iscomplexobj(values) and np.any(np.nan_to_num(values.imag))
    values = np.asarray(values, complex) if is_complex else np.asarray(values.real, float)
    order = ascending_order(axis := np.asarray(axis.real, float), domain)
    recording.axis = axis[order]
    recording.values = values.reshape(len(axis), -1)[order]
    recording.domain = domain
    recording.unit = None if unit is None else getattr(known_unit(unit), domain)
    recording.names = names or tuple(f"column {i + 1}" for i in range(recording.values.shape[1]))


def with_values(recording: Recording, values: np.ndarray, names: Sequence[str] = ()) -> Recording:
    """Other columns on the same axis."""
    changed = copy.copy(recording)
    changed.values, changed.names = values, tuple(names) or recording.names
    return changed


def has_uneven_times(recording: Recording) -> bool:
    """Whether a trace's samples are too far from even steps for its Fourier transform."""
    return recording.domain == "time" and not is_even(recording.axis, jitter=1e-3)


def units_of(recording: Recording) -> Unit | None:
    """The units of the delays and frequencies that come from a recording, if it states any."""
    return None if recording.unit is None else known_unit(recording.unit)


def check_domain(domain: str) -> None:
    if domain not in ("time", "frequency"):
        raise ValueError(f"domain must be 'time' or 'frequency', not {domain!r}")


def _check_shapes(axis: np.ndarray, values: np.ndarray) -> None:
    if axis.ndim != 1 or values.ndim not in (1, 2) or len(values) != len(axis) or not values.size:
        hint = "; transpose it" if values.shape[1:] == axis.shape else ""
        raise ValueError(
            f"values must have one row for each entry of the axis, but has shape {values.shape} "
            f"for an axis of shape {axis.shape}{hint}"
        )
    if len(axis) < 2:
        raise ValueError("there is only one sample; at least 2 are needed")


def _check_values(axis: np.ndarray, values: np.ndarray) -> None:
    if not np.isfinite(axis).all():
        raise ValueError(f"axis holds NaN or infinity, first at index {np.isfinite(axis).argmin()}")
    if np.isinf(values).any():
        row = np.argwhere(np.isinf(values))[0, 0]
        raise ValueError(f"values holds infinity, first at index {row}; a missing sample is NaN")
    if np.any(axis.imag):
        raise ValueError("the axis must be real, but holds complex numbers")
    if max(-float(axis.real.min()), float(axis.real.max())) > 1e100:
        raise ValueError(f"the axis reaches {np.abs(axis).max():.3g}, which no measurement does")
