"""The command as a whole, and its demo."""

import re
import subprocess
import sys

import matplotlib.image
import pytest
from typer.testing import CliRunner

from varprosd_jax.cli.main import app


@pytest.mark.parametrize("command", [[], ["demo"], ["estimate"], ["design"], ["verify"]])
def test_help_imports_no_jax(command):
    program = ["-X", "importtime", "-c", "from varprosd_jax.cli.main import app; app()"]
    done = subprocess.run(
        [sys.executable, *program, *command, "--help"], capture_output=True, text=True, check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "Usage" in done.stdout and "typer" in imported and "jax" not in imported


def test_demo_reaches_the_bound_and_draws(tmp_path):
    result = CliRunner().invoke(app, ["demo", "--trials", "100", "--plot", str(tmp_path / "a.png")])
    assert result.exit_code == 0, result.output
    bound, error = map(float, re.search(r"^ +10 dB +(\S+) +(\S+)", result.stdout, re.M).groups())
    assert error == pytest.approx(bound, rel=0.25)
    assert matplotlib.image.imread(tmp_path / "a.png").std() > 0


def test_demo_refuses_an_unknown_format_at_once(tmp_path):
    result = CliRunner().invoke(app, ["demo", "--plot", str(tmp_path / "a.txt")])
    assert result.exit_code == 2 and ".png" in result.stderr and not result.stdout
