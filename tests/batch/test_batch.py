"""Batches equal single fits, whatever the chunks, and compile once."""

import importlib.util

import jax
import numpy as np
import pytest

import varprosd_jax as vp
from varprosd_jax.estimators import Cause

pytestmark = pytest.mark.optimized

PAPER = {"init": "modified_esprit", "solver": vp.GaussNewton()}
KEY = jax.random.key(0)


@pytest.fixture(scope="module")
def ys(paper_model, paper_scenario):
    def draw(index):
        return vp.simulate(jax.random.fold_in(KEY, index), paper_model, paper_scenario(15)).y

    return np.asarray(jax.vmap(draw)(np.arange(300)))


@pytest.fixture(scope="module")
def fits(paper_model, ys):
    return vp.estimate_batch(paper_model, ys, 3, **PAPER)


def test_agrees_with_the_numpy_loop(request, paper_model, ys, fits):
    path = request.config.rootpath / "benchmarks" / "numpy_reference.py"
    reference = importlib.util.module_from_spec(
        spec := importlib.util.spec_from_file_location("_", path)
    )
    spec.loader.exec_module(reference)
    g, f = np.asarray(paper_model.spectrum), np.asarray(paper_model.grid.frequencies)
    expected = [reference.estimate(y, g, f, 3) for y in ys]
    np.testing.assert_allclose(fits.locations, expected, rtol=0, atol=1e-7)


def test_agrees_with_a_single_fit(paper_model, ys, fits):
    single = vp.estimate(paper_model, ys[299], 3)
    for name in ("locations", "amplitudes", "covariance", "loss", "whiteness"):
        np.testing.assert_allclose(getattr(fits, name)[299], getattr(single, name), rtol=1e-5)


def test_chunk_size_changes_nothing(paper_model, ys, fits):
    for chunk_size in (7, 10**6):
        chunked = vp.estimate_batch(paper_model, ys, 3, chunk_size=chunk_size, **PAPER)
        np.testing.assert_allclose(chunked.locations, fits.locations, rtol=0, atol=1e-12)


def test_locations_alone_are_those_of_the_whole_fit(paper_model, ys, fits):
    spoiled = ys.copy()
    spoiled[0, 0, 0] = np.nan
    found = vp.locate_batch(paper_model, spoiled, 3, **PAPER)
    assert np.isnan(found.locations[0]).all() and found.status[0] == vp.Status.NON_FINITE
    np.testing.assert_allclose(found.locations[1:], fits.locations[1:], rtol=0, atol=1e-12)
    np.testing.assert_array_equal(found.status[1:], fits.status[1:])


def test_one_bad_trial_harms_no_other(paper_model, ys, fits):
    spoiled = ys[:20].copy()
    spoiled[3, 0, 0] = np.nan
    found = vp.estimate_batch(paper_model, spoiled, 3, **PAPER)
    assert found.status.tolist() == [vp.Status.NON_FINITE * (i == 3) for i in range(20)]
    assert np.isnan(found.locations[3]).all()
    np.testing.assert_array_equal(found.locations[4:], fits.locations[4:20])


def test_a_cause_is_named_for_the_trials_that_have_one(paper_model, ys):
    spoiled = ys[:20].copy()
    spoiled[3, 24], spoiled[17, 27] = 0, 0
    found = vp.estimate_batch(paper_model, spoiled, 3, **PAPER).diagnosis
    assert np.flatnonzero(found.cause).tolist() == [3, 17]
    assert (found.cause[[3, 17]] == Cause.DEAD_CHANNEL).all()
    assert found.value[[3, 17]].tolist() == [24, 27]


def test_each_data_set_may_have_its_own_pulse_weights_and_start():
    rng = np.random.default_rng(0)
    f, truth = np.arange(12.0), rng.uniform(0.1, 0.9, (5, 1))
    pulses, present = rng.normal(size=(5, 12, 2)) @ [1, 1j], rng.random((5, 12)) > 0.2
    ys = np.where(present, pulses * np.exp(-2j * np.pi * truth * f), np.nan)
    model = vp.Model(vp.Sampled(pulses), vp.Grid(f), present)
    found = vp.estimate_batch(model, ys, 1, init=truth + 0.01)
    np.testing.assert_allclose(found.locations, truth, atol=1e-9)


@pytest.mark.parametrize(
    ("shape", "options", "cause"),
    [
        ((4, 20, 51), {}, "transposed"),
        ((0, 51, 20), {}, "M >= 1"),
        ((4, 51, 20), {"chunk_size": 0}, "chunk_size"),
        ((4, 51, 20), {"init": np.zeros((2, 3))}, r"\(4, 3\)"),
    ],
)
def test_bad_input_is_named(paper_model, shape, options, cause):
    with pytest.raises(ValueError, match=cause):
        vp.estimate_batch(paper_model, np.ones(shape), 3, **options)
