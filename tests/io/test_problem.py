"""`prepare`, against echoes written in the time domain. Most checks need no search: at the true
delays, a right model leaves no residual and has the true amplitudes."""

import numpy as np
import pytest
import scipy.signal

import varprosd_jax as vp
from varprosd_jax.io import InputWarning, Recording, prepare
from varprosd_jax.io.preparation.spectra import tukey

TIMES = 8 + 0.04 * np.arange(400)
DELAYS = np.array([-1.237, 7.501])
GAINS = np.array([[1.0, 0.5], [-0.4, 0.9]])
PEAK = 12.9


def burst(t):
    return np.exp(-0.5 * ((t - PEAK) / 0.15) ** 2) * np.cos(2 * np.pi * 5 * (t - PEAK))


def chirp(t):
    return np.exp(-0.5 * ((t - PEAK) / 0.15) ** 2 + 2j * np.pi * (t - PEAK) * (t - PEAK - 1))


def echoes(shape=burst, times=TIMES):
    return shape(times[:, None] - DELAYS) @ GAINS


def pulse(shape=burst, step=0.04, first=11.7, last=14.1):
    times = np.arange(first, last, step)
    return Recording(times, shape(times))


def assert_explains(model, y, delays=DELAYS, gains=GAINS, tolerance=1e-7):
    frequencies = np.asarray(model.grid.frequencies)
    atoms = np.asarray(model.spectrum)[:, None] * np.exp(
        -2j * np.pi * np.outer(frequencies, delays)
    )
    assert np.linalg.norm(y - atoms @ gains) <= tolerance * np.linalg.norm(y)


@pytest.mark.parametrize("shape", [burst, chirp])
@pytest.mark.parametrize(
    "sampling",
    [
        {},
        {"first": 11.713},
        {"step": 0.0137},
        {"step": 0.05},
        {"first": -5, "last": 40},
        {"first": -5, "last": 40, "step": 1e-3},
    ],
)
def test_a_pulse_of_any_length_offset_and_rate(shape, sampling):
    model, y = prepare(Recording(TIMES, echoes(shape)), pulse(shape, **sampling))
    assert_explains(model, y)
    assert (np.min(model.grid.frequencies) > 0) == (shape is burst)


def test_the_window_holds_the_delays_that_keep_the_peak_in_the_record():
    model, _ = prepare(Recording(TIMES, echoes()), pulse())
    assert float(model.grid.start) == pytest.approx(8 - PEAK - 0.02)
    assert float(model.grid.period) == pytest.approx(16)
    assert float(prepare(Recording(TIMES, echoes()), pulse(), start=-2)[0].grid.start) == -2


def test_the_automatic_band_ends_20_db_down():
    model, _ = prepare(Recording(TIMES, echoes()), pulse())
    half_width = np.sqrt(2 * np.log(10)) / (2 * np.pi * 0.15)
    edges = np.asarray(model.grid.frequencies)[[0, -1]]
    np.testing.assert_allclose(edges, [5 - half_width, 5 + half_width], atol=1 / 16)


def test_a_given_band_includes_both_ends():
    model, _ = prepare(Recording(TIMES, echoes()), pulse(), band=(2.5, 7))
    np.testing.assert_allclose(model.grid.frequencies, np.arange(40, 113) / 16)


def test_a_named_pulse_is_centred_on_its_delay():
    density = np.exp(-0.5 * ((TIMES[:, None] - [10.01, 15.5]) / 0.1) ** 2) / (
        0.1 * np.sqrt(2 * np.pi)
    )
    model, y = prepare(Recording(TIMES, density @ GAINS), vp.Gaussian(0.1))
    assert_explains(model, y, delays=[10.01, 15.5])
    assert float(model.grid.start) == pytest.approx(7.98)


def test_units_are_converted_where_both_files_state_them():
    in_ns = Recording(pulse().axis * 1e3, pulse().values, unit="ns")
    assert_explains(*prepare(Recording(TIMES, echoes(), unit="us"), in_ns))
    with pytest.raises(ValueError, match="units seem to differ"):
        prepare(Recording(TIMES, echoes()), in_ns)


def burst_spectrum(f):
    lobes = sum(np.exp(-2 * (np.pi * 0.15 * (f - center)) ** 2) for center in (-5, 5))
    return 0.075 * np.sqrt(2 * np.pi) * lobes * np.exp(-2j * np.pi * f * PEAK)


def spectrum_of(values, frequencies):
    return Recording(frequencies, values, domain="frequency")


