"""The packed loop against JAX's own, in its results and in the work that it does."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from varprosd_jax import linalg
from varprosd_jax.linalg import loops


def collatz(loop, start, factor, **options):
    """Lanes of very unequal length, with a state of several types and closed-over values."""

    def step(state):
        n = jnp.where(state["n"] % 2, factor * state["n"] + 1, state["n"] // 2)
        return {"n": n, "sum": state["sum"] + n / start, "odd": jnp.stack([n % 2 > 0, n > 9])}

    state = {"n": start, "sum": 0, "odd": jnp.zeros(2, bool)}
    return loop(lambda state: state["n"] > jnp.minimum(start, 2), step, state, **options)


@pytest.fixture(params=["cpu", "gpu"])
def platform(request, monkeypatch):
    widths_for = loops.widths_for
    monkeypatch.setattr(loops, "widths_for", lambda _, *sizes: widths_for(request.param, *sizes))


@pytest.mark.parametrize(
    ("shape", "width"), [((), 8), ((5,), 8), ((99,), 1), ((16,), 16), ((99,), 16), ((3, 70), 4)]
)
def test_equals_the_loop_of_jax(platform, shape, width):
    def run(loop, **options):
        def function(start, factor):
            return collatz(loop, start, factor, **options)

        for _ in shape:
            function = jax.vmap(function, (0, None))
        return jax.jit(function)(1 + np.arange(np.prod(shape, dtype=int)).reshape(shape), 3)

    jax.tree.map(
        np.testing.assert_array_equal, run(linalg.while_loop, width=width), run(jax.lax.while_loop)
    )


def test_a_slow_lane_holds_up_few_others(platform):
    def steps_taken(loop):
        calls = []

        def step(left):
            jax.debug.callback(lambda _: calls.append(1), left)
            return left - 1

        jax.vmap(lambda left: loop(lambda left: left > 0, step, left))(lengths).block_until_ready()
        jax.effects_barrier()
        return len(calls)

    lengths = np.where(np.arange(256) == 100, 20, 2)
    assert lengths.sum() <= steps_taken(linalg.while_loop) <= 2 * lengths.sum()
