"""The engine against NumPy and against theory. The scenes are small, so programs are shared."""

import jax
import numpy as np
import pandas as pd
import pytest

from varprosd_experiments.compute import basins, formulas
from varprosd_experiments.compute.draws import Draws
from varprosd_experiments.compute.scenes import stack_scenes
from varprosd_experiments.compute.sweep import Sweep, assemble
from varprosd_experiments.compute.table import tabulate
from varprosd_experiments.compute.trials import Method, errors
from varprosd_experiments.config.settings import DEFAULTS

TRIALS = np.arange(40)
ESPRIT = Method("modified_esprit", "none", None, None)


def draws(width=20, adversarial=False, **settings):
    scenes = stack_scenes([DEFAULTS | settings], 0 * TRIALS, 51)
    return Draws(0, scenes, TRIALS, 3, width, adversarial)


def compute(study, chunk_size=None):
    trials = assemble(study, list(Sweep(study, chunk_size).run()))
    return tabulate(study, trials).table, trials


def atoms_and_tangents(locations, n=51):
    f = (np.arange(n)[:, None] - (n - 1) / 2) * 11 / n
    atoms = np.exp(-2 * (np.pi * 0.1 * f) ** 2 - 2j * np.pi * f * locations[None])
    slopes = -2j * np.pi * f * atoms
    return atoms, slopes - atoms @ np.linalg.lstsq(atoms, slopes)[0]


def information(tangents, x):
    return (tangents.conj().T @ tangents * (x @ x.conj().T).T).real


def test_padded_data_have_the_snr_and_the_crb_of_their_own_size():
    made, ratios = draws(n_samples=31, n_snapshots=12, snr_db=10), []
    assert not made.y[:, 31:].any() and not made.y[:, :, 12:].any()
    for i, bound in enumerate(made.root_crb):
        (atoms, tangents), x = atoms_and_tangents(made.locations[i], 31), made.amplitudes[i, :, :12]
        variance = np.mean(np.abs(atoms @ x) ** 2) / 10
        crb = variance / 2 * np.linalg.inv(information(tangents, x))
        assert bound == pytest.approx(np.sqrt(np.trace(crb)), rel=1e-8)
        ratios.append(np.mean(np.abs(made.y[i, :31, :12] - atoms @ x) ** 2) / variance)
    assert np.mean(ratios) == pytest.approx(1, abs=0.03)


def test_adversarial_noise_is_the_worst_of_equal_norm():
    random, worst = draws(), draws(adversarial=True)
    for i in range(5):
        (atoms, tangents), x = atoms_and_tangents(worst.locations[i]), worst.amplitudes[i]
        expected = tangents @ np.diag(np.linalg.eigh(information(tangents, x))[1][:, 0]) @ x
        noise, size = worst.y[i] - atoms @ x, np.linalg.norm(random.y[i] - atoms @ x)
        assert np.linalg.norm(noise) == pytest.approx(size)
        assert abs(np.vdot(expected, noise).real) == pytest.approx(size * np.linalg.norm(expected))
        assert worst.stable_rank[i] == pytest.approx((size / np.linalg.norm(noise, 2)) ** 2)


def test_kinds_of_amplitude_and_spacing():
    assert np.allclose(np.abs(draws(amplitudes="unit").amplitudes), 1)
    assert np.all(np.linalg.matrix_rank(draws(amplitudes="coherent").amplitudes) == 1)
    assert np.allclose(draws(spacing="even", separation=0.2).locations[0], [0.3, 0.5, 0.7])
    assert np.diff(draws().locations).min() >= 0.1


def test_padding_far_beyond_n_changes_no_error():
    (narrow,), (wide,) = (errors(draws(width), (ESPRIT,)) for width in (20, 80))
    np.testing.assert_allclose(wide.value, narrow.value, rtol=1e-6)
    np.testing.assert_allclose(wide.crb, narrow.crb, rtol=1e-12)


