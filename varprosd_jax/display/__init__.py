"""Results and settings as tables: text for a terminal, HTML for a notebook, and data frames.

A class gets them by inheriting the mixin of its kind. This package imports nothing else of the
library and reads everything by attribute, from a NumPy copy, so printing compiles nothing.
"""

from .mixins import (
    ShowsCalibration,
    ShowsDirections,
    ShowsFit,
    ShowsLocated,
    ShowsModel,
    ShowsScenario,
    ShowsTones,
    ShowsTrials,
)

__all__ = [
    "ShowsCalibration",
    "ShowsDirections",
    "ShowsFit",
    "ShowsLocated",
    "ShowsModel",
    "ShowsScenario",
    "ShowsTones",
    "ShowsTrials",
]
