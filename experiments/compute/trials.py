"""Estimating and scoring a block of trials.

Initialising and refining are compiled apart, so the programs are shared by all methods, points and
studies with the same padded shape.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Complex

import varprosd_jax as vp

from ..config.settings import ESPRITS
from .draws import Draws
from .scenes import Band

_SOLVERS = {
    "gradient_descent": vp.GradientDescent,
    "gauss_newton": vp.GaussNewton,
    "levenberg_marquardt": vp.LevenbergMarquardt,
    "newton": vp.Newton,
}


class Method(NamedTuple):
    init: str | None
    solver: str | None
    max_steps: int | None
    tolerance: float | None


class Outcomes(NamedTuple):
    """One entry for each trial."""

    value: np.ndarray
    """The error d2, or the stable rank."""
    crb: np.ndarray
    status: np.ndarray
    steps: np.ndarray


def errors(draws: Draws, methods: tuple[Method, ...]) -> list[Outcomes]:
    """The outcomes of each method, all on the same data."""
    y, crb, period = _narrowed(draws.y), draws.root_crb, draws.scenes.layout.period
    starts, outcomes = {"oracle": draws.locations, "global": None}, []
    for method in methods:
        if (init := str(method.init)) in ESPRITS and init not in starts:
            shared = (draws.n_spikes, init.removesuffix("_esprit"))
            starts[init] = draws.each(_initialise, shared, draws.scenes.band, y)
        found, status, steps = refine(draws, y, starts[init], method)
        error = draws.each(_distance, None, found, draws.locations, period)
        outcomes.append(_outcomes(error, np.sqrt(draws.n_spikes) * period / 2, crb, status, steps))
    return outcomes


def stable_ranks(draws: Draws) -> list[Outcomes]:
    return [_outcomes(draws.stable_rank, draws.n_spikes, np.nan, vp.Status.CONVERGED, 0)]


def refine(draws: Draws, y: np.ndarray, start: np.ndarray | None, method: Method) -> tuple:
    """Locations, status and steps. Without a start, the global search finds one."""
    solver = None
    if method.solver in _SOLVERS:
        solver = _SOLVERS[method.solver](max_steps=method.max_steps, tolerance=method.tolerance)
    elif start is not None:
        return start, vp.Status.CONVERGED, 0
    return draws.each(_estimate, (draws.n_spikes, solver), draws.scenes.band, y, start)


def _narrowed(y: Complex[np.ndarray, "M N L"]) -> Complex[np.ndarray, "M N columns"]:
    """At most N columns with the same Y Y^H, which is all that an estimator sees of the data."""
    return np.matrix_transpose(np.linalg.qr(y.mT, mode="r")) if y.shape[2] > y.shape[1] else y


def _outcomes(value: np.ndarray, worst: Any, crb: Any, status: Any, steps: Any) -> Outcomes:
    """A trial without a finite result gets the worst one possible, so it stays in the statistic."""
    finite = np.isfinite(value)
    status = np.where(finite, status, int(vp.Status.NON_FINITE))
    return Outcomes(*np.broadcast_arrays(np.where(finite, value, worst), crb, status, steps))


def _initialise(shared: tuple[int, str], trial: tuple[Band, Array]) -> Array:
    (n_spikes, variant), (band, y) = shared, trial
    return vp.esprit(band.model(), y, n_spikes, variant=variant)


def _estimate(
    shared: tuple[int, Any], trial: tuple[Band, Array, Array | None]
) -> tuple[Array, ...]:
    (n_spikes, solver), (band, y, start) = shared, trial
    init = "global" if start is None else start
    fit = vp.estimate(band.model(), y, n_spikes, init=init, solver=solver)
    return fit.locations, fit.status, fit.steps


def _distance(_: None, trial: tuple[Array, Array, Array]) -> Array:
    return vp.matching_distance(*trial)
