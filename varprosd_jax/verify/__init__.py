"""Formulas checked against autodiff and a search for violations: the paper's, and your own."""

from .derivatives import check_gradient, check_hessian, check_jacobian
from .inequalities import check_inequality
from .outcomes import Finding, Outcome
from .rows import Row
from .suite import verify

__all__ = [
    "Finding",
    "Outcome",
    "Row",
    "check_gradient",
    "check_hessian",
    "check_inequality",
    "check_jacobian",
    "verify",
]
