"""The variable-projection loss, its hand-derived derivatives, and other likelihoods."""

from .entrywise import Nonnegative, Poisson
from .factorization import Factorization
from .gaussian import Stochastic, Uncorrelated
from .likelihood import LeastSquares, Quadratic
from .problem import Problem

__all__ = [
    "Factorization",
    "LeastSquares",
    "Nonnegative",
    "Poisson",
    "Problem",
    "Quadratic",
    "Stochastic",
    "Uncorrelated",
]
