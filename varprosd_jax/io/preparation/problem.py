"""`prepare`: from a recording and its pulse to the arguments of `estimate`."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Complex

from ...model import PSF, Grid, Model, Sampled
from ..guards import MAX_FREQUENCIES, warn
from ..recording.recording import Recording
from ..recording.selection import within
from ..table.axes import Axis, even_grid_with_gaps, is_even, step_of
from .pulses import matched_pulse
from .spectra import arrival, known_band, median, pulse_spectrum, transform_traces, tukey

# The automatic band ends where the pulse is 20 dB down. Beyond that there is a hundredth of the
# power per bin, and a measured pulse is mostly its own noise and the gate's side lobes.
_BAND_EDGE = 0.1

Mask = Bool[np.ndarray, " N"]


def prepare(
    data: Recording,
    pulse: Recording | PSF,
    *,
    band: tuple[float, float] | None = None,
    exclude: tuple[float, float] | None = None,
    start: float | None = None,
    window: float | None = None,
    taper: float = 0.0,
    remove_offset: bool = False,
    real_amplitudes: bool = False,
) -> tuple[Model, Complex[np.ndarray, "N L"]]:
    """The model and the spectra `y` for `estimate(model, y, n_spikes)`.

    A location is then a delay of the pulse, as the pulse's own axis gives it, in the unit of the
    data. The band that was used is that of `model.grid.frequencies`. Where the frequencies are an
    even grid with gaps, the model has the whole grid, and zero weight in the gaps.

    Args:
        pulse: a measured pulse, in either domain and on any axis, or a PSF such as `Gaussian`.
        band: the lowest and highest frequency to fit. By default, all of a spectrum, and for
            traces the band in which the pulse is within 20 dB of its maximum.
        exclude: a stretch of frequencies to leave out, such as one with interference.
        start: the smallest delay. By default it puts the pulse's peak at the start of the record,
            which for spectra is time zero.
        window: the length of the range of delays, which uneven frequencies need.
        taper: the share of each trace, from 0 to 1, under the flanks of a Tukey window.
        remove_offset: subtract each trace's median and the pulse's resting level.
        real_amplitudes: echoes keep the pulse's phase, up to their sign.
    """
    _check_options(data, band, start, taper, remove_offset)
    if np.isnan(data.values).any():
        raise ValueError("the transform needs every sample; choose a whole stretch with --range")
    if isinstance(pulse, Recording):
        pulse = matched_pulse(pulse, data, remove_offset=remove_offset)
    frequencies, y = _spectra(data, taper, remove_offset)
    keep = _choose_band(frequencies, data, pulse, band)
    frequencies, y = frequencies[keep], y[keep]
    _check_band(y)
    used = np.ones(len(frequencies), bool)
    if window is None and not is_even(frequencies):
        frequencies, y, used = _fill_gaps(frequencies, y)
    if exclude is not None:
        used &= ~within(frequencies, exclude, "--exclude", at_least=1)
    if remove_offset:  # Whatever offset the median leaves in complex traces is in the bin at zero.
        used &= frequencies != 0
    if used.sum() < 2:
        raise ValueError("--exclude leaves fewer than 2 frequencies of the band")
    grid = Grid(frequencies, _default_start(data, pulse) if start is None else start, window)
    psf = Sampled(pulse_spectrum(pulse, frequencies)) if isinstance(pulse, Recording) else pulse
    weights = None if used.all() else used
    return Model(psf, grid, weights=weights, real_amplitudes=real_amplitudes), y


def _check_options(
    data: Recording,
    band: tuple[float, float] | None,
    start: float | None,
    taper: float,
    remove_offset: bool,
) -> None:
    if not 0 <= taper <= 1:
        raise ValueError(f"--taper is a share of the trace, from 0 to 1, not {taper}")
    if band is not None and not (len(band) == 2 and band[0] < band[1]):
        raise ValueError(f"--band takes the lowest frequency and then the highest, not {band}")
    if start is not None and not np.isfinite(start):
        raise ValueError(f"--start must be finite, not {start}")
    if data.domain == "frequency" and (taper or remove_offset):
        raise ValueError("--taper and --remove-offset are for traces in time, not for spectra")
    if data.domain == "time" and len(data.axis) < 5:
        raise ValueError(f"traces of {len(data.axis)} samples are too short; at least 5 are needed")


def _spectra(data: Recording, taper: float, remove_offset: bool) -> tuple[Axis, np.ndarray]:
    if data.domain == "frequency":
        if not np.iscomplexobj(data.values) and data.values.any():
            warn("the spectra are real; delays are in the phase, which magnitudes alone have lost")
        return data.axis, data.values.astype(complex)
    traces = data.values - median(data.values) if remove_offset else data.values
    if taper:
        traces = traces * tukey(len(traces), taper)[:, None]
    return transform_traces(data.axis, traces)


def _choose_band(
    frequencies: Axis, data: Recording, pulse: Recording | PSF, band: tuple[float, float] | None
) -> Mask:
    keep = np.ones(len(frequencies), bool) if band is None else within(frequencies, band, "--band")
    if isinstance(pulse, Recording):
        keep = _where_known(frequencies, keep, pulse, asked=bool(band) or data.domain != "time")
    if band is None and data.domain == "time":
        keep[keep] = _where_strong(frequencies[keep], pulse)
    return keep


def _check_band(y: np.ndarray) -> None:
    if len(y) > MAX_FREQUENCIES:
        raise ValueError(
            f"the band holds {len(y):,} frequencies, over the limit of {MAX_FREQUENCIES:,}; "
            "keep the stretch with the echoes with --range, or narrow --band"
        )
    if not y.any():
        raise ValueError("the data are zero throughout the band")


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
    if isinstance(pulse, Recording):
        size = np.abs(pulse_spectrum(pulse, frequencies))
    else:
        size = np.abs(pulse.spectrum(jnp.asarray(frequencies)))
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


def _fill_gaps(frequencies: Axis, y: np.ndarray) -> tuple[Axis, np.ndarray, Mask]:
    """The whole even grid, the spectra with zeros in its gaps, and the rows that hold data."""
    if (found := even_grid_with_gaps(frequencies)) is None:
        steps = np.diff(frequencies)
        raise ValueError(
            f"the frequencies are uneven, with steps from {steps.min():g} to {steps.max():g} "
            f"(after {frequencies[steps.argmax()]:g}); give the length of the range of delays "
            f"with --window, such as {1 / np.median(steps):g}"
        )
    grid, places = found
    filled = np.zeros((len(grid), y.shape[1]), complex)
    filled[places] = y
    return grid, filled, np.isin(np.arange(len(grid)), places)
