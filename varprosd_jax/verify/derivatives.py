"""Hand-derived derivatives against autodiff, on random cases."""

from collections.abc import Callable
from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..runtime.compiling import optimized
from .cases import Draw, draw_cases
from .outcomes import ROUNDING, Finding, agreement

Function = Callable[..., Any]
By = Literal["z", "conj", "parts"]

# A derivative by a complex number is a d/dRe + b d/dIm.
_WEIGHTS = {"z": (0.5, -0.5j), "conj": (0.5, 0.5j), "parts": (1, 1j)}


def check_gradient(
    formula: Function,
    function: Function,
    draw: Draw,
    *,
    by: By = "parts",
    seed: int = 0,
    n_cases: int = 25,
    tolerance: float = ROUNDING,
) -> Finding:
    """Compare `formula(x, ...)` with the derivative of the scalar `function(x, ...)` by x.

    `draw(rng)` makes the arguments of one case from a NumPy generator: x, or a tuple that starts
    with x. `function` is written with `jax.numpy`; `formula` may use NumPy. Both run in float64.

    For a complex x, `by` names the convention: "parts" is d/dRe + j d/dIm, the direction of
    steepest ascent; "conj" is the Wirtinger derivative by conj(x), which is half of that; and "z"
    is the one by x.

    Args:
        formula: The derivative as you derived it.
        function: What it should be the derivative of, by its first argument.
        draw: Makes the arguments of one case from a NumPy generator.
        by: "parts", "conj" or "z"; it matters only for a complex x.
        seed: Seed of the random cases.
        n_cases: How many cases to draw.
        tolerance: The relative error that a case may have.

    Returns:
        The largest relative error and its case. It is truthy only if every case agrees.

    Examples:
        >>> from varprosd_jax.verify import check_gradient
        >>> bool(check_gradient(lambda x: 2 * x, lambda x: x @ x, lambda rng: rng.normal(size=3)))
        True
    """
    reference = _derivative(_scalar(function), by)
    return _compare(formula, reference, draw, seed, n_cases, tolerance)


def check_jacobian(
    formula: Function,
    function: Function,
    draw: Draw,
    *,
    by: By = "z",
    seed: int = 0,
    n_cases: int = 25,
    tolerance: float = ROUNDING,
) -> Finding:
    """As `check_gradient`, for a real or complex array: the axes of x follow the function's.

    Args:
        formula: The derivative as you derived it.
        function: What it should be the derivative of, by its first argument.
        draw: Makes the arguments of one case from a NumPy generator.
        by: "parts", "conj" or "z"; it matters only for a complex x.
        seed: Seed of the random cases.
        n_cases: How many cases to draw.
        tolerance: The relative error that a case may have.

    Returns:
        The largest relative error and its case. It is truthy only if every case agrees.
    """
    return _compare(formula, _derivative(function, by), draw, seed, n_cases, tolerance)


def check_hessian(
    formula: Function,
    function: Function,
    draw: Draw,
    *,
    by: tuple[By, By] = ("conj", "z"),
    seed: int = 0,
    n_cases: int = 25,
    tolerance: float = ROUNDING,
) -> Finding:
    """As `check_gradient`, for second derivatives: the axes of x, twice.

    For a complex x, `by` has the conventions of the rows and of the columns. With the default,
    the Hessian of x^H A x is A.

    Args:
        formula: The derivative as you derived it.
        function: What it should be the derivative of, by its first argument.
        draw: Makes the arguments of one case from a NumPy generator.
        by: Two of "parts", "conj" and "z"; they matter only for a complex x.
        seed: Seed of the random cases.
        n_cases: How many cases to draw.
        tolerance: The relative error that a case may have.

    Returns:
        The largest relative error and its case. It is truthy only if every case agrees.
    """
    if not isinstance(by, tuple | list) or len(by) != 2:
        raise ValueError(f"by must be a pair such as ('conj', 'z'), got {by!r}")
    reference = _derivative(_derivative(_scalar(function), by[0]), by[1])
    return _compare(formula, reference, draw, seed, n_cases, tolerance)


def _derivative(function: Function, by: By) -> Function:
    if by not in _WEIGHTS:
        raise ValueError(f"by must be one of {tuple(_WEIGHTS)}, not {by!r}")

    def derivative(x: Array, *rest: Any) -> Array:
        if not eqx.is_inexact_array(x):
            raise ValueError(f"a case must start with real or complex values, not {x!r:.60}")
        if not jnp.iscomplexobj(x):
            return jax.jacfwd(function)(x, *rest)
        parts = jax.jacfwd(lambda re, im: function(re + 1j * im, *rest), (0, 1))(x.real, x.imag)
        return _WEIGHTS[by][0] * parts[0] + _WEIGHTS[by][1] * parts[1]

    return derivative


def _scalar(function: Function) -> Function:
    def checked(*case: Any) -> Array:
        if jnp.ndim(value := function(*case)):
            raise ValueError(
                f"function must return one number, not shape {jnp.shape(value)}; for an array "
                "use check_jacobian"
            )
        return value

    return checked


def _compare(
    formula: Function, reference: Function, draw: Draw, seed: int, n_cases: int, tolerance: float
) -> Finding:
    compiled = optimized(reference)

    def pair(case: tuple) -> tuple[np.ndarray, np.ndarray]:
        true, value = np.asarray(compiled(*case)), np.asarray(formula(*case))
        if value.shape != true.shape:
            raise ValueError(
                f"formula returns shape {value.shape}, but the derivative has shape {true.shape}"
            )
        return value, true

    with jax.enable_x64(True):
        cases = draw_cases(draw, seed, n_cases)
        return agreement(map(pair, cases), tolerance, cases)
