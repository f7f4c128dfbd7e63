"""The output folder: what a run writes, what it refuses, and what is drawn from it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from typer.testing import CliRunner

from varprosd_experiments import gallery
from varprosd_experiments.cli import app
from varprosd_experiments.compute.sweep import Sweep
from varprosd_experiments.pool import Piece
from varprosd_experiments.present.figure import draw_figure
from varprosd_experiments.runner import run
from varprosd_experiments.store import Store

SAMPLE = Path(__file__).with_name("format1")
SMALL = "trials: 8\nfixed: {solver: none}\naxes: {snr_db: [0, 10]}\n"


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def sample(out):
    """Stored results in format 1, which every later version must read."""
    return shutil.copytree(SAMPLE, out / "sample")


def test_a_run_stores_its_table_its_trials_and_their_origin(study, out):
    run([study(SMALL)], out)
    table, record = (
        pd.read_csv(out / "my/results.csv"),
        json.loads((out / "my/run.json").read_text()),
    )
    with np.load(out / "my/trials.npz") as trials:
        np.testing.assert_allclose(table["error"], np.median(trials["value"], axis=1))
    assert (table["error_low"] < table["error"]).all() and (table["trials"] == 8).all()
    assert (record["format_version"], record["seed"]) == (1, 0)
    assert "threefry" in record["generator"] and record["versions"]["jax"] and record["device"]
    assert (out / "my/figure.pdf").read_bytes().startswith(b"%PDF")
    assert not (out / "my/checkpoints").exists()


def test_a_changed_config_is_refused_until_overwrite(study, out):
    run([study(SMALL)], out)
    before, changed = (out / "my/results.csv").read_bytes(), study(SMALL + "seed: 1")
    (out / "my/notes.txt").write_text("mine")
    with pytest.raises(FileExistsError, match=r"seed 0, not 1.*--overwrite"):
        run([changed], out)
    assert (out / "my/results.csv").read_bytes() == before
    run([changed], out, overwrite=True)
    assert (out / "my/results.csv").read_bytes() != before
    assert (out / "my/notes.txt").read_text() == "mine"


def test_new_words_need_no_computing(study, out, monkeypatch):
    run([study(SMALL)], out)
    monkeypatch.delattr(Sweep, "run")
    run([study(SMALL + "title: New title")], out)
    assert "New title" in (out / "index.html").read_text()


@pytest.mark.parametrize("name", ["index.html", "my/results.csv"])
def test_files_of_other_origin_are_left_alone(study, out, name):
    (out / "my").mkdir(parents=True)
    (out / name).write_text("mine")
    with pytest.raises(FileExistsError, match="--overwrite"):
        run([study(SMALL)], out)
    assert (out / name).read_text() == "mine"


def test_checkpoints_count_up_to_the_first_damaged_one(study, out):
    store = Store(out, study(SMALL))
    for first in (0, 2, 4):
        store.save_checkpoint([Piece("key", first, {"value": np.zeros(2)})])
    assert store._gather().count("key") == 6
    damaged = sorted((out / "my/checkpoints").iterdir())[1]
    damaged.write_bytes(damaged.read_bytes()[:50])
    assert store._gather().count("key") == 2


def test_users_words_stay_text(study, out):
    made = study(
        "trials: 2\ntitle: <b>$\\oops$\nfixed: {solver: none}\n"
        "axes: {snr_db: [0, 10], case: {'=1+1': {}, '_$\\oops$': {}, NA: {}}}"
    )
    run([made], out)
    assert "<b>" not in (out / "index.html").read_text()
    assert ",'=1+1," in (out / "my/results.csv").read_text()
    results = Store(out, made).load()
    assert list(results.table["case"][:3]) == ["=1+1", "_$\\oops$", "NA"]
    assert len(draw_figure(made, results).legends[0].get_texts()) == 4


def test_format_1_is_redrawn(sample, out):
    result = command(sample / "config.yaml", "--redraw", "--out", out)
    assert result.exit_code == 0, result.output
    assert [claim["holds"] for claim in json.loads((sample / "claims.json").read_text())] == [
        True,
        False,
    ]
    assert "does not hold" in (out / "index.html").read_text()


def test_a_finished_study_of_the_first_release_stays_as_it_is(sample, out):
    assert command(sample / "config.yaml", "--out", out).exit_code == 0
    configs = [yaml.safe_load((folder / "config.yaml").read_text()) for folder in (sample, SAMPLE)]
    assert configs[0] == configs[1]
    for name in ("results.csv", "run.json"):
        assert (sample / name).read_bytes() == (SAMPLE / name).read_bytes()


@pytest.mark.parametrize("flags", [[], ["--redraw"]])
def test_a_bundled_study_of_the_first_release_is_drawn_by_its_own_config(out, flags):
    folder = shutil.copytree(SAMPLE, out / "fig06")
    config = folder / "config.yaml"
    config.write_text(config.read_text().replace("name: sample", "name: fig06"))
    result = command("fig06", "--out", out, *flags)
    assert result.exit_code == 0 and "earlier release's study" in result.output
    assert (folder / "results.csv").read_bytes() == (SAMPLE / "results.csv").read_bytes()
    assert "A sample of format 1" in (out / "index.html").read_text()


def test_an_unfinished_study_of_the_first_release_is_kept_whole(out):
    folder = shutil.copytree(SAMPLE.with_name("format1_unfinished"), out / "unfinished")

    def contents():
        return {path: path.read_bytes() for path in folder.rglob("*.*")}

    before, result = contents(), command(folder / "config.yaml", "--out", out)
    assert result.exit_code == 2 and "earlier generator" in result.output
    assert contents() == before and len(before) == 3


def test_medians_over_an_axis(study, sample, out):
    text = (sample / "config.yaml").read_text()
    made = study(text.replace("{x: snr_db}", "{x: bandwidth, y: error, median_over: snr_db}"))
    results = Store(out, made).load()
    (line,) = draw_figure(made, results).axes[0].lines
    np.testing.assert_allclose(
        line.get_ydata(), results.table.groupby("bandwidth")["error"].median()
    )


def test_the_panels_show_the_table(study, sample, out):
    made = study((sample / "config.yaml").read_bytes())
    results = Store(out, made).load()
    lines, heatmap = draw_figure(made, results).axes[:2]
    errors = results.table.pivot(index="bandwidth", columns="snr_db", values="error").to_numpy()
    np.testing.assert_array_equal([line.get_ydata() for line in lines.lines[:2]], errors)
    np.testing.assert_array_equal(heatmap.collections[0].get_array(), errors)
    assert (lines.get_xlabel(), len(lines.collections)) == ("SNR (dB)", 2)  # a band for each curve


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("results.csv", "median", "edited", "was changed after it was computed"),
        ("run.json", '"format_version": 1', '"format_version": 2', "upgrade"),
        ("run.json", '"complete": true', '"complete": false', "unfinished"),
    ],
)
def test_results_that_cannot_be_trusted_are_not_drawn(sample, out, name, old, new, message):
    (sample / name).write_text((sample / name).read_text().replace(old, new))
    result = command(sample / "config.yaml", "--redraw", "--out", out)
    assert result.exit_code == 2 and message in result.output


def test_the_gallery_replaces_only_what_follows_its_marker(sample, out, tmp_path):
    command(sample / "config.yaml", "--redraw", "--out", out)
    page = tmp_path / "page.md"
    page.write_text(f"Mine\n{gallery.MARKER}\nstale")
    gallery.refresh(out, page)
    text = page.read_text(encoding="utf-8")
    assert text.startswith("Mine\n") and "stale" not in text
    assert "(gallery/sample.png)" in text and "**does not hold**" in text
    assert 0 < (tmp_path / "gallery/sample.png").stat().st_size < 90_000


def test_normalised_curves_peak_at_one(study, out):
    made = study(
        "measure: psd\naxes: {psf: [gaussian, morlet], frequency: [0, 2, 15.7]}\n"
        "panels: [{x: frequency, normalise: true}]"
    )
    run([made], out)
    curves = draw_figure(made, Store(out, made).load()).axes[0].lines
    assert [max(curve.get_ydata()) for curve in curves] == [1, 1]
