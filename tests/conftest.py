"""Every test runs in float64, with warnings as errors.

Nearly all their time is compiling. So only some get XLA's optimisations, as users' programs do:
those marked `optimized`, which test accuracy and derivatives, and those of the theory, whose
programs run for long. The rest run the same programs without.
"""

import gc
import os
import re
import runpy
import tomllib
import types
from pathlib import Path

import jax
import matplotlib
import pytest

import varprosd_jax as vp
from varprosd_jax.runtime import compiling

jax.config.update("jax_enable_x64", True)
# Each core has a worker, so threads of BLAS and XLA would only spin.
os.environ |= {"OPENBLAS_NUM_THREADS": "1", "NPROC": "1"}
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # or each would take most of a GPU
os.environ.setdefault("XLA_FLAGS", "--xla_cpu_parallel_codegen_split_count=1")  # of 32 by default
matplotlib.use("Agg")
compiling.PROGRAMS_PER_CLEARING = 10**9  # A test that counts compilations must not meet a clearing.

THEORY = ("theory", "verify")
MAPPINGS = Path("/proc/self/maps")
TESTS = Path(__file__).parent
TIERS = tomllib.loads((TESTS / "tiers.toml").read_text("utf-8"))


def pytest_configure(config):
    """The workers share compiled programs in pytest's cache, and leave the user's alone."""
    folder = config.rootpath / ".pytest_cache" / "jax"
    settings = {
        "jax_compilation_cache_dir": str(folder),
        "jax_compilation_cache_max_size": 2**30,  # any limit makes JAX lock the files
        "jax_persistent_cache_min_compile_time_secs": 0.3,
    }
    for name, value in settings.items():
        jax.config.update(name, value)
        os.environ[name.upper()] = str(value)


def is_optimized(item):
    return bool(item.get_closest_marker("optimized") or item.path.parent.name in THEORY)


def is_slow(item):
    quick = TIERS.get(item.path.relative_to(TESTS).as_posix())
    name = item.originalname
    return (
        quick is not None
        and name not in quick
        and not re.search("bad_(input|options|settings)|refusals", name)
    )


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in filter(is_slow, items):
        item.add_marker(pytest.mark.slow)
    items.sort(key=is_optimized, reverse=True)
    gc.freeze()  # or the collector would scan all modules over and over
    gc.set_threshold(100_000)


def pytest_runtest_setup(item):
    if jax.config.values["jax_disable_most_optimizations"] and is_optimized(item):
        jax.clear_caches()  # which do not tell the two apart
    jax.config.update("jax_disable_most_optimizations", not is_optimized(item))
    os.environ["JAX_DISABLE_MOST_OPTIMIZATIONS"] = str(not is_optimized(item))


@pytest.fixture(scope="module", autouse=True)
def drop_old_programs():
    """Each kernel may take three memory mappings, and XLA crashes at Linux's limit of 65,530."""
    if MAPPINGS.exists() and MAPPINGS.read_bytes().count(b"\n") > 40_000:
        compiling.forget_programs()
        jax.clear_caches()
        gc.collect()


@pytest.fixture(autouse=True)
def leave_the_process_as_it_is(monkeypatch):
    """The settings that a command makes would outlast its test."""
    monkeypatch.setattr(vp.runtime, "configure", lambda **_: None)


@pytest.fixture(scope="session")
def data_dir():
    """The folder of measured data sets, which are not part of the project."""
    if not os.environ.get("VARPROSD_DATA"):
        pytest.skip("set VARPROSD_DATA to the folder of measured data (docs/measured-data.md)")
    return Path(os.environ["VARPROSD_DATA"]).resolve()


@pytest.fixture(scope="session")
def paper_model():
    """The paper's default setting. Tests that use its shapes share their compiled programs."""
    return vp.Model(vp.Gaussian(0.1), vp.Grid.centered(51, period=51 / 11))


@pytest.fixture(scope="session")
def paper_scenario():
    def scenario(snr_db, n_spikes=3, **changes):
        return vp.Scenario(n_spikes, **{"separation": 0.1, "span": 1.0, "snr_db": snr_db} | changes)

    return scenario


@pytest.fixture(scope="session")
def paper_draw(paper_model, paper_scenario):
    """One data set at 15 dB."""
    return vp.simulate(jax.random.key(0), paper_model, paper_scenario(15))


@pytest.fixture(scope="session")
def benchmark_module(request):
    """A script of benchmarks/ by its name, for the tests that are smaller versions of it."""
    folder = request.config.rootpath / "benchmarks"

    def load(name):
        with pytest.MonkeyPatch.context() as patch:
            patch.syspath_prepend(folder)
            return types.SimpleNamespace(**runpy.run_path(str(folder / f"{name}.py")))

    return load
