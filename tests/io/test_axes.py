import warnings

import numpy as np
import pytest

from varprosd_jax.io import InputWarning, Recording


def printed(values, form):
    return np.array([float(form % value) for value in values])


def axis_of(stamps, domain="time"):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return Recording(stamps, np.ones(len(stamps)), domain=domain).axis


@pytest.mark.parametrize("form", ["%.4f", "%.2f", "%.1f", "%.4g", "%.3e", "%.2e"])
@pytest.mark.parametrize("first", [0, -3.3, 8])
def test_rounded_stamps_are_made_even(form, first):
    times = first + np.arange(600) / 30
    np.testing.assert_allclose(axis_of(printed(times, form)), times, atol=0.1 / 30)


def test_single_precision_stamps_are_made_even():
    times = 1 + np.arange(5000) * 1e-6
    np.testing.assert_allclose(axis_of(times.astype(np.float32)), times, rtol=0, atol=1e-8)


def test_coarse_rounding_is_reported():
    with pytest.warns(InputWarning, match="rounded"):
        Recording(printed(np.arange(600) / 30, "%.1f"), np.ones(600))


@pytest.mark.parametrize("step", [1, 2, 10, 0.01, 0.04, 1 / 30, 4e-8])
@pytest.mark.parametrize("row", [1, 150, 298])
def test_a_lost_or_doubled_row_never_passes_for_rounding(step, row):
    stamps = printed(np.arange(300) * step, "%.4g")
    for damaged in (np.delete(stamps, row), np.insert(stamps, row, stamps[row])):
        with pytest.raises(ValueError, match="not evenly spaced"):
            axis_of(damaged)


def test_uneven_frequencies_are_kept_and_rounded_ones_are_not():
    gappy = np.flatnonzero(np.arange(60) % 4).astype(float)
    even = (np.arange(51) - 25) * 11 / 51
    np.testing.assert_array_equal(axis_of(gappy, "frequency"), gappy)
    np.testing.assert_allclose(
        np.diff(axis_of(printed(even, "%.3f"), "frequency"), 2), 0, atol=1e-14
    )


def test_frequencies_in_fft_order_are_sorted_with_their_rows():
    frequencies = np.fft.fftfreq(8)
    recording = Recording(frequencies, 1j * frequencies, domain="frequency")
    np.testing.assert_array_equal(recording.axis, np.fft.fftshift(frequencies))
    np.testing.assert_array_equal(recording.values[:, 0].imag, recording.axis)


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        (np.ones((2, 5)), {}, "transpose"),
        ([1, 2, np.inf, 4, 5], {}, "infinity"),
        (np.ones(5), {"unit": "furlong"}, "unknown unit"),
        (np.ones(5), {"domain": "space"}, "'time' or 'frequency'"),
    ],
)
def test_bad_recordings(values, options, cause):
    with pytest.raises(ValueError, match=cause):
        Recording(np.arange(5), values, **options)
