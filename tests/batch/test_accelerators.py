"""What can be checked of GPUs and TPUs without one."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import varprosd_jax as vp
from varprosd_jax.batch.mapping import sizes_for

PAPER = {"init": "modified_esprit", "solver": vp.GaussNewton()}


def lowered(traced, platform):
    return traced.lower(lowering_platforms=(platform,)).as_text()


def library_calls(text):
    return set(re.findall(r"custom_call @(\w+)", text))


@pytest.mark.parametrize("options", [{}, PAPER], ids=["default", "paper"])
def test_batches_lower_to_plain_xla(paper_model, options):
    ys = jax.ShapeDtypeStruct((8, 51, 20), complex)
    traced = jax.jit(lambda ys: vp.estimate_batch(paper_model, ys, 3, **options)).trace(ys)
    for platform in ("cuda", "tpu"):
        text = lowered(traced, platform)
        assert not library_calls(text)
        products = re.findall(r"stablehlo.dot_general.*", text)
        assert products and all("HIGHEST" in product for product in products)


def test_many_spikes_need_no_library_either(paper_model):
    ys = jax.ShapeDtypeStruct((8, 51, 20), complex)
    traced = jax.jit(lambda ys: vp.locate_batch(paper_model, ys, 12, **PAPER)).trace(ys)
    assert not library_calls(lowered(traced, "cuda"))


def test_the_check_would_see_an_svd():
    assert library_calls(lowered(jax.jit(jnp.linalg.svd).trace(np.ones((8, 51, 20))), "cuda"))


@pytest.mark.parametrize("options", [{}, PAPER], ids=["default", "paper"])
@pytest.mark.optimized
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
        assert sizes_for("gpu", data_set, chunk_size, 2) == (2, 2, 2)
    for share in (1, 3, 100, 1000, 10**5):
        block, room, chunk = sizes_for("gpu", data_set, None, share)
        assert room < 2 * share and room % block == 0 and room * data_set <= 2**30
        assert chunk >= min(share, 1024)
