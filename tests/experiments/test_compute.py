"""Sweeps against the library and against theory. The scenes are small, so programs are shared."""

import time
from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import varprosd_jax as vp
from varprosd_experiments.compute.scenes import scenario_of
from varprosd_experiments.compute.sweep import Sweep
from varprosd_experiments.compute.table import tabulate
from varprosd_experiments.config.sources import ABSENT
from varprosd_experiments.pool import Pool

KEY = jax.random.key(0)


def results(study, chunk_size=None):
    found = tabulate(study, Pool(Sweep(study, chunk_size).run()))
    return found, found.trials


def compute(study, chunk_size=None):
    found, trials = results(study, chunk_size)
    return found.table, trials


@pytest.mark.slow
def test_a_point_is_the_librarys_monte_carlo(study):
    fixed = (
        "n_samples: 31, n_snapshots: 12, bandwidth: 4, band: one_sided, band_center: 1, psf_scale: "
        "peak, correlation: 0.5, power_range_db: 6, missing: 0.1, init: oracle"
    )
    text = f"{{trials: 40, measure: [coverage, resolved], fixed: {{{fixed}}}, axes: {{snr_db: 5}}}}"
    table, trials = compute(study(text))
    f = 1 + (np.arange(31) - 15) * 8 / 31
    spectrum = np.exp(-2 * (np.pi * 0.1 * f) ** 2)
    model = vp.Model(vp.Sampled(spectrum / spectrum.max()), vp.Grid(f))
    sources = {"correlation": 0.5, "powers": 10 ** np.array([0, -0.3, -0.6]), "missing": 0.1}
    scenario = vp.Scenario(3, 12, separation=0.1, span=1, snr_db=5, **sources)
    solver = vp.GaussNewton(max_steps=1000)
    run = vp.monte_carlo(KEY, model, scenario, 40, init="truth", solver=solver)
    np.testing.assert_allclose(trials["value"][0], run.distances, rtol=1e-4)
    np.testing.assert_allclose(trials["crb"][0], run.root_crb, rtol=1e-8)
    assert table.loc[0, "coverage"] == pytest.approx(run.covered.mean())
    assert table.loc[0, "resolved"] == pytest.approx(run.resolved.mean())


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["none", "gauss_newton"])
def test_no_sample_of_data_crosses_between_host_and_device(study, monkeypatch, solver):
    """All that is sent or fetched is the same for four snapshots as for twenty times as many."""
    crossed, real = [], vp.batch.map_trials

    def watched(function, shared, trials, **options):
        scores = real(function, shared, trials, **options)
        arrays = [a for a in jax.tree.leaves((shared, trials, scores)) if hasattr(a, "nbytes")]
        crossed.append([(array.shape, array.dtype.kind) for array in arrays])
        return scores

    for module in ("many", "trials"):
        monkeypatch.setattr(f"varprosd_jax.batch.{module}.map_trials", watched)
    for width in (4, 80):
        axes = f"{{solver: {solver}, n_snapshots: {width}}}"
        compute(study(f"{{trials: 9, axes: {axes}}}"))
    narrow, wide = crossed
    assert narrow == wide
    assert [shape for shape, kind in wide if kind == "c"] == [(51,)]  # the PSF
    assert all(np.prod(shape[1:]) <= 3 for shape, _ in wide if shape[:1] == (9,))


@pytest.mark.slow
def test_many_points_are_each_their_own(study):
    text = "{trials: 3, fixed: {solver: none}, axes: {snr_db: %s}}"
    _, whole = compute(study(text % "{from: 0, to: 149, step: 1}"))
    _, some = compute(study(text % "[62, 63, 149]"))
    np.testing.assert_array_equal(whole["value"][[62, 63, 149]], some["value"])


@pytest.mark.slow
def test_long_points_run_by_themselves_on_the_same_draws(study):
    text = "{trials: %d, fixed: {solver: none}, axes: {snr_db: [10, 20, 30]}}"
    (_, short), (_, long) = compute(study(text % 9)), compute(study(text % 1000))
    np.testing.assert_allclose(long["value"][:, :9], short["value"], rtol=1e-6)
    assert (np.diff(np.median(long["value"][:, -9:], axis=1)) < 0).all() and long["value"].all()


