"""What a GPU would do with one block of trials: python benchmarks/blocks.py [METHOD ...]

The CPU runs each stage with an A100's block sizes and loop widths, and counts the turns of its
loops. Those weight the program that XLA compiles for the card. The fits are then compared with
those from the CPU's own blocks.
"""

import collections
import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import card
import hlo
import jax
import numpy as np
from gpu import TRIALS, paper_setting, parse
from tables import print_table

import varprosd_jax as vp
from varprosd_jax.runtime import compiling

COMPARED = 4096  # trials


@functools.cache
def data(snr_db: float) -> np.ndarray:
    draw = jax.jit(jax.vmap(lambda key: vp.simulate(key, *paper_setting(snr_db)).y))
    keys = jax.random.split(jax.random.key(0), (TRIALS // 512, 512))
    return np.concatenate([draw(some) for some in keys])


def default(snr_db: float, count: int) -> np.ndarray:
    return vp.estimate_batch(paper_setting()[0], data(snr_db)[:count], 3).locations


def paper(snr_db: float, count: int) -> np.ndarray:
    options = {"init": "modified_esprit", "solver": vp.GaussNewton()}
    return vp.locate_batch(paper_setting()[0], data(snr_db)[:count], 3, **options).locations


def descent(snr_db: float, count: int) -> np.ndarray:
    options = {"init": "modified_esprit", "solver": vp.GradientDescent(), "error_bars": False}
    return vp.monte_carlo(jax.random.key(0), *paper_setting(snr_db), count, **options).errors


METHODS = {"default": default, "paper": paper, "descent": descent}
# A full block of gradient descent takes a CPU many minutes. Fewer trials each count for more.
COUNTS = {"default": TRIALS, "paper": TRIALS, "descent": 8192}


@contextlib.contextmanager
def labelled_loops(turns: collections.Counter | None) -> Iterator[None]:
    """Number the loops as they are traced. With `turns`, each also counts its own there."""
    numbers = itertools.count()
    while_loop = jax.lax.while_loop
    fori_loop = jax.lax.fori_loop

    def labelled(loop: Callable, *arguments: Any) -> Any:
        *limits, body, state = arguments
        if all(isinstance(limit, int | np.integer) for limit in limits):
            return loop(*arguments)
        number = next(numbers)

        def counted(*state: Any) -> Any:
            if turns is not None:
                jax.debug.callback(lambda: turns.update([number]))
            return body(*state)

        with jax.named_scope(f"{hlo.LABEL}{number}"):
            return loop(*limits, counted, state)

    jax.clear_caches()  # so that every loop is traced again, in the same order
    with (
        mock.patch.object(jax.lax, "while_loop", functools.partial(labelled, while_loop)),
        mock.patch.object(jax.lax, "fori_loop", functools.partial(labelled, fori_loop)),
    ):
        yield


class Meter:
    """Runs programs on the CPU, and adds up what the card would have done."""

    def __init__(self) -> None:
        self.cost: collections.Counter = collections.Counter()
        self.loaded: dict[tuple[str, int], Callable] = {}

    def load(self, function: Callable, arguments: tuple, effort: compiling.Effort) -> Callable:
        key = card.key(arguments)
        if key not in self.loaded:
            self.loaded[key] = self._metered(function, arguments, effort)
        return self.loaded[key]

    def _metered(self, function: Callable, arguments: tuple, effort: compiling.Effort) -> Callable:
        turns: collections.Counter = collections.Counter()
        with labelled_loops(None):
            program = card.compile_chunk(function, arguments)
        with labelled_loops(turns):
            on_cpu = compiling.program(function, arguments, effort)

        def run(*arguments: Any) -> Any:
            turns.clear()
            results = jax.block_until_ready(on_cpu(*arguments))
            jax.effects_barrier()
            self.cost += hlo.cost(program.optimized, 1, turns)
            return results

        return run


def rows(methods: list[str]) -> Iterator[list[str]]:
    yield ["Method", "SNR (dB)", "Kernels", "Waits", "Both for each 4,096 trials", "Within 1e-6"]
    for method in methods:
        meter = Meter()
        on_cpu = {snr_db: METHODS[method](snr_db, COMPARED) for snr_db in (15, 0)}
        for snr_db, expected in on_cpu.items():
            meter.cost.clear()
            with card.as_on_a_gpu(meter.load):
                found = METHODS[method](snr_db, COUNTS[method])
            agreeing = np.mean(np.abs(found[:COMPARED] - expected).max(axis=1) <= 1e-6)
            counts = [meter.cost["kernels"], meter.cost["waits"]]
            shares = " / ".join(f"{count * 4096 / COUNTS[method]:,.0f}" for count in counts)
            yield [method, str(snr_db), *(f"{n:,.0f}" for n in counts), shares, f"{agreeing:.2%}"]


if __name__ == "__main__":
    options = parse(__doc__, list(METHODS))
    card.use_plugin(options.cuda)
    print_table(rows(options.methods))
