import functools

import numpy as np
import pytest


@pytest.fixture(scope="session")
def cases_of():
    """The cases of a check at seed 0, drawn once for the rows and for their mutants."""
    drawn = functools.cache(lambda draw: draw(np.random.default_rng(0)))
    return lambda check: drawn(check.draw)
