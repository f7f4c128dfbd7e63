"""`estimate`, the main entry point."""

import warnings
from typing import Any, Literal

from ..model import BaseModel, checks
from ..objective.data import checked_data
from ..solvers import Solver
from .fit import Fit, FitWarning
from .options import given_start, make_plan
from .order import fit_unknown_order
from .pipeline import fit_spikes
from .sharing import padded, trimmed
from .subspace_starts import snapshot_count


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
    errors: Literal["white", "robust", "auto"] = "white",
    likelihood: Literal["deterministic", "stochastic"] = "deterministic",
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
    """
    y = checked_data(model, y)
    options: dict[str, Any] = {
        "init": init,
        "solver": solver,
        "smoothing": smoothing,
        "history": history,
        "false_alarm": false_alarm,
        "errors": errors,
        "likelihood": likelihood,
        "batched": checks.is_traced(model, y),
    }
    if isinstance(n_spikes, str) and n_spikes == "auto":
        fit = fit_unknown_order(model, y, max_spikes, options)
    else:
        plan = make_plan(model, snapshot_count(y), n_spikes, **options)
        fit = trimmed(fit_spikes(model, padded(y), given_start(init, plan.n_spikes), plan), y)
    if not checks.is_traced(fit):
        for message in fit.warnings:
            warnings.warn(message, FitWarning, stacklevel=2)
    return fit
