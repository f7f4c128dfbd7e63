"""When `prepare` leaves the transform, over many draws. No fit is needed to tell."""

import numpy as np
import pytest

import varprosd_jax as vp
from varprosd_jax.io import InputWarning, Recording, prepare
from varprosd_jax.io.preparation.choices import Choices
from varprosd_jax.io.preparation.symptoms import examine

TIMES = 0.04 * np.arange(400)
SHAPES = {
    "burst": lambda t: np.exp(-0.5 * ((t - 2) / 0.25) ** 2) * np.cos(2 * np.pi * 3 * t),
    "bump": lambda t: np.exp(-0.5 * ((t - 2) / 0.15) ** 2),
}


def reasons(traces, shape):
    pulse = Recording(TIMES[:100], shape(TIMES[:100]))
    return examine(Recording(TIMES, traces), pulse, Choices()).reasons


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
@pytest.mark.parametrize("quantum", [1e-12, 1 / 128])
def test_sound_traces_show_no_symptom(shape, quantum):
    rng = np.random.default_rng(0)
    for noise in np.repeat([0, 1e-5, 3e-3, 0.03, 0.3], 30):
        count = rng.choice([1, 8])
        traces = shape(TIMES[:, None] - rng.uniform(0, 12, 3)) @ rng.normal(size=(3, count))
        traces += 0.2 + noise * rng.normal(size=traces.shape)
        assert reasons(quantum * np.round(traces / quantum), shape) == []


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_each_symptom_is_named_alone(shape):
    rng = np.random.default_rng(0)
    for _ in range(20):
        clean, noise = shape(TIMES - rng.uniform(2, 10)), 0.003 * rng.normal(size=400)
        spoilt = {
            "cut an echo": clean + 0.3 * shape(TIMES - rng.uniform(13.8, 14.1)) + noise,
            "clipped": np.clip(clean + noise, -0.6, 0.6),
            "noise varies": clean + noise * np.where(TIMES < 8, 1, 8),
        }
        for name, trace in spoilt.items():
            (reason,) = reasons(trace, shape)
            assert name in reason


def test_faint_clutter_at_the_end_is_no_cut_echo_but_a_lone_faint_one_is():
    burst, noise = SHAPES["burst"], 1e-4 * np.random.default_rng(0).normal(size=400)
    cut = burst(TIMES - 2) + 0.08 * burst(TIMES - 13.9) + noise
    assert "cut an echo" in reasons(cut, burst)[0]
    assert reasons(cut + 0.08 * sum(burst(TIMES - at) for at in (10, 11, 12, 13)), burst) == []


def test_a_band_keeps_the_transform_with_a_warning():
    pulse = Recording(TIMES[:100], SHAPES["burst"](TIMES[:100]))
    data = Recording(TIMES, SHAPES["burst"](TIMES - 13.9))
    with pytest.warns(InputWarning, match="cut an echo, so the transform may mislead"):
        assert isinstance(prepare(data, pulse, band=(2, 4), fit_in="auto")[0], vp.Model)


@pytest.mark.parametrize("named", [True, False])
def test_a_spectrum_serves_as_the_pulse_of_a_fit_in_time(named):
    f = np.linspace(0, 12.5, 500)
    spectrum = np.asarray(vp.Gaussian(0.15).spectrum(f))
    pulse = vp.Gaussian(0.15) if named else Recording(f, spectrum, domain="frequency")
    trace = SHAPES["bump"](TIMES - 13.91)
    with pytest.warns(InputWarning, match="fitted in time"):
        model, y = prepare(Recording(TIMES, trace), pulse, fit_in="auto")
    height = 0.15 * np.sqrt(2 * np.pi) / spectrum[0].real
    np.testing.assert_allclose(model.signal([15.91], [[height]]), y, atol=1e-4)
