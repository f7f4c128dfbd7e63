"""Two methods on the same draws. Pairing the trials cancels the luck that they share."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from jaxtyping import Bool, Float, Shaped
from scipy import special

_TAIL = 0.025
_Z = float(special.ndtri(1 - _TAIL))
# Two methods that reach one minimiser differ by their tolerances, often always in one direction.
_TIE = 1e-6
_ATTRIBUTES = {"error": "distances", "outliers": "outliers", "resolved": "resolved"}
_STATISTICS = ("rms", "mean", "median")

Interval = tuple[float, float]


@dataclass(frozen=True)
class Comparison:
    """Method a against method b, trial by trial.

    Attributes:
        ratio: a's statistic over b's. For errors, a is the better one below 1.
        interval: The ratio's 95% confidence interval.
        difference: a's statistic less b's, in the units of the locations, or as a share.
        difference_interval: The difference's 95% confidence interval.
        p_value: Two-sided, for the hypothesis that the methods are equally good.
        lower: The number of trials in which a's value is below b's.
        higher: The number in which it is above.
    """

    ratio: float
    interval: Interval
    difference: float
    difference_interval: Interval
    p_value: float
    lower: int
    higher: int


def compare(
    a: Any,
    b: Any,
    of: Literal["error", "outliers", "resolved"] = "error",
    *,
    statistic: Literal["rms", "mean", "median"] = "rms",
) -> Comparison:
    """Compare two methods that ran on the same draws, as `monte_carlo` gives them for one key.

    The RMS and the mean get Student's paired test, of the squared and of the plain errors, and
    Fieller's interval for the ratio. Where a handful of outliers decide them, that test is
    cautious; compare `of="outliers"` too. The median is that of the trials' own ratios and
    differences, with the sign test. Shares get McNemar's exact test, and the intervals of Bonett
    and Price (2006 for the ratio, 2012 for the difference).

    Args:
        a: `Trials`, or an array of shape (M,): an error, or true or false, for each trial.
        b: The same for the other method.
        of: What to take from `Trials`: the error d2, or one of the shares.
        statistic: How errors are summed up.

    Returns:
        The `Comparison`. Errors that agree to six digits count as equal.

    Examples:
        >>> errors = np.linspace(1, 2, 50)
        >>> print(round(vp.compare(2 * errors, errors).ratio, 3))
        2.0
    """
    if of not in _ATTRIBUTES:
        raise ValueError(f"of must be one of {tuple(_ATTRIBUTES)}, got {of!r}")
    if statistic not in _STATISTICS:
        raise ValueError(f"statistic must be one of {_STATISTICS}, got {statistic!r}")
    x = _values("a", a, of)
    y = _values("b", b, of)
    _require_pairs(a, b, x, y)
    if x.dtype == bool:
        return _compare_shares(x, y)
    x = np.where(np.isclose(x, y, rtol=_TIE, atol=0), y, x)
    if statistic == "median":
        return _compare_medians(x, y)
    return _compare_means(x, y, power=2 if statistic == "rms" else 1)


def _values(name: str, trials: Any, of: str) -> Shaped[np.ndarray, " M"]:
    values = np.asarray(getattr(trials, _ATTRIBUTES[of], trials))
    if values.ndim != 1 or values.size < 2 or values.dtype.kind not in "biuf":
        raise ValueError(f"{name} must be Trials, or one real value for each of 2 or more trials")
    if values.dtype == bool:
        return values
    if failed := np.count_nonzero(~np.isfinite(values)):
        raise ValueError(
            f"{failed} trials of {name} have no finite error; compare of='outliers', which counts "
            "them, or pass the distances with a penalty in their place"
        )
    if (values < 0).any():
        raise ValueError(f"{name} holds negative errors; pass their magnitudes")
    return values.astype(float)


def _require_pairs(a: Any, b: Any, x: np.ndarray, y: np.ndarray) -> None:
    if x.size != y.size:
        raise ValueError(f"a has {x.size} trials and b has {y.size}; pairs need the same number")
    if x.dtype != y.dtype:
        raise ValueError("a and b must both be errors, or both be true or false for each trial")
    if hasattr(a, "locations") and hasattr(b, "locations"):
        first = np.asarray(a.locations)
        second = np.asarray(b.locations)
        if first.shape != second.shape or abs(first - second).max() > _TIE * abs(first).max():
            raise ValueError(
                "a and b are not of the same draws: their true locations differ; give monte_carlo "
                "the same key and scenario"
            )


def _compare_means(
    x: Float[np.ndarray, " M"], y: Float[np.ndarray, " M"], power: int
) -> Comparison:
    """The statistic is the root, of this order, of the mean of that power."""
    unit = max(x.max(), y.max()) or 1.0  # fourth powers of small errors would underflow
    u = (x / unit) ** power
    v = (y / unit) ** power
    quantile = float(special.stdtrit(x.size - 1, 1 - _TAIL))
    gap = float(np.mean(u - v))
    error = float(np.std(u - v, ddof=1)) / math.sqrt(x.size)
    t = _divided(abs(gap), error) if gap else 0.0
    first = float(u.mean()) ** (1 / power)
    second = float(v.mean()) ** (1 / power)
    # The difference of two roots is that of their squares, over their sum.
    scale = unit / ((first + second) ** (power - 1) or 1.0)
    low, high = _fieller(u, v, quantile)
    return Comparison(
        ratio=_divided(first, second),
        interval=(low ** (1 / power), high ** (1 / power)),
        difference=float(scale * gap),
        difference_interval=_around(scale * gap, scale * quantile * error),
        p_value=float(2 * special.stdtr(x.size - 1, -t)),
        lower=int(np.sum(x < y)),
        higher=int(np.sum(x > y)),
    )


def _fieller(u: Float[np.ndarray, " M"], v: Float[np.ndarray, " M"], quantile: float) -> Interval:
    """The ratios r >= 0 at which Student's test accepts that u - r v has the mean 0."""
    if np.array_equal(u, v):
        return 1.0, 1.0
    if not v.any():
        return 0.0, math.inf
    ratio = float(u.mean() / v.mean())
    # With r = ratio + s, that is where  a s^2 + 2 b s - c <= 0.
    (c, b), (_, spread) = quantile**2 * np.cov(u - ratio * v, v) / u.size
    a = v.mean() ** 2 - spread
    if a <= 0:  # v's mean may be 0 for all that the trials show, so the set has no bounds
        return 0.0, math.inf
    root = math.sqrt(b**2 + a * c)
    return max(0.0, float(ratio - (b + root) / a)), float(ratio + (root - b) / a)


