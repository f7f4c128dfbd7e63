"""Studies that grow and shrink, and sweeps from Python. All trials share one small program."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import varprosd_experiments as experiments
import varprosd_jax as vp
from varprosd_experiments import runner, store
from varprosd_experiments.cli import app
from varprosd_experiments.compute import sweep
from varprosd_experiments.present import publish

RELEASE = Path(__file__).with_name("release2")
slow = pytest.mark.slow


def config(trials, snrs, **changes):
    axes = {"snr_db": snrs}
    base = {"name": "grown", "measure": "resolved", "fixed": {"solver": "none"}}
    return base | {"trials": trials, "axes": axes} | changes


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr(publish, "save_figure", lambda *_: None)


@pytest.fixture
def computed(monkeypatch):
    """The SNR and the number of each trial that the library is asked for."""
    asked, real = [], vp.monte_carlo

    def counting(key, model, scenario, n_trials, first_trial, **options):
        asked.extend((float(scenario.snr_db), first_trial + i) for i in range(n_trials))
        return real(key, model, scenario, n_trials, first_trial=first_trial, **options)

    monkeypatch.setattr(vp, "monte_carlo", counting)
    return asked


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found.table, expected.table, rtol=1e-6)
    pd.testing.assert_frame_equal(found.trials, expected.trials, rtol=1e-6)


@slow
def test_a_study_grown_in_two_steps_is_the_one_run_at_once(tmp_path, computed):
    experiments.run(config(6, [0, 10]), tmp_path)
    experiments.run(config(9, [0, 10]), tmp_path)
    assert computed[12:] == [(snr, trial) for snr in (0, 10) for trial in (6, 7, 8)]
    grown = experiments.run(config(9, [10, 5, 0]), tmp_path)
    assert computed[18:] == [(5, trial) for trial in range(9)]
    assert_same(grown, experiments.run(config(9, [10, 5, 0]), tmp_path / "whole"))
    assert not (grown.folder / "spare.npz").exists()


@slow
def test_fewer_trials_and_values_lose_nothing(tmp_path, computed):
    whole = experiments.run(config(9, [0, 5, 10]), tmp_path)
    fewer = experiments.run(config(4, [5]), tmp_path)
    assert list(fewer.table["trials"]) == [4] and len(computed) == 27
    experiments.run(config(2, [20]), tmp_path)
    assert_same(experiments.run(config(9, [0, 5, 10]), tmp_path), whole)
    assert computed[27:] == [(20, 0), (20, 1)]


@slow
def test_a_kill_at_any_write_while_it_grows_loses_nothing(tmp_path, computed, monkeypatch):
    """It has fewer values and more trials at once, so that both old and new trials are at stake."""
    monkeypatch.setattr(runner, "_CHECKPOINT_TRIALS", 1)
    first, second = config(4, [0, 5, 10]), config(6, [0, 10])
    before = experiments.run(first, tmp_path / "before")
    after = experiments.run(second, tmp_path / "after")
    writes_left, real = [np.inf], store.atomic_path

    def mortal(path):
        writes_left[0] -= 1
        if writes_left[0] < 0:
            raise KeyboardInterrupt
        return real(path)

    monkeypatch.setattr(store, "atomic_path", mortal)
    for n_writes in range(100):
        out = shutil.copytree(tmp_path / "before", tmp_path / str(n_writes))
        computed.clear()
        writes_left[0] = n_writes
        try:
            experiments.run(second, out)
            break
        except KeyboardInterrupt:
            writes_left[0] = np.inf
        if n_writes < 3:  # Until the new trials are all there, the old study can be read.
            assert_same(experiments.load(out), before)
        assert_same(experiments.run(second, out), after)
        assert_same(experiments.run(first, out), before)
        # Only the piece whose own checkpoint was cut off is computed twice.
        assert len(computed) == (6 if n_writes < 2 else 4)
    assert 8 < n_writes < 99


@slow
@pytest.mark.parametrize("name", ["grown", "unfinished"])
def test_a_study_of_the_second_release_grows(tmp_path, computed, name):
    shutil.copytree(RELEASE / name, tmp_path / "grown")
    grown = experiments.run(config(8, [0, 10, 20]), tmp_path)
    assert computed == [(0, 6), (0, 7), (10, 6), (10, 7), *((20, trial) for trial in range(8))]
    assert_same(grown, experiments.run(config(8, [0, 10, 20]), tmp_path / "whole"))


@slow
def test_a_stored_config_may_be_edited_in_place(tmp_path, computed):
    path = shutil.copytree(RELEASE / "grown", tmp_path / "grown") / "config.yaml"
    text = path.read_text().replace("trials: 6", "trials: 7")
    path.write_text(text.replace("[0.0, 10.0]", "[0, 5, 10]"))
    experiments.run(path, tmp_path)
    path.write_text(text.replace("[0.0, 10.0]", "[5, 20]"))
    experiments.run(path, tmp_path)
    assert len(computed) == 2 + 7 + 7


def test_measures_without_trials_grow_too(tmp_path, monkeypatch):
    asked, real = [], sweep._FORMULAS["psd"]

    def counting(settings, study):
        asked.append(settings["frequency"])
        return real(settings, study)

    monkeypatch.setitem(sweep._FORMULAS, "psd", counting)
    for frequencies in ((0, 1), [2], np.arange(4)):
        found = experiments.run({"measure": "psd", "axes": {"frequency": frequencies}}, tmp_path)
    assert asked == [0, 1, 2, 3]
    np.testing.assert_allclose(found.table["psd"], np.exp(-((0.2 * np.pi * np.arange(4)) ** 2)))


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        (config(6, [0, 10], fixed={"solver": "none", "sigma": 0.2}), "other settings"),
        (config(6, [20], fixed={"solver": "none", "sigma": 0.2}), "other settings"),
        (config(8, [0, 10], seed=1), "seed 0, not 1"),
    ],
)
def test_another_study_is_no_growth(tmp_path, changed, message):
    folder = shutil.copytree(RELEASE / "grown", tmp_path / "grown")
    with pytest.raises(FileExistsError, match=message):
        experiments.run(changed, tmp_path)
    assert (folder / "run.json").read_bytes() == (RELEASE / "grown/run.json").read_bytes()


@pytest.mark.parametrize("flags", [[], ["--plugin", "changed.py"]])
def test_a_changed_plugin_does_not_block_redrawing(tmp_path, monkeypatch, flags):
    monkeypatch.chdir(tmp_path)
    folder = shutil.copytree(RELEASE / "plugged", tmp_path / "results/plugged")
    Path("changed.py").write_text("1 / 0")
    arguments = [str(folder / "config.yaml"), "--redraw", *flags]
    result = CliRunner().invoke(app, [*arguments, "--set", "title=New"])
    assert result.exit_code == 0, result.output
    assert json.loads((folder / "run.json").read_text())["title"] == "New"
    result = CliRunner().invoke(app, [*arguments, "--set", "trials=5"])
    assert result.exit_code == 2 and "without --redraw" in result.output


@slow
def test_a_plugins_study_of_the_second_release_grows(tmp_path, computed):
    folder = shutil.copytree(RELEASE / "plugged", tmp_path / "plugged")
    plugin = (folder / "plugin.txt").rename(tmp_path / "plugin.py")
    more = {"name": "plugged", "trials": 5, "axes": {"snr_db": [0, 10], "estimator": "middle"}}
    experiments.run(more, tmp_path, plugins=[plugin])
    assert computed == [(0, 4), (10, 4)]


def test_a_finished_study_gives_its_table_trials_and_figure():
    found = experiments.load(RELEASE / "grown")
    medians = found.trials.groupby("snr_db")["value"].median()
    np.testing.assert_allclose(found.table["error"], medians)
    assert list(found.trials["number"]) == [*range(6), *range(6)]
    np.testing.assert_allclose(found.figure.axes[0].lines[0].get_ydata(), found.table["resolved"])
    assert found.claims == [] and found.paired.empty


def test_mistakes_from_python_are_named(tmp_path):
    with pytest.raises(ValueError, match=r"the config, axes\.snr: .*did you mean 'snr_db'"):
        experiments.run({"axes": {"snr": [0]}}, tmp_path)
    with pytest.raises(ValueError, match="several studies"):
        experiments.run("paper", tmp_path)
    with pytest.raises(FileNotFoundError, match=r"give one of .*grown"):
        experiments.load(RELEASE)
    with pytest.raises(FileNotFoundError, match="unfinished"):
        experiments.load(RELEASE / "unfinished")
