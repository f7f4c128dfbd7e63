"""Fits that release 5ed5067 saved, by format2/make.py, still open and mean the same."""

import json
from pathlib import Path

import numpy as np
import pytest

import varprosd_jax as vp

FOLDER = Path(__file__).with_name("format2")
FITS = ["paper", "auto", "echoes", "tones", "trace", "array"]
AROUND_FITS = ["estimate_tones", "estimate_directions"]


def stored(name):
    with np.load(FOLDER / f"{name}.npz") as file:
        return dict(file)


def assert_as_described(value, description, path, arrays):
    """Walk the file's own description, and tick off each of its arrays."""
    if description == "array":
        np.testing.assert_array_equal(value, arrays.pop(path), err_msg=path)
        return
    if "value" in description:
        assert value == description["value"], path
        return
    if "module" in description:
        assert type(value).__name__ == description["module"]
        parts = description["fields"]
        values = {key: getattr(value, key) for key in parts}
    elif "dict" in description:
        parts = description["dict"]
        values = value
    else:
        parts = description["tuple"]
        values = {str(i): item for i, item in enumerate(value)}
    assert values.keys() == parts.keys(), path
    for key, part in parts.items():
        assert_as_described(values[key], part, f"{path}.{key}".lstrip("."), arrays)


@pytest.mark.parametrize("name", [*FITS, *AROUND_FITS])
def test_every_field_is_read(name):
    arrays = stored(name)
    fit = vp.io.load_fit(FOLDER / f"{name}.npz")
    model, y = vp.io.load_problem(FOLDER / f"{name}.npz")
    assert arrays.pop("format_version") == 2
    np.testing.assert_allclose(fit.std_errors, arrays["std_errors"], rtol=1e-12)
    np.testing.assert_array_equal(y, arrays.pop("y"))
    assert_as_described(fit, json.loads(str(arrays.pop("structure"))), "", arrays)
    if "model_structure" in arrays:
        assert_as_described(model, json.loads(str(arrays.pop("model_structure"))), "model", arrays)
    else:
        np.testing.assert_array_equal(model.grid.frequencies, arrays.pop("frequencies"))
        np.testing.assert_array_equal(model.grid.start, arrays.pop("start"))
        np.testing.assert_array_equal(model.spectrum, arrays.pop("spectrum"))
        np.testing.assert_array_equal(model.weights, arrays.pop("weights", None))
        assert model.real_amplitudes == arrays.pop("real_amplitudes")
    assert set(arrays) <= {"std_errors", "unit"}
    assert fit.warnings == ()


@pytest.mark.parametrize("name", FITS)
def test_the_model_gives_the_signal_that_it_gave(name):
    fit = vp.io.load_fit(FOLDER / f"{name}.npz")
    model, _ = vp.io.load_problem(FOLDER / f"{name}.npz")
    signal = model.signal(fit.locations, fit.amplitudes, fit.extras)
    np.testing.assert_allclose(signal, stored("signals")[name], rtol=0, atol=1e-10)


@pytest.mark.parametrize("name", [*FITS, *AROUND_FITS])
def test_saving_again_gives_version_3_and_loses_nothing(tmp_path, name):
    old = FOLDER / f"{name}.npz"
    model, y = vp.io.load_problem(old)
    vp.io.save_fit(tmp_path / "new.npz", vp.io.load_fit(old), model=model, y=y, unit="us")
    with np.load(tmp_path / "new.npz") as new:
        assert new["format_version"] == 3
        for key, array in stored(name).items():
            if key not in ("format_version", "structure", "model_structure", "std_errors"):
                np.testing.assert_array_equal(new[key], array, err_msg=key)


@pytest.mark.slow
@pytest.mark.parametrize("name", FITS)
def test_a_refit_finds_the_same_locations(name):
    fit = vp.io.load_fit(FOLDER / f"{name}.npz")
    again = vp.estimate(*vp.io.load_problem(FOLDER / f"{name}.npz"), len(fit.locations))
    assert np.all(np.abs(again.locations - fit.locations) < 0.01 * fit.std_errors)
