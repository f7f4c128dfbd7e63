"""Stamps with few digits, and stamps from a clock with coarse ticks."""

import numpy as np
import pytest
from scipy.optimize import linprog

import varprosd_jax as vp
from varprosd_jax.io import InputWarning, Recording

pytestmark = pytest.mark.filterwarnings("ignore:the time stamps are rounded")


def printed(values, form):
    return np.array([float(form % value) for value in values])


def recorded(stamps):
    return Recording(stamps, np.ones(len(stamps)))


def step_of(recording):
    return np.ptp(recording.axis) / (len(recording.axis) - 1)


def read(folder, stamps):
    values = np.random.default_rng(0).normal(size=len(stamps))
    np.savetxt(folder / "v.csv", np.c_[stamps, values], "%.9g", ",", header="time_s,v")
    return vp.io.read(folder / "v.csv")


@pytest.mark.parametrize(("first", "step"), [(-0.05, 5e-5), (0, 2.5e-5), (-0.004, 8e-6)])
def test_three_digits_do_not_bias_the_step(first, step):
    recording = recorded(printed(first + step * np.arange(2000), "%.2e"))
    assert step_of(recording) == pytest.approx(step, rel=2e-6, abs=0)


@pytest.mark.parametrize("form", ["%.2e", "%.4f", "%.3f"])
def test_the_error_of_the_step_is_its_scatter(form):
    rng = np.random.default_rng(0)
    scores = []
    for _ in range(200):
        step = rng.uniform(1.3e-4, 4e-4)
        recording = recorded(printed(rng.uniform(-0.1, 0.1) + step * np.arange(500), form))
        if recording.step_error:  # Stamps that come out exactly even are taken at their word.
            scores.append((step_of(recording) / step - 1) / recording.step_error)
    assert len(scores) > 190
    assert np.abs(scores).max() < 3**0.5 + 0.01  # the truth is among the lines that fit
    assert 0.5 < np.std(scores) < 1.2


def test_the_step_is_midway_between_those_of_a_linear_program():
    rows = np.arange(300)
    stamps = np.round(0.37 + 2.7183 * rows)
    lines = np.column_stack([rows, np.ones(300)])
    limits = np.vstack([lines, -lines]), np.concatenate([stamps + 0.5, 0.5 - stamps])
    ends = [linprog([sign, 0], *limits, bounds=(None, None)).x[0] for sign in (1, -1)]
    assert step_of(recorded(stamps)) == pytest.approx(np.mean(ends), rel=1e-8)


@pytest.mark.parametrize(
    ("tick", "step", "digits"),
    [(4e-6, 22.537e-6, 6), (4e-6, 112.71e-6, 6), (1 / 64, 0.00413, 3), (1 / 32768, 1.0031e-4, 7)],
)
def test_even_samples_on_a_coarse_clock_are_made_even(tmp_path, tick, step, digits):
    ticks = np.floor((0.3 * tick + step * np.arange(1500)) / tick)
    recording = read(tmp_path, np.round(tick * ticks, digits))
    np.testing.assert_allclose(np.diff(recording.axis), step, rtol=1e-4)


def wandering(step, jitter):
    return np.cumsum(step + np.random.default_rng(1).normal(0, jitter, 1500))


def test_stamps_that_wander_are_kept(tmp_path):
    stamps = 4e-6 * np.floor(wandering(31e-6, 1e-6) / 4e-6)
    np.testing.assert_allclose(read(tmp_path, stamps).axis, stamps, rtol=1e-9)
    with pytest.raises(ValueError, match="not evenly spaced"):
        read(tmp_path, np.delete(stamps, 700))


def test_wandering_rows_that_share_a_tick_are_spread(tmp_path):
    times = wandering(0.003, 0.0002)
    with pytest.warns(InputWarning, match="share each time stamp"):
        recording = read(tmp_path, np.floor(64 * times) / 64)
    assert np.abs(recording.axis - times).max() < 0.003


def test_rows_lost_in_a_pattern_are_no_coarse_clock(tmp_path):
    with pytest.warns(InputWarning, match="rows are missing"):
        recording = read(tmp_path, 0.004 * np.flatnonzero(np.arange(400) % 4))
    assert step_of(recording) == pytest.approx(0.004)


def test_rows_that_all_come_twice_are_no_coarse_clock(tmp_path):
    with pytest.raises(ValueError, match="not evenly spaced"):
        read(tmp_path, np.repeat(0.004 * np.arange(200), 2))


def test_wandering_times_are_fitted_in_time():
    def bump(t):
        return np.exp(-((t / 0.2) ** 2))

    times = wandering(0.02, 0.001)[:200]
    pulse_times = 0.02 * np.arange(-50, 51)
    pulse = Recording(pulse_times, bump(pulse_times))
    data = Recording(times, bump(times - 1.7))
    model, y = vp.io.prepare(data, pulse)
    np.testing.assert_allclose(model.signal([1.7], [[1.0]]), y, atol=1e-4)
    with pytest.raises(ValueError, match="uneven times needs a fit in time"):
        vp.io.prepare(data, pulse, band=(0, 3))
    with pytest.raises(ValueError, match="pulse's times are not evenly spaced"):
        vp.io.prepare(pulse, data)
