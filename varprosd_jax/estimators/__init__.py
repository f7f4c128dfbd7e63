"""From data to a fit: starts, the global search, the model order, error bars and calibration."""

from .calibration import Calibration, calibrate
from .diagnosis import Cause, Diagnosis
from .estimate import estimate
from .fit import Evidence, Fit, FitWarning, Located
from .subspace_starts import esprit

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
