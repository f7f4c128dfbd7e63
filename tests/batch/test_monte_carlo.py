"""The Monte Carlo engine, against NumPy and against the functions that it is made of."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import varprosd_jax as vp
from varprosd_jax.batch import numpy_estimator
from varprosd_jax.batch.cases import make_case
from varprosd_jax.batch.many import one_trial
from varprosd_jax.estimators.running import Stage
from varprosd_jax.stages.locating import start
from varprosd_jax.stages.summary import summarize

PAPER = {"init": "modified_esprit", "solver": vp.GaussNewton()}
KEY = jax.random.key(0)


def draws(model, scenario, count):
    return jax.vmap(lambda i: vp.simulate(jax.random.fold_in(KEY, i), model, scenario))(
        np.arange(count)
    )


def tangents_and_information(model, locations, x):
    f = np.asarray(model.grid.frequencies)[:, None]
    atoms = np.exp(-2 * (np.pi * 0.1 * f) ** 2 - 2j * np.pi * f * np.asarray(locations)[None])
    slopes = -2j * np.pi * f * atoms
    tangents = slopes - atoms @ np.linalg.lstsq(atoms, slopes)[0]
    return tangents, (tangents.conj().T @ tangents * (x @ x.conj().T).T).real


@pytest.mark.optimized
def test_it_scores_the_documented_draws(paper_model, paper_scenario):
    run = vp.monte_carlo(KEY, paper_model, paper_scenario(15), 300, **PAPER)
    truth = draws(paper_model, paper_scenario(15), 300)
    fits = vp.estimate_batch(paper_model, np.asarray(truth.y), 3, **PAPER)
    distances = jax.vmap(vp.matching_distance, (0, 0, None))(fits.locations, run.locations, 51 / 11)
    np.testing.assert_allclose(run.distances, distances, atol=1e-12)
    assert run.resolved.all() and 0.92 < run.covered.mean() < 0.98


def test_resolved_means_within_half_the_closest_pair(paper_model, paper_scenario):
    run = vp.monte_carlo(KEY, paper_model, paper_scenario(-5), 100, **PAPER)
    expected = np.abs(run.errors).max(axis=1) < np.diff(run.locations).min(axis=1) / 2
    assert 0 < expected.mean() < 1 and (run.resolved == expected).all()


def test_a_sweep_compiles_once(paper_model, paper_scenario, caplog):
    vp.monte_carlo(KEY, paper_model, paper_scenario(15), 10, **PAPER)
    other = vp.Model(vp.Gaussian(0.08), vp.Grid.centered(51, 3.0))
    scenario = paper_scenario(None, separation=0.2, noise_variance=0.1, amplitudes="unit")
    with jax.log_compiles():
        vp.monte_carlo(jax.random.key(1), other, scenario, 700, **PAPER)
        jax.jit(lambda x: x)(0)
    assert "lambda" in caplog.text and "run_chunk" not in caplog.text


def test_padding_changes_neither_the_draws_nor_the_scores(paper_scenario):
    model = vp.Model(vp.Gaussian(0.1), vp.Grid.centered(31, 31 / 11))
    scenario = paper_scenario(20, n_snapshots=12, missing=0.1)
    run = vp.monte_carlo(KEY, model, scenario, 8, init="truth", pad_to=(51, 20))
    truth = vp.simulate(jax.random.fold_in(KEY, 7), model, scenario)
    thinned = vp.Model(model.psf, model.grid, truth.weights)
    fit = vp.estimate(thinned, truth.y, 3, init=truth.locations)
    np.testing.assert_allclose(run.errors[7], fit.locations - truth.locations, atol=1e-9)
    np.testing.assert_allclose(run.std_errors[7], fit.std_errors, rtol=1e-6)
    bound = vp.crb(thinned, truth.locations, truth.amplitudes, truth.noise_variance)
    assert run.root_crb[7] == pytest.approx(np.sqrt(np.trace(bound)))


def test_adversarial_noise_is_the_worst_of_equal_norm(paper_model, paper_scenario):
    case = make_case(KEY, paper_model, paper_scenario(15), noise="adversarial", pad_to=(60, 24))
    paper_draw = vp.simulate(jax.random.fold_in(KEY, 0), paper_model, paper_scenario(15))
    y, x = np.asarray(jax.jit(lambda: case.draw(0)[1].y)()), np.asarray(paper_draw.amplitudes)
    assert not y[51:].any() and not y[:, 20:].any()
    tangents, information = tangents_and_information(paper_model, paper_draw.locations, x)
    expected = tangents @ np.diag(np.linalg.eigh(information)[1][:, 0]) @ x
    signal = paper_model.signal(paper_draw.locations, x)
    noise, size = y[:51, :20] - signal, np.linalg.norm(paper_draw.y - signal)
    assert np.linalg.norm(noise) == pytest.approx(size)
    assert abs(np.vdot(expected, noise).real) == pytest.approx(size * np.linalg.norm(expected))


def test_the_papers_step_is_two_over_mu_plus_nu(paper_model, paper_scenario):
    options = {"init": "truth", "solver": vp.GradientDescent(max_steps=1), "paper_step": 1}
    run = vp.monte_carlo(KEY, paper_model, paper_scenario(15), 1, **options)
    truth = vp.simulate(jax.random.fold_in(KEY, 0), paper_model, paper_scenario(15))
    step = vp.theory.paper_step_size(paper_model, truth.amplitudes)
    slope = vp.gradient(paper_model, truth.locations, truth.y)
    np.testing.assert_allclose(run.errors[0], -step * slope, rtol=1e-3)


def test_built_in_methods_need_no_host_on_a_gpu(paper_model, paper_scenario):
    def lowered(platform="cuda", **options):
        case = make_case(
            KEY, paper_model, paper_scenario(15, missing=0.1), pad_to=(51, 20), **options
        )
        trial = functools.partial(one_trial, (case, Stage(start, summarize)))
        traced = jax.jit(jax.vmap(trial)).trace((np.arange(4, dtype=np.uint32), None))
        return traced.lower(lowering_platforms=(platform,)).as_text()

    assert "callback" not in lowered(noise="adversarial")
    assert "callback" not in lowered(estimator=vp.esprit, solver=vp.GradientDescent())
    assert "callback" in lowered("cpu", estimator=numpy_estimator(strongest), solver=vp.Newton())


def test_auto_is_scored_on_the_order_that_it_finds(paper_model, paper_scenario):
    scenario, options = paper_scenario(0, powers=[1, 1, 0.05]), {"max_spikes": 5}
    truth = draws(paper_model, scenario, 30)
    run = vp.monte_carlo(KEY, paper_model, scenario, 30, n_spikes="auto", **options)
    fits = vp.locate_batch(paper_model, np.asarray(truth.y), "auto", **options)
    np.testing.assert_array_equal(run.order, np.isfinite(fits.locations).sum(axis=1))
    assert 0 < np.mean(run.order == 3) < 1 and not run.resolved[run.order != 3].any()
    gaps = vp.torus_distance(fits.locations[:, None], run.locations[..., None], 51 / 11)
    plain = run.resolved | (run.order != 3)
    np.testing.assert_allclose(np.abs(run.errors)[plain], np.nanmin(gaps, 2)[plain], atol=1e-7)


@pytest.mark.optimized
def test_a_family_with_extras_meets_its_bound():
    model = vp.families.tones(np.arange(40.0), real=True, damped=True)
    truth = {"locations": [0.2], "extras": {"decay": [0.03]}}
    scenario = vp.Scenario(n_snapshots=4, snr_db=20, missing=0.1, **truth)
    run = vp.monte_carlo(KEY, model, scenario, 400, init="truth", errors="robust")
    assert run.rms_error == pytest.approx(run.rms_crb, rel=0.12) and run.covered.mean() > 0.9
    own = vp.monte_carlo(KEY, model, scenario, 3, estimator=lambda *_: [0.25])
    np.testing.assert_allclose(own.errors, 0.05)


def strongest(model, y, n_spikes, xp=np):
    grid = xp.linspace(0, 1, 401)
    return grid[xp.argsort(xp.linalg.norm(model.atoms(grid).conj().T @ y, axis=1))[-n_spikes:]]


def test_own_estimators_in_jax_and_numpy_see_the_same_draws(paper_model, paper_scenario):
    scenario, wrapped = paper_scenario(15, n_spikes=1), numpy_estimator(strongest)
    on_device, on_host = (
        vp.monte_carlo(KEY, paper_model, scenario, 20, estimator=f)
        for f in (functools.partial(strongest, xp=jnp), wrapped)
    )
    truth = draws(paper_model, scenario, 20)
    expected = [wrapped(paper_model, y, 1) for y in truth.y] - np.asarray(truth.locations)
    np.testing.assert_allclose([on_device.errors, on_host.errors], [expected] * 2, atol=1e-12)
    assert on_host.converged.all() and np.isnan(on_host.std_errors).all()
    refined = vp.monte_carlo(KEY, paper_model, scenario, 20, estimator=wrapped, solver=vp.Newton())
    assert (refined.loss < on_host.loss).all()


def raises(model, y, n_spikes):
    return {}["oops"]


def too_many(model, y, n_spikes):
    return np.zeros(n_spikes + 1)


@pytest.mark.parametrize("wrap", [lambda f: f, numpy_estimator], ids=["jax", "numpy"])
@pytest.mark.parametrize(
    ("function", "message"),
    [
        (raises, r"'raises' failed at test_monte_carlo.py:\d+: KeyError: 'oops'"),
        (too_many, r"'too_many' failed.*shape \(4,\).*shape \(3,\)"),
    ],
)
def test_a_broken_estimator_is_named(paper_model, paper_scenario, wrap, function, message):
    with pytest.raises(ValueError, match=message):
        vp.monte_carlo(KEY, paper_model, paper_scenario(15), 5, estimator=wrap(function))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": strongest}, "'strongest'.*numpy_estimator"),
        ({"estimator": "music"}, "must be a function"),
        ({"estimator": vp.esprit, "init": "truth"}, "not both"),
        ({"paper_step": 1}, "GradientDescent"),
        ({"pad_to": (40, 20)}, "pad_to .* 51 or more"),
        ({"noise": "pink"}, "noise must be"),
    ],
)
def test_bad_options_are_named(paper_model, paper_scenario, options, message):
    with pytest.raises(ValueError, match=message):
        vp.monte_carlo(KEY, paper_model, paper_scenario(15), 5, **options)
