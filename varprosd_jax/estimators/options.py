"""Checking the options of `estimate`, and turning them into a `Plan`."""

from typing import Any, Literal

import numpy as np
from jaxtyping import Array, Float

from ..families.fourier.esprit import VARIANTS
from ..model import BaseModel, checks
from ..model.data import require_counting_model
from ..objective import LeastSquares, Nonnegative, Poisson, Stochastic, Uncorrelated
from ..solvers import Solver
from ..stages.plan import Plan

ESPRITS = tuple(f"{variant}_esprit" for variant in VARIANTS)
INITS = ("global", *ESPRITS)
ERRORS = ("white", "robust", "auto")
LIKELIHOODS = ("deterministic", "stochastic", "uncorrelated", "poisson")

Errors = Literal["white", "robust", "auto"]
Likelihood = Literal["deterministic", "stochastic", "uncorrelated", "poisson"]

_FALSE_ALARM = 1e-6  # a spike that was merely asked for must earn its small error bar
_AUTO_FALSE_ALARM = 0.01


def make_plan(
    model: BaseModel,
    n_snapshots: int,
    n_spikes: Any,
    *,
    init: Any = "global",
    solver: Solver | None = None,
    smoothing: int | None = None,
    history: bool = False,
    false_alarm: float | None = None,
    max_spikes: int | None = None,
    errors: str = "white",
    likelihood: str = "deterministic",
    nonnegative: bool = False,
) -> Plan:
    auto = isinstance(n_spikes, str)
    n_spikes = _most_for_auto(n_spikes, max_spikes, init) if auto else n_spikes
    n_spikes = checks.count("n_spikes", n_spikes, minimum=0)
    if n_spikes > (most := most_spikes(model, n_snapshots)):
        raise ValueError(
            f"{'max_spikes' if auto else 'n_spikes'}={n_spikes} is too many: {n_snapshots} "
            f"snapshot(s) of {model.size} samples determine at most {most}, counting those with a "
            "nonzero PSF and weight"
        )
    if solver is not None and not isinstance(solver, Solver):
        raise ValueError(
            "solver must be a solver such as GaussNewton() or OptaxSolver(optax.lbfgs()), "
            f"got {solver!r:.60}"
        )
    if false_alarm is None:
        false_alarm = _AUTO_FALSE_ALARM if auto else _FALSE_ALARM
    if not 0 < false_alarm < 1:
        raise ValueError(f"false_alarm must lie between 0 and 1, got {false_alarm}")
    if isinstance(init, str) and init not in INITS:
        raise ValueError(f"init must be one of {INITS} or an array of locations, got {init!r}")
    kind = init.removesuffix("_esprit") if isinstance(init, str) else "given"
    if smoothing is not None:
        smoothing = checks.count("smoothing", smoothing)
    if kind in VARIANTS or (kind == "global" and smoothing is not None):
        model.check_esprit(n_snapshots, n_spikes, smoothing or 1)
    if smoothing is None:
        smoothing = model.smoothing_for(n_snapshots, n_spikes) if kind == "global" else 1
    _require_choice("errors", errors, ERRORS)
    return Plan(
        n_spikes=n_spikes,
        init="auto" if auto else kind,
        smoothing=smoothing,
        grid=_grid(model, bool(nonnegative), needed=kind == "global"),
        history=history,
        errors=errors,
        solver=solver,
        false_alarm=np.asarray(false_alarm),
        likelihood=_likelihood(model, n_snapshots, n_spikes, likelihood, bool(nonnegative)),
    )


def _require_choice(name: str, value: Any, known: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in known:
        raise ValueError(f"{name} must be one of {known}, got {value!r:.60}")


def _likelihood(
    model: BaseModel, n_snapshots: int, n_spikes: int, name: Any, nonnegative: bool
) -> LeastSquares:
    _require_choice("likelihood", name, LIKELIHOODS)
    if nonnegative and not model.real_amplitudes:
        raise ValueError(
            "nonnegative=True needs a model with real amplitudes (real_amplitudes=True)"
        )
    if name == "deterministic":
        return Nonnegative() if nonnegative else LeastSquares()
    if name == "poisson":
        require_counting_model(model)
        return Poisson(nonnegative=nonnegative)
    if nonnegative:
        raise ValueError(
            f"likelihood={name!r} has Gaussian amplitudes, so they cannot be nonnegative"
        )
    if name == "uncorrelated":
        return Uncorrelated()
    columns = n_spikes * (2 if model.real_data and not model.real_amplitudes else 1)
    if n_snapshots <= columns:
        raise ValueError(
            f"likelihood='stochastic' estimates the covariance of {n_spikes} spikes' amplitudes, "
            f"which takes more than {columns} snapshots; these data have {n_snapshots}"
        )
    return Stochastic()


def _most_for_auto(word: str, max_spikes: int | None, init: Any) -> int:
    if word != "auto":
        raise ValueError(f"n_spikes must be a whole number or 'auto', got {word!r}")
    if max_spikes is None:
        raise ValueError(
            "n_spikes='auto' cannot run under jit or in a batch without max_spikes, which sets the "
            "size of its arrays"
        )
    if not (isinstance(init, str) and init == "global"):
        raise ValueError("under jit or in a batch, n_spikes='auto' needs init='global'")
    return checks.count("max_spikes", max_spikes)


def given_start(model: BaseModel, init: Any, n_spikes: int) -> Float[Array, "K *D"] | None:
    if isinstance(init, str):
        return None
    start = model.checked_locations("init", init)
    if len(start) != n_spikes:
        raise ValueError(f"init has {len(start)} locations but n_spikes is {n_spikes}")
    return start


def most_spikes(model: BaseModel, n_snapshots: int) -> int:
    """The most that leave fewer real unknowns than real data: K (2L + 1) < 2NL in the paper."""
    samples = int(model.informative().sum(axis=-1).max()) - model.n_fixed
    per_sample = 1 if model.real_data else 2
    per_amplitude = 1 if model.real_data and model.real_amplitudes else 2
    per_spike = per_amplitude * n_snapshots + model.window.period.size + len(model.extras)
    return max(per_sample * samples * n_snapshots - 1 - len(model.shared), 0) // per_spike


def _grid(model: BaseModel, signs: bool, needed: bool) -> tuple[int, ...]:
    """A local fit can do without a scan: it then looks for no rivals and names no causes."""
    try:
        return model.scan_shape(signs)
    except ValueError:
        if needed:
            raise
        return ()
