"""From YAML to points: what is accepted, and what a mistake is told."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from varprosd_experiments.config.document import dump
from varprosd_experiments.config.loading import PAPER, bundled, find, load
from varprosd_experiments.config.settings import Range
from varprosd_experiments.identity import fingerprint

MANY = "{from: 0, to: 1, points: 99999}"
AXES = "axes: {snr_db: [0, 10]}\n"
MAP = "axes: {snr_db: [0, 10], sigma: [1, 2]}\npanels:\n- kind: heatmap\n  color: outliers\n"


def values(study, name):
    return [point.settings[name] for point in study.points]


def test_every_combination_is_a_point_and_the_rest_is_the_papers(study):
    made = study("axes: {snr_db: [0, 10], n_spikes: [2, 3, 4]}")
    assert values(made, "snr_db") == [0, 0, 0, 10, 10, 10]
    assert values(made, "n_spikes") == [2, 3, 4] * 2
    paper = {"n_samples": 51, "n_snapshots": 20, "bandwidth": 11, "sigma": 0.1}
    assert paper.items() <= made.points[0].settings.items()
    assert "noise_variance" not in made.points[0].settings


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("noise_variance", "[1e-3, 1E2, .5, 010]", [0.001, 100, 0.5, 10]),
        ("separation", "{from: 0, to: 0.3, step: 0.1}", [0, 0.1, 0.2, 0.3]),
        ("sigma", "{from: 1e-2, to: 1, points: 3, log: true}", [0.01, 0.1, 1]),
        ("n_snapshots", "{from: 3, to: 5, points: 9}", [3, 4, 5]),
        ("bandwidth", "7", [7]),
    ],
)
def test_numbers_and_ranges(study, name, text, expected):
    assert values(study(f"axes:\n  {name}: {text}"), name) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (AXES + "trails: 5", "line 2, trails: unknown key 'trails'; did you mean 'trials'"),
        ("axes:\n  snr: [1]", "line 2, axes.snr: unknown axis 'snr'; did you mean 'snr_db'"),
        (AXES + "fixed:\n  psf: gausian", "line 3, fixed.psf: .*did you mean 'gaussian'"),
        (AXES + "fixed: {solver: gd}", "did you mean 'gradient_descent'"),
        (AXES + "sigma: 0.2", "put it under `fixed`"),
        (AXES + "fixed:\n  sigma: 0,2", "decimal point"),
        (AXES + "fixed: {sigma: -1}", "fixed.sigma: must be greater than 0, not -1"),
        (AXES + "fixed: {sigma: .nan}", "finite"),
        (AXES + "trials: true", "must be a number"),
        (AXES + "trials: 1\ntrials: 2", "given twice, at lines 2 and 3"),
        (AXES + "fixed: {psf: dirac, sigma: 1}", "sigma has no effect"),
        (AXES + "fixed: {bandwidth: 60}", "fixed.bandwidth: .*shorter than the span"),
        (AXES + "fixed: {n_spikes: 12}", "do not fit"),
        (AXES + "fixed: {n_snapshots: 2}", "as many snapshots as spikes"),
        (AXES + "fixed: {psf: lowpass, cutoff: 0.3}", "passes 3 samples, too few"),
        (AXES + "fixed: {init: oracle, solver: none}", "needs a solver"),
        (AXES + "fixed: {estimator: os.getcwd}", "unknown value .*needs --plugin"),
        (AXES + "fixed: {estimator: music, solver: newton}", "solver has no effect"),
        (AXES + "fixed: {step_size: paper}", "step_size has no effect"),
        (AXES + "fixed: {step_size: -1}", "step_size: must be greater than 0"),
        (AXES + "fixed: {n_spikes: 2.5}", "n_spikes: must be a valid integer"),
        (AXES + "fixed: {n_spikes: auto, estimator: nomp}", "auto needs estimator: default"),
        (AXES + "fixed: {missing: 0.95}", "too few samples"),
        (AXES + "fixed: {pulse_file: absent.csv}", "neither beside the config"),
        (AXES + "panels: [{y: eror}]", "panels.0.y: .*did you mean 'error'"),
        (AXES + "panels: [{kind: heatmap}]", "two axes"),
        (AXES + "claims: [{claim: x}]", "needs `at_least`"),
        (AXES + "name: ../up", "cannot name the results' folder"),
        (AXES + "version: 2\nnew_key: 1", "upgrade"),
        ("axes: {snr_db: [0], noise_variance: [1]}", "another axis already sets"),
        ("axes:\n\tsnr_db: [0]", "line 2.*not tabs"),
        ("title: !!python/object/apply:os.getcwd []", "not valid YAML"),
        ("```yaml\n" + AXES + "```", "remove the ``` lines"),
        ("title: a: b\n" + AXES, "line 1.*in quotes"),
        ("title: " + "[" * 50_000, "(20 levels deep|nesting depth)"),
        ("title: " + "[" * 30 + "]" * 30, "20 levels deep"),
        ("axes: {snr_db: [0, [1]]}", "axes.snr_db.1: must be one number"),
        ("axes: {psf: [dirac, [1]]}", "axes.psf.1: unknown value"),
        ("axes: {snr_db: [0, .inf]}", "axes.snr_db.1: .*finite"),
        ("axes: {snr_db: [0, 400]}", "axes.snr_db.1: .*300"),
        ("", "expected `key: value` lines"),
        (AXES + "figure:\n  widht: 3", "line 3, figure.widht: .*did you mean 'width'"),
        (AXES + "figure:\n  width: 350", "line 3, figure.width: must be less than or equal to 40"),
        (AXES + "figure:\n  height: 2in", "line 3, figure.height: must be a valid number"),
        (AXES + "figure:\n  columns: 0", "line 3, figure.columns: must be greater"),
        (AXES + "figure:\n  font_size: 0", "line 3, figure.font_size: must be greater"),
        (AXES + "figure:\n  font: DejaVu Sanz", "line 3, figure.font: .*mean 'DejaVu Sans'"),
        (AXES + "figure:\n  colormap: virids", "line 3, figure.colormap: .*mean 'viridis'"),
        (AXES + "figure:\n  equal_axes: maybe", "line 3, figure.equal_axes: .*boolean"),
        (AXES + "figure:\n  style: absent.mplstyle", "line 3, figure.style: .*neither beside"),
        (AXES + "figure:\n  style:\n    font.sise: 8", "line 4, .*did you mean 'font.size'"),
        (AXES + "figure:\n  style:\n    font.size: big", "line 4, figure.style.font.size: .*big"),
        (AXES + "figure: 3.5", "line 2, figure: expected `key: value`"),
        (AXES + "panels:\n- contours: 0.9", "line 3, panels.0.contours: only a heat map"),
        (MAP + "  contours: 90", "line 5, panels.0.contours.0: .*90% is 0.9"),
        (MAP + "  contours: [high]", "line 5, panels.0.contours.0: must be a valid number"),
        (MAP + "  colormap: hott", "line 5, panels.0.colormap: .*did you mean 'hot'"),
        (AXES + "fixed:\n  assumed_sigma: 0", "line 3, fixed.assumed_sigma: must be greater"),
        (AXES + "fixed:\n  assumed_cutoff: 3", "line 3, fixed.assumed_cutoff: .*no effect"),
        (AXES + "fixed:\n  assumed_sigma: 1\n  init: oracle", "line 3, .*neither oracle"),
        (AXES + "fixed:\n  nonnegative: 2", "line 3, fixed.nonnegative: .*boolean"),
        (AXES + "fixed:\n  likelihood: poison", "line 3, .*did you mean 'poisson'"),
        (AXES + "fixed:\n  family: spots", "line 3, fixed.family: .*needs --plugin"),
        (AXES + "fixed:\n  capon.loading: 1", "line 3, .*no --plugin defines 'capon'"),
        (AXES + "fixed:\n  noise: poisson", "line 3, fixed.noise: .*family of real data"),
        (AXES + "fixed:\n  background: 1", "line 3, fixed.background: .*no effect"),
        (AXES + "fixed:\n  amplitudes: -1", "line 3, fixed.amplitudes: must be greater"),
        (AXES + "measure: biass", "line 2, measure.0: .*did you mean 'bias'"),
        (AXES + "measure: proved\nfixed: {n_spikes: auto}", "line 3, .*a proof needs"),
    ],
    ids=lambda text: text[-40:],
)
def test_a_mistake_is_named_with_its_place(study, text, message):
    with pytest.raises(ValueError, match=f"my.yaml.*{message}"):
        study(text)


@pytest.mark.parametrize(
    "text",
    [
        AXES + "trials: 1e9",
        "axes: {snr_db: {from: 0, to: 1, step: 1e-12}}",
        "axes: {n_samples: [1e9]}",
        "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(9)),
        "#" * 2_000_000,
        "parts:\n" + "".join(f" p{i}: {{axes: {{snr_db: {MANY}}}}}\n" for i in range(300)),
        f"axes: {{snr_db: {MANY}}}",
        "axes: {snr_db: [" + "1, " * 300_000 + "]}",
        f"measure: resolved\naxes: {{snr_db: {MANY}}}",
        "axes: {snr_db: [" + "0.123456, " * 60_000 + "]}",
    ],
    ids=["trials", "range", "matrix", "aliases", "bytes", "parts", "all", "list", "share", "long"],
)
def test_an_absurd_size_is_refused(study, text, monkeypatch):
    monkeypatch.delattr(Range, "values")  # before any range is written out
    with pytest.raises(ValueError, match=r"the limit is .*--limit-scale"):
        study(text)


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("trials: 5000\nfixed: {n_snapshots: 2000}\naxes: {snr_db: %s}", "matrix entries"),
        ("axes: {max_steps: [5, 200000], snr_db: %s}", "solver steps"),
        (
            "trials: 50000\nparts: {a: {measure: rho, axes: {sigma: 1}}, b: {axes: {snr_db: %s}}}",
            "trials",
        ),
        ("axes: {snr_db: %s}\npanels: [" + "{}, " * 25 + "]", "panels"),
        ("axes: {snr_db: %s}\nclaims: [" + "{}, " * 1001 + "]", "claims"),
    ],
    ids=range(5),
)
def test_a_limit_is_met_before_the_points_are_made(study, text, limit, monkeypatch):
    monkeypatch.delattr("varprosd_experiments.config.points.impossibility")
    with pytest.raises(ValueError, match=f"[0-9] {limit}.*where the limit is"):
        study(text % "{from: 0, to: 299, step: 1}")


def test_the_limits_can_be_raised(study):
    assert study(AXES + "trials: 1e7", limit_scale=2).config.trials == 10**7


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_files_from_other_editors(study, encoding, newline):
    made = study(f"title: Größe in µs\n{AXES}".replace("\n", newline).encode(encoding))
    assert (made.config.title, values(made, "snr_db")) == ("Größe in µs", [0, 10])


def test_a_guessed_code_page_is_reported(study, capsys):
    study(f"# Größe\n{AXES}".encode("cp1252"))
    study(f"title: Größe\n{AXES}".encode("utf-16"))
    assert not capsys.readouterr().err
    study(f"{AXES}title: Шум".encode("cp1251"))
    assert "if line 2 should not read 'title: Øóì', save" in capsys.readouterr().err


def test_configs_as_people_type_and_paste_them(study):
    made = study("title:\naxes:\n\xa0\xa0psf:\xa0[Dirac, MORLET]\npanels: [{where: {psf: Dirac}}]")
    assert (values(made, "psf"), made.plots[0].rows) == (["dirac", "morlet"], [0])


def test_set_replaces_values_axes_and_rivals(study):
    changes = ["trials=7", "noise_variance=[1, 2, 3]", "sigma=2e-1"]
    made = study(AXES, assignments=changes)
    assert (made.config.trials, made.axes) == (7, ["noise_variance"])
    assert values(made, "sigma") == [0.2] * 3
    with pytest.raises(ValueError, match=r"--set sigma=0.*greater than 0"):
        study(AXES, assignments=["sigma=0"])


def test_quick_thins_an_axis_and_keeps_its_ends(study):
    made = study("axes: {snr_db: {from: 0, to: 60, step: 1}}", quick=True)
    assert (made.config.trials, values(made, "snr_db")) == (16, [0, 10, 20, 30, 40, 50, 60])


def test_the_fingerprint_follows_the_numbers_and_not_the_words(study):
    base = fingerprint(study(AXES))
    assert fingerprint(study(AXES + "title: Other\nfixed: {sigma: 0.1}")) == base
    for change in ("seed: 1", "trials: 3", "statistic: mean", "fixed: {tolerance: 1e-3}"):
        assert fingerprint(study(AXES + change)) != base


@pytest.mark.parametrize("name", bundled())
def test_a_resolved_config_reads_back_as_the_same_study(study, name):
    original = load(bundled()[name])
    again = study(dump(original.resolved()))
    assert fingerprint(again) == fingerprint(original)
    assert (again.plots, again.config.claims) == (original.plots, original.config.claims)
    assert not any(point.defaulted for point in again.points)


@pytest.mark.parametrize("name", PAPER)
def test_the_figures_have_enough_trials_and_use_the_papers_pipeline(name):
    made = load(bundled()[name])
    assert made.config.claims
    assert all(point.settings.get("init") != "global" for point in made.points)
    if made.sampled:
        assert made.config.trials >= (25 if made.plots[0].panel.kind == "heatmap" else 500)
    for axis in {"bandwidth", "inverse_sigma"} & set(made.axes):
        assert len({point.coordinates[axis] for point in made.points}) >= 20


def test_a_mistyped_name_gets_a_suggestion():
    with pytest.raises(FileNotFoundError, match="did you mean 'fig04'"):
        find("fig4")


@settings(
    derandomize=True,
    max_examples=150,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.data())
@pytest.mark.slow
def test_a_garbled_config_ends_in_a_study_or_a_clear_error(study, data):
    text = bundled()[data.draw(st.sampled_from(["fig02", "example_lines"]))].read_text("utf-8")
    start, length = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 12))
    garbled = text[:start] + data.draw(st.text("[]{}:,-&*!\n 0e.x", max_size=4))
    try:
        assert study(garbled + text[start + length :]).points
    except ValueError as error:
        assert "my.yaml" in str(error)
