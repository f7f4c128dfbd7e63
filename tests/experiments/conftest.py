import pytest

from varprosd_experiments.config.loading import load


@pytest.fixture
def study(tmp_path):
    """Load a config from its text."""

    def read(text, name="my", **options):
        path = tmp_path / f"{name}.yaml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load(path, **options)

    return read
