"""An A100 that is not there: XLA compiles for it from a description, and nothing runs."""

import collections
import contextlib
import functools
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import hlo
import jax
import numpy as np
from jax.experimental import topologies
from jax.sharding import Mesh, NamedSharding

from varprosd_jax.batch import mapping
from varprosd_jax.runtime import compiling

MEMORY = 80 * 2**30
USABLE_MEMORY = MEMORY * 3 // 4  # JAX's default limit

# The card's data sheet, and CUDA's limits for compute capability 8.0, in XLA's words.
_FACTS = {
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "device_memory_size": MEMORY,
    "memory_bandwidth": 2039 * 10**9,
    "l2_cache_size": 40 * 2**20,
    "cuda_compute_capability": "{major: 8}",
    "threads_per_warp": 32,
    "threads_per_block_limit": 2**10,
    "threads_per_core_limit": 2**11,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 163 * 2**10,
    "shared_memory_per_core": 164 * 2**10,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
}

_working: dict[tuple[str, int], int] = collections.defaultdict(int)  # bytes, by `key`


class Program(NamedTuple):
    """One stage of a batch, compiled for the card."""

    block: int  # trials
    source: str  # StableHLO, as JAX hands it to XLA; or JAX's own trace, if it has a callback
    optimized: str  # HLO, with an instruction for each kernel
    memory: int  # bytes
    seconds: float  # of processor time, tracing included
    shapes: Any  # of the results


def use_plugin(folder: Path | None) -> None:
    """Find JAX's CUDA plugin and `ptxas` in a folder that pip has filled, or else as installed."""
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_enable_compilation_cache", False)
    if folder is not None:
        sys.path.append(str(folder.resolve()))
        toolkit = folder.resolve() / "nvidia" / "cu13"
        os.environ["PATH"] = f"{toolkit / 'bin'}{os.pathsep}{os.environ['PATH']}"
        flags = os.environ.get("XLA_FLAGS", "")
        os.environ["XLA_FLAGS"] = f"{flags} --xla_gpu_cuda_data_dir={toolkit}"
    jax.devices()
    try:
        _mesh()
    except (RuntimeError, NotImplementedError, ValueError) as error:
        sys.exit(f"JAX's CUDA plugin is needed; `make gpu-check` installs it. JAX says: {error}")


@functools.cache
def _mesh() -> Mesh:
    facts = " ".join(f"{name}: {value}" for name, value in _FACTS.items())
    description = f'platform_name: "CUDA" runtime_version {{major: 13}} gpu_device_info {{{facts}}}'
    card = topologies.get_topology_desc(
        platform="cuda", target_config=description, topology="1x1x1"
    )
    return Mesh(np.array(card.devices), ("trials",))


@contextlib.contextmanager
def as_on_a_gpu(load: Callable[..., Callable]) -> Iterator[None]:
    """Batches take the card's block sizes and loop widths, and their programs from `load`.

    It stands for `compiling.program`, and gets the same arguments.
    """
    for threaded in (False, True):  # which are remembered, for what runs on the CPU meanwhile
        compiling.compiler_options(compiling.Effort.of(threaded=threaded))
    with (
        mock.patch.object(jax, "default_backend", lambda: "gpu"),
        mock.patch.object(mapping, "accelerator_memory", lambda: USABLE_MEMORY),
        mock.patch.object(mapping, "working_memory", lambda given, _: _working[key(given)]),
        mock.patch.object(mapping, "program", load),
    ):
        jax.clear_caches()  # whose traces have the CPU's loops
        yield
    jax.clear_caches()


def compile_chunk(function: Callable, arguments: tuple) -> Program:
    """What `map_trials` asks of `compiling.program`, for the card in place of its own device."""
    per_trial, structure, _, block, *data = arguments
    arrays, static = compiling.Static.split(data)

    def run(*arrays: jax.Array) -> Any:
        return function(per_trial, structure, _mesh(), block, *static.fill(arrays))

    def moved(array: jax.Array) -> jax.ShapeDtypeStruct:
        sharding = NamedSharding(_mesh(), array.sharding.spec)
        return jax.ShapeDtypeStruct(array.shape, array.dtype, sharding=sharding)

    start = time.process_time()
    traced = jax.jit(run).trace(*map(moved, arrays))
    try:
        lowered = traced.lower()
    except RuntimeError:  # A call back to Python cannot be lowered for a card that is not there.
        if not hlo.host_callbacks(source := str(traced.jaxpr)):
            raise
        return Program(block, source, "", 0, 0.0, traced.out_info)
    compiled = lowered.compile()
    seconds = time.process_time() - start
    use = compiled.memory_analysis()
    _working[key(arguments)] = use.temp_size_in_bytes
    memory = use.temp_size_in_bytes + use.argument_size_in_bytes + use.output_size_in_bytes
    return Program(block, lowered.as_text(), compiled.as_text(), memory, seconds, lowered.out_info)


def key(arguments: tuple) -> tuple[str, int]:
    """What tells one method's programs apart: the stage and the block."""
    return stage_name(arguments), arguments[3]


def stage_name(arguments: tuple) -> str:
    """The function that a stage begins with. A user's estimator has only one stage."""
    shared = arguments[4]
    if not isinstance(shared, tuple):
        return "all"
    stage = shared[1]
    return (stage.locate or stage.report).__name__
