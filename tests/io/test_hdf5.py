"""The conventions of HDF5 and netCDF, and compound tables."""

import h5py
import numpy as np
import pytest
import scipy.io

from varprosd_jax.io import InputWarning, read

TIMES = 5 + 0.1 * np.arange(30)
COUNTS = np.random.default_rng(0).integers(-900, 900, size=(30, 2)).astype("i2")
TABLE = np.rec.fromarrays([TIMES, *COUNTS.T, [b"ok"] * 30], names="time,a,b,note")


@pytest.fixture
def file(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        yield file


def closed(file, **options):
    path = file.filename
    file.close()
    return read(path, **options)


def assert_traces(recording, unit="µs", values=COUNTS):
    np.testing.assert_allclose(recording.axis, TIMES, rtol=1e-14)
    np.testing.assert_allclose(recording.values, values)
    assert (recording.domain, recording.unit) == ("time", unit)


@pytest.mark.parametrize(
    ("key", "unit"),
    [
        ("units", np.array([b"us"])),
        ("Units", ["µs"]),
        ("UNIT", np.bytes_("µs".encode("cp1252"))),
        ("unit_string", np.array([b"u", b"s"])),
        ("units", "microseconds since 2024-01-02 10:00"),
        ("units", "micro seconds"),
        ("units", "1e-6 s"),
        ("units", np.frombuffer(b"us", np.uint8)),
        ("long_name", r"time ($\mu s$)"),
    ],
)
@pytest.mark.parametrize("name", ["time", "x"])
def test_units_in_any_spelling(file, name, key, unit):
    file.update({name: TIMES, "v": COUNTS})
    file[name].attrs[key] = unit
    assert_traces(closed(file))


PACKED = np.where(np.arange(30)[:, None] == [3, 99], -999, COUNTS).astype("i2")
UNPACKED = np.where(PACKED == -999, np.nan, 0.5 * COUNTS - 2)
TIME_PACKING = {"scale_factor": np.float32(0.1), "add_offset": np.float32(5), "units": "us"}
PACKING = {"scale_factor": [0.5], "add_offset": -2.0, "_FillValue": np.int16(-999)}


def test_packed_values_and_a_time_that_runs_along_the_rows(file):
    file.update({"time": np.arange(30, dtype="i2"), "v": PACKED.T, "shot": np.zeros(2)})
    file["time"].attrs.update(TIME_PACKING)
    file["v"].attrs.update(PACKING)
    file["time"].make_scale()
    file["shot"].make_scale("This is a netCDF dimension but not a netCDF variable.")
    file["v"].dims[1].attach_scale(file["time"])
    with pytest.warns(InputWarning, match="1 of 60 samples are missing"):
        assert_traces(closed(file), values=UNPACKED)


def test_only_marks_that_the_type_can_hold_are_gaps(file):
    file.update({"time": TIMES, "v": np.where(PACKED == -999, 0, PACKED)})
    file["v"].attrs.update(missing_value="NA", _FillValue=np.nan, valid_range=[-1.0, 1.0])
    assert np.isfinite(closed(file).values).all()


def test_packed_integers_have_a_default_fill(file):
    file.update({"time": TIMES, "v": np.where(PACKED == -999, -32767, PACKED).astype("i2")})
    file["v"].attrs.update(scale_factor=0.5, add_offset=-2)
    with pytest.warns(InputWarning, match="1 of 60 samples are missing"):
        assert_traces(closed(file), unit=None, values=UNPACKED)


def test_values_outside_the_valid_range_are_gaps(file):
    file.update({"time": TIMES, "v": PACKED})
    file["v"].attrs.update(scale_factor=0.5, add_offset=-2, valid_range=[-900, 900])
    with pytest.warns(InputWarning, match="1 of 60 samples are missing"):
        assert_traces(closed(file), unit=None, values=UNPACKED)


@pytest.mark.parametrize(
    "attributes",
    [
        {"dt": 0.1, "dt_units": "us", "t0": 5000, "t0_units": "ns"},
        {"clock": np.rec.array((5, 0.1), names="t0_us,dt_us", formats="f8,f8")},
    ],
)
def test_times_stated_in_attributes(file, attributes):
    file.create_dataset("v", data=COUNTS).attrs.update(attributes)
    assert_traces(closed(file))


def test_classic_netcdf(tmp_path):
    with scipy.io.netcdf_file(tmp_path / "a.nc", "w") as file:
        file.createDimension("shot", 2)
        file.createDimension("time", 30)
        for name, along, values, attributes in (
            ("time", ["time"], np.arange(30), TIME_PACKING),
            ("v", ["shot", "time"], PACKED.T, PACKING),
        ):
            file.createVariable(name, "h", along)[:] = values
            for key, value in attributes.items():
                setattr(file.variables[name], key, value)
    with pytest.warns(InputWarning, match="missing"):
        assert_traces(read(tmp_path / "a.nc"), values=UNPACKED)


@pytest.mark.parametrize("variable", [None, "entry/signal", "/entry/signal", "raw/v"])
def test_links_within_the_file(file, variable):
    file.update({"raw/v": COUNTS, "clock/ticks": TIMES})
    file["entry/signal"], file["entry/time"] = h5py.SoftLink("/raw/v"), file["clock/ticks"]
    file["entry/up"], file["entry/lost"] = h5py.SoftLink("/"), h5py.SoftLink("/nowhere")
    file["loop"] = h5py.SoftLink("/loop")
    assert_traces(closed(file, variable=variable), unit=None)


def test_other_files_are_not_read(file, tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as other:
        other["v"] = COUNTS
    file.update({"time": TIMES, "v": h5py.ExternalLink(str(tmp_path / "other.h5"), "v")})
    file.create_dataset("raw", (30,), "u1", external=[(str(tmp_path / "other.h5"), 0, 30)])
    with (
        pytest.warns(InputWarning, match="another file"),
        pytest.raises(ValueError, match="no arr"),
    ):
        closed(file)


@pytest.mark.parametrize("units", [{"time_units": "us"}, {"units": ["us", "V", "V", ""]}])
@pytest.mark.parametrize("variable", [None, "run/table"])
def test_a_compound_table(file, units, variable):
    file["run/table"] = TABLE
    file["run/table"].attrs.update(units)
    assert_traces(closed(file, variable=variable))


def test_compound_tables_of_numpy(tmp_path):
    np.savez(tmp_path / "a.npz", table=TABLE)
    np.save(tmp_path / "a.npy", TABLE)
    for name in ("a.npz", "a.npy"):
        assert_traces(read(tmp_path / name), unit=None)
        assert_traces(read(tmp_path / name, columns="b"), unit=None, values=COUNTS[:, 1:])
