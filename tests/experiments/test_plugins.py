"""Users' own estimators, solvers, PSFs and pulse files in a sweep."""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import varprosd_experiments
from varprosd_experiments.cli import app

PLUGIN = """
import jax.numpy as jnp
import varprosd_jax as vp

def Mine(model, y, n_spikes):
    return vp.esprit(model, y, n_spikes)

class Full(vp.Solver):
    def update(self, objective, locations, state):
        step = jnp.linalg.solve(objective.gauss_newton(locations), objective.gradient(locations))
        return locations - step, state

bell = vp.Custom(lambda f: jnp.exp(-2 * (0.1 * jnp.pi * f) ** 2))
"""
CONFIG = """
trials: 6
fixed: {n_spikes: 1, n_samples: 11, n_snapshots: 2, bandwidth: 9}
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(axes, plugin=PLUGIN):
        (tmp_path / "mine.py").write_text(plugin)
        (tmp_path / "my.yaml").write_text(f"{CONFIG}axes: {axes}")
        return CliRunner().invoke(app, ["my.yaml", "--plugin", "mine.py"])

    return invoke


def errors(result):
    assert result.exit_code == 0, result.output
    return pd.read_csv("results/my/results.csv")["error"].to_numpy()


@pytest.mark.slow
def test_own_methods_and_pulses_equal_their_built_in_twins(run, tmp_path):
    t = np.linspace(-1, 1, 201)
    pulse = np.c_[t, np.exp(-0.5 * (t / 0.1) ** 2) / (0.1 * np.sqrt(2 * np.pi))]
    np.savetxt(tmp_path / "pulse.csv", pulse, delimiter=",", header="time,volts", comments="")
    alone = ["estimator: modified_esprit", "estimator: mine", "solver: none, psf: bell"]
    methods = [
        *alone,
        "solver: none, pulse_file: pulse.csv",
        "solver: gauss_newton",
        "solver: full",
    ]
    axes = "{method: {" + ", ".join(f"m{i}: {{{m}}}" for i, m in enumerate(methods)) + "}}"
    found = errors(run(axes))
    np.testing.assert_allclose(found, found[[0, 0, 0, 0, 4, 4]], rtol=1e-5)
    assert found[0] != pytest.approx(found[4], rel=0.01)
    assert "stored results" in run(axes).output
    changed = run(axes, PLUGIN + "# another word")
    assert changed.exit_code == 2 and "changed plugins" in changed.output
    np.savetxt(tmp_path / "pulse.csv", 2 * pulse, delimiter=",", header="time,volts", comments="")
    assert "changed pulses" in run(axes).output


@pytest.mark.slow
def test_a_plugin_keeps_a_name_that_is_now_built_in(run):
    plugin = "def blasso(model, y, n_spikes, at=0.0):\n    return [at]"
    axes = "{estimator: blasso, spacing: even, blasso.at: [0.5, 0.75]}"
    np.testing.assert_allclose(errors(run(axes, plugin)), [0, 0.25], atol=1e-12)
    assert "stored results" in run(axes, plugin).output
    assert "changed plugins" in run(axes, plugin + "# another word").output
    assert CliRunner().invoke(app, ["my.yaml", "--redraw"]).exit_code == 0


@pytest.mark.slow
def test_a_plugins_own_parameters_are_swept(run):
    plugin = """
import varprosd_jax as vp

def fixed(model, y, n_spikes, at=0.0, count=1):
    return [at] * len(range(count))

def bell(width=0.1):
    return vp.Gaussian(width)
"""
    cases = "{a: {fixed.count: 1.0}, b: {psf: bell, bell.width: 0.2}}"
    axes = f"{{estimator: fixed, spacing: even, case: {cases}, fixed.at: [0.5, 0.75]}}"
    np.testing.assert_allclose(errors(run(axes, plugin)), [0, 0.25, 0, 0.25], atol=1e-12)
    bounds = pd.read_csv("results/my/results.csv")["crb"]
    assert bounds[2] > 2 * bounds[0]  # the wider pulse
    assert list(pd.read_csv("results/my/paired.csv")["b"].unique()) == ["fixed.at = 0.5"]


@pytest.mark.slow
def test_a_family_is_swept_as_the_library_runs_it(run):
    plugin = """
import jax.numpy as jnp
import varprosd_jax as vp

def spots(width=1.0):
    return vp.Family(lambda x: jnp.exp(-((jnp.arange(16) - x) / width) ** 2), (2, 13))
