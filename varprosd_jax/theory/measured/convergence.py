"""From how far, and how fast, descent reaches the minimiser: the paper's two open questions."""

import itertools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from ...families.fourier import Model, require_paper_model
from ...linalg import eigh, epsilon, inverse_cholesky, is_clearly_definite, matmul
from ...model import checks
from ...model.data import Data, checked_data
from ...objective import Problem, derivatives
from ...runtime.compiling import optimized
from ...solvers import GaussNewton, Newton, Solver, Status, minimize
from .landscape import checked_centre

_ARRIVED = 0.01  # pulse widths from the minimiser
_RESOLUTION = 0.01  # of the radius

Positions = Float[Array, " K"]


def attraction_radius(
    key: PRNGKeyArray,
    model: Model,
    locations: ArrayLike,
    y: Any,
    solver: Solver,
    *,
    n_starts: int = 128,
) -> Float[Array, ""]:
    """The distance d2 from `locations` to the nearest start found from which `solver` fails.

    A start succeeds if, within the solver's `max_steps`, it comes within a hundredth of a pulse
    width of the minimiser next to `locations`, with the spikes in any order. Each spike is moved
    alone, each pair together and apart, and then all along `n_starts` random rays; a ray that
    fails is bisected. A search can miss a pocket, so this estimates the radius from above. It is
    at most half the window, and 0 if there is no such minimiser or even `locations` fails.

    Args:
        key: The random key for the rays.
        model: The paper's model, `Model(psf, grid)`.
        locations: A point next to the minimiser, (K,).
        y: The data, (N, L) or (N,), or a `Covariance`.
        solver: Such as `GaussNewton()`.
        n_starts: How many random rays to try.

    Returns:
        The distance, in units of location.
    """
    if not isinstance(solver, Solver):
        raise ValueError(f"solver must be a solver such as GaussNewton(), got {solver!r:.60}")
    centre, y = _checked(model, locations, y)
    return _attraction_radius(key, model, centre, y, solver, checks.count("n_starts", n_starts))


def gauss_newton_rate(model: Model, locations: ArrayLike, y: Any) -> Float[Array, ""]:
    """The factor by which a full Gauss-Newton step shrinks a small error, in the long run.

    It is the spectral radius of I - inv(G) H, for the Gauss-Newton matrix G and the Hessian H at
    the minimiser next to `locations`, or NaN if there is none. It is 0 without noise, where
    convergence is quadratic. Above 1, full steps lead away from the minimiser.

    Args:
        model: The paper's model, `Model(psf, grid)`.
        locations: A point next to the minimiser, (K,).
        y: The data, (N, L) or (N,), or a `Covariance`.

    Returns:
        The factor for one step.
    """
    return _predicted_rate(model, *_checked(model, locations, y))


def measured_gauss_newton_rate(model: Model, locations: ArrayLike, y: Any) -> Float[Array, ""]:
    """The same factor as a run of `GaussNewton` shows it, with no Hessian.

    The run starts a tenth of a pulse width from `locations`. The result is the ratio of its last
    two steps that stand clear of rounding, or NaN if there are none or spikes merge. A very fast
    run ends before its slowest direction has taken over, and then shows less than the true rate.

    Args:
        model: The paper's model, `Model(psf, grid)`.
        locations: A point next to the minimiser, (K,).
        y: The data, (N, L) or (N,), or a `Covariance`.

    Returns:
        The factor for one step.
    """
    return _measured_rate(model, *_checked(model, locations, y))


def _checked(model: Model, locations: ArrayLike, y: Any) -> tuple[Positions, Data]:
    y = checked_data(require_paper_model(model, "the theory"), y)
    return checked_centre(locations, model.grid.size), y


def _minimiser(problem: Problem, start: Positions) -> Positions:
    """Where damped Newton steps lead; NaN unless they settle at a strict minimiser."""
    found = minimize(problem, start, Newton())
    hessian = derivatives.hessian(problem.factorize(found.positions))
    strict = (found.status == Status.CONVERGED) & is_clearly_definite(hessian)
    return jnp.where(strict, found.positions, jnp.nan)


@optimized
def _predicted_rate(model: Model, locations: Array, y: Data) -> Float[Array, ""]:
    problem = model.problem(y)
    at = problem.factorize(_minimiser(problem, problem.to_positions(locations)))
    root = inverse_cholesky(derivatives.gauss_newton_matrix(at))
    ratios, _ = eigh(matmul(root, matmul(derivatives.hessian(at), root.T)))
    return jnp.where(jnp.all(ratios > 0), jnp.abs(1 - ratios).max(), jnp.nan)


