"""Each baseline against a textbook NumPy version, in the model's own units."""

import functools
import re

import jax
import numpy as np
import pytest
from scipy.linalg import hankel
from scipy.optimize import brentq, least_squares

import varprosd_jax as vp
from varprosd_jax import baselines

N, PERIOD, START, TRUTH = 24, 2.0, -0.5, np.array([-0.21, 0.4, 0.58])
F = 3.3 + np.arange(N) / PERIOD
PULSE = np.exp(-(((F - 8) / 5) ** 2) + 0.05j * F**2)  # neither real nor even
WEIGHTS = np.append(np.linspace(0.5, 2, N - 1), 0)
G = PULSE * np.sqrt(WEIGHTS)
MODEL = vp.Model(vp.Sampled(PULSE), vp.Grid(F, start=START), WEIGHTS)


def atoms(g, locations, f=F):
    return g[:, None] * np.exp(-2j * np.pi * np.outer(f, locations))


def draw(seed, noise=0.3, f=F):
    real, imag = np.random.default_rng(seed).normal(size=(2, N + 3, 8))
    z = real + 1j * imag
    return atoms(PULSE, TRUTH, f) @ z[:3] + noise * z[3:]


def wrapped(locations):
    return np.sort((np.asarray(locations) - START) % PERIOD + START)


def noise_subspace(y, forward_backward):
    g, covariance = G, y @ y.conj().T
    if forward_backward:
        g = np.sqrt(2) * abs(G * G[::-1]) / np.hypot(abs(G), abs(G[::-1]))
        scaled = np.divide(g, G, out=0 * G, where=G != 0)[:, None] * y
        covariance = scaled @ scaled.conj().T
        covariance += covariance[::-1, ::-1].conj()
    return g, np.linalg.eigh(covariance)[1][:, :-3]


def numpy_music(y, forward_backward=False, f=F):
    g, noise = noise_subspace(y, forward_backward)

    def slope(t):
        a = atoms(g, [t], f)[:, 0]
        return np.vdot(noise.conj().T @ a, noise.conj().T @ (-2j * np.pi * f * a)).real

    t = np.linspace(START, START + PERIOD, 4001)
    null = np.linalg.norm(noise.conj().T @ atoms(g, t, f), axis=0)
    (dips,) = np.nonzero((null[1:-1] < null[:-2]) & (null[1:-1] < null[2:]))
    return np.sort([brentq(slope, t[i], t[i + 2]) for i in dips[np.argsort(null[dips + 1])[:3]]])


def numpy_root_music(y, forward_backward=False):
    g, noise = noise_subspace(y, forward_backward)
    c = g.conj()[:, None] * (noise @ noise.conj().T) * g
    roots = np.roots([np.trace(c, k) for k in range(N - 1, -N, -1)])
    inside = roots[abs(roots) < 1]
    return wrapped(-np.angle(inside[np.argsort(-abs(inside))[:3]]) / (2 * np.pi) * PERIOD)


def numpy_pencil(y):
    g, y = G[:-1], y[:-1]
    columns = round(np.sum(abs(g) ** 2) ** 2 / np.sum(abs(g) ** 4) / 3)
    rows = len(g) - columns + 1
    h = np.hstack([hankel(x[:rows], x[rows - 1 :]) for x in (y / g[:, None]).T])
    deviations = np.sqrt(np.convolve(abs(g) ** -2, np.ones(columns), "valid"))[:, None]
    u = np.linalg.svd(h / deviations)[0][:, :3] * deviations
    scale = 1 / np.hypot(deviations[:-1], deviations[1:])
    poles = np.linalg.eigvals(np.linalg.pinv(scale * u[:-1]) @ (scale * u[1:]))
    return wrapped(-np.angle(poles) / (2 * np.pi) * PERIOD)


def numpy_nomp(y, rounds=3):
    g, w = G / np.linalg.norm(G), 2j * np.pi * F

    def refined(t, rest):
        c, c1, c2 = ((w**n * atoms(g, [t])[:, 0].conj()) @ rest for n in range(3))
        bend = np.vdot(c1, c1).real + np.vdot(c, c2).real
        new = t - np.vdot(c, c1).real / bend if bend < 0 else t
        t = new if np.linalg.norm(atoms(g, [new]).conj().T @ rest) > np.linalg.norm(c) else t
        return t, (atoms(g, [t]).conj().T @ rest)[0]

    grid, t, x = START + np.arange(128) / 128 * PERIOD, np.zeros(0), np.zeros((0, y.shape[1]))
    for k in range(3):
        rest = y - atoms(g, t) @ x
        peak = grid[np.argmax(np.linalg.norm(atoms(g, grid).conj().T @ rest, axis=1))]
        new, amplitudes = refined(peak, rest)
        t, x = np.append(t, new), np.vstack([x, amplitudes])
        for j in list(range(k + 1)) * rounds:
            t[j], x[j] = refined(t[j], y - atoms(g, np.delete(t, j)) @ np.delete(x, j, axis=0))
        x = np.linalg.lstsq(atoms(g, t), y)[0]
    return wrapped(t)


