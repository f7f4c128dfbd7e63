"""Spectra, and traces by way of their transforms: the paper's model."""

import contextlib
import warnings
from typing import Any

import numpy as np
from jaxtyping import Bool

from ...families.fourier import Model
from ...model import PSF, BaseModel, Grid, Sampled
from ..guards import MAX_FREQUENCIES, STRETCH, warn
from ..recording.recording import Recording
from ..recording.selection import within
from ..table.axes import Axis, even_grid_with_gaps, is_even, step_of
from .choices import Choices
from .noise import pulse_variance
from .pulses import any_spectrum, single_columns, strongest
from .spectra import (
    arrival,
    known_band,
    median,
    pulse_spectrum,
    transform_frequencies,
    transform_traces,
    tukey,
)

# The automatic band ends where the pulse is 20 dB down. Beyond that there is a hundredth of the
# power per bin, and a measured pulse is mostly its own noise and the gate's side lobes.
_BAND_EDGE = 0.1

Mask = Bool[np.ndarray, " N"]


def spectral_problem(
    data: Recording, pulse: Recording | PSF, choices: Choices
) -> tuple[BaseModel, np.ndarray]:
    check_size_roughly(data, len(data.axis), pulse, choices.band)
    typical = strongest(pulse) if isinstance(pulse, Recording) else pulse
    frequencies = data.axis if data.domain == "frequency" else transform_frequencies(data)
    keep = _choose_band(frequencies, data, typical, choices.band)
    _check_size(int(keep.sum()))
    frequencies, y = frequencies[keep], _spectra(data, choices, keep)
    weights = _weights(frequencies, y, keep, choices)
    fixed = _baseline_spectra(data, choices, keep)
    if choices.window is None and not is_even(frequencies):
        frequencies, places = _grid_with_gaps(frequencies)
        y, weights, fixed = (_spread(rows, places) for rows in (y, weights, fixed))
    start = _default_start(data, typical) if choices.start is None else choices.start
    model = Model(
        _psf(pulse, frequencies, choices.pulse_noise),
        Grid(frequencies, start, choices.window),
        weights=None if np.all(weights == 1) else weights.T.squeeze(),
        real_amplitudes=choices.real_amplitudes,
    )
    y = np.where(np.isnan(y), 0, y)
    return _extended(model, choices, fixed), y.T if choices.each else y


def _extended(model: Model, choices: Choices, fixed: np.ndarray) -> BaseModel:
    if not choices.attenuation and not fixed.size:
        return model
    from ...families import echoes

    return echoes(model, attenuation=choices.attenuation, fixed=fixed if fixed.size else None)


def _psf(pulse: Recording | PSF, frequencies: Axis, noise: float | None) -> PSF:
    if not isinstance(pulse, Recording):
        return pulse
    values = np.array([pulse_spectrum(one, frequencies) for one in single_columns(pulse)])
    variances = np.array([[pulse_variance(one, noise)] for one in single_columns(pulse)])
    if pulse.domain == "time":
        # Errors at different frequencies count as independent, as those of a pulse that fills a
        # period are. A shorter one moves a delay just as far, since only noise on the echo does.
        step = step_of(pulse.axis)
        variances *= step * max(1 / np.median(np.diff(frequencies)), step * len(pulse.axis))
    spread = np.broadcast_to(variances, values.shape).squeeze() if variances.any() else None
    return Sampled(values.squeeze(), spread)


def _spectra(data: Recording, choices: Choices, keep: Mask) -> np.ndarray:
    if data.domain == "time":
        traces = data.values - median(data.values) if choices.remove_offset else data.values
        y = _transformed(data, traces, choices, keep)
    else:
        if np.isrealobj(data.values) and data.values.any():
            warn("the spectra are real; delays are in the phase, which magnitudes alone have lost")
        y = data.values[keep].astype(complex)
    if not np.any(np.abs(y) > 0):
        raise ValueError("the data are zero throughout the band")
    return y


def _transformed(data: Recording, traces: np.ndarray, choices: Choices, keep: Mask) -> np.ndarray:
    if choices.taper:
        traces = traces * tukey(len(traces), choices.taper)[:, None]
    return transform_traces(data.axis, traces, transform_frequencies(data)[keep])


def _weights(frequencies: Axis, y: np.ndarray, keep: Mask, choices: Choices) -> np.ndarray:
    """One column for all snapshots, or one for each data set if they lack different samples."""
    present = ~np.isnan(y)
    used = present if choices.each and not present.all() else present.all(axis=1, keepdims=True)
    if choices.exclude is not None:
        used[within(frequencies, choices.exclude, "--exclude", at_least=1)] = False
    if choices.remove_offset:  # What the median leaves in complex traces is in the bin at zero.
        used[frequencies == 0] = False
    if used.sum(axis=0).max() < 2:
        cause = "--exclude leaves" if choices.exclude else "missing samples leave"
        raise ValueError(f"{cause} fewer than 2 frequencies of the band")
    return used * (1.0 if choices.weights is None else choices.weights[keep, None])


