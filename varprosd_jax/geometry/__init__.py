"""Where spikes can be: domains of one to three coordinates, and distances between sets."""

from .domain import Domain
from .torus import location_errors, matching_distance, min_separation, torus_distance

__all__ = ["Domain", "location_errors", "matching_distance", "min_separation", "torus_distance"]
