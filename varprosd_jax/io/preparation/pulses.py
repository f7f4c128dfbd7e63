"""Check a measured pulse against the data, and bring it to the data's units."""

import numpy as np

from ..guards import listing, warn
from ..recording.recording import Recording, units_of
from ..table.axes import step_of
from ..table.timebase import SECONDS
from .spectra import baseline


def matched_pulse(pulse: Recording, data: Recording, *, remove_offset: bool) -> Recording:
    """The pulse on an axis in the data's unit.

    Where either states none they share one, unless only seconds make their steps comparable.
    """
    if pulse.values.shape[1] != 1:
        raise ValueError(
            f"the pulse must be one column, not {pulse.values.shape[1]}; "
            f"choose with --pulse-columns: {listing(pulse.names)}"
        )
    offset = baseline(pulse) if pulse.domain == "time" else 0
    values = pulse.values - offset if remove_offset else pulse.values
    if not values.any():
        raise ValueError("the pulse is zero everywhere")
    if not remove_offset and abs(offset) > 0.2 * np.abs(values - offset).max() > 0:
        warn(f"the pulse rests at {offset:.3g}, not at zero; --remove-offset takes that out")
    return Recording(pulse.axis * _axis_factor(pulse, data), values, domain=pulse.domain)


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
