"""Seeded searches for a text file that is misread, or that ends in anything but a clear error."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from varprosd_jax.io import InputWarning, read

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=200)
JUNK = [*'\n\r\t ,;|"#-+.ej()0179\0', "nan", "1e999", "µ", "\u0131nf", "time", "1+2i", "\ufeff"]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("text") / "data.csv"


@st.composite
def tables(draw):
    """The lines of a table in some dialect, and the numbers in it."""
    separator = draw(st.sampled_from([",", ";", "\t", " ", ", "]))
    mark = "." if "," in separator else draw(st.sampled_from(".,"))
    form = draw(st.sampled_from(["{:.6f}", "{:.7e}", "{:.9g}", "{:+.5E}"]))
    n_rows, n_traces = draw(st.integers(12, 40)), draw(st.integers(1, 4))
    step, first = draw(st.sampled_from([0.04, 2.5, 1 / 3])), draw(st.integers(-20, 20))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    values = rng.normal(size=(n_rows, n_traces)).round(4) * draw(st.sampled_from([1, 0.1]))
    times = (first + np.arange(n_rows)) * step
    rows = [
        separator.join(form.format(x).replace(".", mark) for x in row)
        for row in np.column_stack([times, values])
    ]
    above = draw(st.lists(st.sampled_from(["Scope export", "# gain: 20", "", "Points: 40"])))
    header = separator.join(["time_us", *"abcd"[:n_traces]])
    return [*above, header], rows[:: draw(st.sampled_from([1, -1]))], times, values


def attempt(path, raw, **options):
    """The recording and its warnings, or None after an error that names the file."""
    path.write_bytes(raw)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            recording = read(path, **options)
        except ValueError as error:
            assert str(error).startswith(str(path))
            assert raised_on_purpose(error.__context__ or error)
            return None, caught
    assert np.isfinite(recording.values).all() or caught
    assert np.all(np.diff(recording.axis) > 0)
    return recording, caught


def raised_on_purpose(error):
    """NumPy's own ValueErrors would mean nothing to the user."""
    frame = pytest.ExceptionInfo.from_exception(error).traceback[-1]
    return "varprosd_jax" in str(frame.path) and "raise " in str(frame.statement)


@SEEDED
@given(
    tables(),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_dialect_is_read_back(path, table, encoding, line_end):
    heading, rows, times, values = table
    recording, caught = attempt(path, line_end.join(heading + rows).encode(encoding))
    assert not caught
    np.testing.assert_allclose(recording.axis, times, atol=1e-4)
    np.testing.assert_allclose(recording.values, values, atol=1e-12)


@SEEDED
@given(tables(), st.floats(0, 1), st.sampled_from(["utf-8", "utf-16"]))
def test_a_truncated_file_gives_its_first_rows_or_an_error(path, table, share, encoding):
    heading, rows, times, values = table
    raw = "\n".join(heading + rows).encode(encoding)
    recording, _ = attempt(path, raw[: int(share * len(raw))])
    if recording is not None:
        found = np.abs(times[:, None] - recording.axis).argmin(axis=0)
        # A cut inside the last number leaves a shorter number, which nothing can reveal.
        assert np.sum(~np.isclose(recording.values, values[found])) <= 1


@SEEDED
@given(tables(), st.data())
def test_a_garbled_row_is_never_dropped_or_spread_silently(path, table, data):
    heading, rows, times, values = table
    victim = data.draw(st.sampled_from([0, 1, len(rows) // 2, len(rows) - 1]))
    position = data.draw(st.integers(0, len(rows[victim])))
    junk = data.draw(st.sampled_from([item for item in JUNK if item != "#"]))
    rows[victim] = rows[victim][:position] + junk + rows[victim][position + 1 :]
    recording, caught = attempt(path, "\n".join(heading + rows).encode())
    if recording is not None and not caught:
        assert recording.values.shape == values.shape
        found = np.abs(times[:, None] - recording.axis).argmin(axis=0)
        assert np.sum(~np.isclose(recording.values, values[found]).all(axis=1)) <= 1


@SEEDED
@given(
    st.one_of(
        st.binary(), st.lists(st.sampled_from(JUNK), max_size=80).map("".join).map(str.encode)
    ),
    st.sampled_from([{}, {"sample_rate": 1}, {"domain": "frequency"}, {"transpose": True}]),
)
def test_arbitrary_bytes_give_a_result_or_an_error(path, raw, options):
    attempt(path, raw, **options)
