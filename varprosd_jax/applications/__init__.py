"""Spikes under other names: the directions of sources, and the frequencies of tones."""

from .directions import Directions, estimate_directions
from .tones import Tones, estimate_tones

__all__ = ["Directions", "Tones", "estimate_directions", "estimate_tones"]
