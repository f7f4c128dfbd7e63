"""The paper's pipeline as a competent NumPy user would write it, one trial at a time.

It shares no code with the package, so it also serves as an independent check. With
`xp=jax.numpy` the same formulas make the plain JAX versions in `contestants.py`.
"""

from types import ModuleType

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]


def modified_esprit(
    y: Complex, g: Complex, period: float, n_spikes: int, xp: ModuleType = np
) -> Real:
    u = xp.linalg.svd(y, full_matrices=False)[0][:, :n_spikes]
    rotation = xp.linalg.lstsq(g[1:, None] * u[:-1], g[:-1, None] * u[1:], rcond=None)[0]
    return -xp.angle(xp.linalg.eigvals(rotation)) * period / (2 * np.pi)


def residual(
    locations: Real, y: Complex, g: Complex, frequencies: Real, xp: ModuleType = np
) -> Real:
    """The projected residual as a real vector, for general least-squares solvers."""
    q = xp.linalg.qr(g[:, None] * xp.exp(-2j * np.pi * xp.outer(frequencies, locations)))[0]
    return (y - q @ (q.conj().T @ y)).view(float).ravel()


def linearize(
    locations: Real, y: Complex, g: Complex, frequencies: Real, xp: ModuleType = np
) -> tuple[float, Real, Real]:
    """The squared residual, half its gradient, and the Gauss-Newton matrix."""
    slope = -2j * np.pi * frequencies[:, None]
    a = g[:, None] * xp.exp(slope * locations)
    q, r = xp.linalg.qr(a)
    r_inverse, qh = xp.linalg.inv(r), q.conj().T
    coordinates = qh @ y
    x, rest = r_inverse @ coordinates, y - q @ coordinates
    f = slope * a
    f -= q @ (qh @ f)
    w = f.conj().T @ rest
    gramian = (f.conj().T @ f) * (x @ x.conj().T).T
    gramian += (r_inverse @ r_inverse.conj().T) * (w @ w.conj().T).T
    return xp.vdot(rest, rest).real, -(x * w.conj()).sum(axis=1).real, gramian.real


def gauss_newton(
    locations: Real, y: Complex, g: Complex, frequencies: Real, tolerance: float = 1e-8
) -> Real:
    """Gauss-Newton on the closed forms, halving any step that raises the loss."""
    loss, gradient, gramian = linearize(locations, y, g, frequencies)
    fraction = 1.0
    for _ in range(100):
        step = -fraction * np.linalg.solve(gramian, gradient)
        if np.abs(step).max() < tolerance:
            return locations + step
        trial = linearize(locations + step, y, g, frequencies)
        if trial[0] <= loss * (1 + 1e-12):
            locations, (loss, gradient, gramian), fraction = locations + step, trial, 1.0
        else:
            fraction /= 2
    return locations


def estimate(y: Complex, g: Complex, frequencies: Real, n_spikes: int) -> Real:
    period = 1 / (frequencies[1] - frequencies[0])
    start = modified_esprit(y, g, period, n_spikes)
    return np.sort(gauss_newton(start, y, g, frequencies) % period)
