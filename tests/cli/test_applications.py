"""`varprosd tones` and `varprosd directions`."""

from pathlib import Path

import numpy as np
import pytest

RNG = np.random.default_rng(0)
TIMES = np.arange(300) / 200
FREQUENCIES, DECAYS = np.array([12, 13.5, 31]), np.array([0.8, 2.5, 4])
NOISE = 0.005 * RNG.normal(size=300)
TONES = "tones v.csv --tones 3 --damped --baseline 1"


def ringing(t):
    modes = np.exp(np.outer(t - t[0], 2j * np.pi * FREQUENCIES - DECAYS))
    return (modes @ [1j, 0.8, 0.1]).real + 0.5 - 0.3 * t + NOISE


def test_decaying_tones_on_a_slope(shell):
    shell.write("v.csv", "time_s,v", TIMES, ringing(TIMES))
    found = shell.report(f"{TONES} --plot tones.svg")
    shell.assert_within_errors(found, "frequencies", FREQUENCIES, 0.03)
    shell.assert_within_errors(found, "decays", DECAYS, 0.2, "decay_errors")
    np.testing.assert_allclose(found["quality_factors"], np.pi * FREQUENCIES / DECAYS, rtol=0.1)
    assert found["phases"][0][0] == pytest.approx(90, abs=1)
    assert (found["unit"], found["warnings"]) == ("Hz", [])
    assert "Frequency (Hz)" in Path("tones.svg").read_text(encoding="utf-8")
    assert "decay (1/s)" in shell.run(TONES).stdout


def test_tones_at_uneven_times_with_gaps(shell):
    times = TIMES + RNG.uniform(0, 0.004, 300)
    shell.write(
        "v.csv", "time_s,v", times, np.where(np.arange(300) % 9 == 4, np.nan, ringing(times))
    )
    found = shell.report(f"{TONES} --plot tones.png")
    shell.assert_within_errors(found, "frequencies", FREQUENCIES, 0.03)
    assert found["n_missing"] == 33


ANGLES = np.array([-130, 40, 65])
RING = 0.6 * np.column_stack([np.sin(np.arange(8) * np.pi / 4), np.cos(np.arange(8) * np.pi / 4)])
SIGNALS = RNG.normal(size=(11, 40)) + 1j * RNG.normal(size=(11, 40))


def snapshots(xy, angles):
    towards = np.array([np.sin(np.radians(angles)), np.cos(np.radians(angles))])
    return np.exp(2j * np.pi * xy @ towards) @ SIGNALS[:3] + 0.1 * SIGNALS[3:]


def test_directions_on_a_ring_from_any_layout(shell):
    y = snapshots(RING, ANGLES)
    shell.write("xy.csv", "sensor,y,x", np.arange(8), RING[:, ::-1])
    np.save("rows.npy", y)
    np.save("columns.npy", y.T)
    names = ",".join(f"{part}{n}" for n in range(8) for part in "IQ")
    shell.write("times.csv", f"time,{names}", TIMES[:40], y.T.copy().view(float))
    for name in ("rows.npy", "columns.npy", "times.csv"):
        found = shell.report(f"directions {name} --positions xy.csv --sources 3")
        shell.assert_within_errors(found, "angles", ANGLES, 0.3)
    table = shell.run("directions rows.npy --positions xy.csv --sources 3 --plot a.svg").stdout
    assert "from y towards x" in table
    assert "Angle (degrees)" in Path("a.svg").read_text(encoding="utf-8")


def test_directions_on_a_line_with_a_dead_sensor(shell):
    y = snapshots(np.outer(np.arange(8), [0.5, 0]), [-40, 5, 30])
    y[2] = np.nan
    np.save("y.npy", y)
    found = shell.report("directions y.npy --spacing 0.5 --sources 3 --plot a.png")
    shell.assert_within_errors(found, "angles", [-40, 5, 30], 0.2)


def test_directions_from_a_covariance(shell):
    y = snapshots(np.outer(np.arange(8), [0.5, 0]), [-40, 5, 30])
    np.save("r.npy", y @ y.conj().T / 40)
    found = shell.report("directions r.npy --spacing 0.5 --sources 3 --covariance 40 --plot a.png")
    shell.assert_within_errors(found, "angles", [-40, 5, 30], 0.2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("tones v.csv --tones 2000", "--tones 2000 is over the limit"),
        ("tones v.csv --tones 120", "--tones 120 is too many"),
        ("tones v.csv --tones 1 --plot v.doc", ".png"),
        ("tones s.csv --tones 1", "use varprosd estimate"),
        ("directions y.npy --sources 1", "either --spacing D or --positions FILE"),
        ("directions real.npy --sources 1 --spacing 0.5", "snapshots are real"),
        ("directions y.npy --sources 9 --spacing 0.5", "--sources 9 is too many"),
        ("directions y.npy --sources 1 --positions metres.csv", "divide the positions"),
        ("directions y.npy --sources 1 --positions few.csv", "5 positions"),
    ],
)
def test_bad_input_exits_with_2(shell, arguments, cause):
    shell.write("v.csv", "time_s,v", TIMES, NOISE)
    shell.write("s.csv", "f,re,im", TIMES, NOISE, NOISE)
    shell.write("metres.csv", "x (m),y (m)", RING)
    shell.write("few.csv", "x,y", RING[:5])
    np.save("y.npy", SIGNALS[:8])
    np.save("real.npy", SIGNALS[:8].real)
    assert cause in shell.run(arguments, exits=2).stderr
