"""Fitting a PSF's parameters together with the locations."""

from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool, Float, Int

from ..linalg import epsilon, tuned_jit
from ..model import PSF, Model, checks
from ..objective import Problem, derivatives
from ..objective.data import Data, checked_data, require_paper_model
from ..solvers.optax_solver import optax_update
from .fit import Fit
from .options import given_start, make_plan
from .pipeline import Plan, fit_spikes
from .subspace_starts import snapshot_count

if TYPE_CHECKING:
    import optax

_ROUNDS = 3
"""A search with the wrong PSF may misplace a spike, so it is repeated with the improved one."""


class Calibration(eqx.Module):
    """The model with its fitted PSF, and the spikes under it.

    The fit's error bars take that PSF as known. `converged` and `steps` are the optimiser's.
    """

    model: Model
    fit: Fit
    steps: Int[Array, ""]
    converged: Bool[Array, ""]

    @property
    def psf(self) -> PSF:
        return self.model.psf


def calibrate(
    model: Model,
    y: Any,
    n_spikes: int,
    *,
    init: Any = "global",
    optimizer: "optax.GradientTransformation | None" = None,
    max_steps: int = 200,
    tolerance: float = 1e-7,
) -> Calibration:
    """Minimise the loss over the locations and every array field of the model's PSF.

    The model's PSF is the first guess. Each parameter is varied relative to its starting value, so
    units do not matter; one that only scales the PSF stays put, since amplitudes absorb it. To fix
    some parameters, close over them in a `Custom` PSF. `optimizer` is `optax.lbfgs()` by default,
    and stops when the gradient of the loss, as a share of the data's energy, is below `tolerance`.
    This works under `jit` and `vmap`.
    """
    y = checked_data(require_paper_model(model, "calibrate"), y)
    plan = make_plan(model, snapshot_count(y), checks.count("n_spikes", n_spikes), init=init)
    if not any(eqx.is_inexact_array(leaf) for leaf in jax.tree.leaves(model.psf)):
        raise ValueError(f"the PSF {type(model.psf).__name__} has no parameters to calibrate")
    steps = checks.count("max_steps", max_steps)
    return _calibrate(model, y, given_start(init, n_spikes), plan, optimizer, steps, tolerance)


@tuned_jit
def _calibrate(
    model: Model,
    y: Data,
    given: Array | None,
    plan: Plan,
    optimizer: Any,
    max_steps: int,
    tolerance: float,
) -> Calibration:
    def round_(carry: tuple[Model, Array, Array], index: Array) -> tuple[tuple, Fit]:
        model, steps, converged = carry
        fit = fit_spikes(model, y, given, plan)
        improved, taken, done = _descend(
            model,
            y,
            fit.locations,
            optimizer,
            jnp.where(index < _ROUNDS - 1, max_steps, 0),
            tolerance,
        )
        return (improved, steps + taken, jnp.where(index < _ROUNDS - 1, done, converged)), fit

    start = (model, jnp.zeros((), jnp.int32), jnp.array(False))
    (model, steps, converged), fits = jax.lax.scan(round_, start, jnp.arange(_ROUNDS))
    return Calibration(model, jax.tree.map(lambda a: a[-1], fits), steps, converged)


def _descend(
    model: Model,
    y: Data,
    locations: Float[Array, " K"],
    optimizer: Any,
    max_steps: Array,
    tolerance: float,
) -> tuple[Model, Int[Array, ""], Bool[Array, ""]]:
    """Joint descent in variables without units: spikes' moves in pulse widths, then the PSF's."""
    import optax  # half a second that commands should not pay

    optimizer = optimizer or optax.lbfgs()
    problem = Problem.of(model, y)
    parameters, fixed = eqx.partition(model.psf, eqx.is_inexact_array)
    zeros = jax.tree.map(lambda p: jnp.zeros((1 + jnp.iscomplexobj(p), *p.shape)), parameters)
    origin, unravel = ravel_pytree((jnp.zeros_like(locations), zeros))

    def model_at(x: Float[Array, " P"]) -> Model:
        psf = eqx.combine(jax.tree.map(_varied, parameters, unravel(x)[1]), fixed)
        return eqx.tree_at(lambda m: m.psf, model, psf)

    def value(x: Float[Array, " P"]) -> Float[Array, ""]:
        positions = problem.to_positions(locations) + unravel(x)[0] * problem.width
        loss = derivatives.loss(Problem.of(model_at(x), y).factorize(positions))
        return loss * problem.n_snapshots / problem.energy

    def advance(loop: tuple) -> tuple:
        x, state, steps, _ = loop
        here, gradient = jax.value_and_grad(value)(x)
        update, state = optax_update(optimizer, gradient, state, x, value=here, value_fn=value)
        done = jnp.linalg.norm(gradient) <= max(tolerance, epsilon(x) ** 0.5)
        return jnp.where(done, x, x + update), state, steps + ~done, done

    x, _, steps, done = jax.lax.while_loop(
        lambda loop: ~loop[3] & (loop[2] < max_steps),
        advance,
        (origin, optimizer.init(origin), jnp.zeros((), jnp.int32), jnp.array(False)),
    )
    return model_at(x), steps, done


def _varied(parameter: Array, change: Float[Array, "parts *shape"]) -> Array:
    """A parameter moved by a share of its size, or by plain units if that is zero."""
    size = jnp.max(jnp.abs(parameter))
    move = change[0] + 1j * change[1] if jnp.iscomplexobj(parameter) else change[0]
    return parameter + move * jnp.where(size > 0, size, 1)
