"""The measurement model Y = G Phi(tau) X + Z, distances between spikes, and simulation."""

from .base import BaseModel
from .covariance import Covariance
from .grid import Grid
from .model import Model
from .psf import PSF, Custom, Dirac, Gaussian, LowPass, Morlet, Sampled
from .simulation import (
    Scenario,
    Simulation,
    complex_normal,
    noise_variance_at,
    random_locations,
    simulate,
)
from .torus import location_errors, matching_distance, min_separation, torus_distance

__all__ = [
    "PSF",
    "BaseModel",
    "Covariance",
    "Custom",
    "Dirac",
    "Gaussian",
    "Grid",
    "LowPass",
    "Model",
    "Morlet",
    "Sampled",
    "Scenario",
    "Simulation",
    "complex_normal",
    "location_errors",
    "matching_distance",
    "min_separation",
    "noise_variance_at",
    "random_locations",
    "simulate",
    "torus_distance",
]
