"""The one place that compiles: what it reuses, what it must not, and how much it keeps."""

import dataclasses
import gc
import subprocess
import sys
import weakref
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import varprosd_jax as vp
from varprosd_jax import linalg
from varprosd_jax.runtime import compiling
from varprosd_jax.runtime.compiling import compiled

MAPPINGS = Path("/proc/self/maps")
SETTINGS = {"delay": 0.0}  # what the users' functions below read


def test_a_tiny_loop_may_materialize_a_value():
    def halve(x):
        return jax.lax.while_loop(lambda x: x > 1, lambda x: linalg.materialize(x / 2), x)

    assert compiled(halve)(np.array(6.0)) == 0.75


def test_it_works_alone_and_inside_transformations():
    square = compiled(lambda x: x * x)
    x = np.array(3.0)
    assert square(x) == jax.jit(square)(x) == jax.jit(lambda: square(x))() == 9
    assert jax.grad(square)(x) == 6


@pytest.mark.skipif(not MAPPINGS.exists(), reason="needs Linux's list of memory mappings")
def test_old_programs_are_unloaded(monkeypatch):
    monkeypatch.setattr(compiling, "MOST_PROGRAMS", 3)
    monkeypatch.setattr(compiling, "_loaded", type(compiling._loaded)())
    total = compiled(lambda x: jnp.sum(jnp.cumsum(jnp.sin(x)) ** 2))

    def mappings_after(lengths):
        for length in lengths:
            total(np.ones(length))
        return MAPPINGS.read_bytes().count(b"\n")

    before = mappings_after(range(2, 8))
    assert mappings_after(range(8, 38)) - before < 30  # each program has three or more


def test_the_traces_of_old_shapes_are_freed(monkeypatch):
    monkeypatch.setattr(compiling, "PROGRAMS_PER_CLEARING", 3)
    traced = []

    class Witness:
        """Lives as long as the trace that holds it."""

        def __call__(self, x):
            return x

    @jax.jit  # as JAX's own functions are
    def inner(x):
        witness = Witness()
        traced.append(weakref.ref(witness))
        return jax.pure_callback(witness, x, x)

    outer = compiled(lambda x: jax.eval_shape(inner, x).size + x)
    for length in range(1, 13):
        # Under a user's trace, which a clearing must not disturb.
        assert jax.jit(lambda: outer(np.zeros(length))[0])() == length  # noqa: B023
    gc.collect()
    assert len(traced) == 12
    assert sum(witness() is not None for witness in traced) <= 3


def delayed(frequencies):
    return jnp.exp(
        -2 * (np.pi * 0.1 * frequencies) ** 2 - 2j * np.pi * frequencies * SETTINGS["delay"]
    )


def test_a_new_custom_psf_sees_the_present_values(paper_model, paper_draw, monkeypatch):
    found = []
    for delay in (0.0, 0.1):
        monkeypatch.setitem(SETTINGS, "delay", delay)
        found.append(
            vp.estimate(vp.Model(vp.Custom(delayed), paper_model.grid), paper_draw.y, 3).locations
        )
    np.testing.assert_allclose(found[0] - found[1], 0.1, atol=1e-7)


def test_so_does_a_program_that_keeps_the_function(monkeypatch):
    phase = compiled(lambda psf, f: jnp.angle(psf.spectrum(f)))
    for delay in (0.0, 0.1, 0.0):
        monkeypatch.setitem(SETTINGS, "delay", delay)
        assert phase(vp.Custom(delayed), np.ones(1))[0] == pytest.approx(-2 * np.pi * delay)


def late_peak(center):
    return jnp.exp(-((np.arange(20.0) - center - SETTINGS["delay"]) ** 2) / 4)


@pytest.mark.slow
def test_a_new_family_sees_the_present_values_and_an_old_one_keeps_its_own(monkeypatch):
    y, first = np.asarray(late_peak(9.0)), vp.Family(late_peak, (0, 19))
    monkeypatch.setitem(SETTINGS, "delay", 0.3)
    second = vp.Family(late_peak, (0, 19))
    found = [vp.estimate(family, y, 1, init=[9.0]).locations[0] for family in (first, second)]
    np.testing.assert_allclose(found, [9, 8.7], atol=1e-7)


def test_families_that_compute_alike_share_a_program():
    def family(times):
        return vp.Family(lambda rate: jnp.exp(-rate * times), (0.1, 1), candidates=16)

    first, second = family(np.arange(9.0)), family(np.arange(9.0) / 2)
    assert jax.tree.structure(first) == jax.tree.structure(second)
    np.testing.assert_allclose(second.atoms([1.0])[:, 0], np.exp(-np.arange(9.0) / 2))


def guess(model, y, n_spikes):
    return jnp.full(n_spikes, SETTINGS["delay"])


@dataclasses.dataclass
class Guesser:
    place: float

    def __call__(self, model, y, n_spikes):
        return jnp.full(n_spikes, self.place)


@pytest.mark.slow
def test_each_monte_carlo_sees_an_estimators_present_values(paper_model, monkeypatch):
    scenario, guesser = vp.Scenario(locations=[1.0], snr_db=10), Guesser(0)
    for place in (1.5, 1.2):
        monkeypatch.setitem(SETTINGS, "delay", place)
        guesser.place = place
        for estimator in (guess, guesser):
            run = vp.monte_carlo(jax.random.key(0), paper_model, scenario, 2, estimator=estimator)
            np.testing.assert_allclose(run.errors, place - 1)


def test_a_fit_compiles_once_for_all_pulses(paper_model, paper_draw, caplog):
    vp.estimate(paper_model, paper_draw.y, 3)
    other = vp.Model(vp.Custom(delayed), paper_model.grid)
    with jax.log_compiles():
        vp.estimate(other, paper_draw.y[:, :17], 3)
        compiled(lambda x: x)(np.zeros(1))
    assert "lambda" in caplog.text
    assert "start" not in caplog.text and "summarize" not in caplog.text


@pytest.mark.slow
def test_a_cache_that_cannot_be_written_is_no_warning_about_the_fit(tmp_path, monkeypatch):
    np.save(tmp_path / "tone.npy", np.exp(0.7j * np.arange(32)))
    (tmp_path / "cache").write_text("a file, where a folder should be")
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", str(tmp_path / "cache"))
    command = [
        sys.executable,
        "-c",
        "from varprosd_jax.cli.main import app; app()",
        "tones",
        "tone.npy",
    ]
    options = ["--sample-rate", "1", "--tones", "1", "--json"]
    done = subprocess.run(
        [*command, *options], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert "frequencies" in done.stdout and "cache" not in done.stdout + done.stderr
