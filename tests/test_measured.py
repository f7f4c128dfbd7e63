"""The public measurements of docs/measured-data.md, against an independent least-squares fit."""

import json

import numpy as np
import pytest
import scipy.signal
from typer.testing import CliRunner

import varprosd_jax as vp
from varprosd_jax.cli.main import app

pytestmark = pytest.mark.optimized

BACKWALL = [-0.0038, 12.4887]
NOTCH = [-6.7193, 0.0039, 5.7677, 12.4987]
MICROSTRIP = [0.0029, 0.2468, 0.4624]

LEAVING_ONE_OUT = [2.2e-9, 4.6e-9]  # the back wall's standard errors, by refitting 24 times

BLOCK = "ultrasound/contact_notch_aluminium.mat"
WALL, BAND = "--columns 9-32 --range 8e-6 30e-6", "--band 2.5e6 7e6"
LINE, SHORT = "microstrip/P1-MSL_Stepped_140-P2.s2p", "microstrip/P1-MSL_Short_50.s1p"


@pytest.fixture(autouse=True)
def in_the_data_folder(data_dir, monkeypatch):
    monkeypatch.chdir(data_dir)


def estimate(arguments):
    result = CliRunner().invoke(app, f"estimate {arguments} --json", catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.fixture
def echoes(tmp_path):
    """Fits of the pulse-echo traces, in µs. The pulse is the reference's, which has soft edges."""
    gated = vp.io.read(BLOCK, where="tx=rx", columns="1-8", range=(12.36e-6, 13.72e-6))
    pulse = gated.values.mean(axis=1) * scipy.signal.windows.tukey(35, 0.4)
    np.savez(tmp_path / "pulse.npz", time_us=1e6 * gated.axis, pulse=pulse)
    return lambda options: estimate(f"{BLOCK} --where tx=rx --pulse {tmp_path}/pulse.npz {options}")


def assert_microseconds(seconds, expected, within):
    np.testing.assert_allclose(1e6 * np.array(seconds), expected, atol=within)


def test_the_back_wall_and_its_errors(echoes):
    found = echoes(f"{WALL} {BAND} --spikes 2")
    assert_microseconds(found["locations"], BACKWALL, 1e-4)
    assert found["relative_residual"] == pytest.approx(0.333, abs=1e-3)
    np.testing.assert_allclose(found["std_errors"], LEAVING_ONE_OUT, rtol=0.2)
    assert (found["errors"], found["cause"], found["warnings"]) == ("robust", "clutter", [])


def test_the_notch(echoes):
    found = echoes(f"--columns 49-60 --range 5e-6 30e-6 {BAND} --spikes 4")
    assert_microseconds(found["locations"], NOTCH, 1e-4)
    assert found["relative_residual"] == pytest.approx(0.267, abs=1e-3)


def test_the_back_wall_without_a_band(echoes):
    found = echoes(f"{WALL} --spikes 2")
    assert_microseconds(found["locations"], BACKWALL, 0.02)
    assert found["fitted_in"] == "frequency"


def test_the_pulse_echo_scan(echoes):
    fits = echoes(f"--range 5e-6 30e-6 {BAND} --spikes 2 --each")["fits"]
    delays = np.array([fit["locations"] for fit in fits])
    assert delays.shape == (64, 2)
    assert_microseconds(np.median(delays[8:32], axis=0), BACKWALL, 0.01)
    assert_microseconds(np.median(delays[48:60, 0]), NOTCH[0], 0.03)


def test_auto_stops_at_the_two_back_wall_echoes(echoes):
    found = echoes(f"{WALL} {BAND} --spikes auto")
    assert_microseconds(found["locations"], BACKWALL, 0.01)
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
