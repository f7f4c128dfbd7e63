"""Every family reaches its Cramér-Rao bound, and its error bars cover."""

import numpy as np
import pytest
from scipy.linalg import hankel

import varprosd_jax as vp

pytestmark = pytest.mark.optimized

TRIALS = 500


def fisher_bound(case):
    """The parameters' block of the inverse Fisher matrix of all unknowns, by differences."""
    parameters, x = np.array(case.parameters, float), np.array(case.amplitudes)
    units = [1] if case.model.real_amplitudes else [1, 1j]
    slopes = []
    for step in 1e-6 * np.eye(parameters.size).reshape(-1, *parameters.shape):
        slopes.append((case.signal(parameters + step) - case.signal(parameters - step)) / 2e-6)
    for one in np.eye(x.size).reshape(-1, *x.shape):
        slopes += [case.signal(amplitudes=unit * one) for unit in units]
    for column in [] if case.fixed is None else case.fixed.T:
        slopes += [np.outer(column, one) for one in np.eye(x.shape[1])]
    root = np.sqrt(np.ones(case.model.size) if case.model.weights is None else case.model.weights)
    jacobian = np.array([(root[:, None] * slope).ravel() for slope in slopes])
    fisher = (jacobian.conj() @ jacobian.T).real * (1 if case.model.real_data else 2)
    return case.noise**2 * np.linalg.inv(fisher)[: parameters.size, : parameters.size]


@pytest.fixture(scope="module")
def fitted(case):
    """The errors of all parameters, their standard errors, and the fits."""
    fits = vp.estimate_batch(case.model, case.draws(TRIALS), len(case.amplitudes))
    found = np.hstack([fits.locations, *(fits.extras or {}).values()])
    bars = np.hstack([fits.std_errors, *(fits.extra_errors or {}).values()])
    return found - np.ravel(case.parameters), bars, fits


def test_the_crb_counts_every_unknown(case):
    bound = vp.crb(
        case.model, case.parameters[0], case.amplitudes, case.noise**2, extras=case.extras
    )
    expected = fisher_bound(case)
    scale = np.outer(*[np.diag(expected) ** 0.5] * 2)
    np.testing.assert_allclose(bound / scale, expected / scale, atol=1e-3)


def test_errors_reach_the_bound_and_intervals_cover(case, fitted):
    errors, bars, fits = fitted
    k, bound = len(case.amplitudes), np.diag(fisher_bound(case))
    for part in [slice(start, start + k) for start in range(0, len(bound), k)]:
        distances = np.linalg.norm(errors[:, part], axis=1) / bound[part].sum() ** 0.5
        ratio, outliers = np.mean(distances**2) ** 0.5, np.mean(distances > 4)
        coverage = np.mean(np.abs(errors[:, part]) < 1.96 * bars[:, part])
        print(f"ratio {ratio:.3f}, outliers {outliers:.1%}, coverage {coverage:.1%}")
        assert ratio <= 1.1 and outliers <= 0.01 and 0.93 <= coverage <= 0.97
    assert fits.converged.all()
    assert fits.noise_variance.mean() == pytest.approx(case.noise**2, rel=0.03)


def test_amplitudes_and_baseline_are_in_the_users_units(case, fitted):
    fits = fitted[2]
    np.testing.assert_allclose(fits.amplitudes.mean(axis=0), case.amplitudes, atol=0.02)
    if case.fixed is not None:
        curves = np.asarray(case.model.fixed) @ fits.baseline.mean(axis=0)
        np.testing.assert_allclose(curves[:, 0], case.fixed.sum(axis=1), atol=0.01)


def matrix_pencil(y, k):
    """Hua and Sarkar's, with the pencil at a third of the record: frequencies, then decays."""
    rows = np.linalg.svd(hankel(y[: -len(y) // 3], y[-len(y) // 3 - 1 :]), full_matrices=False)[2]
    poles = np.log(np.linalg.eigvals(np.linalg.lstsq(rows[:k, :-1].T, rows[:k, 1:].T)[0]))
    poles = poles[np.argsort(poles.imag)]
    return np.concatenate([poles.imag / (2 * np.pi), -poles.real])


@pytest.mark.parametrize("case", ["damped_tones"], indirect=True)
def test_damped_tones_beat_matrix_pencil(case, fitted):
    pencil = np.array([matrix_pencil(y[:, 0], 3) for y in case.draws(TRIALS)])
    ours, theirs = (
        np.mean(e**2, axis=0) ** 0.5 for e in (fitted[0], pencil - np.ravel(case.parameters))
    )
    print("RMS errors over matrix pencil's", ours / theirs)
    assert np.all(ours <= theirs)
