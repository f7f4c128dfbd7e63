"""The packed loop against JAX's own, in its results and in the work that it does."""

import re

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
    """Each lane is said to read 128 kB, so that an accelerator narrows its window too."""
    phases_for = loops.phases_for
    monkeypatch.setattr(
        loops,
        "phases_for",
        lambda _, lanes, width, __: phases_for(request.param, lanes, width, 2**17),
    )


@pytest.mark.parametrize(
    ("shape", "width"),
    [((), 8), ((5,), 8), ((99,), 1), ((16,), 16), ((99,), 16), ((3, 70), 4), ((150,), 8)],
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


def test_an_accelerator_narrows_only_while_that_saves_time():
    def widths(lane_bytes):
        return [phase.width for phase in loops.phases_for("gpu", 4096, 8, lane_bytes)]

    assert widths(100) == [4096]
    assert widths(2**15) == [4096, 256]
    assert widths(2**25) == [4096, 256, 16, 1]


@pytest.mark.parametrize(("width", "expected"), [(4, 40), (8, 21), (linalg.WIDE, 11)])
def test_an_accelerator_tests_cheap_steps_less_often(monkeypatch, width, expected):
    tests = []
    while_loop = jax.lax.while_loop

    def counting(unfinished, step, state):
        def test(state):
            jax.debug.callback(lambda: tests.append(1))
            return unfinished(state)

        return while_loop(test, step, state)

    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    monkeypatch.setattr(jax.lax, "while_loop", counting)
    count_down = jax.vmap(lambda n: linalg.while_loop(lambda n: n > 0, lambda n: n - 1, n, width))
    assert not count_down(np.arange(40)).any()
    jax.effects_barrier()
    assert len(tests) == expected  # for 39 steps


def test_no_complex_numbers_are_scattered():
    """A GPU would do that in a serial loop."""

    def halved(z):
        return linalg.while_loop(lambda z: abs(z) > 1, lambda z: z / 2, z)

    text = jax.jit(jax.vmap(halved)).lower(np.ones(99, complex)).as_text()
    scattered = re.findall(r'"stablehlo.scatter".*?\}\) : \((.*?),', text, re.S)
    assert scattered and not any("complex" in table for table in scattered)
