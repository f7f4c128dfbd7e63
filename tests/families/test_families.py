"""The families' closed forms and scans, against autodiff and brute force."""

import copy
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import varprosd_jax as vp
from varprosd_jax.closed_forms import factorize
from varprosd_jax.objective import derivatives
from varprosd_jax.objective.scan import addition_gains


@pytest.mark.parametrize("case", ["ringdown", "lossy_cable", "cut_echo"], indirect=True)
@pytest.mark.optimized
def test_closed_forms_match_autodiff(case):
    y, shape = case.draws(1)[0], np.shape(case.parameters)

    def at(values):
        locations, *extras = values.reshape(shape)
        return factorize(case.model, locations, y, dict(zip(case.extras, extras, strict=True)))

    @jax.jit
    def both(values):
        gradient = jax.jacfwd(lambda v: derivatives.loss(at(v)))
        jacobian = jax.jacfwd(lambda v: at(v).residual.ravel())(values)
        forms = (derivatives.gradient, derivatives.hessian, derivatives.jacobian_gramian)
        autodiff = gradient(values), jax.jacfwd(gradient)(values), jacobian.conj().T @ jacobian
        return [form(at(values)) for form in forms], autodiff

    for closed, expected in zip(*both(np.ravel(case.parameters) + 0.02), strict=True):
        np.testing.assert_allclose(closed, expected, atol=1e-9 * np.abs(expected).max())


def test_columns_are_those_of_the_physics(case):
    signal = case.model.signal(case.parameters[0], np.array(case.amplitudes), case.extras)
    np.testing.assert_allclose(signal, case.signal(), atol=1e-4)


def test_the_scan_gives_the_gain_of_least_squares(case):
    y = np.nan_to_num(case.draws(1)[0])
    first = np.array(case.parameters, float)[:, 0]

    @jax.jit
    def scanned(y):
        problem = case.model.problem(y)
        positions = problem.to_positions(first)
        gains = addition_gains(problem, positions, problem.factorize(positions))
        return problem.to_locations(problem.candidate(gains.argmax())), gains.max()

    def rest(*spikes):
        columns = np.asarray(case.model.atoms(*unpacked(np.column_stack(spikes))))
        if case.model.real_data and not case.model.real_amplitudes:
            columns = np.hstack([columns.real, columns.imag])
        columns = columns if case.fixed is None else np.hstack([columns, case.fixed])
        a, b = (np.asarray(case.model.whiten(rows)) for rows in (columns, y))
        return np.linalg.lstsq(a, b)[1].sum()

    def unpacked(table):
        return table[0], dict(zip(case.extras, table[1:], strict=True))

    spike, gain = scanned(y)
    assert float(gain) == pytest.approx(rest(first) - rest(first, spike), rel=1e-6)


@pytest.mark.parametrize("case", ["damped_tones", "lossy_cable"], indirect=True)
def test_auto_counts_spikes_that_decay(case):
    for y in case.draws(5):
        fit = vp.estimate(case.model, y, "auto", false_alarm=1e-3)
        np.testing.assert_allclose(fit.locations, case.parameters[0], rtol=0.01)


def test_the_papers_model_as_a_users_own_gives_the_same_fit(paper_model, paper_draw):
    f, g = paper_model.grid.frequencies, paper_model.spectrum
    own = vp.Family(lambda tau: g * jnp.exp(-2j * jnp.pi * f * tau), (0, 51 / 11), periodic=True)
    ours, theirs = (vp.estimate(model, paper_draw.y, 3) for model in (paper_model, own))
    np.testing.assert_allclose(theirs.locations, ours.locations, rtol=1e-8)
    np.testing.assert_allclose(theirs.covariance, ours.covariance, rtol=1e-8)
    np.testing.assert_allclose(theirs.amplitudes, ours.amplitudes, atol=1e-8)


TIMES = np.linspace(0, 10, 80)


def peak(center, width):
    return jnp.exp(-(((TIMES - center) / width) ** 2))


def test_monte_carlo_draws_a_users_extras_and_real_noise():
    family = vp.Family(peak, (0, 10), {"width": (0.3, 1)})
    scenario = vp.Scenario(n_snapshots=4, locations=[3, 5], snr_db=25, amplitudes="unit")
    trials = vp.monte_carlo(jax.random.key(0), family, scenario, 300)
    assert 0.9 < trials.rms_error / trials.rms_crb < 1.1 and 0.93 < trials.covered.mean() < 0.97


def bump(location, width):
    return jnp.exp(-(((np.arange(16.0) - location) / width) ** 2))


def test_a_users_family_can_be_copied_and_sent_to_another_process():
    family = vp.Family(bump, (2, 13), {"width": (1, 3)})
    for twin in (copy.deepcopy(family), pickle.loads(pickle.dumps(family))):
        assert jax.tree.structure(twin) == jax.tree.structure(family)  # so they share programs
        np.testing.assert_allclose(twin.column(jnp.array([5.0, 2.0])), bump(5, 2))


@pytest.mark.optimized
def test_gradients_reach_what_a_users_function_closes_over():
    y = peak(4, 0.7) + 0.3 * peak(4.5, 0.7)

    @jax.jit
    def location(width):
        family = vp.Family(lambda center: peak(center, width), (0, 10), candidates=64)
        return vp.estimate(family, y, 1).locations[0]

    expected = (location(0.6001) - location(0.5999)) / 0.0002
    np.testing.assert_allclose(jax.grad(location)(0.6), expected, rtol=1e-5)


def ramp(location):
    return jnp.sqrt(location - 1) * TIMES


def two_columns(location):
    return jnp.outer(TIMES, jnp.array([1, location]))


def in_numpy(location):
    return np.exp(-TIMES * float(location))


def silent(location):
    return 0 * location * TIMES


STEP = TIMES > 5
PEAKS = {"column": peak, "window": (0, 10), "extras": {"width": (0.3, 1)}}


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: vp.Family(ramp, (0, 2)), "'ramp' or its derivative is not finite at"),
        (
            lambda: vp.Family(two_columns, (0, 2)),
            r"'two_columns' must return one column.*\(80, 2\)",
        ),
        (lambda: vp.Family(in_numpy, (0, 2)), "'in_numpy' failed.*jax.numpy"),
        (lambda: vp.Family(silent, (0, 2)), "'silent' is zero"),
        (lambda: vp.Family(peak, (0, 2)), "'peak' failed.*width"),
        (lambda: vp.Family(peak, (2, 0)), "window must go from low to high"),
        (lambda: vp.Family(**PEAKS, fixed=np.ones(7)), "fixed must have shape"),
        (lambda: vp.estimate(vp.Family(**PEAKS), TIMES + 1j, 1), "data are complex"),
        (
            lambda: vp.estimate(vp.Family(**PEAKS), TIMES, 1, init="modified_esprit"),
            "paper's model",
        ),
        (lambda: vp.crb(vp.Family(**PEAKS), [1.0], [1.0], 1), r"extras \['width'\]"),
        (lambda: vp.families.trace(TIMES, STEP, TIMES**2), "even steps"),
        (lambda: vp.families.trace(TIMES, STEP, TIMES, window=(0, 1e9)), "over the limit"),
        (lambda: vp.families.trace(TIMES, TIMES**0, TIMES), "constant"),
        (lambda: vp.families.array(np.ones((4, 3))), r"shape \(N, 2\)"),
        (lambda: vp.families.array(np.ones((4, 2))), "one place"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
