import json
import shlex

import numpy as np
import pytest
from typer.testing import CliRunner

from varprosd_jax.cli.main import app


class Shell:
    """Commands and files in a scratch folder."""

    def run(self, arguments, exits=0):
        result = CliRunner().invoke(app, shlex.split(arguments), catch_exceptions=False)
        assert result.exit_code == exits, result.output
        return result

    def report(self, arguments, exits=0):
        return json.loads(self.run(f"{arguments} --json", exits).stdout, parse_constant=pytest.fail)

    def write(self, name, header, *columns):
        np.savetxt(name, np.column_stack(columns), delimiter=",", header=header, comments="")

    def assert_within_errors(self, report, key, truth, most, errors="std_errors"):
        """Within four of its own standard errors, which are no larger than `most`."""
        assert np.all(np.abs(np.subtract(report[key], truth)) < 4 * np.array(report[errors]))
        assert max(report[errors]) < most


@pytest.fixture
def shell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Shell()
