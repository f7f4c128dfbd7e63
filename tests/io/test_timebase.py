"""One trace, with its times stated as instruments and people state them."""

import h5py
import numpy as np
import pytest
import scipy.io

from varprosd_jax.io import InputWarning, read

START, STEP = -2e-6, 4e-8
TIMES = START + STEP * np.arange(120)
TRACE = np.random.default_rng(0).normal(size=120).round(4)


def rows(form, beside=(), first=0):
    """`form` may use the count n, the time t in s or u in µs, the value v, and the setting s."""
    beside = [*beside, *[",,"] * 120]
    return "".join(
        form.format(n=n + first, t=f"{t:.6e}", u=f"{t * 1e6:.3f}", v=v, s=beside[n]) + "\n"
        for n, (t, v) in enumerate(zip(TIMES, TRACE, strict=True))
    )


def labview(x_columns, form):
    return (
        f"LabVIEW Measurement\t\nWriter_Version\t2\nReader_Version\t2\nSeparator\tTab\n"
        f"X_Columns\t{x_columns}\nTime_Pref\tRelative\nDate\t2024/01/02\nTime\t10:31:07.25\n"
        "***End_of_Header***\t\n\t\nChannels\t1\t\nSamples\t120\t\nDate\t2024/01/02\t\n"
        "Y_Unit_Label\tVolts\t\nX_Dimension\tTime\t\nX0\t-2.0000E-6\t\nDelta_X\t4.000000E-8\t\n"
        "***End_of_Header***\t\t\nX_Value\tVoltage\tComment\n" + rows(form)
    )