def test_data_and_pulse_in_either_domain():
    f, finer = np.linspace(3, 7, 129), np.linspace(2, 8, 251)
    atoms = burst_spectrum(f)[:, None] * np.exp(-2j * np.pi * np.outer(f, DELAYS))
    spectra, swept = spectrum_of(atoms @ GAINS, f), spectrum_of(burst_spectrum(finer), finer)
    for data, source in [(spectra, pulse()), (spectra, swept), (Recording(TIMES, echoes()), swept)]:
        model, y = prepare(data, source)
        assert_explains(model, y, tolerance=1e-6)
        assert (
            float(model.grid.start) < DELAYS[0] < DELAYS[1] < model.grid.start + model.grid.period
        )


def test_frequencies_that_the_pulse_lacks_are_left_out_with_a_warning():
    with pytest.warns(InputWarning, match="left out"):
        model, _ = prepare(Recording(TIMES, echoes()), pulse(step=0.08), band=(3, 9))
    assert np.max(model.grid.frequencies) == pytest.approx(6.25)


@pytest.mark.parametrize("shape", [burst, chirp])
def test_offsets_are_removed_from_traces_and_pulse(shape):
    data = Recording(TIMES, echoes(shape) + np.array([0.3, -2]))
    raised = Recording(pulse().axis, pulse(shape).values + 0.5)
    assert_explains(*prepare(data, raised, remove_offset=True), tolerance=1e-6)
    with pytest.warns(InputWarning, match="--remove-offset"):
        prepare(data, raised)


def test_a_taper_suppresses_the_leak_from_a_drift():
    data = Recording(TIMES, echoes() + 0.1 * TIMES[:, None])
    assert_explains(*prepare(data, pulse(), taper=0.3), tolerance=1e-2)
    with pytest.raises(AssertionError):
        assert_explains(*prepare(data, pulse()), tolerance=1e-1)


@pytest.mark.parametrize("fraction", [0.1, 0.5, 1])
def test_the_taper_is_scipys(fraction):
    np.testing.assert_allclose(
        tukey(50, fraction), scipy.signal.windows.tukey(50, fraction), atol=1e-14
    )


def test_uneven_frequencies_need_a_window():
    f = np.array([0, 1, 2.5, 3, 4.2, 7])
    data = spectrum_of(np.exp(-1j * f), f)
    with pytest.raises(ValueError, match="--window"):
        prepare(data, vp.Dirac())
    assert not prepare(data, vp.Dirac(), window=0.5)[0].grid.periodic


@pytest.mark.parametrize("digits", [3, 15])
def test_gaps_in_an_even_grid_get_zero_weight(digits):
    f = 2400 + np.arange(200) * 5 / 16
    kept = np.random.default_rng(0).random(200) < 0.7
    kept[[0, -1]], kept[50:120] = True, False
    model, y = prepare(spectrum_of(np.exp(-1j * f[kept]), f[kept].round(digits)), vp.Dirac())
    np.testing.assert_allclose(model.grid.frequencies, f, rtol=0, atol=2e-4)
    np.testing.assert_array_equal(model.weights, kept)
    np.testing.assert_array_equal(y[kept, 0], np.exp(-1j * f[kept]))


@pytest.mark.parametrize(
    ("values", "cause"),
    [(np.zeros(9), "zero throughout"), (np.full(2**20 + 1, 1j), "over the limit")],
)
def test_empty_and_huge_spectra_are_refused(values, cause):
    with pytest.raises(ValueError, match=cause):
        prepare(spectrum_of(values, np.arange(len(values))), vp.Dirac())


def test_spectra_without_phase_are_reported():
    with pytest.warns(InputWarning, match="phase"):
        prepare(spectrum_of(np.cos(TIMES), TIMES), vp.Dirac())


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (Recording(TIMES, 0 * TIMES), {}, "zero everywhere"),
        (Recording(TIMES, echoes()), {}, "one column"),
        (vp.Gaussian(1e3), {}, "no bandwidth"),
        (pulse(), {"band": (2.5e6, 7e6)}, "run from 0.0625 to 12.4375"),
        (pulse(), {"band": (7, 2.5)}, "lowest frequency"),
        (pulse(), {"taper": 2}, "from 0 to 1"),
        (pulse(), {"start": np.nan}, "finite"),
    ],
)
def test_bad_input(source, options, cause):
    with pytest.raises(ValueError, match=cause):
        prepare(Recording(TIMES, echoes()), source, **options)
