"""The paper checked result by result: closed forms against autodiff, inequalities on samples."""

from .rows import Outcome, Row
from .suite import verify

__all__ = ["Outcome", "Row", "verify"]
