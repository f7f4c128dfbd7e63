"""The choices that a user can make about the model of a recording."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..recording.recording import Recording, has_uneven_times

MAX_DEGREE = 30


@dataclass(frozen=True, kw_only=True)
class Choices:
    """The keywords of `prepare`, for handing on together."""

    band: tuple[float, float] | None = None
    exclude: tuple[float, float] | None = None
    start: float | None = None
    window: float | None = None
    taper: float = 0.0
    remove_offset: bool = False
    real_amplitudes: bool = False
    fit_in: str | None = None
    attenuation: Any = None
    baseline: int | None = None
    clip: tuple[float, float] | None = None
    weights: np.ndarray | None = None
    pulse_noise: float | None = None
    each: bool = False
    spectral_start: str = ""  # an option of the estimator's that only spectra allow

    def __post_init__(self) -> None:
        if not 0 <= self.taper <= 1:
            raise ValueError(f"--taper is a share of the trace, from 0 to 1, not {self.taper}")
        check_limits("--band", self.band, "frequency")
        check_limits("--clip", self.clip, "level")
        if self.start is not None and not np.isfinite(self.start):
            raise ValueError(f"--start must be finite, not {self.start}")
        if self.fit_in not in (None, "auto", "time", "frequency"):
            raise ValueError(f"--fit-in takes auto, time or frequency, not {self.fit_in!r}")
        if self.attenuation not in (None, "linear", "sqrt"):
            raise ValueError(f"--attenuation takes linear or sqrt, not {self.attenuation!r}")
        if self.pulse_noise is not None and not 0 <= self.pulse_noise < np.inf:
            raise ValueError(f"--pulse-noise is a standard deviation, not {self.pulse_noise}")
        check_degree(self.baseline)

    def check(self, data: Recording) -> None:
        size = len(data.axis)
        if data.domain == "frequency" and (self.taper or self.remove_offset):
            raise ValueError("--taper and --remove-offset are for traces in time, not for spectra")
        if data.domain == "frequency" and (self.clip or self.fit_in == "time"):
            raise ValueError("--clip and --fit-in time are for traces in time, not for spectra")
        if data.domain == "time" and size < 5:
            raise ValueError(f"traces of {size} samples are too short; at least 5 are needed")
        if self.weights is not None and self.weights.shape != (size,):
            raise ValueError(
                f"--weights needs one value for each of the {size} rows of the data, "
                f"not {self.weights.size}"
            )

    def need_time(self, data: Recording) -> str:
        """What rules out the transform of these traces, if anything does."""
        causes = {
            "--fit-in time": self.fit_in == "time",
            "--clip": self.clip is not None,
            "--weights": self.weights is not None,
            "a trace with missing samples": np.isnan(data.values).any(),
            "a trace with uneven times": has_uneven_times(data),
        }
        return next((name for name, holds in causes.items() if holds), "")

    def need_frequency(self) -> str:
        causes = {
            "--fit-in frequency": self.fit_in == "frequency",
            "--band": self.band,
            "--exclude": self.exclude,
            "--taper": self.taper,
            "--attenuation": self.attenuation,
        }
        return next((name for name, holds in causes.items() if holds), self.spectral_start)


def check_limits(flag: str, ends: tuple[float, float] | None, what: str) -> None:
    if ends is not None and not (len(ends) == 2 and ends[0] < ends[1]):
        raise ValueError(f"{flag} takes the lowest {what} and then the highest, not {ends}")


def check_degree(degree: int | None) -> None:
    if degree is not None and degree not in range(MAX_DEGREE + 1):
        raise ValueError(
            f"--baseline is a degree from 0 to the limit of {MAX_DEGREE}, not {degree}"
        )
