"""`varprosd tones` and `varprosd directions`."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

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


@pytest.mark.slow
def test_clipped_samples_are_left_out(shell):
    shell.write("v.csv", "time_s,v", TIMES, np.clip(ringing(TIMES), -0.5, 1.4))
    found = shell.report(TONES)
    shell.assert_within_errors(found, "frequencies", FREQUENCIES, 0.03)
    shell.assert_within_errors(found, "decays", DECAYS, 0.3, "decay_errors")
    assert "samples are clipped" in found["warnings"][0]
    n_beyond = np.sum((ringing(TIMES) <= -0.4) | (ringing(TIMES) >= 1.3))
    assert f"{n_beyond} samples are clipped" in shell.run(f"{TONES} --clip -0.4 1.3").stderr


def test_the_error_bars_cover_a_step_that_the_stamps_leave_open(shell):
    times = np.arange(300) / 200.3
    shell.write("v.csv", "time_s,v", np.round(times + 7.0032, 2), ringing(times))
    found = shell.report(TONES)
    shell.assert_within_errors(found, "frequencies", FREQUENCIES, 0.1)
    assert found["std_errors"][0] > 0.002


@pytest.mark.slow
def test_stamps_from_a_coarse_clock_that_wander(shell):
    times = np.cumsum(np.random.default_rng(1).normal(0.005, 0.0002, 300))
    shell.write("v.csv", "time_s,v", np.floor(times / 2e-4) * 2e-4, ringing(times))
    found = shell.report(TONES)
    shell.assert_within_errors(found, "frequencies", FREQUENCIES, 0.05)


def test_two_bare_columns_draw_a_hint(shell):
    np.savetxt("iq.txt", np.column_stack([NOISE, NOISE[::-1]]))
    assert "--pairs" in shell.run("tones iq.txt --sample-rate 1 --tones 150", exits=2).stderr
    assert "--pairs" in shell.run("directions iq.txt --sources 1 --spacing 0.5", exits=2).stderr


@pytest.mark.slow
def test_a_band_of_a_sound_that_is_too_long_for_a_whole_fit(shell):
    t = np.arange(30 * 48_000) / 48_000
    sound = 0.2 * np.cos(2 * np.pi * 441.27 * t + 1) + 0.5 * np.cos(2 * np.pi * 1000 * t)
    sound += np.random.default_rng(0).normal(scale=0.01, size=len(t))
    wavfile.write("a.wav", 48_000, np.round(2**15 * sound).astype(np.int16))
    assert "--band LO HI" in shell.run("tones a.wav --tones 1", exits=2).stderr
    found = shell.report("tones a.wav --tones 1 --band 430 450 --plot a.svg")
    shell.assert_within_errors(found, "frequencies", [441.27], 1e-5)
    assert found["rms_amplitudes"][0] == pytest.approx(0.2, rel=1e-3)
    assert found["phases"][0][0] == pytest.approx(np.degrees(1), abs=0.1)
    assert found["window"] == [430, 450]
    assert "moved down by 440" in Path("a.svg").read_text(encoding="utf-8")


def test_a_band_of_a_short_record(shell):
    shell.write("v.csv", "time_s,v", TIMES, ringing(TIMES))
    found = shell.report(f"{TONES} --band 5 40")
    shell.assert_within_errors(found, "frequencies", FREQUENCIES, 0.03)
    assert found["window"] == [5, 40]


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


@pytest.mark.slow
def test_directions_leave_out_clipped_snapshots(shell):
    y = snapshots(np.outer(np.arange(8), [0.5, 0]), [-40, 5, 30])
    y[:, :4] *= 10
    limit = 1.5 * np.abs(y[:, 4:]).max()
    np.save("y.npy", np.clip(y.view(float), -limit, limit).view(complex))
    found = shell.report("directions y.npy --spacing 0.5 --sources 3")
    shell.assert_within_errors(found, "angles", [-40, 5, 30], 0.2)
    assert found["n_snapshots"] == 36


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
        ("tones v.csv --tones 1 --band 9 5", "--band takes the lowest frequency"),
        ("tones v.csv --tones 1 --band 9 500", "9 to 500, reaches beyond"),
        ("tones v.csv --tones 1 --clip 1 0", "--clip takes the lowest level"),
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
