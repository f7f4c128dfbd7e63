import json

from typer.testing import CliRunner

from varprosd_jax.cli.main import app
from varprosd_jax.theory import lemmas


def run(*arguments):
    return CliRunner().invoke(app, ["verify", *arguments])


def test_an_erratum_is_shown_and_is_no_failure():
    result = run("--only", "jacobian_iota")
    assert result.exit_code == 0
    heading, row, note, *_, tally, summary = result.stdout.splitlines()
    assert heading.index("as printed") == row.index("fails")
    assert heading.index("as corrected") == row.index("holds")
    assert "Lemma 4, the complex cross-derivative: misprint" in note
    assert (tally, summary) == ("Results of the paper: 1. Misprint: 1.", "All hold as corrected.")


def test_json():
    report = json.loads(run("--only", "khatri", "--seed", "7", "--json").stdout)
    assert (report["seed"], report["passed"]) == (7, True)
    identity, bound = (row["corrected"] for row in report["rows"])
    assert (identity["measure"], bound["measure"], bound["cases"]) == ("error", "margin", 103)
    assert identity["worst"] < 1e-12
    assert set(bound) == {"measure", "worst", "failures", "cases", "holds"}
    assert {"label", "claim", "printed", "corrected", "note", "verdict"} <= set(report["rows"][0])
    assert report["verdicts"]["holds"] == 2


def test_a_failing_corrected_form_exits_with_1(monkeypatch):
    right = lemmas.khatri_rao
    monkeypatch.setattr(lemmas, "khatri_rao", lambda a, b: 2 * right(a, b))
    result = run("--only", "khatri_hadamard")
    assert result.exit_code == 1
    assert "FAILED as corrected: lem:khatri_hadamard" in result.stdout
    result = run("--only", "khatri_hadamard", "--json")
    assert (result.exit_code, json.loads(result.stdout)["passed"]) == (1, False)


def test_an_unknown_label_lists_the_labels():
    result = run("--only", "Lemma 99")
    assert result.exit_code == 2
    assert "lem:G_frob" in result.stderr
