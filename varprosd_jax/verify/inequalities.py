"""Inequalities on random cases, and on cases pushed by gradient towards a violation."""

import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..model import checks
from ..runtime.compiling import Effort, program
from ..theory.lemmas import Bound
from .cases import Draw, draw_cases, is_module
from .outcomes import ROUNDING, Finding, inequality

_CLIMBS = 3  # for each claim, from its tightest cases
# Steps, as shares of an argument's typical size.
_FIRST_STEP, _LONGEST_STEP = 0.05, 0.3

# Whatever JAX's own switch says. Unoptimised, a maximum is recomputed with other rounding, no entry
# equals it, and its gradient is NaN.
_EFFORT = Effort(optimized=True, threaded=False)

Claims = Callable[..., dict[str, Bound]]


def check_inequality(
    claim: Callable[..., Any],
    draw: Draw,
    *,
    seed: int = 0,
    n_cases: int = 100,
    n_steps: int = 200,
    tolerance: float = ROUNDING,
) -> Finding:
    """Look for a case in which `claim(...)` fails: at random first, and then by gradient.

    `claim` is written with `jax.numpy`. It returns (smaller, larger), compared entry by entry; or
    (smaller, larger, hypothesis), which asserts nothing where the hypothesis is false; or a
    `theory.lemmas.Bound`. `draw(rng)` makes the arguments of one case from a NumPy generator: one
    value, or a tuple. All runs in float64.

    From the tightest cases, every real or complex argument is moved for `n_steps` steps so as to
    shrink the margin. Integers and modules, such as a `Model`, stay fixed. The steps leave the
    range that `draw` covers, so whatever the claim assumes must be in its hypothesis. A failure
    refutes the claim; finding none is evidence, and no proof.

    Args:
        claim: Gives the two sides for one case.
        draw: Makes the arguments of one case from a NumPy generator.
        seed: Seed of the random cases.
        n_cases: How many cases to draw.
        n_steps: The steps of each climb; 0 for random cases alone.
        tolerance: The overshoot allowed, as a share of the larger side.

    Returns:
        The least margin and its case. It is truthy only if some case was tried and none failed.
    """
    with jax.enable_x64(True):
        cases = draw_cases(draw, seed, n_cases)
        steps = checks.count("n_steps", n_steps, minimum=0)
        trials = explore(lambda *case: {"claim": _as_bound(claim(*case))}, cases, ["claim"], steps)
        if all(any(np.isnan(slope).any() for slope in trial.slopes) for trial in trials):
            message = "the claim's gradient holds NaN in every case, so the search is weaker"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        bounds = (trial.bounds["claim"] for trial in trials)
        return inequality(bounds, tolerance, [trial.case for trial in trials])


class Trial(NamedTuple):
    """A case, all claims there, and the margin and gradient of the one that was asked for."""

    case: tuple
    bounds: dict[str, Bound]
    margin: float  # NaN outside the hypothesis
    slopes: list[np.ndarray]


def explore(
    claims: Claims, cases: list[tuple], targets: Iterable[str], n_steps: int
) -> list[Trial]:
    """The given cases, and then the ends of the climbs against each target, by one program."""
    names = list(targets)

    def margin(free: list[Array], fixed: Any, index: Array) -> tuple[Array, dict[str, Bound]]:
        bounds = claims(*_joined(free, fixed))
        return jnp.stack([bounds[name].margin for name in names])[index], bounds

    def with_slopes(free: list[Array], fixed: Any, index: Array) -> tuple:
        if not n_steps:
            return margin(free, fixed, index), []
        return eqx.filter_value_and_grad(margin, has_aux=True)(free, fixed, index)

    def attempt(case: tuple, name: str) -> Trial:
        arguments = *_split(case), np.array(names.index(name))
        found = program(with_slopes, arguments, _EFFORT)(*arguments)
        (value, bounds), slopes = jax.device_get(found)
        return Trial(case, bounds, float(value) if bounds[name].applies else np.nan, slopes)

    trials = [attempt(case, names[0]) for case in cases]
    for name in names if n_steps else ():
        drawn = (trial.bounds[name] for trial in trials[: len(cases)])
        margins = [float(bound.margin) if bound.applies else np.nan for bound in drawn]
        starts = [i for i in np.argsort(margins) if np.isfinite(margins[i])]
        trials += [_climb(attempt, name, cases[i], n_steps) for i in starts[:_CLIMBS]]
    return trials


def _climb(attempt: Callable[[tuple, str], Trial], name: str, start: tuple, n_steps: int) -> Trial:
    """Rprop: each entry has its own step, which grows while its slope keeps its sign.

    That needs no scale and copes with the kinks of norms and extremes. Only steps that gain are
    kept. After one that leaves the hypothesis, the arguments move one at a time, so that only
    those at its edge are held back.
    """
    best, (free, fixed) = attempt(start, name), _split(start)
    sizes = [np.sqrt(np.mean(x**2)) or 1.0 for x in free]
    steps = [np.full(x.shape, _FIRST_STEP) for x in free]
    everything = list(range(len(free)))
    waiting: list[list[int]] = []
    for _ in range(n_steps):
        moving = waiting.pop() if waiting else everything
        point, signs = _split(best.case)[0], [np.sign(np.nan_to_num(s)) for s in best.slopes]
        for i in moving:
            point[i] = point[i] - sizes[i] * steps[i] * signs[i]
        trial = attempt(_joined(point, fixed), name)
        better = trial.margin < best.margin
        if np.isnan(trial.margin) and len(moving) > 1:
            waiting = [[i] for i in everything]
            continue
        for i in moving:
            turned = (signs[i] * np.sign(trial.slopes[i]) < 0) | np.isnan(trial.margin)
            factor = np.where(turned, 0.4, 1.3 if better else 0.9)
            steps[i] = np.minimum(steps[i] * factor, _LONGEST_STEP)
        best = trial if better else best
    return best


def _split(case: tuple) -> tuple[list[np.ndarray], Any]:
    """The values that may move, with the parts of complex ones stacked, and all the rest."""
    free, rest = eqx.partition(case, eqx.is_inexact_array, is_leaf=is_module)
    leaves, layout = jax.tree.flatten(free)
    kinds = tuple(np.iscomplexobj(x) for x in leaves)
    parts = [np.stack([x.real, x.imag]) if np.iscomplexobj(x) else x for x in leaves]
    return parts, (rest, layout, kinds)


def _joined(parts: list, fixed: Any) -> tuple:
    rest, layout, kinds = fixed
    leaves = [x[0] + 1j * x[1] if split else x for x, split in zip(parts, kinds, strict=True)]
    return eqx.combine(jax.tree.unflatten(layout, leaves), rest, is_leaf=is_module)


def _as_bound(result: Any) -> Bound:
    if isinstance(result, Bound):
        return result
    if not isinstance(result, tuple | list) or len(result) not in (2, 3):
        raise ValueError(
            "claim must return the two sides, as (smaller, larger) or (smaller, larger, "
            "hypothesis): their comparison has no gradient"
        )
    if jnp.iscomplexobj(result[0]) or jnp.iscomplexobj(result[1]):
        raise ValueError("the sides of an inequality must be real; take .real or abs()")
    smaller, larger = jnp.broadcast_arrays(*(jnp.asarray(side, float) for side in result[:2]))
    # As a fraction of the larger side, the slack of 0 <= x would be 1 or -1, with no slope.
    value, upper = jnp.where(smaller == 0, -larger, smaller), jnp.where(smaller == 0, 0, larger)
    return Bound(value, upper, applies=jnp.all(jnp.asarray(result[2])) if result[2:] else True)
