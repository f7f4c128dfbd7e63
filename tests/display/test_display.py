"""What results and settings print, and their data frames."""

import dataclasses
import subprocess
import sys
from types import SimpleNamespace
from xml.etree import ElementTree

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import varprosd_jax as vp
from varprosd_jax import display
from varprosd_jax.display import words

FIT = vp.Fit(
    locations=np.array([0.123456, 1000.654321]),
    amplitudes=np.array([[3j, 3], [1, 7]]),
    covariance=np.diag([2e-3, 4e-4]) ** 2,
    noise_variance=np.array(0.25),
    loss=np.array(1.5),
    relative_residual=np.array(0.125),
    steps=np.array(4),
    status=np.array(0),
    significant=np.array([True, True]),
    whiteness=np.array(0.5),
)
TRIALS = vp.Trials(
    locations=np.array([[0.1, 0.2], [0.3, 0.4], [0.5, 0.6]]),
    errors=np.array([[0.03, 0.04], [0.0, -0.01], [0.6, 0.8]]),
    std_errors=np.full((3, 2), 0.02),
    root_crb=np.full(3, 0.02),
    loss=np.ones(3),
    steps=np.arange(3),
    status=np.array([0, 0, 2]),
    resolved=np.array([True, True, False]),
)


def rows(shown):
    return [line.split() for line in str(shown).splitlines()]


def batch_of(fit, count):
    return jax.tree.map(lambda values: np.stack([values] * count), fit)


def with_fields(fit, **fields):
    """A result with any fields, such as those of a fit in several coordinates."""

    class Result(display.ShowsFit, SimpleNamespace):
        pass

    names = [name for name in dir(fit) if not name.startswith("_") and name != "to_pandas"]
    return Result(**{name: getattr(fit, name) for name in names} | fields)


def test_a_fit_prints_each_spike_down_to_its_error():
    assert rows(FIT)[:4] == [
        ["Fit:", "2", "spikes,", "converged"],
        ["spike", "location", "std_error", "amplitude"],
        ["0", "0.1235", "0.002", "3"],
        ["1", "1000.65432", "0.0004", "5"],
    ]
    assert ["noise", "variance", "0.25"] in rows(FIT)
    assert "Warning" not in str(FIT)


def test_a_doubtful_fit_prints_its_warnings():
    fit = dataclasses.replace(FIT, status=np.array(2), significant=np.array([True, False]))
    assert rows(fit)[0][-1] == "merged"
    assert rows(fit)[3][-1] == "weak"
    assert len(fit.warnings) == 2
    assert all(warning in " ".join(str(fit).split()) for warning in fit.warnings)


def test_failed_and_empty_fits_print():
    failed = jax.tree.map(lambda x: x * np.nan if x.dtype.kind in "fc" else x, FIT)
    assert rows(failed)[2] == ["0", "nan", "nan", "nan"]
    empty = dataclasses.replace(
        FIT,
        locations=np.zeros(0),
        amplitudes=np.zeros((0, 2)),
        covariance=np.zeros((0, 0)),
        significant=np.zeros(0, bool),
    )
    assert str(empty).startswith("Fit: 0 spikes")
    assert empty.to_pandas().empty


def test_a_long_batch_prints_briefly_and_keeps_every_row_in_pandas():
    status, active = np.zeros(500, int), np.ones((500, 2), bool)
    status[7], active[0, 1] = 1, False
    batch = dataclasses.replace(batch_of(FIT, 500), status=status, active=active)
    assert str(batch).startswith("Fit: 500 data sets of 1 to 2 spikes; 499 converged, 1 step_limit")
    assert [row[:2] for row in rows(batch)[2:4]] == [["0", "0"], ["1", "0"]]
    assert len(rows(batch)) < 22
    frame = batch.to_pandas().set_index(["fit", "spike"])
    assert len(frame) == 1000
    assert frame.loc[(7, 1), ["location", "amplitude"]].tolist() == [1000.654321, 5]
    assert frame.index[frame.status == "step_limit"].tolist() == [(7, 0), (7, 1)]
    assert frame.index[~frame.active].tolist() == [(0, 1)]


def test_coordinates_are_not_taken_for_a_batch():
    locations = np.array([[1.0, 2.0], [3.0, 4.0]])
    shared = {"shared": {"shift": np.array(0.1234)}, "shared_errors": {"shift": np.array(0.01)}}
    fit = with_fields(FIT, locations=locations, std_errors=locations / 100, **shared)
    assert rows(fit)[1][:5] == ["spike", "location_0", "std_error_0", "location_1", "std_error_1"]
    assert rows(fit)[3] == ["1", "3.000", "0.03", "4.000", "0.04", "5"]
    assert ["shift", "0.123", "+/-", "0.01"] in rows(fit)
    assert fit.to_pandas()[["location_1", "shift"]].values.tolist() == [[2, 0.1234], [4, 0.1234]]

    stack = locations + 10 * np.arange(3)[:, None, None]
    shared = {"shared": {"shift": np.arange(3.0)}, "shared_errors": {"shift": np.ones(3)}}
    batch = with_fields(batch_of(FIT, 3), locations=stack, std_errors=stack / 100, **shared)
    assert str(batch).startswith("Fit: 3 data sets of 2 spikes")
    assert batch.to_pandas().location_1.tolist() == [2, 4, 12, 14, 22, 24]
    assert batch.to_pandas()["shift"].tolist() == [0, 0, 1, 1, 2, 2]


