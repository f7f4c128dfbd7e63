"""`varprosd estimate` on many traces and many files."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest

from varprosd_jax.cli import scan

TIMES = 0.04 * np.arange(200)
DELAYS = np.linspace(1, 4, 12)
NOISE = 0.002 * np.random.default_rng(0).normal(size=(200, 12))
NAMES = [f"x{i}" for i in range(12)]
FIT = "--pulse pulse.csv --spikes 1 --errors white"


def burst(t):
    return np.exp(-0.5 * ((t - 1) / 0.15) ** 2) * np.cos(2 * np.pi * 5 * (t - 1))


TRACES = burst(TIMES[:, None] - DELAYS) + NOISE


@pytest.fixture(autouse=True)
def files(shell):
    shell.write("pulse.csv", "time_us,v", TIMES[:50], burst(TIMES[:50]))
    shell.write("scan.csv", ",".join(["time_us", *NAMES]), TIMES, TRACES)


def parsed(text):
    return list(csv.DictReader(io.StringIO(text)))


def assert_delays(rows, delays):
    found = np.array([[row["location_1"], row["std_error_1"]] for row in rows], float)
    assert np.all(np.abs(found[:, 0] - delays) < 4 * found[:, 1])
    assert found[:, 1].max() < 2e-3


def test_each_trace_gets_a_row_and_a_point(shell, monkeypatch):
    monkeypatch.setattr(scan, "_BLOCK", 5)
    result = shell.run(f"estimate scan.csv {FIT} --each --out table.csv --plot scan.svg")
    rows = parsed(Path("table.csv").read_text(encoding="utf-8"))
    assert_delays(rows, DELAYS)
    assert [(row["trace"], row["name"]) for row in rows] == [
        (str(i + 1), f"x{i}") for i in range(12)
    ]
    assert "12/12" in result.stderr
    assert "Delay (µs)" in Path("scan.svg").read_text(encoding="utf-8")
    assert parsed(shell.run(f"estimate scan.csv {FIT} --each").stdout) == rows


def test_bad_files_and_traces_are_reported_and_the_rest_go_on(shell):
    spoilt = TRACES.copy()
    spoilt[:, 1], spoilt[:, 2], spoilt[60:62, 3] = 0, np.nan, np.nan
    shell.write("spoilt.csv", ",".join(["time_us", *NAMES]), TIMES, spoilt)
    Path("words.csv").write_text("nothing here")
    command = f"estimate words.csv spoilt.csv scan.csv absent.csv {FIT} --each --plot a.png"
    result = shell.run(command, exits=2)
    rows = parsed(result.stdout)
    assert [i for i, row in enumerate(rows) if row["status"] != "converged"] == [0, 2, 3, 25]
    assert_delays([rows[1], *rows[4:25]], np.delete(np.tile(DELAYS, 2), [1, 2]))
    assert rows[25]["message"] == "no such file"
    assert "error: spoilt.csv, x1: it is constant" in result.stderr
    assert Path("a.png").exists()


def test_without_any_trace_an_earlier_table_stays(shell):
    Path("table.csv").write_text("earlier")
    result = shell.run(f"estimate absent.csv {FIT} --each --out table.csv", exits=2)
    assert result.stderr == "error: absent.csv: no such file\n"
    assert Path("table.csv").read_text() == "earlier"


def test_a_warning_stands_in_the_row_of_its_trace(shell):
    traces = TRACES + 0.5 * burst(TIMES - 6)[:, None] * np.isin(np.arange(12), [2, 7])
    shell.write("scan.csv", ",".join(["time_us", *NAMES]), TIMES, traces)
    result = shell.run(f"estimate scan.csv {FIT} --each")
    assert [row["name"] for row in parsed(result.stdout) if row["warnings"]] == ["x2", "x7"]
    assert "2 of 12 traces, first x2" in result.stderr


def test_a_scan_over_two_dimensions(shell):
    np.savez("last.npz", time_us=TIMES, v=TRACES.T.reshape(3, 4, -1))
    np.savez("first.npz", time_us=TIMES, v=TRACES.reshape(-1, 3, 4))
    for name, label in (("last", "v[1,2]"), ("first", "v[:,1,2]")):
        rows = parsed(shell.run(f"estimate {name}.npz {FIT} --each").stdout)
        assert_delays(rows, DELAYS)
        assert rows[6]["name"] == label
    np.save("bare.npy", TRACES.reshape(-1, 3, 4))
    assert "--no-transpose" in shell.run(f"estimate bare.npy {FIT} --each", exits=2).stderr


def test_several_files_are_one_fit_each(shell):
    for i in range(2):
        shell.write(f"{i}.csv", "time_us,v", TIMES, TRACES[:, i])
    fits = shell.report(f"estimate 0.csv 1.csv {FIT}")["fits"]
    assert [fit["file"] for fit in fits] == ["0.csv", "1.csv"]
    assert fits[1]["locations"] == shell.report(f"estimate 1.csv {FIT} --out one.csv")["locations"]
    assert_delays(parsed(Path("one.csv").read_text(encoding="utf-8")), DELAYS[1])


def test_a_pulse_for_each_trace(shell):
    shifts = 0.01 * np.arange(12)
    shell.write("pulse.csv", ",".join(["time_us", *NAMES]), TIMES, burst(TIMES[:, None] - shifts))
    table = shell.run(f"estimate scan.csv {FIT} --each --band 3 7 --pulse-noise 1e-4").stdout
    assert_delays(parsed(table), DELAYS - shifts)


def test_the_errors_cover_a_noisy_pulse(shell):
    """Its record is a third as long as the traces, and its noise is all that there is."""
    rng, header = np.random.default_rng(1), "time_us" + ",v" * 400
    pulses = burst(TIMES[:66] - 0.3)[:, None] + 0.01 * rng.normal(size=(66, 400))
    shell.write("pulse.csv", header, TIMES[:66], pulses)
    shell.write("scan.csv", header, TIMES, np.tile(burst(TIMES - 3.3)[:, None], 400))
    for given in ("", "--pulse-noise 0.01"):
        rows = parsed(shell.run(f"estimate scan.csv {FIT} --each --band 3 7 {given}").stdout)
        found = np.array([[row["location_1"], row["std_error_1"]] for row in rows], float)
        assert 0.91 < np.mean(np.abs(found[:, 0] - 3) < 1.96 * found[:, 1]) < 0.99


def test_auto_counts_the_echoes_of_each_trace(shell):
    traces = TRACES + burst(TIMES - 6)[:, None] * (np.arange(12) % 2)
    shell.write("scan.csv", ",".join(["time_us", *NAMES]), TIMES, traces)
    command = "estimate scan.csv --pulse pulse.csv --each --spikes auto --max-spikes 3 --plot a.png"
    rows = parsed(shell.run(f"{command} --false-alarm 1e-4 --errors white").stdout)
    assert [row["n_spikes"] for row in rows] == ["1", "2"] * 6
    assert [bool(row["location_2"]) for row in rows] == [False, True] * 6


def test_names_stay_text(shell):
    names = ["=1+1", "+a", "-a", "@SUM(A1)", '"a;=1"', "[bold]a"]
    shell.write("=a.csv", ",".join(["time_us", *names]), TIMES, TRACES[:, :6])
    rows = parsed(shell.run(f"estimate =a.csv {FIT} --each").stdout)
    assert [row["name"] for row in rows] == ["'=1+1", "'+a", "'-a", "'@SUM(A1)", "a;'=1", "[bold]a"]
    assert rows[0]["file"] == "'=a.csv"


@pytest.mark.parametrize(
    ("out", "cause"), [("scan.csv", "would overwrite an input"), ("a.npz", "end its name in .csv")]
)
def test_where_the_table_cannot_go(shell, out, cause):
    assert cause in shell.run(f"estimate scan.csv {FIT} --each --out {out}", exits=2).stderr
