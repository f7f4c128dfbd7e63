"""The cache that skips tracing: found again, never stale, and mended when damaged."""

import functools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import varprosd_jax as vp
from varprosd_jax import linalg
from varprosd_jax.linalg import programs

ADDED = """

from .compiler import compiled

@compiled
def scaled(x):
    print("traced")
    return {factor} * x
"""

PROGRAM = """
import jax, numpy as np, varprosd_jax as vp
from varprosd_jax.linalg import products
vp.runtime.configure(cpu_devices=2)
print(jax.jit(products.abs2)(products.scaled(np.array(7))))
"""


def test_across_processes_upgrades_and_damage(tmp_path):
    package = tmp_path / "varprosd_jax"
    shutil.copytree(Path(vp.__file__).parent, package)
    source, cache = (package / "linalg" / "products.py"), tmp_path / "cache"
    original = source.read_text(encoding="utf-8")
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(cache)}

    def run():
        command = [sys.executable, "-W", "error", "-c", PROGRAM]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    source.write_text(original + ADDED.format(factor=2), encoding="utf-8")
    assert run() == ["traced", "196"]
    entries = [*cache.glob("programs/*"), *cache.glob("jit_abs2*-cache")]
    assert len(entries) == 2
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:100])
    assert run() == ["traced", "196"]
    assert all(entry.stat().st_size > 100 for entry in entries)
    assert run() == ["196"]
    source.write_text(original + ADDED.format(factor=3), encoding="utf-8")
    assert run() == ["traced", "441"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(programs, "_folder", tmp_path)
    monkeypatch.setattr(programs, "_source", lambda: b"source")
    return tmp_path


def spectrum(frequencies):
    return frequencies


@functools.cache  # which pickle saves by its name alone
def wrapped():
    return 0


class Pulse(vp.Dirac):
    pass


@pytest.mark.parametrize(
    "foreign", [spectrum, wrapped, lambda: 0, jax.jit(spectrum), Pulse(), vp.Custom(spectrum)]
)
def test_code_from_elsewhere_is_never_a_key(folder, foreign):
    assert programs._entry((linalg.abs2, vp.Dirac()), ())
    assert programs._entry((linalg.abs2, foreign), ()) is None


def test_another_processor_or_version_has_other_entries(folder, monkeypatch):
    entries = {programs._entry(1, ())}
    monkeypatch.setattr(programs, "_PROCESSOR", folder / "cpuinfo")
    for features in ("sse2", "sse2 avx2"):
        programs._PROCESSOR.write_text(f"model : 1\nflags : {features}\n", encoding="utf-8")
        entries.add(programs._entry(1, ()))
    for library in ("jax", "jaxlib", "equinox", "numpy"):
        monkeypatch.setattr(f"{library}.__version__", "99")
        entries.add(programs._entry(1, ()))
    assert len(entries - {None}) == 7


def test_an_edit_under_a_running_process_closes_the_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(programs, "_PACKAGE", tmp_path)
    (tmp_path / "a.py").touch()
    os.utime(tmp_path / "a.py", (0, 0))
    assert programs._source()
    (tmp_path / "a.py").write_text("edited = True", encoding="utf-8")
    assert programs._source() is None


def test_shapes_options_and_settings_have_their_own_entries(folder):
    def run(x, identity=1):
        return programs.kept(lambda x: {"x": identity * x}, identity)(x)["x"]

    for _ in range(2):
        assert run(np.ones(2)).tolist() == [1, 1]
        assert run(np.ones(3)).tolist() == [1, 1, 1]
        assert run(np.ones(2), 5).tolist() == [5, 5]
        with jax.enable_x64(False):
            assert run(np.ones(2)).dtype == np.float32
        assert len(list(folder.iterdir())) == 4


def test_other_work_is_done_only_while_compiling(folder):
    seen, double = [], programs.kept(lambda x: {"x": 2 * x}, "double")
    for _ in range(2):
        assert double(np.ones(2), meanwhile=seen.append)["x"].tolist() == [2, 2]
    assert [zeros["x"].tolist() for zeros in seen] == [[0, 0]]


def test_a_program_without_optimisations_has_its_own_entry(folder):
    for count, hasty in enumerate((False, True), 1):
        jax.config.update("jax_disable_most_optimizations", hasty)  # conftest.py sets it anew
        vp.crb(vp.Model(vp.Dirac(), vp.Grid.centered(5)), [0.3], [1.0], 1.0)
        assert len(list(folder.iterdir())) == count


def test_entries_unused_for_long_are_dropped(folder):
    for name in ("a" * 64, "notes.txt"):
        (folder / name).touch()
        os.utime(folder / name, (0, 0))
    programs.kept(lambda x: x + 1, None)(np.ones(2))
    assert (folder / "notes.txt").exists() and not (folder / ("a" * 64)).exists()