def test_users_names_stay_text_and_displace_no_column():
    extras = {"<b>&": np.array([1.0, 2.0]), "loss": np.array([8.0, 9.0])}
    fit = dataclasses.replace(FIT, extras=extras, extra_errors=extras)
    page = ElementTree.fromstring(fit._repr_html_())
    assert [cell.text for cell in page.iter("th")] == rows(fit)[1]
    assert "<b>&" in rows(fit)[1]
    assert [cell.text for cell in page.iter("td")][:3] == ["0", "0.1235", "0.002"]
    assert fit.to_pandas()[["loss", "loss_"]].values.tolist() == [[1.5, 8], [1.5, 9]]


def test_located_prints_and_makes_a_frame():
    located = vp.Located(np.array([[0.25, 0.5], [1.25, 1.5]]), np.array([0, 3]))
    assert rows(located)[-1] == ["1", "1", "1.5", "non_finite"]
    assert located.to_pandas().location.tolist() == [0.25, 0.5, 1.25, 1.5]


def test_trials_print_their_scores_and_make_a_row_each():
    for line in ("RMS error 0.5781", "median error 0.05", "outliers 1 of 3", "resolved 2 of 3"):
        assert line.split() in rows(TRIALS)
    assert "Warning: 1 of 3 trials did not converge" in str(TRIALS)
    frame = TRIALS.to_pandas()
    np.testing.assert_allclose(frame.distance, [0.05, 0.01, 1])
    assert frame.error_1.tolist() == [0.04, -0.01, 0.8]
    assert frame.status.tolist() == ["converged", "converged", "merged"]
    planar = np.arange(12.0).reshape(3, 2, 2)
    trials = with_fields(TRIALS, locations=planar, errors=planar, std_errors=planar)
    assert display.ShowsTrials.to_pandas(trials).error_1_0.tolist() == [2, 6, 10]


def test_models_and_scenarios_print_their_settings(paper_model, paper_scenario):
    assert rows(paper_model)[:2] == [["Model:", "51", "samples"], ["PSF", "Gaussian(sigma=0.1)"]]
    assert "0 to 4.636, periodic" in str(paper_model)
    grid = vp.Grid(1e9 + np.arange(8), window=0.5)
    measured = vp.Model(vp.Sampled(np.ones(8)), grid, np.arange(8) > 1)
    for text in ("<8 values>", "1000000000 to 1000000007", "2 of 8 samples missing"):
        assert text in str(measured)
    assert str(paper_scenario(15)).startswith("Scenario: 3 spikes, 20 snapshots")
    assert ["SNR", "15", "dB"] in rows(paper_scenario(15))
    assert "[0.25, 0.5]" in str(vp.Scenario(locations=[0.25, 0.5]))


def test_a_window_of_two_coordinates_prints_each():
    class Plane(display.ShowsModel):
        window = SimpleNamespace(start=np.array([0, 2]), period=np.ones(2), periodic=(True, False))
        size, weights, real_amplitudes, real_data = 9, None, False, False

        @property
        def extras(self):
            return {}

    assert str(Plane()).splitlines()[1:3] == [
        "  window 0    0 to 1, periodic",
        "  window 1    2 to 3",
    ]


def test_without_numbers_the_fields_are_printed(paper_model, paper_scenario):
    def show(shown):
        assert str(shown) == eqx.tree_pformat(shown)
        assert shown._repr_html_() is None

    for shown in (FIT, TRIALS, paper_model, paper_scenario(15)):
        jax.jit(show).trace(shown)
        show(jax.eval_shape(lambda same: same, shown))
        show(jax.tree.map(lambda _: None, shown))
    with pytest.raises(ValueError, match="outside jit"):
        jax.jit(vp.Fit.to_pandas).trace(FIT)


def test_statuses_have_the_names_of_the_enum():
    assert dict(enumerate(words.STATUS_NAMES)) == {int(s): s.name.lower() for s in vp.Status}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::varprosd_jax.FitWarning")
def test_real_results_print_and_compile_nothing(paper_model, paper_scenario, paper_draw, caplog):
    times = np.arange(64) / 100
    noise = 1e-3 * np.random.default_rng(0).normal(size=(64, 2))
    tones = vp.estimate_tones(
        2 * np.cos(2 * np.pi * 12.5 * times + 1) + noise[:, 0], 1, times=times
    )
    wave = np.exp(1j * np.pi * np.arange(51) * np.sin(np.radians(20)))
    directions = vp.estimate_directions(wave + noise[:51] @ [1, 1j], 1)
    fit = vp.estimate(paper_model, paper_draw.y, 3)
    calibration = vp.Calibration(paper_model, fit, jnp.array(7), jnp.array(False))
    family = vp.families.tones(times, real=True, damped=True)
    shown = [tones, directions, fit, calibration, family, paper_model, paper_scenario(15)]
    shown.append(jax.device_put(TRIALS))
    caplog.clear()
    with jax.log_compiles(), jax.transfer_guard_host_to_device("disallow"):
        assert all(each._repr_html_() for each in shown)
        tables = [rows(each) for each in shown]
    assert not caplog.records

    assert tables[0][1] == ["tone", "frequency", "std_error", "amplitude", "phase"]
    np.testing.assert_allclose(np.float64(tables[0][2]), [0, 12.5, 0, 2, 1], atol=2e-3)
    np.testing.assert_allclose(np.float64(tables[1][2]), [0, 20, 0, 1], atol=2e-3)
    printed = np.float64(tables[2][2:5])[:, 1]
    assert np.all(np.abs(printed - fit.locations) < 0.1 * fit.std_errors)
    assert "Gaussian(sigma=0.1), after 7 steps" in str(calibration)
    assert "optimiser did not converge" in str(calibration)
    assert "decay" in str(family)


@pytest.mark.slow
def test_printing_does_not_import_pandas():
    script = (
        "import sys, numpy as np, varprosd_jax as vp;"
        "print(vp.Scenario(2), vp.Located(np.ones(2), np.array(0)));"
        "sys.exit('pandas' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert b"Located: 2 spikes" in done.stdout