TEKTRONIX = [
    '"Record Length",120,"Points"',
    '"Sample Interval",4e-8,s',
    '"Trigger Point",50,"Samples"',
    '"Trigger Time",0.0123,s',
    '"",,',
    '"Horizontal Offset",-2e-6,s',
]
TDS = [
    "Record Length,1.2e+02,",
    "Sample Interval,4.0e-08,",
    "Trigger Point,5.0e+01,",
    *[",,"] * 3,
    "Source,CH1,",
    "Vertical Units,V,",
    "Vertical Scale,2.0e-01,",
    "Vertical Offset,1.0e-01,",
    "Horizontal Units,s,",
    "Horizontal Scale,5.0e-07,",
    "Pt Fmt,Y,",
    "Yzero,0.0e+00,",
    "Probe Atten,1.0e+01,",
]
IN_SECONDS = {
    "names over values": "X,CH1,Start,Increment,\nSequence,Volt,-2e-6,4e-8,\n" + rows("{n},{v},"),
    "a late counter": "X,CH1,Start,Increment,\nSequence,VOLT,-2.88e-6,4e-8\n"
    + rows("{n},{v},", first=22),
    "a counter last": "Start,-2.88e-6\nIncrement,4e-8\n" + rows("{v},{n}", first=22),
    "values in the first row": "v,Start,Increment\n"
    + rows("{v},{s}", ["-2e-6,4e-8"]).replace(",,,", ",,"),
    "in the header": "CH1V,t0 =-2.0e-06s, tInc = 4e-08,\n" + rows("{v},,"),
    "an empty time column": "Time(s),CH1V,t0 = -2e-06s, tInc = 4e-08,\n" + rows(",{v}"),
    "X and volts": "X,CH 1 (V)\n" + rows("{t},{v}"),
    "a row of units": "X,CH1,\nSecond,Volt,\n" + rows("{t},{v},"),
    "numbered channels": "x-axis,1\nsecond,Volt\n" + rows("{t},{v}"),
    "beside the times": rows("{s},{t},{v}", TEKTRONIX),
    "beside the times, bare": rows("{s},{t},{v},", TDS),
    "beside the samples": rows("{s},{v}", TEKTRONIX),
    "a trigger point": rows("{s},{v},", TDS),
    "a zero index": "Model,MSO54\nHorizontal Units,s\nSample Interval,4e-08\nZero Index,50\n\nCH1\n"
    + rows("{v}"),
    "units above": "Horizontal Units,s\nSample Interval,4e-08\nTIME,CH1\n" + rows("{t},{v}"),
    "a preamble": ':WFMPRE:XINCR 4.0E-8;PT_OFF 25;XZERO -1.0E-6;XUNIT "s";YZERO 3\n' + rows("{v}"),
    "colons": "Points:,120\nXDispOrg:,-1e-6\nXInc:,4e-8\nXOrg:,-2e-6\nXUnits:,second\nYInc:,0.1\n"
    "YOrg:,0.5\nData:\n" + rows(",{v}"),
    "quoted": '"Model","DLM"\n"BlockSize",120\n"SampleRate",25000000\n"HResolution",4.0E-08\n'
    '"HOffset",-2.0E-06\n"HUnit","s"\n"Time","12:33:56.1"\n' + rows(",{v}"),
    "the unit of the scale": "Record Length,Analog:120\nSample Interval,CH1:4e-8\n"
    "Horizontal Units,us\nHorizontal Scale,0.5\nSource,CH1\nSecond,Value\n" + rows("{t},{v}"),
    "a unit alone": "in s,C1 in V\n" + rows("{t},{v}"),
    "closing colons": "XStart:-2e-006:\nSignalResolution:4e-008:\n" + rows("{v}"),
    "underscores": "HORIZ_INTERVAL : 4e-8\nHORIZ_OFFSET : -2e-6\nAmpl\n" + rows("{v}"),
    "LabVIEW": labview("No", "\t{v}"),
    "LabVIEW with times": labview("One", "{t}\t{v}"),
    "LabVIEW with commas": labview("No", "\t{v}").replace(".", ","),
    "LabVIEW as CSV": labview("No", "\t{v}").replace("\t", ","),
    "a count called Start": "Start,0\nXInc,4e-8\nXOrg,-2e-6\nTime,10:11:12\nData,\n" + rows("{v}"),
    "a trigger address": "Trigger Address,50,\nSampling Period,4.0E-08,\nTime,\nWaveform Data,\n"
    + rows("{v},"),
    "a table of settings": "Start,Increment\n-2e-6,4e-8\nCH1\n" + rows("{v}"),
    "JSON": '# {"dt": 4e-8, "t0": -2e-6}\n' + rows("{v}"),
    "one comment": "# t0=-2e-6 dt=4e-8\n" + rows("{v}"),
    "a converter too": "ADC offset,128\nADC resolution,12\nt0,-2e-6\ndt,4e-8\n" + rows("{v},"),
    "a channel's": "CH1 Sample Interval,4e-8\nCH1 Start Time,-2e-6\n" + rows("{v}"),
    "dotted names": "scope.main.dt = 4e-8\nscope.main.t0 = -2e-6\n" + rows("{v}"),
    "a count called Time": "Start,-2e-6\nIncrement,4e-8\nTime,CH1\n" + rows("{n},{v}"),
    "LeCroy": "LECROY,1,Waveform\nSegments,1,SegmentSize,120\nSegment,TrigTime,TimeSinceSegment1\n"
    "#1,24-Feb-2016 16:34:36,0\nTime,Ampl\n" + rows("{t},{v}"),
    "in rows": f"Time (s),{','.join(map(str, TIMES))}\nCH1,{','.join(map(str, TRACE))}\n",
    "a scanner too": "x0 = 0.01\nx_step = 0.0005\nt0 = -2e-6\ndt = 4e-8\n" + rows("{v}"),
}
IN_MICROSECONDS = {
    "a rate": "# Sample rate: 25 MS/s\n# Start time: -2000 ns\n" + rows("{v}"),
    "units in the names": "Sampling frequency (MHz);25\nStart time [us];-2,0\n"
    + rows("{v}").replace(".", ","),
    "units in cells": "Time step,0.04,us\nTime offset,-2,us\nindex,v\n" + rows("{n},{v}"),
    "spaces": "Sample interval 0.04 us\nStart -2 us\n" + rows("{n} {v}"),
    "padded names": "Period \t :,T=667.4us\nTime interval\t\t :,0.04uS\nStart\t :,-2uS\n\n"
    "index,CH1_Voltage(mV)\n" + rows("{n},{v}"),
    "units apart": "dt,0.04\ndt_unit,us\nt0,-2000\nt0_unit,ns\n" + rows("{v}"),
    "prefixes alone": "Sampling,25MS\nStart,-2u\n" + rows("{v}"),
    "German": "Abtastrate;25 MHz\nStartzeit;-2 µs\n" + rows("{v}").replace(".", ","),
    "a power of ten": "Time (1e-6 s),v\n" + rows("{u},{v}"),
    "full-width brackets": "Time\uff08\u03bcs\uff09,v\n" + rows("{u},{v}"),
    "lenticular brackets": "時間,v\n\u3010us\u3011,\u3010V\u3011\n" + rows("{u},{v}"),
}


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "scope.csv").write_text(text, encoding="utf-8")
        return read(tmp_path / "scope.csv", **options)

    return load


