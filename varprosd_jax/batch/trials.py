"""Monte Carlo trials: draw, estimate and score, all on the device."""

from typing import Any, Literal

import numpy as np
from jaxtyping import PRNGKeyArray

from ..estimators.options import Errors, Likelihood
from ..estimators.running import run_stages
from ..model import BaseModel, Scenario, checks
from ..solvers import Solver
from ..stages.summary import located, summarize
from .cases import Case, make_case
from .many import Many
from .mapping import map_trials
from .own import Estimator
from .scores import Trials


def monte_carlo(
    key: PRNGKeyArray,
    model: BaseModel,
    scenario: Scenario,
    n_trials: int,
    *,
    estimator: Estimator | None = None,
    init: Any = "global",
    solver: Solver | None = None,
    smoothing: int | None = None,
    errors: Errors | None = None,
    likelihood: Likelihood | None = None,
    nonnegative: bool = False,
    n_spikes: Literal["auto"] | None = None,
    max_spikes: int | None = None,
    noise: Literal["gaussian", "adversarial"] = "gaussian",
    paper_step: float | None = None,
    pad_to: tuple[int, int] | None = None,
    chunk_size: int | None = None,
    first_trial: int = 0,
    error_bars: bool = True,
) -> Trials:
    """Score an estimator on `n_trials` draws of a scenario, on every device and host.

    Trial i is `simulate(jax.random.fold_in(key, i), model, scenario)`, so one key gives all methods
    the same data, whatever the chunk size or the devices.

    Args:
        key: A JAX key.
        model: Any model.
        scenario: What to draw.
        n_trials: M.
        estimator: A JAX function `f(model, y, n_spikes)` that returns the K locations, in place of
            `estimate`; see also `numpy_estimator`. A `solver` refines its answer.
        init: As for `estimate`, or "truth" to start at the true locations.
        n_spikes: "auto" hides the number of spikes from the estimator, and needs `max_spikes`.
            Where it finds another number, each true spike is scored by the nearest one found.
        noise: "adversarial" swaps each trial's noise for the worst of the same norm.
        paper_step: Gives `GradientDescent` this multiple of the paper's step 2 / (mu + nu), which
            `theory.paper_step_size` takes from each trial's true amplitudes.
        pad_to: (N, L) to pad the data to, so that all smaller sizes and all PSFs share one compiled
            program. The draws stay the same; an `estimator` sees the zeros.
        first_trial: The number of the first trial, to go on where an earlier call stopped.
        error_bars: If false, `std_errors` and `loss` may be NaN, which saves their time.
        solver: As for `estimate`.
        smoothing: As for `estimate`.
        errors: As for `estimate`.
        likelihood: As for `estimate`.
        nonnegative: As for `estimate`.
        max_spikes: As for `estimate`.
        chunk_size: The most trials that a device holds at once.

    Returns:
        The scores of the M trials.

    Examples:
        >>> trials = vp.monte_carlo(jax.random.key(1), model, scenario, 200)
        >>> bool(0.8 < trials.rms_error / trials.rms_crb < 1.2)
        True
    """
    if checks.is_traced(key, model, scenario):
        raise ValueError(
            "monte_carlo runs from the host, so it cannot be used under jit, vmap or grad; there, "
            "use jax.vmap over simulate and estimate"
        )
    case = make_case(
        key,
        model,
        scenario,
        estimator=estimator,
        init=init,
        solver=solver,
        smoothing=smoothing,
        errors=errors,
        likelihood=likelihood,
        nonnegative=nonnegative or None,
        n_spikes=n_spikes,
        max_spikes=max_spikes,
        noise=noise,
        paper_step=paper_step,
        pad_to=pad_to,
    )
    first = checks.count("first_trial", first_trial, minimum=0)
    numbers = (first + np.arange(checks.count("n_trials", n_trials))).astype(np.uint32)
    size = 16 * case.model.size * case.scenario.n_snapshots
    if case.plan is None:
        trials, _ = map_trials(
            Case.score_estimator, case, numbers, chunk_size=chunk_size, trial_bytes=size
        )
    else:
        draft = run_stages(
            Many(case, numbers, chunk_size, size), summarize if error_bars else located
        )
        trials = (
            draft.scores.trials
            if draft.fit is None
            else draft.scores.with_errors(draft.fit.std_errors)
        )
    if case.method.estimator is not None:
        case.method.estimator.raise_failure()
    return trials
