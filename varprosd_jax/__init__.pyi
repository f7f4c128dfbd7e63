from . import baselines, families, io, paper, plot, runtime, theory
from .applications import estimate_directions, estimate_tones
from .batch import Trials, estimate_batch, locate_batch, monte_carlo, numpy_estimator
from .batch.comparison import compare
from .closed_forms import amplitudes, cross_derivative, gradient, hessian, jacobian_gramian, loss
from .estimators import Calibration, Evidence, Fit, FitWarning, Located, calibrate, esprit, estimate
from .families.fourier import Model
from .families.own import Family
from .geometry import location_errors, matching_distance, min_separation, torus_distance
from .model import (
    PSF,
    Covariance,
    Custom,
    Dirac,
    Gaussian,
    Grid,
    LowPass,
    Morlet,
    Sampled,
    Scenario,
    Simulation,
    simulate,
)
from .solvers import (
    GaussNewton,
    GradientDescent,
    History,
    LevenbergMarquardt,
    Newton,
    OptaxSolver,
    Solver,
    Status,
)
from .theory.design.crb import crb

__version__: str
__all__ = [
    "PSF",
    "Calibration",
    "Covariance",
    "Custom",
    "Dirac",
    "Evidence",
    "Family",
    "Fit",
    "FitWarning",
    "GaussNewton",
    "Gaussian",
    "GradientDescent",
    "Grid",
    "History",
    "LevenbergMarquardt",
    "Located",
    "LowPass",
    "Model",
    "Morlet",
    "Newton",
    "OptaxSolver",
    "Sampled",
    "Scenario",
    "Simulation",
    "Solver",
    "Status",
    "Trials",
    "amplitudes",
    "baselines",
    "calibrate",
    "compare",
    "crb",
    "cross_derivative",
    "esprit",
    "estimate",
    "estimate_batch",
    "estimate_directions",
    "estimate_tones",
    "families",
    "gradient",
    "hessian",
    "io",
    "jacobian_gramian",
    "locate_batch",
    "location_errors",
    "loss",
    "matching_distance",
    "min_separation",
    "monte_carlo",
    "numpy_estimator",
    "paper",
    "plot",
    "runtime",
    "simulate",
    "theory",
    "torus_distance",
]
