"""Touchstone files of one network in every form, against scikit-rf's conversions and writer."""

import numpy as np
import pytest
import skrf

from varprosd_jax.io import InputWarning, read

F = np.arange(1.0, 9)
RNG = np.random.default_rng(0)
S4 = 0.2 * (RNG.normal(size=(8, 4, 4)) + 1j * RNG.normal(size=(8, 4, 4)))
S = S4[:, :2, :2]
OPTIONS = "# GHz S RI R 50\n"
NOISE = "8 0.7 0.64 69 0.38\n9 2.7 0.46 -33 0.4\n"


def rows(entries):
    table = np.column_stack([F, np.ascontiguousarray(entries.reshape(8, -1)).view(float)])
    return "".join(" ".join(map(str, row)) + "\n" for row in table)


def version_2(entries, keywords="", ports=2, options=OPTIONS, count=8):
    order = "[Two-Port Data Order] 12_21\n" * (ports == 2 and "Order" not in keywords)
    return (
        f"[Version] 2.0\n{options}[Number of Ports] {ports}\n{order}"
        f"[Number of Frequencies] {count}\n{keywords}\n[Network Data]\n{rows(entries)}[End]\n"
    )


BY_COLUMNS = rows(S.swapaxes(1, 2))


@pytest.fixture
def load(tmp_path):
    def load(text, suffix=".s2p", columns="1-4"):
        (path := tmp_path / f"a{suffix}").write_text(text, encoding="utf-8")
        return read(path, columns=columns)

    return load


