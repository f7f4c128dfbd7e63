"""The variable-projection loss and its hand-derived derivatives."""

from .factorization import Factorization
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
    "Problem",
    "amplitudes",
    "cross_derivative",
    "factorize",
    "gradient",
    "hessian",
    "jacobian_gramian",
    "loss",
]
