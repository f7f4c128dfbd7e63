"""What can be checked of GPUs and TPUs without one."""

import os
import re
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import varprosd_jax as vp
from varprosd_jax.batch import mapping
from varprosd_jax.batch.mapping import accelerator_sizes
from varprosd_jax.linalg import loops
from varprosd_jax.runtime import compiling

PAPER = {"init": "modified_esprit", "solver": vp.GaussNewton()}


def lowered(traced, platform):
    return traced.lower(lowering_platforms=(platform,)).as_text()


def library_calls(text):
    return set(re.findall(r"custom_call @(\w+)", text))


@pytest.mark.parametrize("options", [{}, PAPER], ids=["default", "paper"])
@pytest.mark.slow
def test_batches_lower_to_plain_xla(paper_model, options):
    ys = jax.ShapeDtypeStruct((8, 51, 20), complex)
    traced = jax.jit(lambda ys: vp.estimate_batch(paper_model, ys, 3, **options)).trace(ys)
    for platform in ("cuda", "tpu"):
        text = lowered(traced, platform)
        assert not library_calls(text)
        products = re.findall(r"stablehlo.dot_general.*", text)
        assert products and all("HIGHEST" in product for product in products)


@pytest.mark.slow
def test_many_spikes_need_no_library_either(paper_model):
    ys = jax.ShapeDtypeStruct((8, 51, 20), complex)
    traced = jax.jit(lambda ys: vp.locate_batch(paper_model, ys, 12, **PAPER)).trace(ys)
    assert not library_calls(lowered(traced, "cuda"))


def test_the_check_would_see_an_svd():
    assert library_calls(lowered(jax.jit(jnp.linalg.svd).trace(np.ones((8, 51, 20))), "cuda"))


@pytest.mark.parametrize("options", [{}, PAPER], ids=["default", "paper"])
@pytest.mark.optimized
@pytest.mark.slow
def test_float32_is_as_accurate_as_the_noise_allows(paper_model, paper_scenario, options):
    keys = jax.random.split(jax.random.key(0), 500)
    truth = jax.vmap(lambda key: vp.simulate(key, paper_model, paper_scenario(15)))(keys)
    double = vp.estimate_batch(paper_model, truth.y, 3, **options)
    ys = np.asarray(truth.y, np.complex64)
    with jax.enable_x64(False):
        model = vp.Model(vp.Gaussian(0.1), vp.Grid.centered(51, 51 / 11))
        single = vp.estimate_batch(model, ys, 3, **options)
    assert single.locations.dtype == np.float32 and single.converged.all()
    distance = jax.vmap(vp.matching_distance, (0, 0, None))
    errors = [distance(fit.locations, truth.locations, 51 / 11) for fit in (single, double)]
    assert np.linalg.norm(errors[0]) == pytest.approx(np.linalg.norm(errors[1]), rel=0.02)


def test_buffers_follow_the_batch():
    data_set = 1024 * 64 * 16
    for chunk_size in (None, 10**6):
        assert accelerator_sizes(data_set, chunk_size, 2, 2**34) == (2, 2, 2)
    for share in (1, 3, 100, 1000, 10**5):
        block, room, chunk = accelerator_sizes(data_set, None, share, 2**34)
        assert room < 2 * share and room % block == 0 and room * data_set <= 2**30
        assert chunk >= min(share, 1024)


def test_blocks_follow_the_memory():
    data_set = 51 * 20 * 16
    blocks = [accelerator_sizes(data_set, None, 10**6, gb * 10**9).block for gb in (3, 12, 60)]
    assert blocks == [4096, 16384, 65536]
    assert accelerator_sizes(2**33, None, 10, 2**34) == (1, 1, 1)


def test_a_block_that_needs_too_much_memory_is_split(monkeypatch):
    def hungry(_, x):
        return jnp.sort(jnp.cos(x * np.arange(1024)))[100]

    def noting(arguments, effort):
        needs.append(working_memory(arguments, effort))
        return needs[-1]

    needs = []
    working_memory = mapping.working_memory
    monkeypatch.setattr(compiling, "compiler_options", lambda _: {})
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    monkeypatch.setattr(mapping, "accelerator_memory", lambda: 2**20)
    monkeypatch.setattr(mapping, "working_memory", noting)
    xs = np.linspace(1, 2, 300 * jax.device_count())
    expected = np.sort(np.cos(np.outer(xs, np.arange(1024))))[:, 100]
    np.testing.assert_allclose(mapping.map_trials(hungry, None, xs), expected, atol=1e-10)
    assert needs[0] > 2**20 and 2**17 < needs[-1] <= 2**19


def test_later_stages_need_few_programs():
    sizes = {accelerator_sizes(1000, None, n, 2**34, later_stage=True) for n in range(1, 4000)}
    assert {size.block for size in sizes} == {16, 256, 4096}


@pytest.mark.slow
def test_an_accelerators_blocks_give_the_same_fits(paper_model, paper_scenario, monkeypatch):
    keys = jax.random.split(jax.random.key(0), 200)
    ys = jax.vmap(lambda key: vp.simulate(key, paper_model, paper_scenario(5)).y)(keys)
    expected = vp.locate_batch(paper_model, ys, 3, **PAPER)
    options = compiling.compiler_options(compiling.Effort.of())
    monkeypatch.setattr(compiling, "compiler_options", lambda _: options)
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    monkeypatch.setattr(loops, "_SMALL_BYTES", 2**17)  # so that this small batch is narrowed too
    found = vp.locate_batch(paper_model, ys, 3, **PAPER)
    np.testing.assert_array_equal(found.status, expected.status)
    np.testing.assert_allclose(found.locations, expected.locations, rtol=0, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("given", "expected"), [(None, "False"), ("true", "True")])
def test_a_card_is_not_taken_whole_unless_asked(given, expected):
    program = (
        "import varprosd_jax as vp; vp.runtime.configure(); from jaxlib import xla_client; "
        "print(xla_client.generate_pjrt_gpu_plugin_options()['preallocate'])"
    )
    environment = {name: value for name, value in os.environ.items() if "PREALLOC" not in name}
    if given:
        environment["XLA_PYTHON_CLIENT_PREALLOCATE"] = given
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    assert printed.strip() == expected
