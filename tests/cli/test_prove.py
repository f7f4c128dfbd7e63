"""`varprosd estimate --prove`."""

import functools

import numpy as np
import pytest

import varprosd_jax as vp

FREQUENCIES = (np.arange(51) - 25) * 11 / 51
COMMAND = "estimate data.csv --psf gaussian:0.1 --spikes 1 --prove"


@pytest.fixture(autouse=True)
def data(shell):
    """Two spikes for a fit of one, so the weaker is a local minimum."""
    pulse = np.exp(-2 * (np.pi * 0.1 * FREQUENCIES) ** 2)
    y = pulse * (np.exp(-2j * np.pi * np.outer(FREQUENCIES, [1, 3])) @ [1, 0.5])
    shell.write("data.csv", "frequency,re,im", FREQUENCIES, y.real, y.imag)


@pytest.mark.slow
def test_a_fit_is_proved(shell):
    assert "global minimum     proved" in shell.run(COMMAND).stdout
    proof = shell.report(COMMAND)["proof"]
    assert (proof["verdict"], proof["better"], proof["reason"]) == ("proved", None, None)
    assert "proof" not in shell.report(COMMAND.removesuffix("--prove"))


@pytest.mark.slow
def test_a_local_minimum_is_refuted_with_a_start_that_is_proved(shell):
    line = shell.run(f"{COMMAND} --init 3.02").stdout.splitlines()[-1]
    assert "refuted" in line
    report = shell.report(f"{COMMAND} {line.split()[-1]}")
    assert report["proof"]["verdict"] == "proved"
    np.testing.assert_allclose(report["locations"], [1], atol=1e-6)


@pytest.mark.slow
def test_an_undecided_fit_shows_its_gap(shell, monkeypatch):
    hasty = functools.partial(vp.theory.prove_global, max_boxes=1)
    monkeypatch.setattr(vp.theory, "prove_global", hasty)
    assert "undecided after 1 boxes" in shell.run(COMMAND).stdout


@pytest.mark.slow
def test_another_family_keeps_its_fit(shell):
    report = shell.report(f"{COMMAND} --attenuation linear")
    assert report["proof"]["verdict"] == "not attempted"
    assert "only to the paper's model" in report["proof"]["reason"]
    assert len(report["locations"]) == 1


def test_a_scan_is_refused(shell):
    assert "--prove takes a single fit" in shell.run(f"{COMMAND} --each", exits=2).stderr
