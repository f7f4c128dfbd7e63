"""The paper's family, g(f) exp(-2j pi f tau): its model, and the closed forms, FFT scan, ESPRIT
start and fast local model with which it overrides the defaults."""

from .model import Model, require_paper_model
from .problem import FourierProblem

__all__ = ["FourierProblem", "Model", "require_paper_model"]
