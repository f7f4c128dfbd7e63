"""Every way of writing one table gives that table, or a message that names the cause."""

import numpy as np
import pytest

from varprosd_jax.io import InputWarning, read

TIMES = 8 + 0.04 * np.arange(40)
TRACES = np.random.default_rng(0).normal(size=(40, 2)).round(5)
ROWS = [[f"{t:.2f}", f"{a:.5f}", f"{b:.5f}"] for t, (a, b) in zip(TIMES, TRACES, strict=True)]
HEADER = ["time_us", "a", "b"]


def table(separator=",", header=HEADER, rows=ROWS, cell=str):
    lines = [header] * bool(header) + [[cell(value) for value in row] for row in rows]
    return "".join(separator.join(line) + "\n" for line in lines)


def comma(cell):
    return cell.replace(".", ",")


def changed(row, column, text):
    rows = [list(cells) for cells in ROWS]
    rows[row][column] = text
    return rows


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **options):
        (tmp_path / "data.csv").write_bytes(text.encode(encoding))
        return read(tmp_path / "data.csv", **options)

    return load


def assert_clean(recording, unit="µs"):
    np.testing.assert_allclose(recording.axis, TIMES, rtol=1e-13)
    np.testing.assert_array_equal(recording.values, TRACES)
    assert (recording.domain, recording.unit) == ("time", unit)


