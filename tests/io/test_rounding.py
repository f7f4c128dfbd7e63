import pytest

from varprosd_jax.io.rounding import format_location


@pytest.mark.parametrize(
    ("location", "error", "window", "text"),
    [
        (12.48872, 0.002, 22, "12.4887"),
        (-1e-15, 0, 22, "0.000000000"),
        (3.14159, 6.3, 22, "3.142"),
        (3.14159, float("nan"), 22, "3.142"),
        (1.248872e-5, 2e-9, 2.2e-5, "1.24887e-05"),
        (float("nan"), 1, 22, "nan"),
    ],
)
def test_digits_follow_the_error(location, error, window, text):
    assert format_location(location, error, window) == text