def test_refinement_reaches_the_crb_and_esprit_does_not(study):
    text = "{trials: 400, statistic: rms, axes: {snr_db: 30, solver: [none, gauss_newton]}}"
    table, _ = compute(study(text))
    alone, refined = table["error"] / table["crb"]
    assert alone > 1.5 and refined == pytest.approx(1, abs=0.1)
    assert table["crb"].nunique() == 1  # the same draws
    assert list(table["failures"]) == [0, 0]


def test_noiseless_data_give_no_error_and_no_outlier(study):
    table, _ = compute(study("{trials: 9, axes: {noise_variance: 0, psf: [dirac, morlet]}}"))
    assert table["error"].max() < 1e-12 and not table["outliers"].any()


def test_a_point_does_not_depend_on_its_company_or_the_chunk_size(study):
    _, alone = compute(study("{trials: 9, axes: {snr_db: 0}}"))
    text = (
        "{trials: 20, axes: {snr_db: [5, 0], n_snapshots: [7, 20], solver: [none, gauss_newton]}}"
    )
    table, among = compute(study(text))
    np.testing.assert_array_equal(among["value"][-1, :9], alone["value"][0])
    pd.testing.assert_frame_equal(compute(study(text), chunk_size=3)[0], table, check_exact=True)


def test_new_points_compile_nothing(study):
    compute(study("{trials: 2, axes: {snr_db: 0}}"))
    events = []

    def listen(event, *_, **__):
        events.append(event)

    axes = "bandwidth: [5, 9], sigma: [0.05, 0.2], n_samples: [21, 40], n_snapshots: [4, 9]"
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        compute(study(f"{{seed: 5, trials: 3, axes: {{{axes}, amplitudes: [unit, coherent]}}}}"))
        assert not events
        jax.jit(lambda x: x + 1)(0)
        assert any("compile" in event for event in events)  # the listener does hear compiles
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def test_unconverged_trials_are_counted_and_stay_in_the_statistic(study):
    text = "{trials: 10, statistic: mean, fixed: {solver: gradient_descent}, axes: {max_steps: 2}}"
    table, trials = compute(study(text))
    assert table.loc[0, ["trials", "failures", "step_limit"]].tolist() == [10, 10, 10]
    assert table.loc[0, "error"] == pytest.approx(trials["value"].mean())


def test_rho_has_its_reference_value():
    found = formulas.rho(DEFAULTS)
    assert found["rho"] == pytest.approx(1.043322, rel=1e-4)
    assert found["b_opt"] == pytest.approx(8.25, rel=0.04)
    assert found["b_opt_no_jumps"] == pytest.approx(5.25, rel=0.04)


def test_pulses_match_their_transforms_in_closed_form():
    gaussian = np.exp(-0.5 * 1.5**2) / (np.sqrt(2 * np.pi) * 0.1)
    assert formulas.pulse(DEFAULTS | {"time": 0.15})["pulse"] == pytest.approx(gaussian, rel=1e-6)
    morlet = 25 * np.sqrt(np.pi) * np.exp(-np.sqrt(np.pi) * 0.2) * np.cos(10 * np.pi**2 * 0.2)
    found = formulas.pulse(DEFAULTS | {"psf": "morlet", "time": 0.2})
    assert found["pulse"] == pytest.approx(morlet, rel=1e-3)


def test_the_basins_circle_touches_the_edge_of_the_mapped_region():
    settings = {"n_spikes": 2, "n_samples": 11, "sigma": 0.3, "spacing": "even", "snr_db": 20}
    settings = DEFAULTS | settings | {"separation": 0.4}
    columns, maps = basins.draw_map(settings, seed=0)
    outside = maps["axis"][np.argwhere(~maps["positive"])]
    nearest = np.linalg.norm(outside - maps["truth"], axis=1).min()
    assert columns["radius"] == pytest.approx(nearest, abs=np.diff(maps["axis"])[0])
    assert columns["area"] > np.pi * columns["radius"] ** 2
    assert basins.measure(settings, seed=0).items() < columns.items()
    assert basins.measure(settings | {"trial": 1}, seed=0)["radius"] != columns["radius"]
