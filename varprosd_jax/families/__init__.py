"""Families of atoms beyond the paper's. Each function returns a model for `estimate`.

A new family subclasses `base.BaseFamily`; a user's own needs only a function, for `vp.Family`.
"""

from .arrays import array
from .exponentials import echoes, tones
from .products import product
from .traces import trace

__all__ = ["array", "echoes", "product", "tones", "trace"]
