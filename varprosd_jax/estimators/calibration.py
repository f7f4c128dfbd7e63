"""Fitting a PSF's parameters together with the locations."""

import dataclasses
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool, Float, Int

from ..display import ShowsCalibration
from ..linalg import (
    adjoint,
    epsilon,
    inner,
    inverse,
    inverse_cholesky,
    matmul,
    square_root,
    tuned_jit,
)
from ..model import PSF, Model, checks
from ..objective import Problem, derivatives
from ..objective.data import Data, checked_data, require_paper_model
from ..solvers.optax_solver import optax_update
from .fit import Fit, FitWarning
from .options import given_start, make_plan
from .pipeline import Plan, fit_spikes
from .subspace_starts import snapshot_count

if TYPE_CHECKING:
    import optax

_ROUNDS = 3
"""A search with the wrong PSF may misplace a spike, so it is repeated with the improved one."""

_MOST_VARIABLES = 1024  # whose uncertainty is worked out, at a cost that is cubic in their number


class Calibration(ShowsCalibration, eqx.Module):
    """The model with its fitted PSF, and the spikes under it.

    The fit's error bars include the PSF's uncertainty. `converged` and `steps` are the optimiser's.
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
    if not _n_variables(model.psf):
        raise ValueError(f"the PSF {type(model.psf).__name__} has no parameters to calibrate")
    if _n_variables(model.psf) > _MOST_VARIABLES:
        message = f"with over {_MOST_VARIABLES} variables, the error bars take the PSF as known"
        warnings.warn(message, FitWarning, stacklevel=2)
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
    fit = jax.tree.map(lambda a: a[-1], fits)
    if _n_variables(model.psf) <= _MOST_VARIABLES:
        fit = dataclasses.replace(fit, covariance=fit.covariance + _added_covariance(model, y, fit))
    return Calibration(model, fit, steps, converged)


def _added_covariance(model: Model, y: Data, fit: Fit) -> Float[Array, "K K"]:
    """What the locations' covariance gains because the PSF's variables were fitted too.

    Their curvature loses the part that a change of the PSF can mimic. Where that is all of it, as
    for a shift of a freely sampled pulse, the variance stops at that of a uniform guess.
    """
    problem = Problem.of(model, y)
    positions = problem.to_positions(fit.locations)
    at, (origin, model_at) = problem.factorize(positions), _variables(model)
    # Only X X^H matters, so K snapshots will do.
    x = square_root(matmul(at.amplitudes, adjoint(at.amplitudes)))

    def unexplained(change: Float[Array, " V"], move: Float[Array, " K"]) -> Float[Array, " _"]:
        rows = Problem.of(model_at(change), y).columns(positions + move).rows
        rows -= matmul(at.scalars(inner(at.basis_rows, rows)).T, at.basis_rows)
        signal = matmul(rows.T, x)
        return jnp.append(signal.real, signal.imag)

    by_psf, by_spikes = jax.jacfwd(unexplained, (0, 1))(origin, jnp.zeros_like(positions))
    # A variable that only scales the pulse has a slope of pure rounding.
    ridge = 1e3 * epsilon(origin) * at.explained * jnp.eye(len(origin))
    root = inverse_cholesky(matmul(by_psf.T, by_psf) + ridge)
    mimicked = matmul(root, matmul(by_psf.T, by_spikes))
    own = matmul(by_spikes.T, by_spikes)
    own += (6 * fit.noise_variance + 100 * epsilon(own) * jnp.trace(own)) * jnp.eye(len(own))
    added = fit.noise_variance / 2 * (inverse(own - matmul(mimicked.T, mimicked)) - inverse(own))
    return jnp.where(fit.significant[:, None] & fit.significant[None], added, 0) * problem.period**2


def _n_variables(psf: PSF) -> int:
    leaves = jax.tree.leaves(eqx.filter(psf, eqx.is_inexact_array))
    return sum(leaf.size * (1 + jnp.iscomplexobj(leaf)) for leaf in leaves)


def _variables(model: Model) -> tuple[Float[Array, " V"], Callable[[Float[Array, " V"]], Model]]:
    """The PSF's changes without units: none, and the model that any others give."""
    parameters, fixed = eqx.partition(model.psf, eqx.is_inexact_array)
    zeros = jax.tree.map(lambda p: jnp.zeros((1 + jnp.iscomplexobj(p), *p.shape)), parameters)
    origin, unravel = ravel_pytree(zeros)

    def model_at(change: Float[Array, " V"]) -> Model:
        psf = eqx.combine(jax.tree.map(_varied, parameters, unravel(change)), fixed)
        return eqx.tree_at(lambda m: m.psf, model, psf)

    return origin, model_at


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
    unchanged, model_at = _variables(model)
    origin, k = jnp.append(jnp.zeros_like(locations), unchanged), len(locations)

    def value(x: Float[Array, " P"]) -> Float[Array, ""]:
        positions = problem.to_positions(locations) + x[:k] * problem.width
        loss = derivatives.loss(Problem.of(model_at(x[k:]), y).factorize(positions))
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
    return model_at(x[k:]), steps, done


def _varied(parameter: Array, change: Float[Array, "parts *shape"]) -> Array:
    """A parameter moved by a share of its size, or by plain units if that is zero."""
    size = jnp.max(jnp.abs(parameter))
    move = change[0] + 1j * change[1] if jnp.iscomplexobj(parameter) else change[0]
    return parameter + move * jnp.where(size > 0, size, 1)
