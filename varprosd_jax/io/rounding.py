"""Locations as text, with as many digits as their errors justify."""

import math


def format_location(location: float, error: float, window: float, *, digits: int = 2) -> str:
    """The location, down to the last of its error's first `digits` digits.

    The window bounds the number of digits where the error is zero, huge or unknown.
    """
    if not math.isfinite(location):
        return str(location)
    resolved = min(max(error, 1e-9 * window), 1e-3 * window) if error >= 0 else 1e-3 * window
    last = math.floor(math.log10(resolved)) - digits + 1
    if 1e-3 < window < 1e7:
        return f"{location:z.{max(-last, 0)}f}"
    leading = math.floor(math.log10(max(abs(location), resolved)))
    return f"{round(location, -last):z.{leading - last}e}"
