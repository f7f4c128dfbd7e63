"""`estimate` on what the plain transform misreads. The fits in time share one compiled shape."""

import queue
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy.special import erf

import varprosd_jax as vp
from varprosd_jax.cli import running

TIMES = 0.04 * np.arange(400)
NOISE = np.random.default_rng(0).normal(size=400)
BURST = "estimate v.csv --pulse pulse.csv --spikes 2"


def burst(t):
    return np.exp(-0.5 * ((t - 2) / 0.25) ** 2) * np.cos(2 * np.pi * 3 * (t - 2))


def echoes(delays, shape=burst, gains=(1, -0.7)):
    return shape(TIMES[:, None] - delays) @ gains


@pytest.fixture(autouse=True)
def pulse(shell):
    shell.write("pulse.csv", "time_us,v", TIMES[:100], burst(TIMES[:100]))


def test_steps_and_their_saved_fit(shell):
    def step(t):
        return 0.5 + 0.5 * erf((t - 2) / 0.15)

    shell.write("pulse.csv", "time_us,v", TIMES[:100], step(TIMES[:100]))
    shell.write(
        "v.csv", "time_us,v", TIMES, 0.3 + echoes([0, 5.51], step, [1, 0.2]) + 0.002 * NOISE
    )
    found = shell.report(f"{BURST} --out fit.npz --plot fit.svg")
    shell.assert_within_errors(found, "locations", [0, 5.51], 0.003)
    assert found["warnings"] == [
        "fitted in time, not by the transform, because the pulse is a step"
    ]
    assert "Time (µs)" in Path("fit.svg").read_text(encoding="utf-8")
    fit, (model, y) = vp.io.load_fit("fit.npz"), vp.io.load_problem("fit.npz")
    residual = y - model.signal(fit.locations, fit.amplitudes) - model.fixed @ fit.baseline
    assert np.std(residual) == pytest.approx(0.002, rel=0.1)


DELAYS = [3.013, 9.507]
GAPS = np.where((np.arange(400) % 7 == 3) | (np.abs(TIMES - 5.1) < 0.1), np.nan, 0)
SYMPTOMS = {
    "cut an echo": ([-1.9, 13.9], lambda v: v + 0.002 * NOISE),
    "are missing": (DELAYS, lambda v: v + 0.002 * NOISE + GAPS),
    "are clipped": (DELAYS, lambda v: np.clip(v + 0.002 * NOISE, -0.45, 0.45)),
    "noise varies": (DELAYS, lambda v: v + 0.002 * NOISE * np.exp(TIMES / 5)),
}


@pytest.mark.parametrize("reason", SYMPTOMS)
def test_a_trace_is_fitted_in_time_when_it_needs_it(shell, reason):
    delays, spoil = SYMPTOMS[reason]
    shell.write("v.csv", "time_us,v", TIMES, spoil(echoes(delays)))
    found = shell.report(BURST)
    shell.assert_within_errors(found, "locations", delays, 0.01)
    np.testing.assert_allclose(found["rms_amplitudes"], [1, 0.7], atol=0.03)
    assert any("fitted in time" in text and reason in text for text in found["warnings"])
    assert (found["fitted_in"], found["band"]) == ("time", None)


def test_either_fit_can_be_forced(shell):
    shell.write("v.csv", "time_us,v", TIMES, echoes([3, 13.9]) + 0.002 * NOISE)
    assert shell.report(f"{BURST} --fit-in frequency")["fitted_in"] == "frequency"
    shell.write("v.csv", "time_us,v", TIMES, echoes(DELAYS) + 0.002 * NOISE)
    assert shell.report(BURST)["fitted_in"] == "frequency"
    assert shell.report(f"{BURST} --fit-in time")["fitted_in"] == "time"


def test_a_drift_in_either_fit(shell):
    shell.write("v.csv", "time_us,v", TIMES, echoes(DELAYS) + 0.002 * NOISE + 3 - 0.5 * TIMES)
    for where in ("auto", "time"):
        found = shell.report(f"{BURST} --baseline 1 --fit-in {where}")
        shell.assert_within_errors(found, "locations", DELAYS, 0.001)


def test_a_lossy_cable_and_its_saved_fit(shell):
    f, losses = 0.005 * np.arange(1, 301), [0.3, 2.2]
    s = np.exp(-2j * np.pi * np.outer(f, [5, 37]) - np.outer(np.sqrt(f), losses)) @ [0.03, 0.95]
    shell.write(
        "s.csv", "f_GHz,re,im", f, s.real + 1e-3 * NOISE[:300], s.imag + 1e-3 * NOISE[:99:-1]
    )
    command = "estimate s.csv --psf dirac --spikes 2 --attenuation sqrt --out a.npz --plot a.png"
    found = shell.report(command)
    shell.assert_within_errors(found, "locations", [5, 37], 0.002)
    shell.assert_within_errors(found, "attenuations", losses, 0.02, "attenuation_errors")
    fit, problem = vp.io.load_fit("a.npz"), vp.io.load_problem("a.npz")
    assert fit.extras["attenuation"].tolist() == found["attenuations"]
    vp.io.save_fit("b.npz", fit, model=problem[0], y=problem[1])
    again = vp.io.load_fit("b.npz")
    assert jax.tree.structure(again) == jax.tree.structure(fit)
    np.testing.assert_equal(jax.tree.leaves(again), jax.tree.leaves(fit))  # Its rivals are NaN.
    np.testing.assert_allclose(
        problem[0].signal(fit.locations, fit.amplitudes, fit.extras)[:, 0], s, atol=1e-3
    )


def test_a_long_fit_of_many_spikes_says_why(monkeypatch):
    notes = queue.Queue()
    monkeypatch.setattr(running, "_PATIENCE", 0)
    monkeypatch.setattr(running.typer, "echo", lambda note, err: notes.put(note))
    with running.noting_delay(3), running.noting_delay(100):
        assert "100 spikes can take minutes" in notes.get(timeout=60)
    assert notes.empty()


def test_a_band_over_the_limit_is_refused_before_the_trace_is_loaded(shell, monkeypatch):
    np.savez("long.npz", v=np.ones(2**22, "i1"), dt_us=0.04)
    monkeypatch.setattr("varprosd_jax.cli.echo_job.read_with", pytest.fail)
    refusal = shell.run("estimate long.npz --pulse pulse.csv --spikes 1 --band 1 12", exits=2)
    assert "over the limit of 1,048,576" in refusal.stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--band 1 5", "missing samples needs a fit in time, but --band"),
        ("--init modified_esprit", "an ESPRIT start needs the transform"),
        ("--attenuation cubic", "linear or sqrt"),
        ("--baseline 99", "limit of 30"),
        ("--fit-in space", "auto, time or frequency"),
        ("--weights pulse.csv", "each of the 400 rows"),
        ("--errors big", "white, robust or auto"),
    ],
)
def test_bad_options(shell, options, cause):
    shell.write("v.csv", "time_us,v", TIMES, echoes(DELAYS) + GAPS)
    assert cause in shell.run(f"{BURST} {options}", exits=2).stderr