SPELLINGS = {
    "commas": table(),
    "semicolons": table(";"),
    "tabs": table("\t"),
    "bars": table(" | "),
    "spaces": table("   "),
    "comma and space": table(", "),
    "comma and tab": table(",\t"),
    "aligning tabs": table("\t").replace("\t-", "\t\t-"),
    "decimal commas": table(";", cell=comma),
    "decimal commas and spaces": table(" ", cell=comma),
    "decimal commas and tabs": table("\t", cell=comma),
    "quoted decimal commas": table(cell=lambda c: f'"{comma(c)}"'),
    "exponents": table(cell=lambda c: f"{float(c):+.6E}"),
    "fortran": table(" ", cell=lambda c: f"{float(c):.6E}".replace("E", "D")),
    "typographic minus": table().replace("-", "\u2212"),
    "trailing separators": table().replace("\n", ",\n"),
    "leading separators": "," + table().replace("\n", "\n,"),
    "blank lines": table().replace("\n", "\n\n") + ",,\n  \n",
    "comments": "# 2024-01-02\n% gain 20\n" + table().replace("8.40,", "# marker\n8.40,"),
    "title": "Scan of block 7, left side\n,,\n" + table(),
    "settings": "Model,DSO\nTime,12:53:41\nFrequency,5e6\nPoints,40\n" * 30 + table(),
    "separator line": "sep=;\n" + table(";"),
    "units row": "Time,a,b\n(µs),(V),(V)\n" + table(header=None),
    "bare units row": "x-axis,A,B\nus,Volt,Volt\n" + table(header=None),
    "header in a comment": "# t/us a b\n" + table(header=None),
    "names with spaces": "Time (us) a (V) b (V)\n" + table(" ", header=None),
    "aligned names": "Time in us   Channel A   Channel B\n" + table(" ", header=None),
    "numbers as names": table(header=["TIME_US", "1", "2"]),
    "descending": table(rows=ROWS[::-1]),
    "shuffled": table(rows=ROWS[::2] + ROWS[1::2]),
    "axis last": table(header=["a", "b", "time_us"], rows=[[a, b, t] for t, a, b in ROWS]),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings_give_the_clean_table(load, name):
    assert_clean(load(SPELLINGS[name]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac_roman"])
def test_the_unit_survives_the_encoding(load, encoding):
    assert_clean(load(table(header=["Zeit [µs]", "a", "b"]).replace("\n", "\r\n"), encoding))


def test_a_garbled_unit_is_unknown_and_not_seconds(load):
    assert_clean(load(table(header=["time (µs)", "a", "b"]), "cp437"), unit=None)


NUMBERED = [[str(i + 1), *row] for i, row in enumerate(ROWS)]
EXTRAS = {
    "remarks": (table(header=[*HEADER, "note"], rows=[[*r, "ok"] for r in ROWS]), "note"),
    "pandas index": (table(header=["", *HEADER], rows=NUMBERED), "counting the rows"),
    "R row names": (table(rows=NUMBERED), "counting the rows"),
    "footer": (table() + "End of record\n", "line 42"),
}


@pytest.mark.parametrize("name", EXTRAS)
def test_what_is_left_out_is_reported(load, name):
    text, mention = EXTRAS[name]
    with pytest.warns(InputWarning, match=mention):
        assert_clean(load(text))


def test_settings_in_columns_beside_the_data(load):
    settings = [["Record Length", "40", ""], ["Source", "CH1", ""]] + [["", "", ""]] * 38
    text = table(header=None, rows=[s + row for s, row in zip(settings, ROWS, strict=True)])
    with pytest.warns(InputWarning, match="left out"):
        assert_clean(load(text, domain="time"), unit=None)


def test_numbered_columns_are_not_a_sample(load):
    with pytest.warns(InputWarning, match="line 1 was read as a heading"):
        recording = load(table(header=["0", "1"], rows=[r[1:] for r in ROWS]), sample_rate=25)
    np.testing.assert_array_equal(recording.values, TRACES)


FAULTS = {
    "empty first time": (table(rows=changed(0, 0, "")), "line 2, column 1 is empty"),
    "word in the first row": (table(rows=changed(0, 0, "about 8.00")), "line 2, column 1"),
    "spreadsheet error": (table(rows=changed(39, 0, "#DIV/0!")), "line 41, column 1"),
    "accountant's minus": (table(rows=changed(3, 2, "(0.5)")), "line 5, column 3"),
    "underscore": (table(rows=changed(3, 2, "1_0")), "line 5, column 3"),
    "mixed marks": (table(";", rows=changed(3, 2, "1,234")), "decimal mark elsewhere"),
    "a mark for each column": (
        table(";", rows=[[t, a, comma(b)] for t, a, b in ROWS]),
        "line 2, column 3 .* decimal mark elsewhere",
    ),
    "short row": (table()[:-10], "line 41 has 2 cells"),
    "long row": (table(rows=changed(9, 1, "1,2")), "line 11 has 4 cells"),
    "repeated header": (table() + table(), "line 42"),
    "two records": (table(rows=ROWS + ROWS), "occurs 2 times"),
    "a shifted stamp": (table(rows=changed(9, 0, "8.379")), "not evenly spaced"),
    "doubled row": (table(rows=ROWS[:9] + ROWS[8:]), "8.32 is followed by 8.32"),
    "commas for both": (table(cell=comma), "both the columns and the decimals"),
    "no rows": ("time,a\n", "no rows of numbers"),
    "no axis": (table(header=["a", "b"], rows=[r[1:] for r in ROWS]), "--sample-rate"),
    "no domain": (table(header=None), "--domain time"),
    "transposed": (table(header=None, rows=list(zip(*ROWS, strict=True))), "--transpose"),
    "radians": (table(header=["omega (rad/s)", "re", "im"]), "angular"),
    "polar": (table(header=["freq", "gain", "phase"]), "phase"),
    "unnamed pair": (table(header=["freq", "a", "b"]), "--pairs"),
    "thousands": ("t;a\n" + "".join(f"{i};{i % 3 + 1},234\n" for i in range(9)), "--decimal"),
    "one number or two": ("3,5\n1,25\n4,75\n1,5\n5,25\n2,5\n", "one number or two"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_faults_are_named(load, name):
    text, cause = FAULTS[name]
    with pytest.raises(ValueError, match=cause):
        load(text)


def test_options_settle_what_the_file_does_not(load):
    assert_clean(load(FAULTS["no domain"][0], domain="time", unit="us"))
    assert_clean(load(FAULTS["transposed"][0], domain="time", transpose=True), unit=None)
    assert_clean(load("1,2,3\n" + table(), skip_rows=1))
    assert load(FAULTS["thousands"][0], decimal=".").values[0, 0] == 1234
    assert load(FAULTS["thousands"][0], decimal=",").values[0, 0] == 1.234
    assert load(FAULTS["one number or two"][0], decimal=",", sample_rate=1).values[1, 0] == 1.25
    paired = load(FAULTS["unnamed pair"][0], pairs=True)
    np.testing.assert_array_equal(paired.values[:, 0], TRACES @ [1, 1j])


def test_no_break_spaces_group_thousands(load):
    rows = [[t, f"1\xa0234,{i % 7}", "-12\u202f345\u202f678"] for i, (t, _, _) in enumerate(ROWS)]
    recording = load(table(";", rows=rows, cell=comma))
    np.testing.assert_array_equal(recording.values[3], [1234.3, -12345678])


def test_a_spectrum_can_skip_missing_rows(load):
    rows = changed(5, 1, "")
    with pytest.warns(InputWarning, match="1 of 40 rows were left out; first, line 7"):
        recording = load(table(header=["f", "re", "im"], rows=rows), skip_missing=True)
    np.testing.assert_array_equal(recording.values[:, 0], np.delete(TRACES @ [1, 1j], 5))


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "-Infinity", "∞"])
def test_a_trace_keeps_its_missing_samples(load, cell):
    with pytest.warns(InputWarning, match="1 of 80 samples are missing; first, line 7, column 2"):
        recording = load(table(rows=changed(5, 1, cell)))
    np.testing.assert_array_equal(
        recording.values, np.where(TRACES[5, 0] == TRACES, np.nan, TRACES)
    )


@pytest.mark.parametrize("order", [1, -1])
def test_lost_rows_are_missing_samples(load, order):
    with pytest.warns(InputWarning, match="2 of 40 rows are missing"):
        recording = load(table(rows=(ROWS[:9] + ROWS[11:])[::order]))
    np.testing.assert_allclose(recording.axis, TIMES)
    assert np.isnan(recording.values[9:11]).all()
    np.testing.assert_array_equal(recording.values[11:], TRACES[11:])


def test_a_fault_outside_the_selection_does_no_harm(load):
    text = table(rows=changed(5, 1, "n/a"))
    np.testing.assert_array_equal(load(text, columns="B").values, TRACES[:, 1:])
    np.testing.assert_array_equal(load(text, range=(8.4, 9)).values, TRACES[10:26])


@pytest.mark.parametrize("columns", ["2-3", "a,b", [2, "b"], "1-3"])
def test_columns_by_name_or_number(load, columns):
    assert_clean(load(table(), columns=columns))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": "c"}, "no column 'c'.*time_us, a, b"),
        ({"columns": "0"}, "from 1 to 3"),
        ({"range": (1e-6, 2e-6)}, "run from 8 to 9.56"),
        ({"sample_rate": 25e6}, "sample rate of 25, not"),
        ({"domain": "frequency"}, "means the time domain"),
        ({"unit": "ns"}, "but --unit is ns"),
        ({"variable": "a"}, "use --columns"),
    ],
)
def test_options_that_contradict_the_file(load, options, cause):
    with pytest.raises(ValueError, match=cause):
        load(table(), **options)


def test_a_sample_rate_replaces_a_count_and_an_ignored_axis(load):
    counted = load(
        table(header=["n", "a", "b"], rows=[[n, a, b] for n, _, a, b in NUMBERED]), sample_rate=25
    )
    ignored = load(table(rows=ROWS[:9] + ROWS[10:]), axis="none", sample_rate=25)
    np.testing.assert_allclose(counted.axis, TIMES - 8, atol=1e-14)
    np.testing.assert_array_equal(counted.values, TRACES)
    assert ignored.values.shape == (39, 2)


@pytest.mark.parametrize("separator", ["\n", ","])
def test_a_bare_list_of_samples(load, separator):
    text = separator.join(row[1] for row in ROWS)
    np.testing.assert_array_equal(load(text, sample_rate=1).values, TRACES[:, :1])


def test_whole_numbers_are_two_columns_and_decimal_commas_one(load):
    counts = load("".join(f"{2 * i},{i * i % 7}\n" for i in range(20)), domain="time")
    single = load("".join(comma(row[1]) + "\n" for row in ROWS), sample_rate=1)
    np.testing.assert_array_equal(counts.values[:, 0], np.arange(20) ** 2 % 7)
    np.testing.assert_array_equal(single.values, TRACES[:, :1])


def test_an_empty_line_in_a_single_column_is_reported(load):
    with pytest.warns(InputWarning, match="line 3"):
        load("0.5\n0.1\n\n0.3\n0.2\n", sample_rate=1)


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize(
    "spell",
    [
        lambda a, b: f"{a}{b:+}j",
        lambda a, b: f"({a:e}{b:+e}j)",
        lambda a, b: f"{a} {'-' if b < 0 else '+'} {abs(b)}i",
        lambda a, b: f"{a}+{b}J",
    ],
)
def test_complex_cells(load, separator, spell):
    rows = [[row[0], spell(*pair)] for row, pair in zip(ROWS, TRACES, strict=True)]
    recording = load(table(separator, ["f_MHz", "y"], rows))
    np.testing.assert_array_equal(recording.values[:, 0], TRACES @ [1, 1j])
    assert (recording.domain, recording.unit) == ("frequency", "MHz")


@pytest.mark.parametrize(
    "names",
    [
        ["re0", "im0", "re1", "im1"],
        ["Re(a)", "Im(a)", "Re(b)", "Im(b)"],
        ["S11RE", "S11IM", "S22RE", "S22IM"],
        ["real", "imaginary", "real", "imaginary"],
        ["ch1_I", "ch1_Q", "ch2_I", "ch2_Q"],
    ],
)
@pytest.mark.parametrize("order", [[0, 1, 2, 3], [0, 2, 1, 3], [1, 0, 3, 2]])
def test_pairs_are_joined_by_name_in_any_order(load, names, order):
    parts = np.hstack([TRACES, TRACES[::-1]])
    rows = [[row[0], *map(str, values[order])] for row, values in zip(ROWS, parts, strict=True)]
    recording = load(table(header=["freq", *(names[i] for i in order)], rows=rows))
    np.testing.assert_array_equal(recording.values, parts[:, ::2] + 1j * parts[:, 1::2])
