"""What an estimate returns, and its warnings in words."""

from .diagnosis import Cause, Diagnosis
from .fit import Evidence, Fit, FitWarning, Located

__all__ = ["Cause", "Diagnosis", "Evidence", "Fit", "FitWarning", "Located"]
