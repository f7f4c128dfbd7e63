"""Spectra as magnitude or level, and phase."""

import numpy as np
import pytest

from varprosd_jax.io import InputWarning, read

F = np.linspace(1, 2, 60)
S = (0.3 + F[:, None] % [0.4, 0.7]) * np.exp(-2j * np.pi * np.outer(F, [4, 3]))
PARTS = {
    "m": np.abs(S),
    "l": 20 * np.log10(np.abs(S)),
    "d": np.angle(S, deg=True),
    "r": np.angle(S),
    "n": -20 * np.log10(np.abs(S) / 2),
    "u": np.unwrap(np.angle(S), axis=0),
}


@pytest.fixture
def load(tmp_path):
    def load(header, parts, **options):
        columns = [PARTS[part[0]][:, int(part[1:] or 0)] for part in parts.split()]
        table, path = np.column_stack([F, *columns]), tmp_path / "a.csv"
        np.savetxt(path, table, delimiter=",", header=header, comments="", encoding="utf-8")
        return read(path, **options).values

    return load


@pytest.mark.parametrize("pairs", [None, True, False])
@pytest.mark.parametrize(
    ("header", "parts"),
    [
        ("Freq(GHz),S11(DB),S11(DEG)", "l d"),
        ("Freq(GHz),S11 Log Mag(dB),S11 Phase(°)", "l d"),
        ("f_GHz,phase_rad,magnitude", "u m"),
        ("f_GHz,magDB,phaseDeg", "l d"),
        ("f_GHz,S21,angle [degrees]", "m d"),
        ("Frequency,Level,Phase\nGHz,dBm,°", "l d"),
        ("f\uff08GHz\uff09,S11\uff08dB\uff09,S11\uff08deg\uff09", "l d"),
        ("f_GHz,S11 dB,S22 dB,S22 deg,S11 deg", "l l1 d1 d"),
        ("f_GHz,mag,rad,mag,rad", "m r m1 r1"),
        ("freq[Hz],Trc1_S11[dB],Trc2_S11[°]", "l d"),
        ("Frequency (Hz),Trace 1: Gain: Magnitude (dB),Trace 2: Gain: Phase (°)", "l d"),
        ("Freq(Hz),S11 Lin Mag(U),S11 Unwrapped Phase(rad),S21(dB),S21(°)", "m u l1 d1"),
        ("周波数(MHz),振幅(dB),位相(度)", "l d"),
    ],
)
def test_headings_say_how_to_join_the_columns(load, header, parts, pairs):
    np.testing.assert_allclose(load(header, parts, pairs=pairs), S[:, : len(parts.split()) // 2])


@pytest.mark.parametrize(("part", "unit"), [("d", "degrees"), ("r", "radians")])
def test_a_phase_that_wraps_shows_its_unit(load, part, unit):
    with pytest.warns(InputWarning, match=f"taken in {unit}"):
        np.testing.assert_allclose(load("freq[Hz],db:S11,ang:S11", f"l {part}"), S[:, :1])


def test_an_unwrapped_phase_needs_its_unit(load):
    with pytest.raises(ValueError, match="--phase deg or --phase rad"):
        load("f,mag,phase", "m u")
    np.testing.assert_allclose(load("f,mag,phase", "m u", phase="rad"), S[:, :1])


def test_of_two_magnitudes_the_one_beside_the_phase_counts(load):
    with pytest.warns(InputWarning, match="left out.*Amplitude"):
        values = load("Frequency (Hz),Amplitude (Vpp),Gain (dB),Phase (°)", "m1 l d")
    np.testing.assert_allclose(values, S[:, :1])


@pytest.mark.parametrize(
    ("header", "parts", "options", "cause"),
    [
        ("f,S11 (dB),S22 (dB)", "l l1", {"pairs": True}, "without its partner"),
        ("f,S11 (dB),S22 (deg)", "l d1", {}, "without its partner"),
        ("f,gain,phase (deg)", "l d", {}, r"\(dB\)"),
        ("f,mag,phase (deg)", "m d", {"phase": "rad"}, "but --phase is rad"),
        ("f,im a,re a,b,c", "m d m1 d1", {"pairs": True}, "contradicts the headings"),
    ],
)
def test_what_cannot_be_joined_is_refused(load, header, parts, options, cause):
    with pytest.raises(ValueError, match=cause):
        load(header, parts, **options)


def test_a_loss_is_a_negative_level(load):
    with pytest.warns(InputWarning, match="sign was turned"):
        np.testing.assert_allclose(load("f,Return Loss (dB),Phase (deg)", "n d"), S[:, :1] / 2)


def test_each_block_has_its_own_form(tmp_path):
    def block(header, *columns):
        lines = [",".join(map(str, row)) for row in zip(F, *columns, strict=True)]
        return "\n".join(["BEGIN CH_DATA", f"Freq(GHz),{header}", *lines, "END", ""])

    first = block("S11(REAL),S11(IMAG)", S[:, 0].real, S[:, 0].imag)
    second = block("S21(DB),S21(DEG)", PARTS["l"][:, 1], PARTS["d"][:, 1])
    (tmp_path / "a.csv").write_text("!CSV A.01.01\n" + first + second)
    np.testing.assert_allclose(read(tmp_path / "a.csv").values, S)


def test_traces_may_be_called_phases(load):
    np.testing.assert_array_equal(load("time,Phase A,Phase B", "m m1"), PARTS["m"])


def test_arrays_of_level_and_phase(tmp_path):
    np.savez(tmp_path / "a.npz", freq=F, mag_db=PARTS["l"], phase_deg=PARTS["d"])
    np.testing.assert_allclose(read(tmp_path / "a.npz").values, S)


def test_a_reference_impedance_is_no_snapshot(tmp_path):
    header = "Frequency / GHz,S11 [Re],S11 [Im],Ref.Imp. [Re],Ref.Imp. [Im]"
    table = np.column_stack([F, S[:, 0].real, S[:, 0].imag, 50 + 0 * F, 0 * F])
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header=header)
    with pytest.warns(InputWarning, match="reference impedance"):
        np.testing.assert_allclose(read(tmp_path / "a.csv").values, S[:, :1])
