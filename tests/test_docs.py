"""Every example in the README and the docs runs, and every link leads somewhere.

The blocks of a page run in order, in a scratch folder with links to the measured data:

- `python` blocks share one namespace;
- of a `bash` block, the lines that start with `varprosd` run, and must exit with 0, or with N if
  they end in `# exits N`;
- a block whose first line is `# name.yaml` or `# name.py` is written to that file.
"""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from typer.testing import CliRunner

import varprosd_experiments.cli
import varprosd_jax.cli.main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
APPS = {"varprosd": varprosd_jax.cli.main.app, "varprosd-run": varprosd_experiments.cli.app}
OPTIMIZED = ("theory", "certificate", "corrections", "measured-data")  # as their own tests are
DATA_SETS = ("ultrasound", "microstrip", "lidar")


def blocks(page):
    return re.findall(r"^```(python|bash|yaml)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def marked(page):
    if page.stem in OPTIMIZED:
        return pytest.param(page, marks=pytest.mark.optimized)
    return page


def name_of(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def run_commands(text):
    for line in text.replace("\\\n", " ").splitlines():
        if line.startswith("varprosd"):
            name, *arguments = shlex.split(line, comments=True)
            expected = re.search(r"# exits (\d)", line)
            result = CliRunner().invoke(APPS[name], arguments, catch_exceptions=False)
            assert result.exit_code == (int(expected[1]) if expected else 0), (line, result.output)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::varprosd_jax.FitWarning")
@pytest.mark.parametrize("page", [marked(p) for p in PAGES if blocks(p)], ids=name_of)
def test_examples_run(page, request, tmp_path, monkeypatch):
    for name in DATA_SETS:
        if any(f"{name}/" in text for _, text in blocks(page)):
            (tmp_path / name).symlink_to(request.getfixturevalue("data_dir") / name)
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, text in blocks(page):
        if named := re.match(r"# (\S+\.(?:yaml|py))\n", text):
            Path(named[1]).write_text(text, "utf-8")
        if language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        elif language == "bash":
            run_commands(text)
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.S)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"
