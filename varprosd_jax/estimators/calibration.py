"""Fitting the unknowns of a model together with the locations."""

import warnings
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from ..display import ShowsCalibration
from ..families.calibrated import n_variables
from ..model import PSF, BaseModel, checks
from ..model.data import Data, checked_data, snapshot_count
from ..results import Fit, FitWarning
from ..runtime.compiling import compiled
from ..solvers import Status
from ..stages import calibrating
from ..stages.calibrating import JointDescent
from .estimate import estimate, warn_of
from .options import given_start, make_plan
from .order import choose, widest_plan
from .running import fit_one
from .sharing import padded

if TYPE_CHECKING:
    import optax

_ROUNDS = 2
"""A search with the wrong PSF may misplace a spike, so it is repeated with the improved one."""

_MOST_VARIABLES = 1024  # whose uncertainty is worked out, at a cost that is cubic in their number

_improve = compiled(calibrating.improve)
_with_joint_errors = compiled(calibrating.with_joint_errors)


class Calibration(ShowsCalibration, eqx.Module):
    """A model with its unknowns fitted, and the spikes under it.

    Attributes:
        model: With the fitted PSF, or the fitted values of its shared parameters.
        fit: Its error bars include the uncertainty of those.
        steps: The optimiser's.
        converged: Whether the optimiser did.
    """

    model: Any
    fit: Fit
    steps: Int[Array, ""]
    converged: Bool[Array, ""]

    @property
    def psf(self) -> PSF:
        """The fitted PSF; of a product, the first."""
        nodes = jax.tree.leaves(self.model, is_leaf=lambda node: isinstance(node, PSF))
        for node in nodes:
            if isinstance(node, PSF):
                return node
        raise AttributeError("this model has no PSF; see fit.shared")


def calibrate(
    model: BaseModel,
    y: Any,
    n_spikes: int | Literal["auto"],
    *,
    init: Any = "global",
    optimizer: "optax.GradientTransformation | None" = None,
    max_steps: int = 200,
    tolerance: float = 1e-7,
    max_spikes: int | None = None,
) -> Calibration:
    """Minimise the loss over the locations and the unknowns that all spikes share.

    Those are a family's `shared` parameters, or else every array field of the model's PSFs, for
    which the model holds the first guess. Each is varied relative to its starting value, so units
    do not matter; one that only scales the PSF stays put, since amplitudes absorb it. To fix some
    parameters, close over them in a `Custom` PSF. This works under `jit` and `vmap`.

    Args:
        model: Any model that has a PSF with parameters, or shared parameters.
        y: Data of shape (N, L) or (N,), or a `Covariance`.
        n_spikes: K, or "auto" to choose it with the PSF fitted for each order.
        init: As for `estimate`.
        optimizer: For a PSF; `optax.lbfgs()` by default.
        max_steps: Of the optimiser, in each of two rounds.
        tolerance: It stops when the gradient of the loss, as a share of the data's energy, is below
            this.
        max_spikes: As for `estimate`.

    Returns:
        The fitted model and the fit.
    """
    y = checked_data(model, y)
    solver = JointDescent(
        optimizer, max_steps=checks.count("max_steps", max_steps), tolerance=tolerance
    )
    if model.shared:
        fit = estimate(model, y, n_spikes, init=init, max_spikes=max_spikes)
        return Calibration(model.with_shared(fit.shared), fit, fit.steps, fit.converged)
    if not n_variables(model):
        what = f"the PSF {type(model.psf).__name__}" if hasattr(model, "psf") else "this model"
        raise ValueError(
            f"{what} has no parameters to calibrate; a vp.Family can name some with shared="
        )
    if not isinstance(n_spikes, str):
        n_spikes = checks.count("n_spikes", n_spikes)
        model, steps, converged = _descend(model, y, n_spikes, init, solver)
    elif n_spikes == "auto" and not checks.is_traced(model, y):
        model, steps, converged = _descend_and_count(model, y, solver, max_spikes)
    else:
        model, steps, converged = _descend(model, y, n_spikes, init, solver, max_spikes)
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        fit = estimate(model, y, n_spikes, init=init, max_spikes=max_spikes)
    if n_variables(model) > _MOST_VARIABLES:
        message = f"with over {_MOST_VARIABLES} variables, the error bars take the PSF as known"
        warnings.warn(message, FitWarning, stacklevel=2)
    elif len(fit.locations):
        plan = make_plan(model, snapshot_count(y), len(fit.locations)).for_reporting()
        fit = _with_joint_errors(model, y, fit, plan)
    if fit.floating is not None and not checks.is_traced(fit) and fit.floating.any():
        warn_of(fit)
    return Calibration(model, fit, steps, converged)


class _Descent(NamedTuple):
    model: BaseModel
    steps: Int[Array, ""]
    converged: Bool[Array, ""]


def _descend(
    model: BaseModel,
    y: Data,
    n_spikes: Any,
    init: Any,
    solver: JointDescent,
    max_spikes: int | None = None,
) -> _Descent:
    plan = make_plan(model, snapshot_count(y), n_spikes, init=init, max_spikes=max_spikes)
    given, wide = given_start(model, init, plan.n_spikes), padded(y, plan)
    steps = jnp.zeros((), jnp.int32)
    for _ in range(_ROUNDS):
        model, solution = _improve(
            model, y, fit_one(model.sampled(), wide, given, plan, checked=False), solver
        )
        steps += solution.steps
    return _Descent(model, steps, solution.status == int(Status.CONVERGED))


def _descend_and_count(
    model: BaseModel, y: Data, solver: JointDescent, max_spikes: int | None
) -> _Descent:
    """With the fewest spikes for which the fitted PSF leaves "auto" none to add.

    A wrong PSF makes one spike pass for several, or hides one, so its own count is only a guide.
    """
    widest = widest_plan(model, y, max_spikes)
    wide = padded(y, widest)
    found = _Descent(model, jnp.zeros((), jnp.int32), jnp.array(True))
    _, guide, _ = choose(model.sampled(), wide, widest)
    for order in range(1, min(2 * guide, widest.n_spikes) + 1):
        found = _descend(model, y, order, "global", solver)
        _, count, evidence = choose(found.model.sampled(), wide, widest)
        if count <= order and not evidence.pruned:
            break
    return found
