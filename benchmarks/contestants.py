"""The implementations that `speed.py` compares. Each turns a grid and a pulse into a function
from data sets, (M, N, L), to their locations, (M, K)."""

from collections.abc import Callable
from typing import Any

import numpy as np
import numpy_reference
from numpy_reference import Complex, Real

K = 3
Estimator = Callable[[Complex], Real]


def _ours(f: Real, g: Real, paper: bool, whole: bool) -> Estimator:
    import jax

    import varprosd_jax as vp

    vp.runtime.configure()
    jax.config.update("jax_enable_compilation_cache", False)
    model = vp.Model(vp.Sampled(g), vp.Grid(f))
    options = {"init": "modified_esprit", "solver": vp.GaussNewton()} if paper else {}
    batch = vp.estimate_batch if whole else vp.locate_batch
    return lambda ys: batch(model, ys, K, **options).locations


def ours(f: Real, g: Real) -> Estimator:
    """Like the other contestants, it finds the locations alone."""
    return _ours(f, g, paper=True, whole=False)


def ours_whole_fit(f: Real, g: Real) -> Estimator:
    return _ours(f, g, paper=True, whole=True)


def ours_default(f: Real, g: Real) -> Estimator:
    return _ours(f, g, paper=False, whole=True)


def _loop(function: Callable[[Complex], Real]) -> Estimator:
    """On matrices this small, BLAS is fastest with one thread."""
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
    return lambda ys: np.array([function(y) for y in ys])


def numpy_loop(f: Real, g: Real) -> Estimator:
    return _loop(lambda y: numpy_reference.estimate(y, g, f, K))


def scipy_loop(f: Real, g: Real) -> Estimator:
    from scipy.optimize import least_squares

    def estimate(y: Complex) -> Real:
        start = numpy_reference.modified_esprit(y, g, 1 / (f[1] - f[0]), K)
        return least_squares(numpy_reference.residual, start, method="lm", args=(y, g, f)).x

    return _loop(estimate)


def doa_py_esprit(f: Real, g: Real) -> Estimator:
    """Samples 1/T apart are antennas half a wavelength apart, with sin(angle) = 2 tau / T."""
    from doa_py.algorithm import esprit
    from doa_py.arrays import UniformLinearArray

    array, period = UniformLinearArray(m=len(f), dd=0.5), 1 / (f[1] - f[0])
    return _loop(lambda y: np.sin(esprit(y, K, array, 3e8, unit="rad")) * period / 2)


def _jax() -> Any:
    import jax

    jax.config.update("jax_enable_x64", True)
    return jax


def plain_vmap(f: Real, g: Real) -> Estimator:
    """The NumPy loop's formulas in `jax.numpy`, with four steps and no test of convergence."""
    jax = _jax()

    def estimate(y: Any) -> Any:
        locations = numpy_reference.modified_esprit(y, g, 1 / (f[1] - f[0]), K, jax.numpy)
        for _ in range(4):
            _, gradient, gramian = numpy_reference.linearize(locations, y, g, f, jax.numpy)
            locations -= jax.numpy.linalg.solve(gramian, gradient)
        return locations

    compiled = jax.jit(lambda ys: jax.lax.map(estimate, ys, batch_size=_block(jax)))
    return lambda ys: np.asarray(compiled(ys))


def optimistix_vmap(f: Real, g: Real) -> Estimator:
    """Gauss-Newton with Jacobians by autodiff."""
    import optimistix

    jax = _jax()

    def estimate(y: Any) -> Any:
        start = numpy_reference.modified_esprit(y, g, 1 / (f[1] - f[0]), K, jax.numpy)
        return optimistix.least_squares(
            lambda locations, y: numpy_reference.residual(locations, y, g, f, jax.numpy),
            optimistix.GaussNewton(rtol=1e-6, atol=1e-6),
            start,
            args=y,
            max_steps=100,
            throw=False,
        ).value

    compiled = jax.jit(lambda ys: jax.lax.map(estimate, ys, batch_size=_block(jax)))
    return lambda ys: np.asarray(compiled(ys))


def _block(jax: Any) -> int:
    """Small enough on a CPU that LAPACK's batched calls stay on one thread and cannot deadlock."""
    return 8 if jax.default_backend() == "cpu" else 4096
