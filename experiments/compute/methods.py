"""A point's method, as the options of `vp.monte_carlo`."""

import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
from jaxtyping import Array, Complex

import varprosd_jax as vp

from ..config.measures import FIT
from ..config.settings import DEFAULTS, ESPRITS, assumed, overlay
from ..config.study import Study
from .scenes import Settings, model_of, plugged

_SOLVERS: dict[str, Callable[..., vp.Solver]] = {
    "gradient_descent": vp.GradientDescent,
    "gauss_newton": vp.GaussNewton,
    "levenberg_marquardt": vp.LevenbergMarquardt,
    "newton": vp.Newton,
}


def method_of(s: Settings, study: Study) -> dict[str, Any]:
    """The options for the true pulse; `mismatched` turns them into those for an assumed one."""
    options: dict[str, Any] = {name: s[name] for name in FIT if s.get(name)}
    if "max_spikes" in s:
        options |= {"n_spikes": "auto", "max_spikes": s["max_spikes"]}
    if "init" not in s:
        if s["estimator"] == "default":
            return options
        return {"estimator": _estimator(s, study, s["estimator"])}
    refined = s["solver"] != "none"
    if s["init"] in ("global", "oracle") or (s["init"] in ESPRITS and refined):
        options["init"] = s["init"].replace("oracle", "truth")
    else:
        options["estimator"] = _estimator(s, study, s["init"])
    return options | _solver(s, study) if refined else options


def is_unrefined(options: dict[str, Any]) -> bool:
    """Whether the answer is an estimator's own, and not a fit of the library's."""
    return "estimator" in options and "solver" not in options


def mismatched(s: Settings, study: Study, options: dict[str, Any]) -> dict[str, Any]:
    """The same method as an estimator that takes the pulse to be the assumed one."""
    believed = overlay(DEFAULTS, s, assumed(s))
    psf = model_of(believed, study, believed["n_samples"]).psf
    return {"estimator": AssumedPulse(psf, options)}


class AssumedPulse(eqx.Module):
    """An estimator that swaps the model's pulse for its own before it does anything else."""

    psf: vp.PSF
    options: dict[str, Any]

    def __call__(self, model: vp.Model, y: Complex[Array, "N L"], n_spikes: int) -> Any:
        model = vp.Model(self.psf, model.grid, model.weights)
        options = dict(self.options)
        if "estimator" in options:
            found = options.pop("estimator")(model, y, n_spikes)
            if "solver" not in options:
                return found
            options["init"] = getattr(found, "locations", found)
        return vp.estimate(model, y, n_spikes, **options)


@functools.cache  # A function's identity is the key to its program.
def named_estimator(name: str) -> Callable:
    """Such as "modified_esprit" or "music"; "music_fb" averages forwards and backwards."""
    if name.endswith("_esprit"):
        return functools.partial(vp.esprit, variant=name.removesuffix("_esprit"))
    function = getattr(vp.baselines, name.removesuffix("_fb"))
    return functools.partial(function, forward_backward=True) if name.endswith("_fb") else function


def _estimator(s: Settings, study: Study, name: str) -> Callable:
    if name in study.plugins.names("estimator"):
        return plugged(s, study, "estimator", name)
    return named_estimator(name)


def _solver(s: Settings, study: Study) -> dict[str, Any]:
    budget = {"max_steps": s["max_steps"], "tolerance": s["tolerance"]}
    if s["solver"] not in _SOLVERS:
        return {"solver": plugged(s, study, "solver", s["solver"], **budget)}
    step = s.get("step_size", "auto")
    if not isinstance(step, str):
        return {"solver": vp.GradientDescent(step, **budget)}
    solver = _SOLVERS[s["solver"]](**budget)
    if step == "auto":
        return {"solver": solver}
    return {"solver": solver, "paper_step": 1 if step == "paper" else 1 / s["n_snapshots"]}
