"""What was found in a residual, and the words for it."""

import enum

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float, Int


class Cause(enum.IntEnum):
    """The values of `fit.diagnosis.cause`, which compare with arrays as `Status` does."""

    NONE = 0  # the residual passes for white noise
    UNKNOWN = 1
    CLUTTER = 2
    COLOURED_NOISE = 3
    JITTER = 4
    MISSING_ECHO = 5
    SHAPE = 6
    DEAD_CHANNEL = 7
    COVARIANCE = 8


class Diagnosis(eqx.Module):
    """The likeliest reason for a residual that is not white, and the evidence.

    Attributes:
        cause: A value of `Cause`.
        share: The share of the residual's energy that it explains; NaN for kinds of noise.
        value: For jitter its RMS, for a missing echo its location, for a dead channel its row, and
            for coloured noise and clutter the ratio of the highest level to the lowest. Else NaN.
            It has the shape of one location.
    """

    cause: Int[Array, "*M"]
    share: Float[Array, "*M"]
    value: Float[Array, "*M"]

    def describe(self, cause: Cause) -> str:
        """The cause and its cure, with the evidence of the first fit that has it."""
        first = np.argmax(np.ravel(self.cause) == cause)
        values = np.asarray(self.value).reshape(np.size(self.cause), -1)[first]
        share = float(np.ravel(self.share)[first])
        return _TEXTS[cause].format(share=share, value=values[0], place=place_text(values))


def place_text(coordinates: np.ndarray) -> str:
    text = ", ".join(f"{coordinate:.6g}" for coordinate in coordinates)
    return text if len(coordinates) == 1 else f"({text})"


HARMLESS = (Cause.NONE, Cause.UNKNOWN, Cause.CLUTTER)
"""Causes that robust error bars allow for, and that have no other cure."""

_SHARE = "which explains {share:.0%} of the residual"
_TEXTS = {
    Cause.UNKNOWN: "no single cause stands out",
    Cause.CLUTTER: "it is strongest where the signal is, as clutter and counting noise are",
    Cause.COLOURED_NOISE: (
        "the noise is coloured: its level varies by a factor of {value:.3g} across the samples or "
        "their spectrum. Weights or a filter that even it out would make the fit more precise"
    ),
    Cause.JITTER: (
        f"the locations differ between snapshots by about {{value:.2g}} RMS (jitter), {_SHARE}. "
        "The fit gives their mean; align the snapshots, or fit each on its own"
    ),
    Cause.MISSING_ECHO: (
        f"an echo, tone or source seems to be missing near {{place}}, {_SHARE}. It can pull "
        "the others aside; ask for one more"
    ),
    Cause.SHAPE: (
        f"the pulse changes shape or decays, {_SHARE}. That can bias the locations; calibrate the "
        "pulse, or fit its attenuation or damping"
    ),
    Cause.DEAD_CHANNEL: (
        "row {value:.0f} (counting from 0) looks like a dead channel: it lacks the signal that the "
        f"others predict, {_SHARE}. Give it weight 0"
    ),
    Cause.COVARIANCE: (
        "the data are square and Hermitian, so they are probably a covariance and not snapshots; "
        "pass Covariance(matrix, n_snapshots)"
    ),
}
