"""Binary formats: the same numbers from each, and clear refusals."""

import pickle
import struct
import sys
import wave
import zipfile
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile

import varprosd_jax as vp
from varprosd_jax.io import InputWarning, read

TIMES = np.arange(30) / 8000
TRACES = np.random.default_rng(1).normal(size=(30, 3))
SPECTRA = TRACES + 1j * TRACES[::-1]


def save_mat73(path, variables):
    """As MATLAB does: a text header, reversed dimensions, complex numbers as a compound."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            array = np.atleast_2d(value).T
            if np.iscomplexobj(array):
                array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
            file[name] = array
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
        file["note"] = np.full((30, 1), 65, np.uint16)
        file["note"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        file.update(variables)


def save_npz(path, variables):
    with path.open("wb") as file:
        np.savez_compressed(file, **variables)


def save_mat(path, variables):
    scipy.io.savemat(path, variables, do_compression=True, appendmat=False)


SAVERS = [save_npz, save_mat, save_mat73, save_hdf5]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "misnamed.dat"


@pytest.mark.parametrize("save", SAVERS)
@pytest.mark.parametrize(
    ("axis", "values", "domain"), [("t", TRACES, "time"), ("freq", SPECTRA, "frequency")]
)
def test_the_only_candidate_is_taken(path, save, axis, values, domain):
    save(path, {axis: TIMES, "signal": values, "gain": 20.0, "positions": np.arange(3.0)})
    recording = read(path)
    np.testing.assert_array_equal(recording.axis, TIMES)
    np.testing.assert_array_equal(recording.values, values)
    assert recording.domain == domain


@pytest.mark.parametrize("save", SAVERS)
def test_several_candidates_are_listed(path, save):
    save(path, {"time": TIMES, "before": TRACES, "after": 2 * TRACES})
    with pytest.raises(ValueError, match=r"--variable: .*after \(30, 3\)"):
        read(path)
    np.testing.assert_array_equal(
        read(path, variable="after", columns=2).values, 2 * TRACES[:, 1:2]
    )


@pytest.mark.parametrize("save", SAVERS)
def test_a_transposed_matrix_is_named_and_can_be_turned(path, save):
    save(path, {"times": TIMES, "y": TRACES.T})
    with pytest.raises(ValueError, match="transposed"):
        read(path)
    np.testing.assert_array_equal(read(path, transpose=True).values, TRACES)


@pytest.mark.parametrize("save", SAVERS)
def test_part_of_a_cube(path, save):
    cube = np.stack([TRACES, 2 * TRACES])
    save(path, {"cube": cube, "fs": 8000.0})
    with pytest.raises(ValueError, match=r"--variable 'cube\[0,0\]'"):
        read(path)
    np.testing.assert_allclose(read(path, variable="cube[1]").axis, TIMES)
    with pytest.raises(ValueError, match="no index"):
        read(path, variable="cube[2]")
    recording = read(path, variable="cube[1,:,1:]", sample_rate=8000)
    np.testing.assert_array_equal(recording.values, 2 * TRACES[:, 1:])
    np.testing.assert_allclose(recording.axis, TIMES)


def test_fields_of_structs_take_their_own_axis(path):
    scans = [{"time": TIMES + k, "time_data": k * TRACES} for k in (1, 2)]
    save_mat(path, {"run": {"first": scans[0], "more": np.array(scans, dtype=object)}})
    assert read(path, variable="first.time_data").axis[0] == 1
    second = read(path, variable="run.more(2).time_data")
    assert second.axis[0] == 2
    np.testing.assert_array_equal(second.values, 2 * TRACES)


def test_snapshots_are_chosen_by_other_arrays(path):
    save_mat(path, {"scan": {"time": TIMES, "v": TRACES, "tx": [1, 1, 2], "rx": [1, 2, 2]}})
    own = read(path, where="tx=rx")
    np.testing.assert_array_equal(own.values, TRACES[:, [0, 2]])
    assert own.names == ("tx 1", "tx 2")
    np.testing.assert_array_equal(read(path, where="rx==2", columns=1).values, TRACES[:, 1:2])
    for condition, cause in (("tx=7", "none of its 3"), ("time=1", "for each"), ("tx", "NAME=")):
        with pytest.raises(ValueError, match=cause):
            read(path, where=condition)


def test_v73_structs_and_cells(path):
    save_mat73(path, {"scan/time": TIMES, "#refs#/a": TRACES})
    with h5py.File(path, "r+") as file:
        file.create_dataset("scan/cells", data=[[file["#refs#/a"].ref]], dtype=h5py.ref_dtype)
    np.testing.assert_array_equal(read(path, variable="scan.cells(1)").values, TRACES)


def test_hdf5_units(path):
    save_hdf5(path, {"scan/time": TIMES, "scan/volts": TRACES})
    with h5py.File(path, "r+") as file:
        file["scan/time"].attrs["units"] = "ms"
    assert read(path).unit == "ms"


def test_separate_variables_for_real_and_imaginary_parts(path):
    save_mat(path, {"f": TIMES, "re": TRACES[:, 0], "im": TRACES[:, 1]})
    values = read(path, variable=["re", "im"]).values
    np.testing.assert_array_equal(values[:, 0], TRACES[:, 0] + 1j * TRACES[:, 1])


def test_npy_with_and_without_an_axis(tmp_path):
    np.save(tmp_path / "with.npy", np.column_stack([TIMES, TRACES]))
    np.save(tmp_path / "without.npy", TRACES)
    np.save(tmp_path / "wide.npy", TRACES.T)
    np.testing.assert_array_equal(read(tmp_path / "with.npy", domain="time").values, TRACES)
    np.testing.assert_array_equal(read(tmp_path / "without.npy", sample_rate=8).values, TRACES)
    with pytest.raises(ValueError, match="--sample-rate"):
        read(tmp_path / "without.npy")
    with pytest.raises(ValueError, match="--transpose"):
        read(tmp_path / "wide.npy", sample_rate=8)


def test_nan_is_located(path):
    save_npz(path, {"times": TIMES, "y": np.where(TIMES[:, None] == TIMES[4], np.nan, TRACES)})
    with pytest.warns(InputWarning, match="sample 5 of column 1 is NaN"):
        read(path)


class Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.s1p"])
def test_nothing_is_unpickled(tmp_path, name):
    objects = np.array([Touch(tmp_path / "touched")])
    with (tmp_path / name).open("wb") as file:
        {"a.npy": np.save, "a.npz": np.savez}.get(name, lambda f, x: pickle.dump(x, f))(
            file, objects
        )
    with pytest.raises(ValueError, match=r"never loaded|not a text file"):
        read(tmp_path / name)
    assert not (tmp_path / "touched").exists()


def write_wav(path, width):
    levels = np.round(TRACES[:, :2] / 4 * 2 ** (8 * width - 1)).astype(int) + 128 * (width == 1)
    with wave.open(str(path), "wb") as file:
        file.setparams((2, width, 8000, 0, "NONE", ""))
        file.writeframes(
            b"".join(int(n).to_bytes(width, "little", signed=width > 1) for n in levels.ravel())
        )


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_wav_at_every_depth(path, width):
    write_wav(path, width)
    recording = read(path)
    np.testing.assert_allclose(recording.values, TRACES[:, :2] / 4, atol=2.0 ** (-8 * width))
    np.testing.assert_allclose(recording.axis, TIMES)
    assert recording.unit == "s"


def test_matlab_is_told_by_its_version_bytes_and_not_by_its_text(path):
    save_mat73(path, {"times": TIMES[:, None], "y": TRACES})
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.0")
    np.testing.assert_array_equal(read(path).values, TRACES)


def test_a_short_wav_is_reported(path):
    write_wav(path, 2)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.warns(InputWarning, match="ends after 20 samples"):
        read(path)


def touchstone(form, rows=slice(None)):
    s11, s21, s12 = SPECTRA.T
    parts = {
        "RI": lambda s: [s.real, s.imag],
        "MA": lambda s: [abs(s), np.angle(s, deg=True)],
        "DB": lambda s: [20 * np.log10(abs(s)), np.angle(s, deg=True)],
    }[form]
    table = np.column_stack(
        [100 + np.arange(30), *(p for s in (s11, s21, s12, -s11) for p in parts(s))]
    )
    lines = (" ".join(map(str, row)) for row in table[rows])
    return f"! 25 °C, port 1\n# MHz S {form} R 50\n" + "\n".join(lines)


@pytest.mark.parametrize(
    ("form", "encoding", "mark"),
    [("RI", "utf-8", "."), ("MA", "utf-16", "."), ("DB", "cp1252", ",")],
)
def test_touchstone(tmp_path, form, encoding, mark):
    (tmp_path / "a.S2P").write_bytes(touchstone(form).replace(".", mark).encode(encoding))
    recording = read(tmp_path / "a.S2P", columns="S11,s21,S12")
    np.testing.assert_allclose(recording.values, SPECTRA)
    np.testing.assert_allclose(recording.axis, 100 + np.arange(30))
    assert (recording.domain, recording.unit) == ("frequency", "MHz")
    with pytest.raises(ValueError, match="--columns: S11, S12, S21, S22"):
        read(tmp_path / "a.S2P")


def test_touchstone_rows_are_not_lost_as_noise_parameters(tmp_path):
    (tmp_path / "a.s2p").write_text(touchstone("RI", [0, 1, 2, 5, 3, 4]), encoding="utf-8")
    with pytest.raises(ValueError, match="falls after row 4"):
        read(tmp_path / "a.s2p", columns="S11")


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    (tmp_path / "a.h5").write_text("anything")
    with pytest.raises(ImportError, match=r"pip install 'varprosd-jax\[hdf5\]'"):
        read(tmp_path / "a.h5")


@pytest.mark.parametrize("save", SAVERS)
def test_files_cut_short_are_named(path, save):
    save(path, {"times": TIMES, "y": TRACES})
    whole = path.read_bytes()
    for share in (0.2, 0.5, 0.8):
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(ValueError, match="cut short"):
            read(path)


def declare_npz(path):
    with zipfile.ZipFile(path, "w") as archive, archive.open("y.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(member, header)


def declare_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("y", shape=(10**6, 10**6), dtype=float, chunks=(100, 100))


def declare_mat(path):
    body = zlib.compress(struct.pack("<II", 14, 2**31))
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\x00\x01IM"
    path.write_bytes(header + struct.pack("<II", 15, len(body)) + body)


def declare_text(path):
    with path.open("wb") as file:
        file.truncate(2**29)


def declare_records(path):
    with zipfile.ZipFile(path, "w") as archive, archive.open("y.npy", "w") as member:
        header = {"descr": [("v", "<f8"), ("s", "S99999")], "fortran_order": False}
        np.lib.format.write_array_header_1_0(member, header | {"shape": (10**6,)})


@pytest.mark.parametrize(
    "declare", [declare_records, declare_npz, declare_hdf5, declare_mat, declare_text]
)
def test_huge_files_are_refused_by_their_declared_size(path, declare):
    declare(path)
    with pytest.raises(ValueError, match="limit of"):
        read(path, sample_rate=1)


def test_part_of_a_huge_hdf5_array_can_be_read(path):
    declare_hdf5(path)
    assert read(path, variable="y[:500,7]", sample_rate=1).values.shape == (500, 1)


def test_missing_files_folders_and_spreadsheets(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    with pytest.raises(FileNotFoundError, match="no such file"):
        read(tmp_path / "absent.csv")
    with pytest.raises(ValueError, match="folder"):
        read(tmp_path)
    with pytest.raises(ValueError, match="as CSV"):
        read(tmp_path / "a.xlsx")


def save_wav(path, variables):
    scipy.io.wavfile.write(path, 25_000_000, variables["y"])


def save_npy(path, variables):
    with path.open("wb") as file:
        np.save(file, np.column_stack(list(variables.values())))


def save_text(path, variables):
    np.savetxt(path, np.column_stack(list(variables.values())), header="time a b")


def save_touchstone(path, variables):
    """The traces' spectra as S11 and S22."""
    spectra = np.zeros((201, 4), complex)
    spectra[:, [0, 3]] = np.fft.rfft(variables["y"], axis=0)
    rows = np.column_stack([np.fft.rfftfreq(400, 4e-8), spectra.view(float)])
    np.savetxt(path, rows, header="HZ S RI R 50")


def test_every_format_gives_the_same_locations(tmp_path):
    def burst(t):
        return np.exp(-0.5 * (t / 0.15e-6) ** 2) * np.cos(2 * np.pi * 5e6 * t)

    times, delays = np.arange(400) * 4e-8, np.array([3.663e-6, 12.401e-6])
    noise = np.random.default_rng(0).normal(scale=0.02, size=(400, 2))
    variables = {"times": times, "y": burst(times[:, None] - delays) @ [[1, 2], [-1, 1]] + noise}
    pulse = vp.io.Recording(times[:51] - 1e-6, burst(times[:51] - 1e-6))
    found = []
    for save in [*SAVERS, save_wav, save_npy, save_text, save_touchstone]:
        path = tmp_path / ("line.s2p" if save is save_touchstone else "traces")
        save(path, variables)
        data = read(path, **{"columns": "S11,S22"} if path.suffix else {"domain": "time"})
        found.append(vp.estimate(*vp.io.prepare(data, pulse, band=(3e6, 7e6)), 2).locations)
    np.testing.assert_allclose(found[0], delays, rtol=0, atol=5e-9)
    assert np.ptp(found, axis=0).max() < 1e-14
