"""Long files take a faster way, which must read and refuse just what the careful one does."""

import warnings

import numpy as np
import pytest

from varprosd_jax.io import read
from varprosd_jax.io.formats.text import bulk

VALUES = np.random.default_rng(0).normal(size=400).round(4)
FORMS = {
    "commas": ("time_us,v\n", "{t},{v}"),
    "semicolons": ("time_us;v\n", "{t};{v}"),
    "spaces": ("# time_us v\n", " {t}   {v} "),
    "a counter": ("X,CH1,Start,Increment,\nSequence,Volt,-2e-6,4e-8\n", "{n},{v}, "),
    "an empty column": ("X0\t2e-5\nDelta_X\t4e-8\nX_Value\tv\tComment\n", "\t{v}"),
}


def lines(name):
    heading, form = FORMS[name]
    rows = [form.format(n=n, t=n / 4, v=v) for n, v in enumerate(VALUES)]
    return [heading, *(f"{row}\n".replace(".", ".,"[name == "semicolons"]) for row in rows), "\n"]


@pytest.fixture
def outcomes(tmp_path, monkeypatch):
    """What the careful way and then the fast one make of a text."""
    monkeypatch.setattr(bulk, "_CHUNK", 500)

    def outcome(text, shortest):
        monkeypatch.setattr(bulk, "_SHORTEST", shortest)
        (tmp_path / "a.csv").write_text(text)
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                recording = read(tmp_path / "a.csv")
            except ValueError as error:
                return str(error)
        return recording.axis, recording.values, recording.names, len(caught)

    return lambda text: (outcome(text, np.inf), outcome(text, 1))


@pytest.mark.parametrize("name", FORMS)
def test_plain_rows_take_the_fast_way(outcomes, name):
    careful, fast = outcomes(text := "".join(lines(name)))
    assert bulk.read_bulk(text, None) is not None
    np.testing.assert_equal(fast, careful)
    np.testing.assert_array_equal(fast[1][:, 0], VALUES)


FAULTS = {
    "an empty line": lambda row: "\n",
    "a comment": lambda row: f"# {row}",
    "a further cell": lambda row: row.replace("\n", ",3\n"),
    "a shifted row": lambda row: row[1:],
    "another mark": lambda row: row.translate(str.maketrans(".,", ",.")),
    "an overload": lambda row: row.replace(str(VALUES[299]), "9.9e37"),
    "a gap": lambda row: row.replace(str(VALUES[299]), "nan"),
    "an underscore": lambda row: row.replace(str(VALUES[299]), "1_0"),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("name", FORMS)
def test_odd_rows_are_treated_alike(outcomes, name, fault):
    rows = lines(name)
    rows[300] = FAULTS[fault](rows[300])
    np.testing.assert_equal(*outcomes("".join(rows)))
