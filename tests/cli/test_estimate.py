"""`varprosd estimate`, on echoes written in closed form. Most cases share one compiled shape."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import varprosd_jax as vp
from varprosd_jax.cli.main import app

TIMES = 8 + 0.04 * np.arange(400)
FREQUENCIES = np.linspace(3, 7, 65)
DELAYS = np.array([-1.237, 7.501])
GAINS = np.array([[1.0, 0.5], [-0.4, 0.9]])
NOISE = 0.002 * np.random.default_rng(0).normal(size=(400, 2))

TRACES = "traces.csv --pulse pulse.csv --band 3 7"
SPECTRA = "spectra.csv --pulse pulse.csv"


def burst(t):
    return np.exp(-0.5 * ((t - 12.9) / 0.15) ** 2) * np.cos(2 * np.pi * 5 * (t - 12.9))


def echoes():
    return burst(TIMES[:, None] - DELAYS) @ GAINS + NOISE


def spectra_at(f):
    lobe = 0.075 * np.sqrt(2 * np.pi) * np.exp(-2 * (np.pi * 0.15 * (f - 5)) ** 2)
    return lobe[:, None] * np.exp(-2j * np.pi * np.outer(f, 12.9 + DELAYS)) @ GAINS


def write(name, header, *columns):
    np.savetxt(name, np.column_stack(columns), delimiter=",", header=header, comments="")


def write_spectra(f, values):
    write("spectra.csv", "f (MHz),re a,re b,im a,im b", f, values.real, values.imag)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("traces.csv", "time_us,a,b", TIMES, echoes())
    write("pulse.csv", "time_us,pulse", TIMES[90:155], burst(TIMES[90:155]))
    write_spectra(FREQUENCIES, spectra_at(FREQUENCIES))


def run(arguments, exits=0):
    result = CliRunner().invoke(app, ["estimate", *shlex.split(arguments)], catch_exceptions=False)
    assert result.exit_code == exits, result.output
    return result


def report(arguments, exits=0):
    return json.loads(run(f"{arguments} --json", exits).stdout, parse_constant=pytest.fail)


def test_the_table_has_the_delays_in_the_files_unit():
    result = run(f"{TRACES} --spikes 2")
    lines = result.stdout.splitlines()
    first = next(i for i, line in enumerate(lines) if "location (µs)" in line) + 1
    printed = [float(line.split()[1]) for line in lines[first : first + 2]]
    np.testing.assert_allclose(printed, DELAYS, atol=2e-3)
    assert "3 to 7 MHz (65 frequencies)" in result.stdout
    assert not result.stderr


def test_json_has_errors_and_noise_that_match_the_data():
    found = report(f"{TRACES} --spikes 2")
    assert np.all(np.abs(found["locations"] - DELAYS) < 4 * np.array(found["std_errors"]))
    assert max(found["std_errors"]) < 1e-3
    assert found["noise_variance"] == pytest.approx(400 * (0.04 * 0.002) ** 2, rel=0.3)
    np.testing.assert_allclose(found["rms_amplitudes"], np.sqrt(np.mean(GAINS**2, 1)), rtol=0.01)
    assert (found["status"], found["unit"], found["warnings"]) == ("converged", "µs", [])


def test_a_file_in_seconds_gives_seconds_from_a_pulse_in_microseconds():
    write("seconds.csv", "time (s),a,b", TIMES * 1e-6, echoes() * 1e-12)
    found = report("seconds.csv --pulse pulse.csv --band 3e6 7e6 --spikes 2")
    expected = np.array(report(f"{TRACES} --spikes 2")["locations"]) * 1e-6
    np.testing.assert_allclose(found["locations"], expected, rtol=1e-7)
    assert found["unit"] == "s"


def test_a_named_pulse_and_the_band_that_it_sets():
    bumps = np.exp(-0.5 * ((TIMES[:, None] - [10.01, 15.5]) / 0.1) ** 2) @ GAINS
    np.savez("bumps.npz", times=TIMES, y=bumps)
    found = report("bumps.npz --psf gaussian:0.1 --spikes 2 --init 10,15.45")
    np.testing.assert_allclose(found["locations"], [10.01, 15.5], atol=1e-8)
    assert found["band_from_pulse"]
    assert found["band"][1] == pytest.approx(np.sqrt(2 * np.log(10)) / (0.2 * np.pi), abs=1 / 16)


def test_warnings_go_to_standard_error_and_into_the_json():
    write("traces.csv", "time_us,a,b", TIMES, echoes() + 0.1 * burst(TIMES - 3)[:, None])
    result = run(f"{TRACES} --spikes 2 --json")
    (warning,) = json.loads(result.stdout)["warnings"]
    assert "missing near" in warning
    assert json.loads(result.stdout)["errors"] == "robust"
    assert report(f"{TRACES} --spikes 2 --errors white")["errors"] == "white"
    assert result.stderr == f"warning: {warning}\n"


def test_a_rival_is_shown_with_its_odds():
    write("traces.csv", "time_us,a,b", TIMES, echoes() + 40 * NOISE)
    narrow = "traces.csv --pulse pulse.csv --band 4.7 5.3 --spikes 2 --real-amplitudes"
    found = report(narrow)
    assert any(found["ambiguous"])
    k = found["ambiguous"].index(True)
    assert abs(found["rivals"][k] - found["locations"][k]) == pytest.approx(0.1, abs=0.01)
    assert "ambiguous: or " in run(f"{narrow} --plot fit.svg").stdout
    assert "rival" in Path("fit.svg").read_text(encoding="utf-8")


def test_auto_shows_its_evidence():
    found = report(f"{TRACES} --spikes auto --max-spikes 4")
    np.testing.assert_allclose(found["locations"], DELAYS, atol=2e-3)
    assert found["evidence"]["p_values"][2] < 0.01 < found["evidence"]["p_values"][3]
    table = run(f"{TRACES} --spikes auto --max-spikes 4").stdout.splitlines()
    assert [line.split()[0] for line in table if line.endswith("chosen")] == ["2"]


def test_auto_finds_nothing_in_noise():
    write("traces.csv", "time_us,a,b", TIMES, NOISE)
    assert "no spikes" in run(f"{TRACES} --spikes auto --max-spikes 4 --plot none.png").stdout
    assert Path("none.png").exists()


def test_real_amplitudes_keep_their_sign_and_sharpen_the_delays():
    start = "--init -1.24,7.5 --solver gauss-newton"
    real = report(f"{TRACES} --spikes 2 --real-amplitudes {start} --out fit.npz")
    np.testing.assert_allclose(vp.io.load_fit("fit.npz").amplitudes, GAINS, atol=0.01)
    assert max(real["std_errors"]) < min(report(f"{TRACES} --spikes 2")["std_errors"]) / 3


def test_absent_rows_and_empty_cells_are_missing_samples():
    kept = np.arange(65) % 3 != 2
    write_spectra(FREQUENCIES[kept], spectra_at(FREQUENCIES[kept]))
    absent = report(f"{SPECTRA} --spikes 2 --start -3")
    write_spectra(FREQUENCIES, np.where(kept[:, None], spectra_at(FREQUENCIES), np.nan))
    assert "--skip-missing" in run(f"{SPECTRA} --spikes 2", exits=2).stderr
    empty = report(f"{SPECTRA} --spikes 2 --start -3 --skip-missing")
    assert "21 of 65 rows were left out" in empty["warnings"][0]
    for found in (absent, empty):
        np.testing.assert_allclose(found["locations"], DELAYS, atol=1e-7)
        assert (found["n_frequencies"], found["n_missing"]) == (44, 21)


def test_interference_can_be_excluded():
    write("traces.csv", "time_us,a,b", TIMES, echoes() + np.sin(2 * np.pi * 4.5 * TIMES)[:, None])
    assert report(f"{TRACES} --spikes 2")["relative_residual"] > 0.9
    found = report(f"{TRACES} --spikes 2 --exclude 4.45 4.55")
    np.testing.assert_allclose(found["locations"], DELAYS, atol=2e-3)


def test_uneven_frequencies_are_searched_in_a_window():
    f = np.geomspace(3, 7, 65)
    write_spectra(f, spectra_at(f))
    assert "--window" in run(f"{SPECTRA} --spikes 2", exits=2).stderr
    found = report(f"{SPECTRA} --spikes 2 --start -3 --window 12")
    np.testing.assert_allclose(found["locations"], DELAYS, atol=1e-7)


def test_a_spike_at_the_end_of_the_window_is_pointed_out():
    write_spectra(FREQUENCIES, np.exp(-2j * np.pi * np.outer(FREQUENCIES, [-0.02, 7])) @ GAINS)
    write("flat.csv", "f (MHz),re,im", FREQUENCIES, np.ones(65), np.ones(65))
    assert "no better than -0.02" in run("spectra.csv --pulse flat.csv --spikes 2").stderr


def test_a_failed_fit_exits_with_1_and_is_still_reported():
    one = np.exp(-2j * np.pi * FREQUENCIES[:, None] * 4)
    write_spectra(FREQUENCIES, one * (FREQUENCIES[:, None] - [5, 4.5]))  # A pulse's derivative.
    write("flat.csv", "f (MHz),re,im", FREQUENCIES, np.ones(65), np.ones(65))
    result = run("spectra.csv --pulse flat.csv --spikes 2 --json --out fit.npz", exits=1)
    assert json.loads(result.stdout, parse_constant=pytest.fail)["status"] == "merged"
    assert "error: two spikes merged" in result.stderr
    assert vp.io.load_fit("fit.npz").status == vp.Status.MERGED


def test_the_saved_file_repeats_the_fit():
    found = report(f"{TRACES} --spikes 2 --out new/fit.npz --plot new/fit.svg")
    assert vp.io.load_fit("new/fit.npz").locations.tolist() == found["locations"]
    again = vp.estimate(*vp.io.load_problem("new/fit.npz"), 2)
    np.testing.assert_allclose(again.locations, found["locations"], atol=1e-10)
    assert "Location (µs)" in Path("new/fit.svg").read_text(encoding="utf-8")


def test_an_output_that_cannot_be_written_costs_nothing_else():
    result = run(f"{TRACES} --spikes 2 --json --out traces.csv/fit.npz --plot fit.png", exits=2)
    assert len(json.loads(result.stdout)["locations"]) == 2
    assert "fit.npz was not written" in result.stderr
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("target", ["data.npz", "./new/../data.npz", "link.npz", "pulse.csv"])
def test_inputs_are_never_overwritten(target):
    np.savez("data.npz", times=TIMES, y=echoes())
    Path("link.npz").symlink_to("data.npz")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = run(f"data.npz --pulse pulse.csv --spikes 2 --out {target}", exits=2)
    assert "would overwrite an input" in result.stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.csv --psf dirac --spikes 2", "absent.csv: no such file"),
        ("traces.csv --spikes 2", "either --psf NAME or --pulse FILE"),
        (f"{TRACES} --psf dirac --spikes 2", "either --psf NAME or --pulse FILE"),
        ("traces.csv --psf sinc --spikes 2", "unknown PSF 'sinc'"),
        ("traces.csv --psf gaussian:-1 --spikes 2", "sigma must be positive"),
        ("traces.csv --pulse traces.csv --spikes 2", "--pulse-columns: a, b"),
        (f"{TRACES} --spikes 2 --pulse-range 1 2", "--pulse-range 1 2 holds 0"),
        (f"{TRACES} --spikes two", "a whole number or auto"),
        (f"{TRACES} --spikes 60", "--spikes 60 is too many"),
        (f"{TRACES} --spikes 2000", "--spikes 2000 is over the limit of 200"),
        (f"{TRACES} --spikes auto --max-spikes 60", "--max-spikes 60 is too many"),
        (f"{TRACES} --spikes 3 --init modified-esprit", "ESPRIT"),
        (f"{TRACES} --spikes 2 --init 1,2,3", "--init has 3 locations"),
        (f"{TRACES} --spikes 2 --solver adam", "unknown solver"),
        (f"{TRACES} --spikes 2 --false-alarm 2", "--false-alarm must lie"),
        (f"{TRACES} --spikes 2 --exclude 0 20", "--exclude leaves fewer"),
        (f"{TRACES} --spikes 2 --domain frequency", "means the time domain"),
        (f"{TRACES} --spikes 2 --plot fit.doc", ".png"),
        (f"{TRACES} --spikes 2 --out fit.mat", "writes an .npz"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(arguments, cause):
    result = run(arguments, exits=2)
    assert result.stderr.startswith("error: ")
    assert cause in result.stderr
    assert not result.stdout


def test_as_a_process_with_an_ascii_terminal(tmp_path):
    command = [sys.executable, "-c", "from varprosd_jax.cli.main import app; app()", "estimate"]
    arguments = f"{TRACES} --spikes 2 --init -1.24,7.5".split()
    settings = {"PYTHONIOENCODING": "ascii", "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "cache")}
    done = subprocess.run(command + arguments, capture_output=True, env=os.environ | settings)
    assert (done.returncode, done.stderr) == (0, b"")
    assert b" 7.501" in done.stdout
