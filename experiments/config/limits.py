"""Limits that turn an absurd config into a quick refusal."""

from dataclasses import dataclass

from .mistakes import Mistake

LIMITS = {
    "bytes in the config": 1_000_000,
    "values in the config": 100_000,
    "points": 100_000,
    "trials over all points": 10_000_000,
    "entries in one data matrix": 2_000_000,
    "matrix entries over all trials": 100_000_000_000,
    "spikes": 64,
    "solver steps": 100_000,
    "panels": 24,
    "claims": 1000,
    "curves in one panel": 48,
}


@dataclass(frozen=True)
class Limits:
    """`LIMITS`, each multiplied by `scale`."""

    scale: float = 1.0

    def check(self, what: str, amount: float, *place: str | int) -> None:
        limit = LIMITS[what] * self.scale
        if amount > limit:
            count = f"{amount:,.0f}" if amount < 1e18 else "too many"
            raise Mistake(
                f"{count} {what}, where the limit is {limit:,.0f}; "
                "if you mean it, multiply the limits with --limit-scale",
                *place,
            )
