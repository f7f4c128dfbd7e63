"""What the estimators run, against the algorithm as `vp.paper` prints it."""

from collections.abc import Iterator

import jax
import numpy as np
from jaxtyping import Array

from ... import batch, estimators, paper
from ...families.fourier import Model
from ...families.fourier.moments import Moments
from ...runtime.compiling import optimized
from ...solvers import GradientDescent
from ..cases import draw_cases
from ..outcomes import Outcome, agreement
from ..rows import Check
from . import closed_forms, noise
from .draws import seed_from

_CASES = 25
_NOISE_LEVEL = 0.05  # about 15 dB
_STEPS = 5  # few, so that a wrong step has no time to reach the right minimiser
# The library finds the signal subspace by iteration, to an angle of about 1e-9.
_ESPRIT_TOLERANCE = 1e-7


@optimized
def _by_moments(locations: Array, model: Model, y: Array) -> list[Array]:
    """The loss, gradient and Gauss-Newton matrix from both methods, and then the Hessian."""
    period = model.grid.period
    moments = Moments(model.problem(y))
    second_order, hessian = moments.with_hessian(locations / period)
    values = []
    for local in (moments.quadratic(locations / period), second_order):
        values.append(((abs(y) ** 2).sum() - local.explained) / (2 * y.shape[1]))
        values.append(local.gradient / period)
        values.append(local.curvature / period**2)
    return [*values, hessian / period**2]


@jax.jit
def _as_printed(locations: Array, model: Model, y: Array) -> list[Array]:
    data = y, model.grid.frequencies, model.spectrum
    values = [
        paper.loss(locations, *data),
        paper.gradient(locations, *data),
        closed_forms.gramian(locations, model, y).real / y.shape[1],
    ]
    return [*values, *values, jax.jacfwd(paper.gradient)(locations, *data)]


def _moments(seed: int) -> Outcome:
    """On an even and an odd grid, since `Moments` pairs each frequency with its negative."""

    def pairs(n_samples: int) -> Iterator[tuple[Array, Array]]:
        for case in draw_cases(lambda rng: closed_forms.case(rng, n_samples), seed, _CASES):
            yield from zip(_by_moments(*case), _as_printed(*case), strict=True)

    return agreement([*pairs(12), *pairs(13)])


def _data(case: noise.Case) -> tuple[np.ndarray, Array, Array]:
    y = case.signal + _NOISE_LEVEL * case.white
    return y, case.model.grid.frequencies, case.model.spectrum


def _esprit(cases: list[noise.Case]) -> Outcome:
    printed = jax.jit(paper.modified_esprit, static_argnames="n_spikes")

    def pair(case: noise.Case) -> tuple[Array, Array]:
        data, n_spikes = _data(case), len(case.locations)
        return estimators.esprit(case.model, data[0], n_spikes), printed(*data, n_spikes=n_spikes)

    return agreement(map(pair, cases), _ESPRIT_TOLERANCE)


def _descent(cases: list[noise.Case]) -> Outcome:
    """The distances moved from the truth. All cases share one model, and so make one batch."""
    model, step_size = cases[0].model, 1e-3
    # Away from the window's ends, where the library would wrap and the printed form would not.
    cases = [case._replace(locations=np.sort(case.locations) + 1) for case in cases]
    starts = np.stack([case.locations for case in cases])
    y = np.stack([_data(case)[0] for case in cases])
    solver = GradientDescent(step_size, max_steps=_STEPS)
    found = batch.locate_batch(model, y, starts.shape[1], init=starts, solver=solver).locations
    printed = jax.jit(paper.gradient_descent)
    ends = [printed(case.locations, *_data(case), step_size, _STEPS) for case in cases]
    return agreement(zip(found - starts, np.stack(ends) - starts, strict=True))


CHECKS = (
    Check(
        None,
        "library (moments)",
        "the loss and its derivatives from moments, by which batches step",
        seed_from,
        _moments,
    ),
    Check(None, "library (ESPRIT)", "modified ESPRIT", noise.draw_default, _esprit),
    Check(None, "library (descent)", "gradient descent in a batch", noise.draw_default, _descent),
)
