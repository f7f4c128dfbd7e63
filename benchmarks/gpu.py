"""Would a GPU run our batches well? make gpu-check, or python benchmarks/gpu.py [METHOD ...]

It compiles for an A100, with no card, each stage that `map_trials` would send there. It fails on a
serial loop over trials, a host callback, or a product at low precision.
"""

import argparse
import functools
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import card
import hlo
import jax
import jax.numpy as jnp
import numpy as np
from tables import print_table

import varprosd_jax as vp
from varprosd_jax.batch import map_trials

TRIALS = 2**16  # the widest block
STRAGGLERS = 200  # the trials that each later stage is given
BASELINES = ("music", "root_music", "matrix_pencil", "nomp", "blasso")


def paper_setting(snr_db: float = 15) -> tuple[vp.Model, vp.Scenario]:
    model = vp.Model(vp.Gaussian(0.1), vp.Grid.centered(51, 51 / 11))
    return model, vp.Scenario(3, separation=0.1, span=1.0, snr_db=snr_db)


def batch(function: Callable, n_spikes: int | str, **options: Any) -> None:
    function(paper_setting()[0], np.ones((TRIALS, 51, 20), complex), n_spikes, **options)


def baseline(name: str) -> None:
    vp.monte_carlo(
        jax.random.key(0), *paper_setting(), TRIALS, estimator=getattr(vp.baselines, name)
    )


def plane() -> None:
    axis = vp.Model(vp.Dirac(), vp.Grid.centered(8, 1.0))
    vp.estimate_batch(vp.families.product(axis, axis), np.ones((TRIALS, 64, 20), complex), 3)


METHODS: dict[str, Callable[[], None]] = {
    "default": lambda: batch(vp.estimate_batch, 3),
    "paper": lambda: batch(vp.locate_batch, 3, init="modified_esprit", solver=vp.GaussNewton()),
    "auto": lambda: batch(vp.estimate_batch, "auto", max_spikes=4),
    **{name: functools.partial(baseline, name) for name in BASELINES},
    "plane": plane,
}

# Functions of one trial that each have a fault, by the words that must report it.
CONTROLS: list[tuple[str, Callable[[Any, jax.Array], jax.Array]]] = [
    ("serial loop", lambda _, x: x.at[jnp.argsort(x.real)[:2]].set(x[:2])),
    ("serial loop", lambda _, x: jax.custom_batching.sequential_vmap(jnp.cumsum)(x)),
    ("host callback", lambda _, x: jax.pure_callback(np.conj, x, x, vmap_method="expand_dims")),
    ("low precision", lambda _, x: x.real.reshape(2, 4) @ x.imag.reshape(4, 2)),
]


def faults(program: card.Program) -> list[str]:
    found = hlo.serial_loops(program.optimized, program.block)
    found += hlo.host_callbacks(program.source)
    found += hlo.imprecise_products(program.source)
    return found


def stages_of(method: Callable[[], Any]) -> list[tuple[str, card.Program]]:
    """Each stage's program. None is run: made-up results send some trials through all stages."""
    stages = []

    def made_up(path: tuple, shape: Any) -> np.ndarray:
        result = np.zeros(shape.shape, shape.dtype)
        if ".needs" in jax.tree_util.keystr(path):
            result[:STRAGGLERS] = True
        if jax.tree_util.keystr(path).endswith(".settled"):
            result[STRAGGLERS:] = True
        return result

    def load(function: Callable, arguments: tuple, _: Any) -> Callable:
        program = card.compile_chunk(function, arguments)
        stages.append((card.stage_name(arguments), program))
        return lambda *_: jax.tree.map_with_path(made_up, program.shapes)

    with card.as_on_a_gpu(load):
        method()
    return stages


def require_that_checks_can_fail() -> None:
    """They read XLA's text, which a new JAX may word differently."""
    for words, function in CONTROLS:
        trials = np.ones((64, 8), complex)
        [(_, program)] = stages_of(functools.partial(map_trials, function, None, trials))
        if not any(words in fault for fault in faults(program)):
            sys.exit(f"The check for a {words} missed a program that has one.")
    print(f"Each of {len(CONTROLS)} programs with a planted fault was caught.\n", flush=True)


def rows(methods: list[str], failures: list[str]) -> Iterator[list[str]]:
    yield ["Method", "Stage", "Block", "GB", "Compiling (s)", "Faults"]
    for method in methods:
        for stage, program in stages_of(METHODS[method]):
            found = faults(program)
            failures += [f"{method}, {stage}: {fault}" for fault in found]
            sizes = f"{program.block:,}", f"{program.memory / 1e9:.2f}", f"{program.seconds:.0f}"
            yield [method, stage, *sizes, str(len(found))]


def parse(description: str, methods: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("methods", nargs="*", help=f"any of {', '.join(methods)}; by default all")
    parser.add_argument("--cuda", type=Path, help="the folder that `make gpu-check` has filled")
    options = parser.parse_args()
    if unknown := set(options.methods) - set(methods):
        parser.error(f"no method is called {', '.join(unknown)}; choose from {', '.join(methods)}")
    options.methods = options.methods or methods
    return options


def main() -> None:
    options = parse(__doc__, [*METHODS, "baselines"])
    methods = [name for name in METHODS if name in options.methods]
    if "baselines" in options.methods:
        methods += [name for name in BASELINES if name not in methods]
    card.use_plugin(options.cuda)
    require_that_checks_can_fail()
    failures: list[str] = []
    print_table(rows(methods, failures))
    if failures:
        sys.exit("\n".join(failures))


if __name__ == "__main__":
    main()
