"""What an estimate returns."""

import equinox as eqx
import numpy as np
from jaxtyping import Array, Bool, Float, Inexact, Int

from ..display import ShowsFit, ShowsLocated
from ..solvers import History, Status
from .cautions import cautions
from .diagnosis import Diagnosis


class FitWarning(UserWarning):
    """A fit was returned, but something limits how far it can be trusted."""


class Evidence(eqx.Module):
    """What `n_spikes="auto"` saw. Entry k of each array belongs to the best fit of k spikes.

    Attributes:
        loss: The loss of each order, (orders,).
        p_values: The chance that noise alone gains as much over k - 1 spikes, (orders,).
        false_alarm: The level that they were held to.
        capped: Whether `max_spikes` stopped the search.
        pruned: Whether significant orders were put down to model mismatch.
        joined: The `Cause` for which close spikes were taken as one.
    """

    loss: Float[Array, " orders"]
    p_values: Float[Array, " orders"]
    false_alarm: Float[Array, ""]
    capped: Bool[Array, ""]
    pruned: Bool[Array, ""]
    joined: Int[Array, ""] | None = None


class Located(ShowsLocated, eqx.Module):
    """The two fields of a `Fit` that take no work beyond the solver's.

    Attributes:
        locations: (M, K), or (M, K, D), in the model's units.
        status: A value of `Status` for each data set, (M,).
    """

    locations: Float[Array, "*M K"]
    status: Int[Array, "*M"]


class Fit(ShowsFit, eqx.Module):
    """Spikes found in one data set; from `estimate_batch`, every array has a leading axis.

    Attributes:
        locations: (K,), or (K, D) for D coordinates, in the model's units. Sorted by the first.
        amplitudes: (K, L), or (K,) for data of shape (N,). None if the data were a covariance.
        covariance: Of `locations.ravel()`. It does not cover a jump to a rival.
        noise_variance: E|z|^2 of an entry of weight 1, estimated from the residual.
        loss: |residual|^2 / 2L; for counts, the deviance over 2L.
        relative_residual: |residual| / |data|.
        steps: The solver's steps, over all refinements of a global search.
        status: A value of `Status`.
        significant: Whether each spike stands out from the noise. One that does not could be
            anywhere, and has the variance of a uniform guess, period^2 / 12.
        whiteness: The p-value of the residual being white noise.
        history: The iterates, if they were asked for.
        evidence: The support for each order, after `n_spikes="auto"`.
        extras: The spikes' other parameters by name, such as "decay", each (K,); or None.
        extra_errors: Their standard errors.
        baseline: The coefficients of the model's `fixed` columns, (F, L) or (F,), if it has any.
        active: Which of `max_spikes` places hold a spike, after "auto" in a batch or under `jit`.
            They come first; the other locations are NaN.
        robust: Whether the error bars are the robust ones; `errors` has it in a word.
        ambiguous: Whether another location fits about as well: odds of over 1 in 1,000.
        rivals: That location, or NaN for a spike that is not ambiguous.
        rival_odds: How much likelier the best rival is than the fit; usually far below 1.
        diagnosis: What is in the residual, if it is not white noise.
        shared: The parameters that all spikes share, by name; None if the family has none.
        shared_errors: Their standard errors.
        outside: Whether each spike lies outside the window, by over two standard errors.
        cancelling: Whether its signal and another's mostly cancel.
        floating: For each coordinate, whether a shared parameter mimics a common shift of all
            spikes. Only `separation_errors` are then small.

    A fit that an earlier release saved has None for the fields that it did not have.
    """

    locations: Float[Array, "*M K"]
    amplitudes: Inexact[Array, "*M K L"] | None
    covariance: Float[Array, "*M K K"]
    noise_variance: Float[Array, "*M"]
    loss: Float[Array, "*M"]
    relative_residual: Float[Array, "*M"]
    steps: Int[Array, "*M"]
    status: Int[Array, "*M"]
    significant: Bool[Array, "*M K"]
    whiteness: Float[Array, "*M"]
    history: History | None = None
    evidence: Evidence | None = None
    extras: dict[str, Float[Array, "*M K"]] | None = None
    extra_errors: dict[str, Float[Array, "*M K"]] | None = None
    baseline: Inexact[Array, "*M F L"] | None = None
    active: Bool[Array, "*M K"] | None = None
    robust: Bool[Array, "*M"] | None = None
    ambiguous: Bool[Array, "*M K"] | None = None
    rivals: Float[Array, "*M K"] | None = None
    rival_odds: Float[Array, "*M K"] | None = None
    diagnosis: Diagnosis | None = None
    shared: dict[str, Float[Array, "*M"]] | None = None
    shared_errors: dict[str, Float[Array, "*M"]] | None = None
    outside: Bool[Array, "*M K"] | None = None
    cancelling: Bool[Array, "*M K"] | None = None
    floating: Bool[Array, "*M D"] | None = None

    @property
    def std_errors(self) -> Float[Array, "*M K"]:
        """In the shape of `locations`."""
        return (self.covariance.diagonal(axis1=-2, axis2=-1) ** 0.5).reshape(self.locations.shape)

    @property
    def separation_errors(self) -> Float[Array, "*M K-1"]:
        """The standard errors of the differences of successive locations."""
        step = int(np.prod(self.locations.shape[self.significant.ndim :]))
        own, between = (self.covariance.diagonal(offset, -2, -1) for offset in (0, step))
        variances = own[..., step:] + own[..., :-step] - 2 * between
        shape = list(self.locations.shape)
        shape[self.significant.ndim - 1] = max(shape[self.significant.ndim - 1] - 1, 0)
        return (variances.clip(0) ** 0.5).reshape(shape)

    @property
    def converged(self) -> Bool[Array, "*M"]:
        return self.status == int(Status.CONVERGED)

    @property
    def errors(self) -> str:
        """The kind of the error bars, "white" or "robust"; "mixed" for a batch that has both."""
        if not np.asarray(self.robust).any():
            return "white"
        return "robust" if np.all(self.robust) else "mixed"

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons for caution, in words; for a batch, those that any fit has."""
        return tuple(cautions(self))
