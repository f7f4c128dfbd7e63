"""Directions of arrival."""

import dataclasses
import warnings
from typing import Any, Literal

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from .. import families
from ..display import ShowsDirections
from ..estimators import Cause, Fit, FitWarning, estimate
from ..families.fourier import Model
from ..model import BaseModel, Covariance, Dirac, Grid, checks
from ..runtime.compiling import compiled

_USUAL_SPACINGS = (0.1, 2.0)  # in wavelengths


class Directions(ShowsDirections, eqx.Module):
    """Sources in rising order of angle.

    Attributes:
        angles: (K,) degrees from broadside, or from y towards x.
        std_errors: (K,) degrees.
        amplitudes: (K, L) or (K,), each source's signal at element 0, or at the origin. None if
            the data were a covariance.
        fit: The underlying one. Its locations are sines, or degrees if `positions` were given.
        doubts: Warnings about the description of the array.
        sines: Whether `fit` is in sines.
    """

    angles: Float[Array, " K"]
    std_errors: Float[Array, " K"]
    amplitudes: Inexact[Array, "K *L"] | None
    fit: Fit
    doubts: tuple[str, ...] = eqx.field(static=True, default=())
    sines: bool = eqx.field(static=True, default=False, repr=False)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the fit speak in degrees."""
        return self.doubts + (_in_degrees(self.fit) if self.sines else self.fit).warnings


def estimate_directions(
    snapshots: Any,
    n_sources: int | Literal["auto"],
    *,
    spacing: float | None = None,
    positions: Any = None,
    weights: Any = None,
    **options: Any,
) -> Directions:
    """Directions of narrowband, distant sources, from a uniform line or any planar array.

    With signals that turn as exp(+j omega t), a sensor at (x, y) receives
    `amplitude * exp(2j pi (x sin(angle) + y cos(angle)))`. A `spacing` puts element n at
    x = n spacing, so a positive angle lies towards the last element. Beyond a spacing of half a
    wavelength directions alias, and the one nearest broadside is given. If another is
    possible too, it is marked in `fit.ambiguous`.

    Args:
        snapshots: Complex baseband, (elements, snapshots) or (elements,), or a `Covariance`.
        n_sources: How many to find, or "auto".
        spacing: Between the elements of a line, in wavelengths; 0.5 by default.
        positions: Instead, (elements, 2) in wavelengths; see `families.array`.
        weights: As in `Model`: zero for an element that is dead or absent.
        options: As in `estimate`. An array for `init` holds sines, or degrees with `positions`.

    Returns:
        The K sources, with their angles and standard errors in degrees.
    """
    data = snapshots.matrix if isinstance(snapshots, Covariance) else snapshots
    model, gap = array_model(checks.snapshot_length("snapshots", data), spacing, positions, weights)
    _require_complex(data, isinstance(snapshots, Covariance))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        fit = estimate(model, snapshots, n_sources, **options)
    angles, errors, beyond = fit.locations, fit.std_errors, False
    if positions is None:
        fit = _with_aliases(fit, gap)
        # At close spacings noise can push an end-fire source to a sine beyond 1.
        radians = jnp.arcsin(jnp.clip(fit.locations, -1, 1))
        angles = jnp.degrees(radians)
        errors = jnp.degrees(jnp.minimum(fit.std_errors / jnp.abs(jnp.cos(radians)), jnp.pi))
        if not checks.is_traced(fit):
            excess = np.abs(fit.locations) - 1 - 1e-6 - 5 * np.asarray(fit.std_errors)
            beyond = bool(np.any((excess > 0) & np.asarray(fit.significant)))
    found = Directions(angles, errors, fit.amplitudes, fit, _doubts(gap, beyond), positions is None)
    for message in found.doubts if checks.is_traced(fit) else found.warnings:
        warnings.warn(message, FitWarning, stacklevel=2)
    return found


@compiled
def _with_aliases(fit: Fit, spacing: float) -> Fit:
    """A sine fits exactly as well 1 / spacing away, outside the window, if that is a direction."""
    aliases = fit.locations - jnp.where(fit.locations < 0, -1, 1) / spacing
    real = fit.significant & (jnp.abs(aliases) < 1 + 3 * fit.std_errors)
    marks: dict[str, Any] = {"ambiguous": True, "rivals": aliases, "rival_odds": 1}
    marks = {name: jnp.where(real, new, getattr(fit, name)) for name, new in marks.items()}
    return dataclasses.replace(fit, **marks)


def _in_degrees(fit: Fit) -> Fit:
    """The fields that warnings quote, on the host."""

    def degrees(sines: Any) -> Any:
        return np.degrees(np.arcsin(np.clip(np.asarray(sines), -1, 1)))

    assert fit.diagnosis is not None
    cause, value = np.asarray(fit.diagnosis.cause), np.asarray(fit.diagnosis.value)
    # Jitter becomes the angle that it would be at broadside.
    is_sine = np.isin(cause, (Cause.MISSING_ECHO, Cause.JITTER))
    quoted: Any = np.where(is_sine, degrees(value), value)
    diagnosis = dataclasses.replace(fit.diagnosis, value=quoted)
    return dataclasses.replace(
        fit, locations=degrees(fit.locations), rivals=degrees(fit.rivals), diagnosis=diagnosis
    )


def array_model(size: int, spacing: Any, positions: Any, weights: Any) -> tuple[BaseModel, float]:
    """The model of a line or of any array, and the usual distance between neighbours."""
    if positions is None:
        spacing = checks.positive_on_host("spacing", 0.5 if spacing is None else spacing)
        grid = Grid(-spacing * np.arange(size), start=-0.5 / spacing)
        return Model(Dirac(), grid, weights), spacing
    if spacing is not None:
        raise ValueError("give spacing or positions, not both")
    if np.ndim(positions) == 2 and np.shape(positions)[1] == 2 and len(positions) != size:
        raise ValueError(
            f"there are {len(positions)} positions but the snapshots have {size} rows; each sensor "
            "needs one of each"
        )
    model, xy = families.array(positions, weights=weights), np.asarray(positions, float)
    distances = np.linalg.norm(xy[:, None] - xy[None], axis=-1)
    return model, float(np.median(np.where(distances > 0, distances, np.inf).min(axis=1)))


def _require_complex(data: Any, is_covariance: bool) -> None:
    real = not np.iscomplexobj(data)
    if not (real or is_covariance or checks.is_traced(data)):
        values = np.asarray(data)  # equal rows are a source at broadside, which has no mirror image
        real = bool(not np.any(values.imag) and np.any(values != values[:1]))
    if real:
        raise ValueError(
            "the snapshots are real, so a source and its mirror image would look the same; pass "
            "complex baseband. For a wideband signal, such as sound, take one bin of each sensor's "
            "short-time Fourier transform, with distances in that bin's wavelengths; the analytic "
            "signal serves only a narrow band"
        )


def _doubts(gap: float, beyond: bool) -> tuple[str, ...]:
    cure = "it must be in wavelengths, so divide metres by the wavelength"
    if beyond:
        return (
            f"a source lies beyond 90 degrees, so the spacing {gap:g} looks like metres: {cure}",
        )
    if not _USUAL_SPACINGS[0] <= gap <= _USUAL_SPACINGS[1]:
        return (f"the sensors' spacing, {gap:.3g}, is unusual and may be in metres: {cure}",)
    return ()
