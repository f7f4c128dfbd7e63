from .api import FinishedStudy, load, run

__all__ = ["FinishedStudy", "load", "run"]
