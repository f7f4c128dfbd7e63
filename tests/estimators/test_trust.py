"""Error bars, marks and named causes: smaller versions of benchmarks/coverage.py."""

import jax
import numpy as np
import pytest

import varprosd_jax as vp
from varprosd_jax.estimators import Cause

pytestmark = pytest.mark.filterwarnings("ignore::varprosd_jax.FitWarning")

CAUSES = {
    "jitter": "jitter",
    "missing echo": "missing",
    "wider pulse": "shape",
    "decay": "shape",
    "coloured noise": "coloured",
    "correlated noise": "coloured",
    "dead channel": "dead channel",
    "dead snapshot": "dead channel",
    "covariance": "covariance",
    "white noise": None,
    "heavy tails": None,
    "Poisson counts": None,
    "noisy pulse": None,
}


@pytest.fixture(scope="module")
def bench(benchmark_module):
    return benchmark_module("coverage")


def fits_of(data, errors="auto"):
    """One at a time, which compiles far sooner than a batch."""
    fits = []
    for pulse, y in zip(np.asarray(data.model.psf.values), data.ys, strict=True):
        model = vp.Model(vp.Sampled(pulse, data.model.psf.noise_variance), data.model.grid)
        fits.append(vp.estimate(model, y, data.truth.shape[1], errors=errors))
    return fits


def stacked(fits):
    return jax.tree.map(lambda *leaves: np.stack(leaves), *fits)


@pytest.mark.parametrize(
    ("case", "snapshots"),
    [
        *((case, 16) for case in ("white noise", "sloping noise", "jitter", "heavy tails")),
        *((case, 16) for case in ("clutter near the echoes", "Poisson counts")),
        *((f"noisy pulse, {kind}", 16) for kind in ("equal shots", "level given")),
        *((case, 1) for case in ("white noise", "correlated noise", "Poisson counts")),
    ],
)
@pytest.mark.optimized
def test_intervals_cover(bench, case, snapshots):
    """The limits are 2.5 standard deviations of 240 intervals, or more, from 95%."""
    data = bench.draw(case, 80, snapshots)
    fits = stacked(fits_of(data))
    assert 0.9 <= bench.covered(data, fits) <= 0.985
    assert bench.scores(data, fits).max() < 6
    assert (fits.robust.mean() < 0.15) == (case == "white noise")


def test_robust_bars_cost_little_in_white_noise(bench):
    data = bench.draw("white noise", 80, 16)
    usual, robust = (stacked(fits_of(data, errors)) for errors in ("auto", "robust"))
    assert robust.errors == "robust" and 0.9 <= bench.covered(data, robust) <= 0.985
    assert 1 < np.mean((robust.std_errors / usual.std_errors)[~usual.robust]) < 1.15


@pytest.mark.parametrize(("case", "word"), CAUSES.items())
def test_a_cause_is_named_in_its_own_trials_alone(bench, case, word):
    texts = [" ".join(fit.warnings) for fit in fits_of(bench.draw(case, 20, 16))]
    for other in bench.WORDS:
        count = sum(other in text for text in texts)
        assert count >= 17 if other == word else count <= 1, other


def test_a_pulses_known_noise_is_no_wrong_width_and_hides_none(bench):
    """In one snapshot a noisy pulse looks too wide, and only its level tells the two apart."""
    noisy = bench.draw("noisy pulse, level given", 20, 1)
    assert np.sum(stacked(fits_of(noisy)).diagnosis.cause == Cause.SHAPE) <= 1
    pulses = bench.PULSE + 0.03 * bench.normal(np.random.default_rng(0), 20, bench.N)
    wider = bench.draw("wider pulse", 20, 1, snr_db=30)
    wider = wider._replace(model=bench.sampled(pulses, 20, 0.03**2))
    assert np.sum(stacked(fits_of(wider)).diagnosis.cause == Cause.SHAPE) >= 17


def test_the_evidence_has_the_size_of_the_jitter(bench):
    found = stacked(fits_of(bench.draw("jitter", 20, 16))).diagnosis
    assert np.median(found.value) == pytest.approx(0.012, rel=0.15)


def test_a_weak_missing_echo_shows_in_one_snapshot(bench):
    data = bench.draw("white noise", 10, 1)
    extra = 0.35 * bench.PULSE * np.exp(-2j * np.pi * bench.F * 3.2)
    found = stacked(fits_of(data._replace(ys=data.ys + extra[:, None]))).diagnosis
    named = found.cause == Cause.MISSING_ECHO
    assert named.sum() >= 8
    np.testing.assert_allclose(found.value[named], 3.2, atol=0.1)