@optimized
def _measured_rate(model: Model, locations: Array, y: Data) -> Float[Array, ""]:
    problem = model.problem(y)
    lopsided = _unit(jnp.sqrt(jnp.arange(2.0, len(locations) + 2)))  # no symmetry hides a direction
    start = problem.to_positions(locations) + problem.width / 10 * lopsided
    run = minimize(problem, start, GaussNewton(tolerance=0), record=True)
    assert run.path is not None
    steps = jnp.linalg.norm(jnp.diff(run.path, axis=0), axis=1)
    clear = jnp.minimum(steps[1:], steps[:-1]) > 300 * epsilon(steps)
    last = jnp.argmax(jnp.where(clear, jnp.arange(len(clear)), -1))
    sound = clear.any() & (run.status != Status.MERGED)
    return jnp.where(sound, steps[last + 1] / steps[last], jnp.nan)


@optimized
def _attraction_radius(
    key: PRNGKeyArray, model: Model, locations: Array, y: Data, solver: Solver, n_starts: int
) -> Float[Array, ""]:
    problem = model.problem(y)
    centre = problem.to_positions(locations)
    target = _minimiser(problem, centre)

    def probe(nearest: tuple[Array, Positions], plan: tuple) -> tuple[tuple, None]:
        (radius, worst), (ray, lean, share) = nearest, plan
        ray = _unit(ray + lean * worst)
        distance = _first_failure(problem, solver, centre, target, ray, share * radius)
        return (jnp.minimum(radius, distance), jnp.where(distance < radius, ray, worst)), None

    first = jnp.where(jnp.isfinite(target.sum()), 0.5, 0.0), jnp.zeros_like(centre)
    (radius, _), _ = jax.lax.scan(probe, first, _plan(key, len(centre), n_starts))
    return radius * problem.scales[0]


def _plan(key: PRNGKeyArray, n_spikes: int, n_starts: int) -> tuple[Array, Array, Array]:
    """For each start: a ray, how far it leans to the worst so far, and its share of the radius.

    The first is the centre. Random starts fill the ball, to find pockets; the last half of them lie
    on the rim, ever nearer to the worst ray.
    """
    axes = np.eye(n_spikes)
    pairs = [a + sign * b for a, b in itertools.combinations(axes, 2) for sign in (1, -1)]
    fixed = np.vstack([axes[:1], *(sign * np.vstack([axes, *pairs]) for sign in (1, -1))])
    ray_key, share_key = jax.random.split(key)
    rays = jnp.vstack([fixed, jax.vmap(_unit)(jax.random.normal(ray_key, (n_starts, n_spikes)))])
    n_leaning = n_starts // 2
    leans = np.pad(np.geomspace(1.5, 20, n_leaning), (len(rays) - n_leaning, 0))
    shares = jax.random.uniform(share_key, (n_starts - n_leaning,)) ** (1 / (n_spikes + 1))
    shares = jnp.pad(shares, (len(fixed), n_leaning), constant_values=1).at[0].set(0)
    return rays, jnp.asarray(leans), shares


def _first_failure(
    problem: Problem,
    solver: Solver,
    centre: Positions,
    target: Positions,
    ray: Positions,
    distance: Float[Array, ""],
) -> Float[Array, ""]:
    """Infinite if the start at `distance` succeeds; otherwise an edge of success, by bisection."""

    def attempt(ends: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        good, bad, trial = ends
        found = minimize(problem, centre + trial * ray, solver).positions
        arrived = _same_spikes(problem, found, target)
        good, bad = jnp.where(arrived, trial, good), jnp.where(arrived, bad, trial)
        return good, bad, (jnp.maximum(good, 0) + bad) / 2

    def undecided(ends: tuple[Array, Array, Array]) -> Bool[Array, ""]:
        good, bad, trial = ends
        wide = (good < (1 - _RESOLUTION) * bad) & (bad > _ARRIVED * problem.width)
        return jnp.isfinite(trial) & wide

    return jax.lax.while_loop(undecided, attempt, (-jnp.ones(()), jnp.inf + distance, distance))[1]


def _same_spikes(problem: Problem, found: Positions, target: Positions) -> Bool[Array, ""]:
    near = problem.domain.distances(found[None], target[None]) < _ARRIVED * problem.width
    return jnp.all(near.any(axis=0)) & jnp.all(near.any(axis=1))


def _unit(vector: Positions) -> Positions:
    return vector / jnp.linalg.norm(vector)
