"""Check a measured pulse against the data, and bring it to the data's units."""

from collections.abc import Iterator

import numpy as np

from ...model import PSF, checks
from ..guards import listing, warn
from ..recording.recording import Recording, units_of, with_values
from ..table.axes import Axis, step_of
from ..table.timebase import SECONDS
from .spectra import Spectrum, baseline, is_step, pulse_spectrum


def matched_pulse(
    pulse: Recording, data: Recording, *, remove_offset: bool, each: bool
) -> Recording:
    """The pulse on an axis in the data's unit.

    Where either states none they share one, unless only seconds make their steps comparable.
    """
    count, n_traces = pulse.values.shape[1], data.values.shape[1]
    if count != 1 and not (each and count == n_traces):
        raise ValueError(
            f"the pulse must be one column{f' or one for each of {n_traces} traces' * each}, "
            f"not {count}; choose with --pulse-columns: {listing(pulse.names)}"
        )
    if np.isnan(pulse.values).any():
        raise ValueError("the pulse has missing samples; choose a whole stretch with --pulse-range")
    values = np.column_stack([_levelled(one, remove_offset) for one in single_columns(pulse)])
    if not values.any():
        raise ValueError("the pulse is zero everywhere")
    return Recording(pulse.axis * _axis_factor(pulse, data), values, domain=pulse.domain)


def _levelled(pulse: Recording, remove_offset: bool) -> np.ndarray:
    offset = baseline(pulse) if pulse.domain == "time" and not is_step(pulse) else 0
    if not remove_offset and abs(offset) > 0.2 * np.abs(pulse.values - offset).max() > 0:
        warn(f"the pulse rests at {offset:.3g}, not at zero; --remove-offset takes that out")
    return pulse.values - offset if remove_offset else pulse.values


def single_columns(pulse: Recording) -> Iterator[Recording]:
    return (with_values(pulse, column[:, None]) for column in pulse.values.T)


def strongest(pulse: Recording) -> Recording:
    """Of a pulse for each trace, the one that stands for all in choosing the band and window."""
    return with_values(pulse, pulse.values[:, [np.linalg.norm(pulse.values, axis=0).argmax()]])


def any_spectrum(pulse: Recording | PSF, frequencies: Axis) -> Spectrum:
    if isinstance(pulse, Recording):
        return pulse_spectrum(pulse, frequencies)
    return np.asarray(pulse.spectrum(checks.real("frequencies", frequencies, ndim=None)))


def _axis_factor(pulse: Recording, data: Recording) -> float:
    own, wanted = units_of(pulse), units_of(data)
    if own and wanted:
        return (own.seconds / wanted.seconds) ** (1 if pulse.domain == "time" else -1)
    steps = step_of(pulse.axis), step_of(data.axis)
    if "frequency" in (pulse.domain, data.domain):
        return 1.0
    for factor in (1.0, (own or SECONDS).seconds / (wanted or SECONDS).seconds):
        if 1 / 200 < factor * steps[0] / steps[1] < 20:
            return factor
    raise ValueError(
        f"the pulse has time steps of {steps[0]:g} and the data of {steps[1]:g}, so their "
        "units seem to differ; state them with --unit and --pulse-unit"
    )