@pytest.mark.slow
def test_refinement_reaches_the_crb_and_esprit_does_not(study):
    text = "{trials: 400, statistic: rms, axes: {snr_db: 30, solver: [none, gauss_newton]}}"
    table, _ = compute(study(text))
    alone, refined = table["error"] / table["crb"]
    assert alone > 1.5 and refined == pytest.approx(1, abs=0.1)
    assert table["crb"].nunique() == 1  # the same draws
    assert list(table["failures"]) == [0, 0]


@pytest.mark.slow
def test_the_two_starts_differ_where_esprit_fails(study):
    _, trials = compute(
        study("{trials: 60, axes: {snr_db: [30, -5], init: [modified_esprit, oracle]}}")
    )
    high_esprit, high_oracle, low_esprit, low_oracle = trials["value"]
    np.testing.assert_allclose(high_esprit, high_oracle, rtol=1e-4)
    assert np.mean(low_esprit > 0.3) > 0.1 and low_oracle.max() < 0.3


@pytest.mark.slow
def test_each_method_is_the_librarys(study, paper_model, paper_scenario):
    truth = vp.simulate(jax.random.fold_in(KEY, 0), paper_model, paper_scenario(15))

    def check(settings, locations):
        _, trials = compute(study(f"{{trials: 1, fixed: {{{settings}}}, axes: {{snr_db: 15}}}}"))
        expected = float(vp.matching_distance(locations, truth.locations, 51 / 11))
        assert trials["value"][0, 0] == pytest.approx(expected, rel=1e-6)

    for variant in ("standard", "equalized", "modified", "weighted", "ratio"):
        check(f"init: {variant}_esprit, solver: none", vp.esprit(paper_model, truth.y, 3, variant))
    solvers = {  # After one step, their answers still differ.
        "gauss_newton": vp.GaussNewton(max_steps=1),
        "gradient_descent": vp.GradientDescent(max_steps=1),
        "gradient_descent, step_size: 0.0001": vp.GradientDescent(1e-4, max_steps=1),
    }
    for name, solver in solvers.items():
        with pytest.warns(vp.FitWarning):
            fit = vp.estimate(paper_model, truth.y, 3, init=truth.locations, solver=solver)
        check(f"init: oracle, max_steps: 1, solver: {name}", fit.locations)


def test_auto_and_the_fits_options_reach_the_library(study, monkeypatch):
    def refuse(key, model, scenario, n_trials, **options):
        raise InterruptedError(scenario.n_spikes, options)

    monkeypatch.setattr(vp, "monte_carlo", refuse)
    fixed = "n_spikes: auto, true_spikes: 2, errors: robust, nonnegative: true"
    for likelihood in ("stochastic", "uncorrelated", "poisson"):
        axes = f"max_spikes: 5, likelihood: {likelihood}"
        with pytest.raises(InterruptedError) as call:
            compute(study(f"{{measure: order, fixed: {{{fixed}}}, axes: {{{axes}}}}}"))
        n_spikes, options = call.value.args
        expected = {"n_spikes": "auto", "max_spikes": 5, "errors": "robust", "nonnegative": True}
        assert n_spikes == 2 and options.items() >= (expected | {"likelihood": likelihood}).items()


def test_counts_and_given_amplitudes_reach_the_scenario(study, monkeypatch):
    monkeypatch.setattr(vp, "Scenario", lambda *sizes, **options: options)
    fixed = "{family: spots, noise: poisson, background: 2, n_spikes: 2, power_range_db: 20}"
    (point,) = study(f"{{fixed: {fixed}, axes: {{amplitudes: 300}}}}", plugins=ABSENT).points
    assert scenario_of(point.settings, None) == {
        "amplitudes": pytest.approx((300, 30)),
        "background": 2,
        "counts": True,
    }


def test_spikes_in_a_plane_are_spaced_along_the_first_axis(study, monkeypatch):
    monkeypatch.setattr(vp, "Scenario", lambda *sizes, **options: options["locations"])
    plane = SimpleNamespace(window=SimpleNamespace(start=[0, 10], period=[8, 4]))
    fixed = "{family: spots, spacing: even, n_spikes: 2}"
    (point,) = study(f"{{fixed: {fixed}, axes: {{separation: 2}}}}", plugins=ABSENT).points
    assert scenario_of(point.settings, plane) == ((3, 12), (5, 12))


