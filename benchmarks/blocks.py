"""Do wide blocks wait for their slowest trial? python benchmarks/blocks.py [paper] [default]

One CPU device runs the same 4,096 data sets at 0 dB in its own blocks of 16, and as an accelerator
would: in one block, through the windows of `linalg.while_loop`. Processor time stands for work,
which overstates it, since the wide block does not fit the cache.
"""

import sys
from collections.abc import Iterator
from unittest import mock

import jax
import numpy as np
from measure import clocked
from tables import print_table

import varprosd_jax as vp
from varprosd_jax.batch import mapping
from varprosd_jax.linalg import loops

TRIALS = 4096
METHODS = {"paper": {"init": "modified_esprit", "solver": vp.GaussNewton()}, "default": {}}


def rows(methods: list[str]) -> Iterator[list[str]]:
    model = vp.Model(vp.Gaussian(0.1), vp.Grid.centered(51, 51 / 11))
    scenario = vp.Scenario(3, separation=0.1, span=1.0, snr_db=0)
    keys = jax.random.split(jax.random.key(0), TRIALS)
    ys = np.array(jax.vmap(vp.simulate, (0, None, None))(keys, model, scenario).y)
    sizes_for, widths_for = mapping.sizes_for, loops.widths_for

    def run(platform: str, method: str) -> tuple[vp.Located, np.ndarray]:
        with (
            mock.patch.object(mapping, "sizes_for", lambda _, *a: sizes_for(platform, *a)),
            mock.patch.object(loops, "widths_for", lambda _, *a: widths_for(platform, *a)),
        ):
            return clocked(lambda: vp.locate_batch(model, ys, 3, **METHODS[method]))

    yield ["Method", "µs in blocks of 16", "µs in one of 4,096", "Ratio", "Within 1e-6"]
    for method in methods:
        narrow, wide = (run(platform, method)[0].locations for platform in ("cpu", "gpu"))
        turns = np.array([[run(p, method)[1][1] for p in ("cpu", "gpu")] for _ in range(5)])
        times = (f"{1e6 * seconds / TRIALS:.0f}" for seconds in np.median(turns, axis=0))
        agreeing = np.mean(np.abs(narrow - wide).max(axis=1) <= 1e-6)
        yield [method, *times, f"{np.median(turns[:, 1] / turns[:, 0]):.2f}", f"{agreeing:.2%}"]


if __name__ == "__main__":
    vp.runtime.configure(cpu_devices=1)
    jax.config.update("jax_enable_compilation_cache", False)  # its keys know nothing of the patches
    print_table(rows(sys.argv[1:] or list(METHODS)))