def _compare_medians(x: Float[np.ndarray, " M"], y: Float[np.ndarray, " M"]) -> Comparison:
    with np.errstate(all="ignore"):
        ratios = np.sort(np.where(x == y, 1.0, x / y))
    differences = np.sort(x - y)
    # Order statistics that cover the median whatever the distribution.
    rank = int(np.sum(special.bdtr(np.arange(x.size), x.size, 0.5) <= _TAIL))
    interval = (0.0, math.inf)
    difference_interval = (-math.inf, math.inf)
    if rank:
        interval = (float(ratios[rank - 1]), float(ratios[-rank]))
        difference_interval = (float(differences[rank - 1]), float(differences[-rank]))
    lower = int(np.sum(x < y))
    higher = int(np.sum(x > y))
    return Comparison(
        ratio=float(np.median(ratios)),
        interval=interval,
        difference=float(np.median(differences)),
        difference_interval=difference_interval,
        p_value=_sign_test(lower, higher),
        lower=lower,
        higher=higher,
    )


def _compare_shares(x: Bool[np.ndarray, " M"], y: Bool[np.ndarray, " M"]) -> Comparison:
    both = int(np.sum(x & y))
    higher = int(np.sum(x & ~y))
    lower = int(np.sum(~x & y))
    # One more trial of each discordant kind keeps the interval honest when there are few.
    size = x.size + 2
    centre = (higher - lower) / size
    error = math.sqrt(((higher + lower + 2) / size - centre**2) / size)
    low, high = _around(centre, _Z * error)
    return Comparison(
        ratio=_divided(both + higher, both + lower),
        interval=_ratio_of_shares(both, higher, lower),
        difference=(higher - lower) / x.size,
        difference_interval=(max(low, -1.0), min(high, 1.0)),
        p_value=_sign_test(lower, higher),
        lower=lower,
        higher=higher,
    )


def _ratio_of_shares(both: int, only_a: int, only_b: int) -> Interval:
    """The quotient of two Wilson intervals, each narrowed by what the pairing explains."""
    size = both + only_a + only_b
    if size == 0:
        return 0.0, math.inf
    counts = np.array([both + only_a, both + only_b], float)
    paired = math.sqrt((only_a + only_b + 2) / np.prod(counts + 1))
    unpaired = np.sqrt((1 - (counts + 1) / (size + 2)) / (counts + 1)).sum()
    z = _Z * paired / unpaired
    reach = z * np.sqrt(z**2 + 4 * counts * (1 - counts / size))
    lows = np.where(counts > 0, 2 * counts + z**2 - reach, 0)
    highs = 2 * counts + z**2 + reach
    return _divided(lows[0], highs[1]), _divided(highs[0], lows[1])


def _sign_test(lower: int, higher: int) -> float:
    if lower == higher:
        return 1.0
    return min(1.0, float(2 * special.bdtr(min(lower, higher), lower + higher, 0.5)))


def _around(centre: float, reach: float) -> Interval:
    return float(centre - reach), float(centre + reach)


def _divided(top: float, bottom: float) -> float:
    """Two methods that both score 0 are equal."""
    if bottom == 0:
        return math.inf if top else 1.0
    return float(top / bottom)
