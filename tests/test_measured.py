"""The public measurements of docs/measured-data.md, against an independent least-squares fit."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import varprosd_jax as vp
from varprosd_jax.cli.main import app

BACKWALL = [-0.0038, 12.4887]
NOTCH = [-6.7193, 0.0039, 5.7677, 12.4987]
MICROSTRIP = [0.0029, 0.2468, 0.4624]

PULSE = "--pulse ultrasound/pulse.csv"
LINE, SHORT = "microstrip/P1-MSL_Stepped_140-P2.s2p", "microstrip/P1-MSL_Short_50.s1p"


@pytest.fixture(autouse=True)
def in_the_data_folder(data_dir, monkeypatch):
    monkeypatch.chdir(data_dir)


def estimate(arguments):
    result = CliRunner().invoke(app, f"estimate {arguments} --json", catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.mark.parametrize(
    ("name", "delays", "residual"), [("backwall", BACKWALL, 0.333), ("notch", NOTCH, 0.267)]
)
def test_ultrasound(name, delays, residual):
    options = f"--domain time --band 2.5 7 --spikes {len(delays)}"
    found = estimate(f"ultrasound/{name}.csv {PULSE} {options}")
    np.testing.assert_allclose(found["locations"], delays, atol=0.01)
    assert found["relative_residual"] == pytest.approx(residual, abs=1e-3)
    assert found["errors"] == "robust"


def test_the_back_wall_without_a_band():
    found = estimate(f"ultrasound/backwall.csv {PULSE} --spikes 2")
    np.testing.assert_allclose(found["locations"], BACKWALL, atol=0.02)


def test_the_back_wall_from_the_original_matlab_file():
    path = "ultrasound/contact_notch_aluminium.mat"
    options = "--where tx=rx --columns 9-32 --range 7.99e-6 1 --band 2.5e6 7e6 --spikes 2"
    found = estimate(f"{path} {PULSE} {options}")
    np.testing.assert_allclose(np.array(found["locations"]) * 1e6, BACKWALL, atol=0.01)


def test_the_pulse_echo_scan_from_the_original_matlab_file():
    path = "ultrasound/contact_notch_aluminium.mat"
    options = "--where tx=rx --range 5e-6 1 --band 2.5e6 7e6 --spikes 2 --each"
    fits = estimate(f"{path} {PULSE} {options}")["fits"]
    delays = 1e6 * np.array([fit["locations"] for fit in fits])
    assert delays.shape == (64, 2)
    np.testing.assert_allclose(np.median(delays[8:32], axis=0), BACKWALL, atol=0.01)
    np.testing.assert_allclose(np.median(delays[48:60, 0]), NOTCH[0], atol=0.03)


def test_auto_stops_at_the_two_back_wall_echoes():
    found = estimate(f"ultrasound/backwall.csv {PULSE} --band 2.5 7 --spikes auto")
    np.testing.assert_allclose(found["locations"], BACKWALL, atol=0.01)
    assert any("model mismatch" in warning for warning in found["warnings"])


def test_microstrip():
    found = estimate(f"{LINE} --pulse {SHORT} --columns S11,S22 --band 0 5 --spikes 3")
    np.testing.assert_allclose(found["locations"], MICROSTRIP, atol=0.005)
    assert found["relative_residual"] == pytest.approx(0.171, abs=1e-3)
    assert (found["n_frequencies"], found["unit"]) == (5000, "ns")


def every_20th_point(highest):
    line = vp.io.read(LINE, columns="S11,S22")
    thinned = vp.io.Recording(line.axis[::20], line.values[::20], domain="frequency", unit="GHz")
    return vp.io.prepare(thinned, vp.io.read(SHORT), band=(0, highest))


def test_too_many_spikes_on_the_microstrip_show_in_the_status():
    with pytest.warns(vp.FitWarning):
        fit = vp.estimate(*every_20th_point(3), 5)
    assert fit.status == vp.Status.MERGED


def test_auto_keeps_the_three_steps_of_the_microstrip():
    with pytest.warns(vp.FitWarning) as caught:
        fit = vp.estimate(*every_20th_point(5), "auto")
    assert any("model mismatch" in str(warning.message) for warning in caught)
    assert fit.converged
    np.testing.assert_allclose(fit.locations, MICROSTRIP, atol=0.005)


def test_lidar_in_one_command_with_a_pulse_for_each_capture():
    data = "lidar/plane.npz --variable histograms[:,4] --transpose --sample-rate 1"
    pulse = "--pulse lidar/plane.npz --pulse-variable reference --pulse-transpose"
    fits = estimate(f"{data} {pulse} --band 0.015 0.305 --spikes 1 --each")["fits"]
    delays = [fit["locations"][0] for fit in fits]
    with np.load("lidar/plane.npz") as file:
        distances = file["distance_mm"]
    line = np.polyfit(delays, distances, 1)
    assert line[0] == pytest.approx(13.95, abs=0.01)
    assert np.sqrt(np.mean((np.polyval(line, delays) - distances) ** 2)) <= 1.05
