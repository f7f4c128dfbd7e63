"""The variable-projection loss and its hand-derived derivatives."""

from .factorization import Factorization
from .fourier import FourierProblem
from .functions import (
    amplitudes,
    cross_derivative,
    factorize,
    gradient,
    hessian,
    jacobian_gramian,
    loss,
)
from .problem import Problem

__all__ = [
    "Factorization",
    "FourierProblem",
    "Problem",
    "amplitudes",
    "cross_derivative",
    "factorize",
    "gradient",
    "hessian",
    "jacobian_gramian",
    "loss",
]