SPELLINGS = {
    "a comment on ports": "! Port impedance 50 ohm\n! Gamma 3\n" + OPTIONS + BY_COLUMNS,
    "options in any order": "#ri r 50 S GHz\n" + BY_COLUMNS,
    "options left out": "# RI\n" + BY_COLUMNS,
    "a second option line": OPTIONS + "# MHz S DB\n" + BY_COLUMNS,
    "noise from the last frequency": OPTIONS + BY_COLUMNS + NOISE,
    "commas": OPTIONS + BY_COLUMNS.replace(" ", ", "),
    "version 2": version_2(S),
    "rows right after the references": version_2(S, "[Reference] 50 75").replace("[Netw", "!"),
    "the old order": version_2(S.swapaxes(1, 2), "[two-port data order] 21_12"),
    "information": version_2(S, "[Begin Information]\n[Anything] 3\n1 2 3\n[End Information]"),
    "references on their own lines": version_2(S, "[Reference]\n50\n75"),
    "noise data": version_2(S).replace("[End]", f"[Noise Data]\n{NOISE}[End]\nrest"),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings_give_the_network(load, name):
    recording = load(SPELLINGS[name])
    np.testing.assert_array_equal(recording.values, S.reshape(8, 4))
    np.testing.assert_array_equal(recording.axis, F)
    assert (recording.unit, recording.names) == ("GHz", ("S11", "S12", "S21", "S22"))


@pytest.mark.parametrize("text", [OPTIONS + BY_COLUMNS, version_2(S)], ids=["1", "2"])
def test_it_is_known_under_any_name(load, text):
    np.testing.assert_array_equal(load(f"! saved\n{text}", ".txt").values, S.reshape(8, 4))


@pytest.mark.parametrize("form", ["ri", "ma", "db"])
@pytest.mark.parametrize("ports", [1, 2, 3, 4])
def test_what_scikit_rf_writes(tmp_path, ports, form):
    network = skrf.Network(frequency=skrf.Frequency.from_f(F, unit="MHz"), s=S4[:, :ports, :ports])
    network.write_touchstone(str(tmp_path / "a"), form=form)
    recording = read(tmp_path / f"a.s{ports}p", columns=f"1-{ports**2}")
    np.testing.assert_allclose(recording.values, network.s.reshape(8, -1))
    assert recording.unit == "MHz"


@pytest.mark.parametrize("shape", ["Lower", "Upper"])
@pytest.mark.parametrize("ports", [2, 3])
def test_triangles(load, shape, ports):
    symmetric = (S4 + S4.swapaxes(1, 2))[:, :ports, :ports]
    kept = np.tri(ports, dtype=bool) if shape == "Lower" else np.tri(ports, dtype=bool).T
    text = version_2(symmetric[:, kept], f"[Matrix Format] {shape}", ports).replace(
        "12_21", "21_12"
    )
    np.testing.assert_array_equal(
        load(text, ".ts", f"1-{ports**2}").values, symmetric.reshape(8, -1)
    )


@pytest.mark.parametrize(
    ("kind", "ohms"), [("z", 1), ("y", -1), ("h", [[1, 0], [0, -1]]), ("g", [[-1, 0], [0, 1]])]
)
def test_other_parameters_become_s_parameters(load, kind, ohms):
    def converted(references):
        z = skrf.network.s2z(S, np.tile(references, (8, 1)))
        direct = z if kind in "zy" else skrf.network.z2h(z)
        return direct if kind in "zh" else np.linalg.inv(direct)

    options = OPTIONS.replace("S", kind)
    normalised = rows((converted([50, 50]) / 50.0 ** np.array(ohms)).swapaxes(1, 2))
    plain = version_2(converted([50, 75]), "[Reference] 50 75", options=options)
    for text in (options + normalised, plain):
        np.testing.assert_allclose(load(text).values, S.reshape(8, 4))


def test_mixed_modes_are_named_as_such(load):
    text = version_2(S4, "[Mixed-Mode Order] D2,4 D1,3\nC2,4 C1,3", ports=4)
    values = load(text, ".ts", "Sdd11,Sdd21,Scd12").values
    np.testing.assert_array_equal(values, S4[:, [1, 0, 3], [1, 1, 0]])
    with pytest.raises(ValueError, match="no column 'S11'"):
        load(text, ".ts", "S11")


def test_a_missing_order_is_reported(load):
    with pytest.warns(InputWarning, match="Two-Port Data Order"):
        load(version_2(S).replace("[Two-Port Data Order] 12_21", ""))


@pytest.mark.parametrize(
    ("text", "suffix", "cause"),
    [
        (BY_COLUMNS, ".s2p", "no option line"),
        ("# GHz S XY\n" + BY_COLUMNS, ".s2p", "unknown option 'XY'"),
        ("# GHz MHz\n" + BY_COLUMNS, ".s2p", "unit twice"),
        (OPTIONS + BY_COLUMNS, ".s1p", "line 2 has 9 numbers, which does not fit 1 port"),
        (OPTIONS + BY_COLUMNS, ".s4p", "line 3 has 9 numbers, which does not fit 4 port"),
        (OPTIONS + rows(S[:, 0, 0]), ".s2p", "does not fit 2 port"),
        (OPTIONS + BY_COLUMNS + "9 1 2", ".s2p", "last frequency has 3 numbers"),
        (OPTIONS + BY_COLUMNS + NOISE + BY_COLUMNS, ".s2p", "marks noise data"),
        (OPTIONS + BY_COLUMNS + "9 x", ".s2p", "line 10 is not a row of numbers"),
        (OPTIONS + BY_COLUMNS, ".ts", r"no \[Number of Ports\]"),
        (OPTIONS + BY_COLUMNS, ".s99999p", "over the limit"),
        (version_2(S[:, 0, 0]).replace("[Number of F", "!"), ".ts", "does not fit 2 port"),
        (version_2(S, count=201), ".ts", "8 of the 201 frequencies"),
        (version_2(S, "[Begin Information]"), ".ts", "no .End Information"),
        (version_2(S, "[Sparse Matrix Mapping]"), ".ts", "unknown keyword"),
        (version_2(S4, "[Mixed-Mode Order] D1,2", ports=4), ".ts", "does not describe 4 ports"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_are_named(load, text, suffix, cause):
    with pytest.raises(ValueError, match=cause):
        load(text, suffix, "1")