def both_ways(function):
    return functools.partial(function, forward_backward=True)


PAIRS = {
    "music": (baselines.music, numpy_music),
    "music_fb": (both_ways(baselines.music), both_ways(numpy_music)),
    "root_music": (baselines.root_music, numpy_root_music),
    "root_music_fb": (both_ways(baselines.root_music), both_ways(numpy_root_music)),
    "matrix_pencil": (baselines.matrix_pencil, numpy_pencil),
    "nomp": (functools.partial(baselines.nomp, rounds=3), numpy_nomp),
}


@pytest.mark.parametrize("name", PAIRS)
def test_a_batch_equals_numpy_and_stays_on_a_gpu(name):
    ours, reference = PAIRS[name]
    ys = np.stack([draw(seed) for seed in range(12)])
    expected = [reference(np.sqrt(WEIGHTS)[:, None] * y) for y in ys]
    ys[:, -1], ys[-1, 0, 0] = np.nan, np.nan  # a missing sample is ignored; another is not
    batch = jax.jit(jax.vmap(lambda y: ours(MODEL, y, 3)))
    found = batch(ys)
    np.testing.assert_allclose(found[:-1], expected[:-1], rtol=0, atol=1e-8)
    np.testing.assert_allclose(np.median(found[:-1], axis=0), TRUTH, atol=5e-3)
    assert np.isnan(found[-1]).all()
    program = batch.trace(ys).lower(lowering_platforms=("cuda",)).as_text()
    assert not re.search("callback|lapack|cusolver|hybrid", program)


def least_squares_residual(locations, y):
    a, whitened = atoms(G, locations), np.sqrt(WEIGHTS)[:, None] * y
    return (whitened - a @ np.linalg.lstsq(a, whitened)[0]).ravel().view(float)


def test_nomp_goes_on_to_the_least_squares_fit_of_overlapping_spikes():
    close = np.array([-0.21, 0.4, 0.46])
    y = atoms(PULSE, close) @ draw(1)[8:11] + 1e-3 * draw(2)
    best = least_squares(least_squares_residual, close, args=(y,), gtol=1e-14, xtol=1e-14).x
    assert np.abs(numpy_nomp(np.sqrt(WEIGHTS)[:, None] * y) - best).max() > 1e-3
    np.testing.assert_allclose(baselines.nomp(MODEL, y, 3), best, rtol=0, atol=1e-6)


def group_lasso(a, y, weight, steps):
    """FISTA: the cost that it reaches, and its residual."""
    x = ahead = np.zeros((a.shape[1], y.shape[1]), complex)
    rate, adjoint = np.linalg.norm(a, 2) ** -2, a.conj().T
    for k in range(steps):
        z = ahead + adjoint @ (rate * (y - a @ ahead))
        new = z * np.maximum(1 - rate * weight / np.linalg.norm(z, axis=1, keepdims=True), 0)
        ahead = new + k / (k + 3) * (new - x)
        x = new
    residual = y - a @ x
    return np.linalg.norm(residual) ** 2 / 2 + weight * np.linalg.norm(x, axis=1).sum(), residual


def assert_optimal(solution, y, f=F):
    """The locations reach the cost that is claimed, and by duality no measure does much better."""
    g, weight = G / np.linalg.norm(G), float(solution.weight)
    y = np.sqrt(WEIGHTS)[:, None] * y.reshape(N, -1)
    locations = np.asarray(solution.locations)
    cost, residual = group_lasso(atoms(g, locations[np.isfinite(locations)], f), y, weight, 3000)
    fine = atoms(g, np.linspace(START, START + PERIOD, 20001), f)
    dual = residual * min(1, weight / np.linalg.norm(fine.conj().T @ residual, axis=1).max())
    lower_bound = np.vdot(dual, y).real - np.linalg.norm(dual) ** 2 / 2
    assert solution.converged
    np.testing.assert_allclose(solution.cost, cost, rtol=1e-8)
    assert cost <= (1 + 1e-4) * lower_bound


def test_blasso_without_spikes_costs_the_energy_of_the_data():
    y = draw(0)
    solution = baselines.solve_blasso(MODEL, y, 3, weight=1e3)
    assert solution.converged and np.isnan(solution.locations).all()
    np.testing.assert_allclose(solution.cost, np.sum(WEIGHTS[:, None] * abs(y) ** 2) / 2)
    first = baselines.blasso(MODEL, y, 3, weight=1e3)
    assert np.ptp(first) == 0 and np.abs(TRUTH - first[0]).min() < 0.02


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "weight"), [(0.3, 1.5), (0.3, 6.0), (0.01, 0.05), (1.0, 3.6)])
def test_blasso_costs_no_more_than_the_lasso_on_a_fine_grid(noise, weight):
    y = draw(3, noise)
    solution = baselines.solve_blasso(MODEL, y, 3, weight=weight, max_spikes=20)
    grid = atoms(G / np.linalg.norm(G), START + PERIOD * np.arange(600) / 600)
    on_grid, _ = group_lasso(grid, np.sqrt(WEIGHTS)[:, None] * y, weight, 1000)
    assert solution.cost <= on_grid
    assert_optimal(solution, y)


