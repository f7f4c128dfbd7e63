"""Figures and tables for a paper, from trials that are made up so that the answers are known."""

import re

import matplotlib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from varprosd_experiments.compute.table import tabulate
from varprosd_experiments.config.document import dump
from varprosd_experiments.identity import trials_key
from varprosd_experiments.pool import Piece, Pool, complete_record
from varprosd_experiments.present.figure import draw_figure, save_figure, styled
from varprosd_experiments.present.latex import latex_tables
from varprosd_experiments.present.publish import publish
from varprosd_experiments.store import Store

MAPS = """
trials: 100
measure: resolved
axes:
  method: {'=A & $b_1$': {solver: none}, '[B] ≥ 5% \\input{x}': {}}
  snr_db: [0, 10]
  separation: [0.1, 0.2]
"""
HEATMAP = "panels: [{kind: heatmap, x: snr_db, y: separation, color: resolved, %s}]\n"


def made_up(study):
    """At 0 dB 50 trials are resolved, and at 10 dB 89 by the first method, 100 by the second."""
    pieces = []
    for point in study.points:
        refined = point.settings["solver"] != "none"
        count = 50 if point.settings["snr_db"] == 0 else 89 + 11 * refined
        errors = (
            np.linspace(1, 2, 100) * (0.001 if refined else 0.1) / (1 + point.settings["snr_db"])
        )
        record = complete_record({"value": errors, "resolved": np.arange(100) < count})
        pieces.append(Piece(trials_key(study, point), 0, record))
    return Pool(pieces)


def figure_of(study):
    with styled(study.config.figure):
        return draw_figure(study, tabulate(study, made_up(study)))


def test_the_pdf_has_the_width_and_the_font_asked_for(study, tmp_path):
    made = study(MAPS + "figure: {width: 3.5, font: DejaVu Serif}\npanels: [{split: method}]")
    save_figure(made, tabulate(made, made_up(made)), tmp_path)
    pdf = (tmp_path / "figure.pdf").read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 (\S+)", pdf)[1]) == 3.5 * 72
    assert b"DejaVuSerif" in pdf and b"STIXGeneral" not in pdf


def test_contours_labels_and_colours(study):
    words = "contours: 0.9, colormap: magma, x_label: $x, y_label: y, color_label: Found"
    first, second, bar = figure_of(study(MAPS + HEATMAP % words)).axes
    (contour,) = second.lines
    np.testing.assert_allclose(contour.get_xdata(), 8)  # 0.9 is that far from 0.5 to 1
    assert not first.lines and first.collections[0].get_cmap().name == "magma"
    assert (first.get_xlabel(), first.get_ylabel(), bar.get_ylabel()) == (r"\$x", "y", "Found")


def test_equal_axes_hold_every_curve_on_one_scale(study):
    text = MAPS + "panels: [{x: snr_db, y: error, split: method}]\n"
    own, equal = (figure_of(study(text + more)).axes for more in ("", "figure: {equal_axes: true}"))
    assert own[0].get_ylim() != own[1].get_ylim()
    assert (
        equal[0].get_ylim() == equal[1].get_ylim() == (own[1].get_ylim()[0], own[0].get_ylim()[1])
    )


def test_a_style_file_is_applied_and_stored_but_runs_neither_tex_nor_python(study, tmp_path):
    path = tmp_path / "mine.mplstyle"
    lines = ["font.size: 7  # small", 'grid.color: "#ff0000"', "text.usetex: True"]
    path.write_text("\n".join([*lines, "axes.prop_cycle: 1 / 0"]))
    resolved = dump(study(MAPS + "figure: {style: mine.mplstyle}").resolved())
    path.write_text("font.size: 7\nlines.width: 2")
    with styled(study(resolved).config.figure):
        settings = [matplotlib.rcParams[key] for key in ("font.size", "grid.color", "text.usetex")]
    assert settings == [7, "#ff0000", False]
    with pytest.raises(ValueError, match=r"line 8, .*mine\.mplstyle, line 2: .*'lines\.linewidth'"):
        study(MAPS + "figure: {style: mine.mplstyle}")


def test_the_latex_table_has_the_numbers_and_keeps_words_as_text(study):
    made = study(MAPS + HEATMAP % "title: a^b")
    text = latex_tables(made, tabulate(made, made_up(made)).table)
    assert r"$0.1$ & $0.50$ & $0.89$ \\" in text and r"$\Delta$ & $0$ & $10$ \\" in text
    assert r"a\textasciicircum{}b, =A \& \$b\_1\$" in text
    assert r"{[}B] $\geq${} 5\% \textbackslash{}input\{x\}" in text
    made = study(MAPS + "panels: [{x: snr_db, y: error, where: {separation: 0.1}}]")
    text = latex_tables(made, tabulate(made, made_up(made)).table)
    assert r"$10$ & $0.0136$ & $0.000136$ \\" in text


def test_the_report_pairs_each_method_with_the_first(study, tmp_path, capsys):
    made = study(MAPS + "panels: [{x: snr_db}]")
    store, pool = Store(tmp_path, made), made_up(made)
    provenance = {"versions": {"varprosd-jax": "", "jax": ""}, "device": ""}
    store.begin(provenance)
    store.finish(tabulate(made, pool), pool, provenance)
    (store.folder / "table.tex").write_text("mine")
    publish(store)
    pairs = pd.read_csv(store.folder / "paired.csv").query("column == 'resolved' and snr_db == 10")
    assert list(pairs["higher"]) == [11, 11] and (pairs["difference_low"] > 0).all()
    np.testing.assert_allclose(pairs["p_value"], stats.binomtest(11, 11).pvalue)
    page = (tmp_path / "index.html").read_text("utf-8")
    assert "<td>method = =A &amp; $b_1$</td>" in page and "<td>0.00098</td>" in page
    assert (store.folder / "table.tex").read_text() == "mine"
    assert "left alone" in capsys.readouterr().err