def assert_trace(recording, unit="s", times=TIMES):
    scale = {"s": 1, "µs": 1e6}[unit]
    np.testing.assert_allclose(recording.axis / scale, times, rtol=0, atol=1e-14)
    np.testing.assert_array_equal(recording.values, TRACE[:, None])
    assert (recording.domain, recording.unit) == ("time", unit)


@pytest.mark.parametrize("name", [*IN_SECONDS, *IN_MICROSECONDS])
def test_the_stated_times_are_used(load, name):
    unit = "s" if name in IN_SECONDS else "µs"
    assert_trace(load((IN_SECONDS | IN_MICROSECONDS)[name]), unit)


@pytest.mark.parametrize("name", ["names over values", "LabVIEW", "colons", "one comment"])
def test_a_rate_or_unit_of_the_users_keeps_the_origin(load, name):
    assert_trace(load(IN_SECONDS[name], sample_rate=25), "µs")
    assert_trace(load(IN_SECONDS[name], sample_rate=25e6))


def test_the_stated_times_can_be_ignored(load):
    ignored = load(IN_SECONDS["names over values"], axis="none", sample_rate=25e6, unit="s")
    assert_trace(ignored, times=TIMES - START)


@pytest.mark.parametrize(
    "line",
    [
        "Horizontal Position,1.5e-6",
        "Trigger delay: 3 us",
        "t0\t02/01/2024 10:31:07",
        "Start,3 div",
        "Start time = unknown",
        "Trigger Point,10 %",
        "Window offset (us),5",
        "Gate start,5",
    ],
)
def test_an_origin_that_is_not_understood_is_reported(load, line):
    with pytest.warns(InputWarning, match="may be the origin"):
        assert_trace(load(f"{line}\nSampling Period,4e-8\n" + rows("{v},")), times=TIMES - START)


def test_an_offset_in_volts_is_no_origin(load):
    recording = load("Analog offset,0.5\nSampling Period,4e-8\n" + rows("{v},"))
    assert_trace(recording, times=TIMES - START)


def test_segments_become_snapshots(load):
    doubled = "".join(f"{t:.6e},{2 * v}\n" for t, v in zip(TIMES, TRACE, strict=True))
    with pytest.warns(InputWarning, match="read as 2 records"):
        recording = load("Time,Ampl\n" + rows("{t},{v}") + doubled)
    np.testing.assert_array_equal(recording.values, np.outer(TRACE, [1, 2]))


@pytest.mark.parametrize("cut", [0, len("2024-01-02T")])
def test_moments_are_counted_from_the_first_across_midnight(load, cut):
    moments = np.datetime64("2024-01-02T23:59:50") + np.arange(120) * np.timedelta64(250, "ms")
    lines = [f"{str(moment)[cut:]},{v}\n" for moment, v in zip(moments, TRACE, strict=True)]
    with pytest.warns(InputWarning, match="counted from the first"):
        assert_trace(load("".join(["time,v\n", *lines])), times=np.arange(120) / 4)