@pytest.mark.slow
def test_blasso_follows_its_rule_in_a_batch_and_stays_on_a_gpu():
    ys = np.stack([draw(0), 1e-20 * draw(1), draw(2, noise=0), 0 * draw(3), np.nan * draw(4)])
    ys[1, :, 6:] = 0  # padding, which is not noise
    batch = jax.jit(jax.vmap(lambda y: baselines.solve_blasso(MODEL, y, 3)))
    found = jax.device_get(batch(ys))
    for i, snapshots in enumerate([8, 6]):
        y = ys[i] / np.abs(ys[i]).max()
        residual = least_squares(least_squares_residual, TRUTH, args=(y,)).fun * np.abs(ys[i]).max()
        variance = residual @ residual / (snapshots * (23 - 3))
        level = snapshots + np.sqrt(2 * snapshots * np.log(23)) + np.log(23)
        np.testing.assert_allclose(found.weight[i], np.sqrt(variance * level), rtol=1e-6)
        assert_optimal(jax.tree.map(lambda values, i=i: values[i], found), ys[i])
    np.testing.assert_allclose(np.sort(found.locations[2, :3]), TRUTH, atol=1e-6)
    assert np.isnan(found.locations[3:]).all()
    assert found.converged.tolist() == [True, True, True, True, False]
    program = batch.trace(ys).lower(lowering_platforms=("cuda",)).as_text()
    assert not re.search("callback|lapack|cusolver|hybrid", program)


@pytest.mark.slow
def test_blasso_takes_one_snapshot_at_uneven_frequencies():
    f = np.sort(F + 0.2 * np.sin(np.arange(N) ** 2))
    model = vp.Model(vp.Sampled(PULSE), vp.Grid(f, start=START, window=PERIOD), WEIGHTS)
    y = draw(0, noise=0.03, f=f)[:, 0]
    assert_optimal(baselines.solve_blasso(model, y, 3), y, f)
    np.testing.assert_allclose(baselines.blasso(model, y, 3), TRUTH, atol=0.01)


def test_blasso_warns_when_it_runs_out_of_places():
    with pytest.warns(RuntimeWarning, match="at most 10 spikes"):
        assert not baselines.solve_blasso(MODEL, draw(0), 3, weight=0.01).converged


def test_music_takes_uneven_frequencies():
    f = F + 0.2 * np.sin(np.arange(N) ** 2)
    f.sort()
    model = vp.Model(vp.Sampled(PULSE), vp.Grid(f, start=START, window=PERIOD), WEIGHTS)
    y = draw(0, f=f)
    expected = numpy_music(np.sqrt(WEIGHTS)[:, None] * y, f=f)
    np.testing.assert_allclose(baselines.music(model, y, 3), expected, rtol=0, atol=1e-8)


def test_the_pencil_is_exact_on_one_clean_snapshot_and_refuses_gaps():
    y = draw(0, noise=0)[:, 0]
    np.testing.assert_allclose(baselines.matrix_pencil(MODEL, y, 3), TRUTH, atol=1e-9)
    gaps = vp.Model(MODEL.psf, MODEL.grid, np.arange(N) % 3 > 0)
    with pytest.raises(ValueError, match="longer runs"):
        baselines.matrix_pencil(gaps, y, 3)


WINDOWED = vp.Model(vp.Dirac(), vp.Grid(F, window=1.0))


@pytest.mark.parametrize(
    ("method", "model", "n_spikes", "message"),
    [
        (baselines.music, MODEL, 9, "8 snapshot"),
        (baselines.nomp, MODEL, 23, "below the 23 samples"),
        (baselines.matrix_pencil, MODEL, 13, "at most 12"),
        (baselines.root_music, WINDOWED, 2, "evenly spaced"),
        (baselines.matrix_pencil, WINDOWED, 2, "evenly spaced"),
        (both_ways(baselines.music), WINDOWED, 2, "forward_backward needs"),
        (baselines.nomp, vp.Dirac(), 2, "needs a Model"),
        (functools.partial(baselines.nomp, rounds=-1), MODEL, 2, "rounds must be"),
        (baselines.blasso, MODEL, 23, "too many for blasso"),
        (functools.partial(baselines.blasso, weight=0), MODEL, 2, "weight must be positive"),
        (functools.partial(baselines.solve_blasso, max_spikes=1), MODEL, 2, "max_spikes must be"),
    ],
)
def test_refusals_name_the_cause(method, model, n_spikes, message):
    with pytest.raises(ValueError, match=message):
        method(model, draw(0), n_spikes)