@pytest.mark.slow
def test_noiseless_data_give_no_error_and_no_outlier(study):
    table, _ = compute(study("{trials: 9, axes: {noise_variance: 0, psf: [dirac, morlet]}}"))
    assert table["error"].max() < 1e-12 and not table["outliers"].any()


@pytest.mark.slow
def test_a_point_does_not_depend_on_its_company_or_the_chunk_size(study):
    _, alone = compute(study("{trials: 9, axes: {snr_db: 0}}"))
    text = (
        "{trials: 20, axes: {snr_db: [5, 0], n_snapshots: [7, 20], solver: [none, gauss_newton]}}"
    )
    table, among = compute(study(text))
    np.testing.assert_array_equal(among["value"][-1, :9], alone["value"][0])
    pd.testing.assert_frame_equal(compute(study(text), chunk_size=3)[0], table, check_exact=True)


@pytest.mark.slow
def test_new_points_compile_nothing(study):
    methods = "solver: [none, gauss_newton]"
    close = "{separation: 0, span: 0.001, snr_db: 200}"  # which needs the second stage too
    compute(study(f"{{trials: 2, fixed: {close}, axes: {{{methods}}}}}"))
    events = []

    def listen(event, *_, **__):
        events.append(event)

    axes = "bandwidth: [5, 9], sigma: [0.05, 0.2], n_samples: [21, 40], n_snapshots: [4, 9]"
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        compute(study(f"{{seed: 5, trials: 3, axes: {{{axes}, amplitudes: [unit, coherent]}}}}"))
        compute(study(f"{{trials: 3, axes: {{{methods}, snr_db: [0, 5], n_snapshots: 7}}}}"))
        assert not events
        jax.jit(lambda x: x + 1)(0)
        assert any("backend_compile" in event for event in events)  # the listener does hear them
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


@pytest.mark.slow
def test_padded_snapshots_leave_esprit_as_it_is(study, paper_model):
    _, trials = compute(study("{trials: 1, fixed: {solver: none}, axes: {n_snapshots: 5}}"))
    scenario = vp.Scenario(3, 5, separation=0.1, span=1, noise_variance=0.025)
    truth = vp.simulate(jax.random.fold_in(KEY, 0), paper_model, scenario)
    found = vp.esprit(paper_model, truth.y, 3, "modified")
    expected = vp.matching_distance(found, truth.locations, 51 / 11)
    assert trials["value"][0, 0] == pytest.approx(float(expected), rel=1e-6)


@pytest.mark.slow
def test_an_assumed_pulse_is_the_estimators_and_not_the_datas(study, paper_model, paper_scenario):
    """The true pulse is swept, so both points share the estimator's program."""
    fixed = "{assumed_sigma: 0.1, snr_db: 30, spacing: even, separation: 0.3}"
    text = f"{{trials: 40, measure: bias, fixed: {fixed}, axes: {{sigma: [0.1, 0.13]}}}}"
    table, trials = compute(study(text))
    assert (
        table.loc[0, "bias_low"] == 0 and table.loc[1, "bias_low"] > 5 * table.loc[0, "bias_high"]
    )
    wider = vp.Model(vp.Gaussian(0.13), paper_model.grid)
    scenario = vp.Scenario(locations=[0.2, 0.5, 0.8], snr_db=30)
    truth = vp.simulate(jax.random.fold_in(KEY, 0), wider, scenario)
    errors = np.array([trials[f"error_{k}"][1] for k in (1, 2, 3)]).T
    nearby = optimize.minimize(
        lambda tau: np.linalg.lstsq(np.asarray(paper_model.atoms(tau)), truth.y)[1].sum(),
        truth.locations,
        method="Nelder-Mead",
        options={"xatol": 1e-7},
    )
    np.testing.assert_allclose(errors[0], nearby.x - truth.locations, atol=1e-5)
    assert table.loc[1, "bias"] == pytest.approx(np.linalg.norm(errors.mean(axis=0)))


def test_time_is_that_of_a_second_run_over_its_trials(study, monkeypatch):
    """By a clock that only the library's calls move: 100 s to compile, then 2 s."""
    clock, real = [0.0], vp.monte_carlo

    def timed(*arguments, **options):
        clock.append(clock[-1] + (100 if len(clock) == 1 else 2))
        return real(*arguments, **options | {"pad_to": (51, 20)})

    monkeypatch.setattr(vp, "monte_carlo", timed)
    monkeypatch.setattr(time, "perf_counter", lambda: clock[-1])
    table, _ = compute(study("{trials: 8, measure: time, axes: {solver: none}}"))
    assert table.loc[0, "seconds"] == 2 / 8