def test_an_overload_is_a_missing_sample(load):
    with pytest.warns(InputWarning, match="1 of 120 samples are missing"):
        recording = load("Time,v\n" + rows("{t},{v}").replace(f",{TRACE[7]}\n", ",9.9E+37\n"))
    assert np.flatnonzero(np.isnan(recording.values)).tolist() == [7]


def test_durations_as_the_axis(tmp_path):
    np.savez(tmp_path / "a.npz", v=TRACE, t=(1e9 * TIMES).round().astype("timedelta64[ns]"))
    assert_trace(read(tmp_path / "a.npz"))


def test_a_scanners_position_is_no_time(load):
    with pytest.warns(InputWarning, match="x0 = 0.01"):
        assert_trace(load("x0 = 0.01\ndt = 4e-8\n" + rows("{v}")), times=TIMES - START)


def test_settings_below_the_rows(load):
    with pytest.warns(InputWarning, match="line 121 on was left out"):
        assert_trace(load(rows("{n},{v}") + "Start,-2e-6\nIncrement,4e-8\n"))


def test_an_origin_beside_times_from_zero_is_reported(load):
    with pytest.warns(InputWarning, match="begin at 0.*Start time = 5 us"):
        load("Start time: 5 us\ntime_us,v\n" + rows("{n},{v}"))


def test_an_origin_without_a_step_joins_the_given_rate(load):
    text = "Start time: -2000 ns\n" + rows("{v}")
    assert_trace(load(text, sample_rate=25, unit="us"), "µs")
    with pytest.warns(InputWarning, match="same unit as the step"):
        load(text, sample_rate=25)


def test_a_large_bare_step_has_no_unit(load):
    text = "t0 = -2\ndt = 0.04\n" + rows("{v}")
    assert load(text).unit is None
    assert_trace(load(text, unit="us"), "µs")


def test_channels_with_different_starts_are_read_one_at_a_time(load):
    text = "X0\t1e-6\t-2e-6\nDelta_X\t4e-8\t4e-8\nX_Value\ta\tb\n" + rows("\t{v}\t{v}")
    with pytest.raises(ValueError, match="both 'X0 = 1e-6' and 'X0 = -2e-6'"):
        load(text)
    assert_trace(load(text, columns="b"))


def test_a_second_segment_is_not_taken_for_samples(load):
    with pytest.raises(ValueError, match="line 140"):
        load(IN_SECONDS["LabVIEW"] + "Samples\t120\nX0\t1e-5\n" + rows("\t{v}"))


def test_a_stated_axis_of_frequency(load):
    recording = load("XUnits,Hz\nXStart,1e6\nXInc,2e3\nre,im\n" + rows("{v},{v}"))
    np.testing.assert_allclose(recording.axis, 1e6 + 2e3 * np.arange(120))
    assert (recording.domain, recording.unit) == ("frequency", "Hz")


@pytest.mark.parametrize(
    "variables",
    [
        {"A": TRACE, "Tstart": START, "Tinterval": STEP, "Length": 120},
        {"Channel_1": {"Data": TRACE, "XInc": STEP, "XOrg": START, "XUnits": "Second", "YOrg": 1}},
        {"v": TRACE, "setup": {"fs": 1 / STEP, "t0": START, "x0": 0.3}},
    ],
)
def test_scalar_variables(tmp_path, variables):
    scipy.io.savemat(tmp_path / "a.mat", variables)
    assert_trace(read(tmp_path / "a.mat"))


def test_scalars_with_units_in_their_names(tmp_path):
    np.savez(tmp_path / "a.npz", v=TRACE, sample_rate_MHz=25, start_time_us=-2)
    assert_trace(read(tmp_path / "a.npz"), "µs")


def test_each_channel_takes_the_attributes_of_its_own_group(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name, start in (("Channel 1", 0.0), ("Channel 2", START)):
            file[f"Waveforms/{name}/{name}Data"] = TRACE
            file[f"Waveforms/{name}"].attrs.update(XInc=STEP, XOrg=start, XUnits=b"Second")
    assert_trace(read(tmp_path / "a.h5", variable="Channel 2Data"))
