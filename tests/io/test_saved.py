import zipfile
from pathlib import Path

import equinox as eqx
import jax
import numpy as np
import pytest

import varprosd_jax as vp
from varprosd_jax.applications import Directions, Tones

RNG = np.random.default_rng(0)
Y = RNG.normal(size=(6, 3)) + 1j * RNG.normal(size=(6, 3))


def some_fit(**changes):
    fields = {
        "locations": RNG.random(2),
        "amplitudes": Y[:2],
        "covariance": np.diag([4.0, 9.0]),
        "significant": np.array([True, False]),
        "steps": np.int32(7),
        "status": np.int32(vp.Status.MERGED),
    }
    scalars = ("noise_variance", "loss", "relative_residual", "whiteness")
    fit = vp.Fit(**fields | {name: RNG.random() for name in scalars} | changes)
    return jax.tree.map(np.asarray, fit)


EVIDENCE = vp.Evidence(RNG.random(4), RNG.random(4), 0.01, capped=False, pruned=True)
HISTORY = vp.History(RNG.random((5, 2)), RNG.random(5))


@pytest.mark.parametrize(
    "changes", [{}, {"amplitudes": None}, {"history": HISTORY, "evidence": EVIDENCE}]
)
def test_every_field_comes_back(tmp_path, changes):
    fit = some_fit(**changes)
    vp.io.save_fit(tmp_path / "fit", fit)
    loaded = vp.io.load_fit(tmp_path / "fit")
    assert eqx.tree_equal(loaded, fit)
    assert loaded.warnings == fit.warnings
    np.testing.assert_array_equal(loaded.std_errors, [2, 3])


@pytest.mark.parametrize(
    "grid", [vp.Grid(np.arange(6), start=-0.2), vp.Grid([0, 1, 3, 4, 7, 9], window=0.4)]
)
def test_the_model_and_data_come_back(tmp_path, grid):
    model = vp.Model(vp.Gaussian(0.02), grid, weights=[1, 2, 0, 1, 1, 1], real_amplitudes=True)
    vp.io.save_fit(tmp_path / "fit.npz", some_fit(), model=model, y=Y, unit="ns")
    loaded, y = vp.io.load_problem(tmp_path / "fit.npz")
    np.testing.assert_array_equal(y, Y)
    assert eqx.tree_equal(loaded, eqx.tree_at(lambda m: m.psf, model, vp.Sampled(model.spectrum)))
    assert np.load(tmp_path / "fit.npz")["unit"] == "ns"


FAMILIES = {
    "loss": lambda: vp.families.echoes(
        vp.Model(vp.Gaussian(0.02), vp.Grid(np.arange(6))), attenuation="sqrt", fixed=Y[:, :1]
    ),
    "tones": lambda: vp.families.tones([0, 1, 2, 3.5, 4, 5], real=False, damped=True, baseline=0),
    "trace": lambda: vp.families.trace(np.arange(6), Y[:, 0], np.arange(6), weights=np.arange(6)),
    "array": lambda: vp.families.array(Y[:, :2].real),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_comes_back(tmp_path, name):
    model, extra = FAMILIES[name](), {"loss": "attenuation", "tones": "decay"}.get(name)
    extras = extra and {extra: np.array([0.1, 0.2])}
    fit = some_fit(extras=extras, extra_errors=extras, baseline=Y[:1], rivals=RNG.random(2))
    vp.io.save_fit(tmp_path / "fit.npz", fit, model=model, y=Y)
    assert eqx.tree_equal(vp.io.load_fit(tmp_path / "fit.npz"), fit)
    loaded = vp.io.load_problem(tmp_path / "fit.npz")[0]
    signals = [own.signal(fit.locations, fit.amplitudes, extras) for own in (loaded, model)]
    np.testing.assert_allclose(*signals)
    assert eqx.tree_equal((loaded.weights, loaded.fixed), (model.weights, model.fixed))


def test_tones_and_directions_come_back(tmp_path):
    pair = RNG.random(2)
    for found in (
        Tones(pair, pair, Y[0], Y[1], some_fit(), decays=pair),
        Directions(pair, pair, None, some_fit()),
    ):
        vp.io.save_fit(tmp_path / "fit.npz", found)
        assert eqx.tree_equal(vp.io.load_fit(tmp_path / "fit.npz"), found)


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"format_version": 4}, "format version 4"),
        ({"format_version": 2, "structure": '{"module": "Path", "fields": {}}'}, "not a whole fit"),
        ({"y": Y}, "not a saved fit"),
        ({"format_version": 1, "locations": [1.0]}, "not a whole fit"),
        ({"format_version": 1, "locations": np.array([None])}, "not a saved fit"),
    ],
)
def test_other_files_are_refused(tmp_path, arrays, cause):
    np.savez(tmp_path / "fit.npz", **arrays)
    with pytest.raises(ValueError, match=cause):
        vp.io.load_fit(tmp_path / "fit.npz")


def test_declared_sizes_are_checked_before_loading(tmp_path):
    vp.io.save_fit(tmp_path / "fit.npz", some_fit())
    with zipfile.ZipFile(tmp_path / "fit.npz", "a") as archive, archive.open("y.npy", "w") as y:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)}
        np.lib.format.write_array_header_1_0(y, header)
    with pytest.raises(ValueError, match="limit of 1,024 MiB"):
        vp.io.load_fit(tmp_path / "fit.npz")


def test_what_could_not_be_loaded_is_not_saved(tmp_path):
    trials = object.__new__(vp.Trials)
    for other in (trials, EVIDENCE, {"locations": [1.0]}):
        with pytest.raises(ValueError, match=f"not a {type(other).__name__}"):
            vp.io.save_fit(tmp_path / "fit.npz", other)
    with pytest.raises(ValueError, match="unit holds Python objects"):
        vp.io.save_fit(tmp_path / "fit.npz", some_fit(), unit=object())
    assert not list(tmp_path.iterdir())


def test_a_fit_alone_has_no_problem(tmp_path):
    vp.io.save_fit(tmp_path / "fit.npz", some_fit())
    with pytest.raises(ValueError, match="without its model"):
        vp.io.load_problem(tmp_path / "fit.npz")


def test_a_file_of_format_1_stays_readable():
    """Written by `varprosd estimate --spikes auto --out` for spikes at 0.2 and 0.55 ns."""
    path = Path(__file__).with_name("fit_format_1.npz")
    fit, (model, y) = vp.io.load_fit(path), vp.io.load_problem(path)
    np.testing.assert_allclose(fit.locations, [0.2, 0.55], atol=0.005)
    assert fit.converged
    assert fit.evidence.p_values[2] < fit.evidence.false_alarm
    residual = model.whiten(y - model.signal(fit.locations, fit.amplitudes))
    assert np.linalg.norm(residual) / np.linalg.norm(y) == pytest.approx(
        float(fit.relative_residual)
    )
