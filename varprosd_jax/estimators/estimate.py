"""`estimate`, the main entry point."""

import warnings
from typing import Any, Literal

from ..model import BaseModel, checks
from ..model.data import checked_data, require_model, require_suited, snapshot_count
from ..results import Fit, FitWarning
from ..solvers import Solver
from .options import Errors, Likelihood, given_start, make_plan
from .order import fit_unknown_order
from .running import fit_one
from .sharing import padded, trimmed


def estimate(
    model: BaseModel,
    y: Any,
    n_spikes: int | Literal["auto"],
    *,
    init: Any = "global",
    solver: Solver | None = None,
    smoothing: int | None = None,
    history: bool = False,
    false_alarm: float | None = None,
    max_spikes: int | None = None,
    errors: Errors = "white",
    likelihood: Likelihood = "deterministic",
    nonnegative: bool = False,
) -> Fit:
    """Find the spikes in `y` by least squares.

    It works under `jit` and `vmap`, and has derivatives with respect to `y` and the model. Outside
    them, `fit.warnings` are also issued as `FitWarning`.

    Args:
        model: A `Model` of a PSF on a grid, or another family of atoms.
        y: Data of shape (N, L) or (N,), or a `Covariance`.
        n_spikes: K, or "auto" to choose it, zero included.
        init: "global" searches the whole window. "standard_esprit", "equalized_esprit",
            "modified_esprit", "weighted_esprit" or K locations give one start to refine. The
            paper's pipeline is `init="modified_esprit", solver=GradientDescent()`.
        solver: What refines the start; `Newton()` by default. It follows a global search.
        smoothing: The number of sub-bands for ESPRIT; see `esprit`.
        history: Whether to keep the solver's iterates.
        false_alarm: The chance that white noise passes for a spike, in "auto" and in
            `fit.significant`. By default 0.01 for "auto", and 1e-6 for a given number.
        max_spikes: The most that "auto" considers; by default 200, or what the data allow. Under
            `jit` it must be given, and the fit has that many places; see `Fit.active`.
        errors: "white" error bars assume white noise. "robust" ones also hold under coloured
            noise, clutter, jitter and counting noise. "auto" takes them when in doubt.
        likelihood: "stochastic" goes on from least squares to the likelihood of Gaussian
            amplitudes. That is more accurate for close, correlated sources in strong noise.
            "uncorrelated" searches that of independent amplitudes, which has fewer outliers at low
            SNR if the sources are alike. "poisson" is for counts.
        nonnegative: Whether real amplitudes must be 0 or more.

    Returns:
        The `Fit`, with `locations` and `std_errors` of shape (K,), or (K, D), in the model's units.

    Examples:
        >>> fit = vp.estimate(model, truth.y, n_spikes=3)
        >>> print(np.round(fit.locations, 1))
        [0.2 0.5 0.8]
        >>> bool(np.all(abs(fit.locations - truth.locations) < 4 * fit.std_errors))
        True
    """
    require_model(model)
    require_suited(model, y, likelihood, nonnegative)
    model, y = model.sampled(), checked_data(model, y)
    options: dict[str, Any] = {
        "init": init,
        "solver": solver,
        "smoothing": smoothing,
        "history": history,
        "false_alarm": false_alarm,
        "errors": errors,
        "likelihood": likelihood,
        "nonnegative": nonnegative,
    }
    if isinstance(n_spikes, str) and n_spikes == "auto":
        fit = fit_unknown_order(model, y, max_spikes, options)
    else:
        plan = make_plan(model, snapshot_count(y), n_spikes, **options)
        fit = trimmed(
            fit_one(model, padded(y, plan), given_start(model, init, plan.n_spikes), plan), y
        )
    warn_of(fit)
    return fit


def warn_of(fit: Fit) -> None:
    """Issue a fit's warnings, as from the caller of the function that calls this."""
    if not checks.is_traced(fit):
        for message in fit.warnings:
            warnings.warn(message, FitWarning, stacklevel=3)
