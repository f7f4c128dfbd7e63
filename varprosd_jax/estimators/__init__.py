"""The entry points for one data set: they check, run the stages, and warn."""

from ..results import Cause, Diagnosis, Evidence, Fit, FitWarning, Located
from .calibration import Calibration, calibrate
from .estimate import estimate
from .subspace import esprit

__all__ = [
    "Calibration",
    "Cause",
    "Diagnosis",
    "Evidence",
    "Fit",
    "FitWarning",
    "Located",
    "calibrate",
    "esprit",
    "estimate",
]
