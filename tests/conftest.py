"""Every test runs in float64, with warnings as errors."""

import os
from pathlib import Path

import jax
import matplotlib
import pytest

jax.config.update("jax_enable_x64", True)
matplotlib.use("Agg")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of measured data sets, which are not part of the project."""
    if not os.environ.get("VARPROSD_DATA"):
        pytest.skip("set VARPROSD_DATA to the folder of measured data (docs/measured-data.md)")
    return Path(os.environ["VARPROSD_DATA"]).resolve()