"""
    Path("mine.py").write_text(plugin)
    fixed = {"family": "spots", "spots.width": 2, "n_spikes": 1, "n_snapshots": 2, "init": "oracle"}
    config = {"trials": 200, "statistic": "rms", "fixed": fixed | {"solver": "gauss_newton"}}
    found = varprosd_experiments.run(config | {"axes": {"snr_db": 30}}, plugins=["mine.py"])
    # For one real spike with |x|^2 of energy, the bound is the variance over |x|^2 |slope|^2.
    energy, slope = np.sqrt(2 * np.pi), np.sqrt(2 * np.pi) / 4
    bound = np.sqrt(1e-3 * energy / (16 * 2) / slope)
    assert found.table.loc[0, "crb"] == pytest.approx(bound, rel=0.05)
    assert found.table.loc[0, "error"] == pytest.approx(bound, rel=0.2)
    assert len(varprosd_experiments.load("results/sweep").table) == 1


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ("{estimator: f, f.loadin: 1}", "line 4, axes.f.loadin: .*did you mean 'loading'"),
        ("{estimator: f, f.y: 1}", "line 4, .*choose from loading"),
        ("{estimator: f, f.loading: [.nan]}", "line 4, axes.f.loading.0: must be a finite"),
        ("{estimator: music, f.loading: 1}", "line 4, .*no effect"),
        ("{family: nothing}", "the family 'nothing' failed: .*NoneType, which is no family"),
        ("{family: nothing}\nmeasure: rate", "line 4, .*rate is for the paper's model"),
    ],
)
def test_mistakes_in_a_plugins_settings(run, axes, message):
    plugin = "def f(model, y, k, loading=1): pass\ndef nothing(): pass"
    Path("mine.py").write_text(plugin)
    Path("my.yaml").write_text(f"\n\n\naxes: {axes}")
    with pytest.raises(ValueError, match=message):
        varprosd_experiments.run("my.yaml", plugins=["mine.py"])


@pytest.mark.slow
def test_a_module_that_a_plugin_imports_is_part_of_it(run, tmp_path, monkeypatch):
    plugin, axes = "from my_helper import mine", "{estimator: mine}"
    monkeypatch.syspath_prepend(tmp_path)
    for value, code in ((0.5, 0), (0.25, 2)):
        (tmp_path / "my_helper.py").write_text(f"def mine(model, y, k):\n    return [{value}]")
        result = run(axes, plugin)
        del sys.modules["my_helper"]
        assert result.exit_code == code, result.output


@pytest.mark.parametrize(
    ("plugin", "axes", "message"),
    [
        ("x = 1\n1 / 0", "{snr_db: 0}", "the plugin mine.py failed at line 2: ZeroDivisionError"),
        ("def music(m, y, k): pass", "{snr_db: 0}", "'music' is taken"),
        ("def f(m, y, k):\n  return y.nope", "{estimator: f}", "'f' failed at mine.py:2"),
        (
            "def f(m, y, k):\n  return y.real",
            "{estimator: f}",
            "'f' failed: ValueError: it returned",
        ),
        (PLUGIN.replace("- step", "- nope"), "{solver: full}", "the solver 'Full' failed"),
        (PLUGIN.replace("jnp.exp", "jnp.nope"), "{psf: bell}", "the psf 'bell' failed"),
    ],
)
def test_a_broken_plugin_is_named(run, plugin, axes, message):
    result = run(axes, plugin)
    assert result.exit_code == 2 and message in result.output, result.output


@pytest.mark.slow
def test_a_mended_plugin_runs_without_overwrite(run):
    assert run("{estimator: f}", "def f(m, y, k):\n  return None").exit_code == 2
    assert errors(run("{estimator: f}", "def f(m, y, k):\n  return [0.5]")) < 0.5


@pytest.mark.slow
def test_the_manual_goes_from_an_empty_file_to_a_plot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (Path(__file__).parents[2] / "docs/your-methods.md").read_text("utf-8")
    for name, text in re.findall(r"^```\w+\n# (\S+)\n(.*?)^```", page, re.M | re.S):
        Path(name).write_text(text)
    assert len(Path("mine.py").read_text().splitlines()) <= 10
    result = CliRunner().invoke(app, re.search(r"^varprosd-run (.*)", page, re.M)[1])
    assert result.exit_code == 0, result.output
    table = pd.read_csv("results/capon/results.csv").set_index(["snr_db", "estimator"]).loc[20]
    capon, default = table["error"] / table["crb"]
    assert 1.2 < capon < 20 and default == pytest.approx(1, abs=0.15)
    assert Path("results/capon/figure.png").read_bytes().startswith(b"\x89PNG")
