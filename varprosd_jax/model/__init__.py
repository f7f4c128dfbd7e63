"""What every model of the data has, and its parts: grids, pulses, covariances and simulation."""

from .base import BaseModel
from .covariance import Covariance
from .grid import Grid
from .noise import complex_normal
from .psf import PSF, Custom, Dirac, Gaussian, LowPass, Morlet, Sampled
from .simulation import Scenario, Simulation, noise_variance_at, simulate

__all__ = [
    "PSF",
    "BaseModel",
    "Covariance",
    "Custom",
    "Dirac",
    "Gaussian",
    "Grid",
    "LowPass",
    "Morlet",
    "Sampled",
    "Scenario",
    "Simulation",
    "complex_normal",
    "noise_variance_at",
    "simulate",
]