@pytest.mark.slow
def test_the_stable_rank_is_that_of_the_trials_worst_noise(study, paper_model, paper_scenario):
    _, trials = compute(study("{trials: 34, measure: stable_rank, axes: {n_snapshots: 20}}"))
    for number in (0, 33):
        truth = vp.simulate(jax.random.fold_in(KEY, number), paper_model, paper_scenario(15))
        noise = vp.theory.adversarial_noise(paper_model, truth.locations, truth.amplitudes)
        expected = (np.linalg.norm(noise) / np.linalg.norm(noise, 2)) ** 2
        assert trials["value"][0, number] == pytest.approx(expected, rel=1e-8)


@pytest.mark.slow
def test_only_fits_at_the_global_minimum_are_proved(study):
    axes = "{max_boxes: [100000, 1], solver: [none, gauss_newton]}"
    text = f"{{trials: 3, measure: proved, fixed: {{snr_db: 15}}, axes: {axes}}}"
    assert list(compute(study(text))[0]["proved"]) == [0, 1, 0, 0]


@pytest.mark.slow
def test_unconverged_trials_are_counted_and_stay_in_the_statistic(study):
    text = "{trials: 10, statistic: mean, fixed: {solver: gradient_descent}, axes: {max_steps: 2}}"
    table, trials = compute(study(text))
    assert table.loc[0, ["trials", "failures", "step_limit"]].tolist() == [10, 10, 10]
    assert table.loc[0, "error"] == pytest.approx(trials["value"].mean())


def row(study, measure, **fixed):
    return compute(study(f"{{measure: {measure}, axes: {fixed}}}"))[0].loc[0]


@pytest.mark.slow
def test_rho_has_its_reference_value_under_each_reading(study):
    found = row(study, "rho", bandwidth=11)
    edge = row(study, "rho", bandwidth=5.5, band="one_sided", edge_jumps="ignored")
    assert edge["rho"] == pytest.approx(found["rho_no_jumps"])
    assert edge["b_opt"] == pytest.approx(found["b_opt_no_jumps"] / 2)
    assert row(study, "rho", rho_on="samples")["rho"] == pytest.approx(found["rho"], rel=0.02)
    assert found["rho"] == pytest.approx(1.043322, rel=1e-4)
    assert found["b_opt"] == pytest.approx(8.25, rel=0.04)
    assert found["b_opt_no_jumps"] == pytest.approx(5.25, rel=0.04)


def test_pulses_match_their_transforms_in_closed_form(study):
    gaussian = np.exp(-0.5 * 1.5**2) / (np.sqrt(2 * np.pi) * 0.1)
    assert row(study, "pulse", time=0.15)["pulse"] == pytest.approx(gaussian, rel=1e-6)
    morlet = 25 * np.sqrt(np.pi) * np.exp(-np.sqrt(np.pi) * 0.2) * np.cos(10 * np.pi**2 * 0.2)
    found = row(study, "pulse", psf="morlet", time=0.2)
    assert found["pulse"] == pytest.approx(morlet, rel=1e-3)


@pytest.mark.slow
def test_the_basins_circle_touches_the_edge_of_the_mapped_region(study):
    fixed = "{n_spikes: 2, n_samples: 11, sigma: 0.3, spacing: even, snr_db: 20, separation: 0.4}"
    parts = "{map: {measure: basin_map, axes: {trial: 0}}, more: {axes: {trial: [0, 1]}}}"
    found, _ = results(study(f"{{measure: basin, fixed: {fixed}, parts: {parts}}}"))
    columns, maps = found.table.loc[0], {key[2:]: array for key, array in found.maps.items()}
    outside = maps["axis"][np.argwhere(~maps["positive"])]
    nearest = np.linalg.norm(outside - maps["truth"], axis=1).min()
    assert columns["radius"] == pytest.approx(nearest, abs=np.diff(maps["axis"])[0])
    assert columns["area"] > np.pi * columns["radius"] ** 2
    assert list(found.table["radius"] == columns["radius"]) == [True, True, False]
