"""A fit's warnings in words. This runs on the host, and only when they are asked for."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from jaxtyping import Bool

from ..objective.whiteness import WHITENESS_LEVEL
from ..solvers import Status
from .diagnosis import HARMLESS, Cause, place_text

_NOT_WHITE = "the residual is not white noise, so robust standard errors would be safer"
_WEAK = (
    "a spike does not stand out from the noise, so its standard error spans the window: there may "
    "be fewer spikes than were asked for"
)
_PRUNED = (
    "further spikes would lower the residual, but they look like model mismatch and were left out; "
    "the false-alarm rate does not hold for these data, so see the evidence for each order"
)
_JOINED = {
    Cause.JITTER: (
        "spikes close together were taken for one whose location differs between snapshots "
        "(jitter), which fits as well; if they are distinct, give their number"
    ),
    Cause.SHAPE: (
        "spikes close together were taken for one that decays, which fits as well; fit its damping "
        "or attenuation, or give their number if they are distinct"
    ),
}
_CAPPED = "the search for the number of spikes stopped at max_spikes; there may be more"


def cautions(fit: Any) -> Iterator[str]:
    yield from _about_the_residual(fit)
    yield from _about_rivals(fit)
    yield from _about_places(fit)
    yield from _about_snapshots(fit)
    if np.any(
        ~np.asarray(fit.significant)
        & np.isfinite(_rows(fit, fit.locations)[:, 0]).reshape(np.shape(fit.significant))
    ):
        yield _WEAK
    if fit.evidence is not None:
        found: dict[str, Any] = {_PRUNED: fit.evidence.pruned, _CAPPED: fit.evidence.capped}
        found |= {text: fit.evidence.joined == int(cause) for cause, text in _JOINED.items()}
        yield from (text for text, where in found.items() if np.asarray(where).any())
    for status in map(Status, np.unique(fit.status)):
        if status != Status.CONVERGED:
            yield f"the fit did not converge: {status.message}"


def _about_the_residual(fit: Any) -> Iterator[str]:
    if fit.diagnosis is None:  # a fit from a file that has none
        if np.any(np.asarray(fit.whiteness) < WHITENESS_LEVEL):
            yield _NOT_WHITE
        return
    causes = np.asarray(fit.diagnosis.cause)
    for cause in map(Cause, np.unique(causes[causes != Cause.NONE])):
        white = np.any((causes == cause) & ~np.asarray(fit.robust))
        if white and cause != Cause.COVARIANCE:
            yield f"{_NOT_WHITE}: {fit.diagnosis.describe(cause)}"
        elif cause not in HARMLESS:
            yield fit.diagnosis.describe(cause)


def _about_rivals(fit: Any) -> Iterator[str]:
    if fit.rivals is None or fit.rival_odds is None or not np.asarray(fit.ambiguous).any():
        return
    odds = np.ravel(fit.rival_odds)
    worst = np.flatnonzero(odds == np.nanmax(odds))[-1]  # of a real tone's two, the positive one
    own, rival = (place_text(_rows(fit, places)[worst]) for places in (fit.locations, fit.rivals))
    yield (
        f"a location is ambiguous: the spike at {own} could be at {rival} (a side peak, a skipped "
        f"cycle, an alias or another split of close spikes), with odds of {odds[worst]:.2g} to 1, "
        "which its standard error does not cover. A wider band, less noise or a narrower window "
        "would decide"
    )


def _about_places(fit: Any) -> Iterator[str]:
    def first(marks: Any) -> str:
        return place_text(_rows(fit, fit.locations)[np.argmax(np.ravel(marks))])

    if np.asarray(fit.outside).any():
        yield (
            f"the spike at {first(fit.outside)} has left the window; widen the window, or keep "
            "spikes within it by a family with bounded=True"
        )
    if np.asarray(fit.cancelling).any():
        yield (
            f"the spike at {first(fit.cancelling)} and a neighbour mostly cancel, with large "
            "opposite amplitudes. They may stand for one spike of another form; check the model, "
            "or try fewer"
        )
    if np.asarray(fit.floating).any():
        errors = ", ".join(f"{error:.2g}" for error in np.ravel(fit.separation_errors)[:6])
        yield (
            "a common shift of all spikes cannot be known, since the pulse that was fitted with "
            "them can shift too. So the standard errors span the window; those of the separations "
            f"are in separation_errors ({errors or 'none for one spike'})"
        )


def _rows(fit: Any, locations: Any) -> np.ndarray:
    """A row of coordinates for each spike of every fit."""
    n_coordinates = int(np.prod(np.shape(locations)[np.ndim(fit.significant) :]))
    return np.asarray(locations).reshape(-1, n_coordinates)


def _about_snapshots(fit: Any) -> Iterator[str]:
    x = None if fit.amplitudes is None else np.asarray(fit.amplitudes)
    if x is None or x.ndim == np.ndim(fit.significant) or x.shape[-1] < 4 or not x.size:
        return
    empty = _empty_columns(np.sum(np.abs(x) ** 2, axis=-2), 1 if np.iscomplexobj(x) else 0.5)
    if empty.any():
        yield (
            f"snapshot {np.argwhere(empty)[0, -1]} (counting from 0) holds next to no signal, as a "
            "dead channel would; check it, or leave it out"
        )


def _empty_columns(powers: np.ndarray, fading: float) -> Bool[np.ndarray, "*M L"]:
    """Those of the weakest quarter that lie further below the rest than fading would put them.

    Powers are taken to be gamma variables, of the shape `fading` or as steady as the rest suggest.
    The m weakest then lie a factor r below the next with a chance of about r^(-m shape).
    """
    ordered, most = np.sort(powers, axis=-1), powers.shape[-1] // 4
    weakest = ordered[..., :most]
    trust = 1.2 * np.exp(-5 / (powers.shape[-1] - 2))  # a few powers can be steady by chance
    with np.errstate(divide="ignore", invalid="ignore"):
        rest = ordered[..., 1:]
        steadiness = np.mean(rest, axis=-1, keepdims=True) ** 2 / np.var(rest, -1, keepdims=True)
        ratios = ordered[..., 1 : most + 1] / weakest
        gaps = np.log(ratios)
        surprise = gaps * np.arange(1, most + 1) * np.clip(trust * steadiness, fading, 3)
    apart = (gaps > np.log(20)) & (surprise > np.log(1000 / fading**2))
    below_a_gap = np.where(apart, weakest, -1)
    return powers <= below_a_gap.max(axis=-1, keepdims=True)
