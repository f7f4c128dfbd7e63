"""`prepare`: from a recording and its pulse to the arguments of `estimate`."""

from dataclasses import replace
from typing import Literal

import numpy as np
from jaxtyping import Inexact
from numpy.typing import ArrayLike

from ...model import PSF, BaseModel
from ..guards import MAX_FREQUENCIES, warn
from ..recording.recording import Recording, has_uneven_times
from ..table.axes import step_of
from .choices import Choices
from .in_frequency import check_size_roughly, spectral_problem
from .in_time import sampled_pulse, time_problem
from .pulses import matched_pulse
from .symptoms import Symptoms, examine

Problem = tuple[BaseModel, Inexact[np.ndarray, "_ _"]]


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
    fit_in: Literal["auto", "time", "frequency"] | None = None,
    attenuation: Literal["linear", "sqrt"] | None = None,
    baseline: int | None = None,
    clip: tuple[float, float] | None = None,
    weights: ArrayLike | None = None,
    pulse_noise: float | None = None,
    each: bool = False,
) -> Problem:
    """The model and the data `y` for `estimate(model, y, n_spikes)`.

    A location is then a delay of the pulse, as the pulse's own axis gives it, in the unit of the
    data. For a fit in frequency `y` holds spectra, on the band `model.grid.frequencies`. Where the
    frequencies are an even grid with gaps, the model has it whole, with zero weight in the gaps.

    Args:
        data: the traces or spectra, from `read`.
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
        fit_in: where traces are fitted. "auto" takes "time", and warns of that, if their transform
            would mislead. By default they are transformed if they are whole and unweighted.
        attenuation: each echo has a loss that grows with frequency, or with its root.
        baseline: the degree of a polynomial over the data's axis to fit with the echoes. A fit in
            time always has an offset.
        clip: the lowest and highest level that the recorder can show; samples at them are left out.
        weights: one over the noise variance of each row of the data.
        pulse_noise: the standard deviation of the noise in a measured pulse's samples, for the
            error bars. By default it is read off the quiet ends of a pulse in time.
        each: the columns are separate data sets, and `y` has one in each row, for `estimate_batch`.
            The pulse may then have a column for each.

    Returns:
        The model, and `y` of shape (N, L), or (L, N) with `each`.
    """
    choices = Choices(
        band=band,
        exclude=exclude,
        start=start,
        window=window,
        taper=taper,
        remove_offset=remove_offset,
        real_amplitudes=real_amplitudes,
        fit_in=fit_in,
        attenuation=attenuation,
        baseline=baseline,
        clip=clip,
        weights=None if weights is None else np.asarray(weights, float),
        pulse_noise=pulse_noise,
        each=each,
    )
    return prepare_with(data, pulse, choices)


def prepare_with(data: Recording, pulse: Recording | PSF, choices: Choices) -> Problem:
    choices.check(data)
    if isinstance(pulse, Recording):
        if has_uneven_times(pulse):
            raise ValueError(
                "the pulse's times are not evenly spaced; resample it, or if only its stamps are "
                "wrong, use --pulse-axis none with --pulse-sample-rate"
            )
        pulse = matched_pulse(pulse, data, remove_offset=choices.remove_offset, each=choices.each)
    elif choices.pulse_noise:
        raise ValueError("--pulse-noise is for a measured pulse, not for a formula")
    if _may_go_to_time(data, choices):
        shape = sampled_pulse(pulse, data)
        symptoms = examine(data, shape, choices)
        if _goes_to_time(symptoms, pulse, data, choices):
            noise = _noise_in_time(pulse, shape, choices.pulse_noise)
            return time_problem(data, shape, symptoms, replace(choices, pulse_noise=noise))
    return spectral_problem(data, pulse, choices)


def check_opening(
    opening: Recording, length: int, pulse: Recording | PSF, choices: Choices
) -> None:
    """Refuse, from their first rows, traces of a `length` that `prepare` would refuse."""
    if isinstance(pulse, Recording):
        pulse = matched_pulse(pulse, opening, remove_offset=True, each=choices.each)
    check_size_roughly(opening, length, pulse, choices.band)


def _noise_in_time(pulse: Recording | PSF, shape: Recording, given: float | None) -> float | None:
    """The deviation of a sample of `shape`, which may have been made from a spectrum."""
    if not isinstance(pulse, Recording):
        return 0.0
    if pulse.domain == "time":
        return given
    return (given or 0.0) * (step_of(pulse.axis) / step_of(shape.axis)) ** 0.5


def _may_go_to_time(data: Recording, choices: Choices) -> bool:
    if data.domain != "time":
        return False
    need, fits = choices.need_time(data), len(data.axis) <= MAX_FREQUENCIES
    if need and not fits:
        raise ValueError(
            f"{need} needs a fit in time, but {len(data.axis):,} samples are over its limit of "
            f"{MAX_FREQUENCIES:,}; keep the stretch with the echoes with --range"
        )
    return bool(need) or (fits and choices.fit_in == "auto")


def _goes_to_time(
    symptoms: Symptoms, pulse: Recording | PSF, data: Recording, choices: Choices
) -> bool:
    reasons, obstacle = " and ".join(symptoms.reasons), choices.need_frequency()
    if isinstance(pulse, Recording) and pulse.values.shape[1] > 1:
        obstacle = obstacle or "a pulse for each trace"
    if obstacle and (need := choices.need_time(data)):
        raise ValueError(f"{need} needs a fit in time, but {obstacle} needs the transform")
    if obstacle and reasons:
        warn(f"{reasons}, so the transform may mislead; a fit in time cannot have {obstacle}")
    elif reasons and choices.fit_in == "auto":
        warn(f"fitted in time, not by the transform, because {reasons}")
    return not obstacle and bool(reasons or choices.need_time(data))
