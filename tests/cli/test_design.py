import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

from varprosd_jax.cli.design import _chosen_psf
from varprosd_jax.cli.main import app

pytestmark = pytest.mark.optimized


def run(arguments):
    return CliRunner().invoke(app, ["design", "--max-hessians", "4000", *arguments.split()])


def report(arguments):
    result = run(f"{arguments} --json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout, parse_constant=pytest.fail)


def test_a_psf_alone_gives_a_bandwidth_an_error_and_a_basin():
    found = report("--psf gaussian:0.1")
    rules = found["bandwidth"]
    assert found["setting"]["bandwidth"] == pytest.approx(rules["by_crb"]["bandwidth"])
    assert rules["by_rho"]["bandwidth"] == pytest.approx(8.25, rel=0.03)
    assert rules["by_rho_without_jumps"]["bandwidth"] == pytest.approx(5.25, rel=0.03)
    assert found["errors"]["crb_d2"] == pytest.approx(rules["by_crb"]["crb_d2"])
    assert rules["by_crb"]["crb_d2"] < rules["by_rho"]["crb_d2"]
    assert 0 < found["basin"]["certified_radius"] < found["basin"]["measured_radius"]

    text = run("--psf gaussian:0.1 --max-hessians 20").stdout
    assert f"{found['errors']['crb_d2']:.4g}" in text
    assert "--max-hessians may prove more" in text
    assert "not guarantees" in text
    assert "They do not apply here" in text


def test_the_papers_setting():
    found = report(
        "--psf gaussian:0.1 --bandwidth 11 --locations 0.8,0.2,0.5 --noise-variance .025"
    )
    assert_allclose(found["descriptors"]["energies"], [2.820943, 141.0416, 21149.83], rtol=1e-6)
    assert found["setting"]["locations"] == [0.2, 0.5, 0.8]
    assert found["setting"]["snr_db"] == pytest.approx(15, abs=1.5)
    assert not found["theorems"]["hypotheses"]["separation"]["holds"]


def test_a_setting_in_which_the_theorems_apply():
    arguments = "--psf gaussian:0.015 --bandwidth 51 --separation 0.33 --snr 50"
    found = report(f"{arguments} --c1 0.1")
    assert found["theorems"]["applies"]
    assert found["basin"]["explicit_radius"] > 0
    twice = report(f"{arguments} --c1 0.2")["theorems"]["radius"]
    assert twice == pytest.approx(2 * found["theorems"]["radius"])


def test_units_do_not_matter():
    plain, tiny = report("--psf gaussian:0.1"), report("--psf gaussian:1e-10")
    assert tiny["setting"]["bandwidth"] == pytest.approx(1e9 * plain["setting"]["bandwidth"], 0.03)
    for section, name in (("errors", "crb_d2"), ("basin", "measured_radius")):
        assert 1e9 * tiny[section][name] == pytest.approx(plain[section][name], rel=0.03)


def test_a_measured_pulse_agrees_with_its_formula(tmp_path):
    times = np.linspace(-1, 1, 201)
    pulse = np.exp(-(times**2) / 0.02) * np.cos(2 * np.pi * 20 * times)
    np.savetxt(tmp_path / "pulse.csv", np.c_[times, pulse], delimiter=",", header="time,value")
    psf, _, center = _chosen_psf(None, tmp_path / "pulse.csv")
    assert center == pytest.approx(20, rel=1e-3)
    offsets = np.linspace(-5, 5, 11)
    spectrum = psf.spectrum(offsets)
    assert_allclose(spectrum / spectrum[5], np.exp(-2 * (0.1 * np.pi * offsets) ** 2), atol=1e-3)


def test_it_says_when_noise_leaves_no_basin():
    text = run("--psf gaussian:0.1 --separation 0.02 --snr -20").stdout
    assert "not convex even at the truth" in text
    assert "leaves the basin" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "give either --psf"),
        ("--psf airy", "unknown PSF"),
        ("--psf gaussian:-1", "sigma must be positive"),
        ("--pulse missing.csv", "missing.csv"),
        ("--psf dirac --bandwidth 0", "bandwidth must be positive"),
        ("--psf dirac --locations 0,a", "numbers between commas"),
        ("--psf dirac --locations 0,0", "coincide"),
        ("--psf dirac --locations 0,nan", "NaN"),
        ("--psf dirac --locations 0,1 --separation 1", "not both"),
        ("--psf dirac --snr 3 --noise-variance 1", "not both"),
        ("--psf dirac --samples 4", "raise --samples"),
        ("--psf dirac --bandwidth 51 --separation 1", "does not fit in the period"),
        ("--psf gaussian:0.1 --c1 0", "c1 must be positive"),
    ],
)
def test_bad_input(arguments, message):
    result = run(arguments)
    assert result.exit_code == 2
    assert message in result.stderr
