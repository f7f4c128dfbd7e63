"""Samples on an axis of time or frequency."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Inexact
from numpy.typing import ArrayLike

from .axes import ascending_order, evened
from .labels import Domain, Unit, known_unit


@dataclass(init=False, eq=False)
class Recording:
    """Traces or spectra, one per column of `values`, as `read` returns and `prepare` takes them.

    Rows are put in rising order of `axis`, and stamps that were rounded in printing are made even
    again. Times must be evenly spaced; frequencies need not be. `unit` is that of the axis, such
    as "us" or "GHz", and `names` label the columns.
    """

    axis: Float[np.ndarray, " N"]
    values: Inexact[np.ndarray, "N L"]
    domain: Domain
    unit: str | None
    names: tuple[str, ...]

    def __init__(
        self,
        axis: ArrayLike,
        values: ArrayLike,
        *,
        domain: Domain = "time",
        unit: str | None = None,
        names: tuple[str, ...] = (),
    ) -> None:
        axis, values = np.asarray(axis), np.asarray(values)
        check_domain(domain)
        _check_shapes(axis, values)
        _check_values(axis, values)
        axis = axis.real.astype(float)
        values = values.astype(complex) if np.any(values.imag) else values.real.astype(float)
        order = ascending_order(axis, domain)
        self.axis = evened(axis[order], domain)
        self.values = values.reshape(len(axis), -1)[order]
        self.domain = domain
        self.unit = None if unit is None else getattr(known_unit(unit), domain)
        self.names = names or tuple(f"column {i + 1}" for i in range(self.values.shape[1]))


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
    for name, array in (("axis", axis), ("values", values)):
        if not np.isfinite(array).all():
            row = np.argwhere(~np.isfinite(array))[0, 0]
            raise ValueError(f"{name} holds NaN or infinity, first at index {row}")
    if np.any(axis.imag):
        raise ValueError("the axis must be real, but holds complex numbers")
    if np.abs(axis.real.astype(float)).max() > 1e100:
        raise ValueError(f"the axis reaches {np.abs(axis).max():.3g}, which no measurement does")
