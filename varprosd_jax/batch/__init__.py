"""Many trials at once: over `vmap`, in chunks, on every device and host."""

from .datasets import estimate_batch, locate_batch
from .mapping import map_trials
from .own import numpy_estimator
from .scores import Trials
from .trials import monte_carlo

__all__ = [
    "Trials",
    "estimate_batch",
    "locate_batch",
    "map_trials",
    "monte_carlo",
    "numpy_estimator",
]
