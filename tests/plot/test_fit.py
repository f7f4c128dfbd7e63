"""What `plot_fit` draws, read back from the figure. The fits are made up, not searched."""

import io

import jax
import numpy as np
import pytest

import varprosd_jax as vp
from varprosd_jax.io import Recording, prepare
from varprosd_jax.plot import plot_fit

TIMES = 8 + 0.04 * np.arange(400)
DELAYS = np.array([-1.237, 7.501])
GAINS = np.array([[0.5, 1.0], [0.3, -0.4]])


def burst(t):
    return np.exp(-0.5 * ((t - 12.9) / 0.15) ** 2) * np.cos(2 * np.pi * 5 * (t - 12.9))


def fit_of(locations=DELAYS, amplitudes=GAINS, **changes):
    fields = {
        "covariance": 1e-6 * np.eye(len(locations)),
        "significant": np.ones(len(locations), bool),
        "relative_residual": 0.25,
        "whiteness": 0.5,
    } | dict.fromkeys(["noise_variance", "loss", "steps", "status"], 0)
    return jax.tree.map(np.asarray, vp.Fit(locations, amplitudes, **fields | changes))


def traces(name="b", **options):
    values = burst(TIMES[:, None] - DELAYS) @ GAINS
    recording = Recording(TIMES, values, unit="us", names=("a", name))
    return recording, *prepare(recording, Recording(TIMES, burst(TIMES)), band=(0, 12), **options)


def labels(axes):
    return [text.get_text() for text in axes.texts]


@pytest.mark.parametrize("options", [{}, {"start": -2, "window": 10}])
def test_the_strongest_trace_is_split_into_fit_and_residual(options):
    recording, model, y = traces(**options)
    figure = plot_fit(model, y, fit_of(DELAYS[:1], GAINS[:1]), recording=recording)
    top, middle, spikes, spectra = figure.axes
    times = top.lines[0].get_xdata()
    first, second = (burst(times[:, None] - DELAYS) * GAINS[:, 1]).T
    for line, expected in zip(
        [*top.lines, *middle.lines], [first + second, first, second], strict=True
    ):
        np.testing.assert_allclose(line.get_ydata(), expected, atol=1e-4)
    assert top.get_xlim() == pytest.approx((8, 24))
    assert labels(spikes) == ["-1.237"]
    assert (spikes.get_xlabel(), spectra.get_xlabel()) == ("Location (µs)", "Frequency (MHz)")


@pytest.mark.parametrize(
    ("grid", "weights"),
    [
        (vp.Grid.centered(51, period=2.0), None),
        (vp.Grid(np.arange(51)[::-1] / 2 - 10), np.arange(51) % 4 > 0),
        (vp.Grid(np.geomspace(1, 20, 51), window=2.0), None),
    ],
)
def test_a_lone_spike_peaks_at_its_location_and_amplitude(grid, weights):
    model = vp.Model(vp.Gaussian(0.02), grid, weights)
    f = np.asarray(grid.frequencies)
    y = 3j * np.exp(-2 * (np.pi * 0.02 * f) ** 2 - 2j * np.pi * f * 0.7)
    y = y if weights is None else np.where(weights, y, np.nan)
    top, middle, *_ = plot_fit(model, y, fit_of(np.array([0.7]), np.array([3j])), unit="ns").axes
    delays, heights = top.lines[0].get_data()
    assert (delays[heights.argmax()], heights.max()) == pytest.approx((0.7, 3), abs=2e-3)
    assert middle.lines[0].get_ydata().max() < 1e-10


def test_a_long_window_is_cropped_to_the_spikes():
    model = vp.Model(vp.Dirac(), vp.Grid(np.arange(2000) / 1000, start=-100))
    top, _, spikes, _ = plot_fit(model, model.signal(DELAYS, GAINS), fit_of()).axes
    low, high = spikes.get_xlim()
    assert -10 < low < DELAYS[0] < DELAYS[1] < high < 20
    assert top.get_xlim() == (low, high)


def test_a_long_record_is_cropped_to_whole_echoes_and_its_spectrum_is_averaged():
    def chirp(t):
        return np.exp(-0.5 * (t / 200) ** 2) * np.cos(1.5 * t + 0.001 * t**2)

    t = np.arange(20000.0)
    recording = Recording(t, chirp(t - 9000))
    model, y = prepare(recording, Recording(t[:2000] - 1000, chirp(t[:2000] - 1000)))
    fit = fit_of(np.array([9000.0]), np.array([[0.9]]))
    top, _, _, spectra = plot_fit(model, y, fit, recording=recording).axes
    assert 8000 < top.get_xlim()[0] < 8600 < 9400 < top.get_xlim()[1] < 10000
    data, _, residual = (line.get_ydata() for line in spectra.lines)
    assert len(data) < model.grid.size / 5
    np.testing.assert_allclose(residual, data - 20, atol=0.01)


@pytest.mark.parametrize(
    ("fit", "title", "n_labels"),
    [
        (fit_of(), "95% intervals", 2),
        (fit_of(whiteness=0.0), "not white", 2),
        (fit_of(np.array([1, 1.001]), np.ones((2, 2)), status=vp.Status.MERGED), "merged", 1),
        (fit_of(DELAYS * np.nan, GAINS * np.nan, status=vp.Status.NON_FINITE), "NaN", 0),
        (fit_of(DELAYS[:0], GAINS[:0]), "No spikes", 0),
    ],
)
def test_the_picture_says_how_far_to_trust_it(fit, title, n_labels):
    recording, model, y = traces()
    figure = plot_fit(model, y, fit, recording=recording)
    figure.savefig(io.BytesIO(), dpi=20)
    assert title in figure.axes[2].get_title(loc="left")
    assert len(labels(figure.axes[2])) == n_labels


def test_names_are_text_and_never_formulas():
    recording, model, y = traces(name=r"$\oops{$")
    picture = io.StringIO()
    plot_fit(model, y, fit_of(), recording=recording, title="$a_b_c$").savefig(
        picture, format="svg"
    )
    assert r"$\oops{$" in picture.getvalue()
    assert "$a_b_c$" in picture.getvalue()


def test_other_data_and_batches_are_refused():
    _, model, y = traces()
    with pytest.raises(ValueError, match="snapshots that were fitted"):
        plot_fit(model, y.T, fit_of())
    with pytest.raises(ValueError, match="batch"):
        plot_fit(model, y, jax.tree.map(lambda x: x[None], fit_of()))