def _baseline_spectra(data: Recording, choices: Choices, keep: Mask) -> np.ndarray:
    """A basis of what polynomials over the axis put into the band; an offset may put nothing."""
    if choices.baseline is None:
        return np.zeros((keep.sum(), 0))
    from ...families.base import polynomials

    if data.domain == "frequency":
        return np.asarray(polynomials(data.axis[keep], choices.baseline))
    spectra = _transformed(
        data, np.asarray(polynomials(data.axis, choices.baseline)), choices, keep
    )
    basis, sizes, _ = np.linalg.svd(spectra, full_matrices=False)
    return basis[:, sizes > 1e-10 * np.ptp(data.axis)]


def _choose_band(
    frequencies: Axis, data: Recording, pulse: Recording | PSF, band: tuple[float, float] | None
) -> Mask:
    keep = np.ones(len(frequencies), bool) if band is None else within(frequencies, band, "--band")
    if isinstance(pulse, Recording):
        keep = _where_known(frequencies, keep, pulse, asked=bool(band) or data.domain != "time")
    if band is None and data.domain == "time":
        keep[keep] = _where_strong(frequencies[keep], pulse)
    return keep


def check_size_roughly(data: Recording, length: int, pulse: Recording | PSF, band: Any) -> None:
    """On the coarse grid of a short stretch, before the whole grid fills the memory."""
    if data.domain == "time" and length > MAX_FREQUENCIES:
        stretch = Recording(data.axis[:STRETCH], data.values[:STRETCH, 0])
        pulse = strongest(pulse) if isinstance(pulse, Recording) else pulse
        count = 0  # if the band is too narrow for that grid
        with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
            count = _choose_band(transform_frequencies(stretch), data, pulse, band).sum()
        _check_size(int((count - 2) * length / STRETCH))


def _check_size(count: int) -> None:
    if count > MAX_FREQUENCIES:
        raise ValueError(
            f"the band holds at least {count:,} frequencies, over the limit of "
            f"{MAX_FREQUENCIES:,}; keep the stretch with the echoes with --range, or narrow --band"
        )


def _where_known(frequencies: Axis, keep: Mask, pulse: Recording, *, asked: bool) -> Mask:
    low, high = known_band(pulse)
    slack = 1e-6 * step_of(frequencies)
    known = keep & (frequencies >= low - slack) & (frequencies <= high + slack)
    covers = f"the pulse covers frequencies from {low:g} to {high:g}"
    if known.sum() < 2:
        raise ValueError(
            f"{covers}, and the data from {frequencies[keep][0]:g} to {frequencies[keep][-1]:g}; "
            "if their units differ, state them with --unit and --pulse-unit"
        )
    if asked and known.sum() < keep.sum():
        warn(f"{covers}, so {keep.sum() - known.sum()} samples outside that were left out")
    return known


def _where_strong(frequencies: Axis, pulse: Recording | PSF) -> Mask:
    """From the first strong bin to the last, so that the grid stays even across any notch."""
    size = np.abs(any_spectrum(pulse, frequencies))
    strong = frequencies[size >= _BAND_EDGE * size.max()]
    if not size.max() > 0 or len(strong) < 2:
        raise ValueError(
            f"the pulse has no bandwidth between {frequencies[0]:g} and {frequencies[-1]:g}, "
            "the frequencies of the data; its width must be in the unit of the data's times"
        )
    return (frequencies >= strong[0]) & (frequencies <= strong[-1])


def _default_start(data: Recording, pulse: Recording | PSF) -> float:
    peak = arrival(pulse) if isinstance(pulse, Recording) else 0.0
    if data.domain == "frequency":
        return -peak if peak > 0 else 0.0
    # Half a step early, so that noise cannot wrap an echo on the first sample round to the end.
    return float(data.axis[0]) - step_of(data.axis) / 2 - peak


def _grid_with_gaps(frequencies: Axis) -> tuple[Axis, np.ndarray]:
    """The whole even grid, and the places on it that hold data."""
    if (found := even_grid_with_gaps(frequencies)) is None:
        steps = np.diff(frequencies)
        raise ValueError(
            f"the frequencies are uneven, with steps from {steps.min():g} to {steps.max():g} "
            f"(after {frequencies[steps.argmax()]:g}); give the length of the range of delays "
            f"with --window, such as {1 / np.median(steps):g}"
        )
    return found


def _spread(rows: np.ndarray, places: np.ndarray) -> np.ndarray:
    filled = np.zeros((places[-1] + 1, rows.shape[1]), rows.dtype)
    filled[places] = rows
    return filled