def test_jumps_to_a_side_peak_are_marked(bench, paper_scenario):
    model = vp.Model(vp.Morlet(), vp.Grid.centered(51, period=51 / 40))
    keys = jax.random.split(jax.random.key(0), 40)
    draws = [vp.simulate(key, model, paper_scenario(15)) for key in keys]
    fits = stacked([vp.estimate(model, draw.y, 3) for draw in draws])
    data = bench.Data(model, None, np.array([draw.locations for draw in draws]))
    wrong = bench.scores(data, fits).max(axis=1) > 6
    assert wrong.sum() >= 3 and fits.ambiguous[wrong].any(axis=1).all()
    misses = np.nanmin(abs(fits.rivals[wrong][:, None] - data.truth[wrong][..., None]), (1, 2))
    assert np.mean(misses < 6 * fits.std_errors[wrong].max(axis=1)) > 0.8


def test_rounding_enters_the_error_of_a_clean_tone():
    t = np.arange(8000) / 8000
    with jax.enable_x64(False):
        for f in (440.123, 1234.567, 3210.987):
            found = vp.estimate_tones(np.cos(2 * np.pi * f * t + 1), 1, sample_rate=8000)
            error, bar = abs(float(found.frequencies[0]) - f), float(found.std_errors[0])
            assert error < 1.96 * bar < 0.01


def test_a_calibrated_width_adds_what_the_joint_bound_says(paper_model):
    """Against the Fisher matrix of locations, width and amplitudes, written out."""
    rng, tau = np.random.default_rng(0), np.array([1.0, 1.07, 3.0])
    f = np.asarray(paper_model.grid.frequencies)[:, None]
    a = np.exp(-2 * (np.pi * 0.1 * f) ** 2 - 2j * np.pi * f * tau)
    x = np.array([[1], [1], [0.02]]) * np.ones(20)
    y = a @ x + rng.normal(size=(51, 20, 2)) @ [1e-4, 1e-4j]
    slopes = [*((-2j * np.pi * f * a * (np.arange(3) == k)) @ x for k in range(3)), f**2 * a @ x]
    free = np.array([(slope - a @ np.linalg.lstsq(a, slope)[0]).ravel() for slope in slopes])
    fisher = (free.conj() @ free.T).real / 1e-4**2
    joint, known = (np.diag(np.linalg.inv(m))[:3] ** 0.5 for m in (fisher, fisher[:3, :3]))
    assert joint[0] > 1.5 * known[0]
    np.testing.assert_allclose(vp.calibrate(paper_model, y, 3).fit.std_errors, joint, rtol=0.1)


def line_output(angles, sizes, spacing=0.5):
    rng = np.random.default_rng(0)
    steering = np.exp(2j * np.pi * spacing * np.outer(np.arange(16), np.sin(np.radians(angles))))
    x, z = (rng.normal(size=(n, 30, 2)) @ [1, 1j] for n in (len(angles), 16))
    return steering * sizes @ x, 0.1 * z


def test_warnings_about_a_line_of_sensors_use_its_rows_and_degrees():
    signal, noise = line_output([10], [1])
    found = vp.estimate_directions(signal * (np.arange(16) != 3)[:, None] + noise, 1)
    assert "row 3 " in found.warnings[0]
    with pytest.warns(vp.FitWarning, match=r"missing near -(39\.[89]|40\.[01])"):
        vp.estimate_directions(sum(line_output([10, -40], [1, 0.3])), 1)


def test_a_wide_spacing_marks_the_directions_that_have_an_alias():
    found = vp.estimate_directions(sum(line_output([70], [1], 0.7)), 1, spacing=0.7)
    assert found.angles[0] < 0 and found.fit.ambiguous[0] and "ambiguous" in found.warnings[0]
    assert float(found.fit.rivals[0]) == pytest.approx(np.sin(np.radians(70)), abs=0.003)
    assert not vp.estimate_directions(sum(line_output([10], [1], 0.7)), 1, spacing=0.7).warnings


def test_an_alias_beside_another_source_is_marked():
    """An L of sensors half a wavelength apart can hardly tell 0 degrees from 180."""
    xy = np.array([(x / 2, 0) for x in range(5)] + [(0, y / 2) for y in range(1, 5)])
    rng, angles = np.random.default_rng(0), np.radians([-2.722, 71.214, 175.728])
    steering = np.exp(2j * np.pi * xy @ [np.sin(angles), np.cos(angles)])
    for _ in range(5):
        x, z = (rng.normal(size=(n, 10, 2)) @ [1, 1j] for n in (3, 9))
        fit = vp.estimate_directions(steering @ x + 0.1 * z, 3, positions=xy).fit
        assert fit.ambiguous.any()
        assert np.nanmin(abs(np.append(fit.locations, fit.rivals) + 2.722)) < 1.5
