"""Each hand-written kernel against the routine that it replaces: python benchmarks/kernels.py

Processor times are for one problem of the paper's size, in a block of 16 that is in cache.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterator

import jax
import jax.numpy as jnp
import numpy as np
from measure import clocked
from tables import print_table

import varprosd_jax as vp
from varprosd_jax import linalg
from varprosd_jax.families.fourier.moments import Moments
from varprosd_jax.objective import Problem, derivatives
from varprosd_jax.runtime.compiling import Effort, compiler_options, wanted_options

BLOCK, REPEATS = 16, 32


def repeated(function: Callable, *arguments: object) -> Callable[[], object]:
    def run(copies: tuple) -> object:
        def once(count: jax.Array) -> object:
            """On the copies in turn, so that the work cannot be hoisted out of the loop."""
            return jax.vmap(function)(
                *linalg.materialize(jax.tree.map(lambda a: a[count % 2], copies))
            )

        return jax.lax.map(once, jnp.arange(REPEATS))

    copies = jax.device_put(jax.tree.map(lambda a: np.stack([a, a]), arguments))
    program = jax.jit(run, compiler_options=compiler_options(Effort.of()))
    return lambda: jax.block_until_ready(program(copies))


def seconds_per_call(run: Callable[[], object]) -> float:
    """Over many calls, since the system counts other threads' time only every few milliseconds."""
    run()
    calls = max(1, round(0.2 / clocked(run)[1][0]))
    return clocked(lambda: [run() for _ in range(calls)][-1])[1][1] / calls


def row(name: str, ours: Callable, replaced: str, theirs: Callable) -> list[str]:
    turns = [[seconds_per_call(run) for run in (ours, theirs)] for _ in range(5)]
    fast, slow = 1e6 * np.median(turns, axis=0) / (BLOCK * REPEATS)
    return [name, f"{fast:.2f}", replaced, f"{slow:.2f}"]


def closed_forms(problem: Problem, positions: jax.Array) -> tuple[jax.Array, ...]:
    at = problem.factorize(positions)
    return at.explained, derivatives.gradient(at), derivatives.gauss_newton_matrix(at)


def by_qr(rows: jax.Array) -> tuple[jax.Array, jax.Array]:
    q, r = jnp.linalg.qr(rows.T)
    return q.T, jnp.linalg.inv(r)


def by_ffts(y: jax.Array) -> jax.Array:
    return jnp.sum(linalg.abs2(jnp.fft.ifft(y.T, 256)), axis=0)


def rows() -> Iterator[list[str]]:
    model = vp.Model(vp.Gaussian(0.1), vp.Grid.centered(51, 51 / 11))
    scenario = vp.Scenario(3, separation=0.1, span=1.0, snr_db=15)
    keys = jax.random.split(jax.random.key(0), BLOCK)
    draws = jax.vmap(lambda key: vp.simulate(key, model, scenario))(keys)
    y, atoms = draws.y, jax.jit(jax.vmap(model.atoms))(draws.locations)
    gram, turns = atoms.conj().mT @ atoms, atoms.real
    subspace = functools.partial(linalg.dominant_subspace, rank=3, tolerance=0.03)
    thin_svd = functools.partial(jnp.linalg.svd, full_matrices=False)
    cases = [
        ("`phasor`", linalg.phasor, "`exp`", lambda t: jnp.exp(2j * jnp.pi * t), turns),
        ("`cosine`", linalg.cosine, "`cos`", lambda t: jnp.cos(2 * jnp.pi * t), turns),
        ("`matmul`", lambda y: linalg.matmul(y.T[:3], y), "`@`", lambda y: y.T[:3] @ y, y),
        ("`inverse`", linalg.inverse, "`inv`", jnp.linalg.inv, gram),
        ("`orthonormal_rows`", linalg.orthonormal_rows, "`qr`, `inv`", by_qr, atoms.mT),
        ("`eigvals`", linalg.eigvals, "`eigvals`", jnp.linalg.eigvals, atoms[:, 24:27]),
        ("`eigh`", linalg.eigh, "`eigh`", jnp.linalg.eigh, gram.real),
        ("`dominant_subspace`", subspace, "`svd`", thin_svd, y),
    ]
    yield ["Kernel", "µs", "Replaces", "µs"]
    for name, ours, replaced, theirs, data in cases:
        yield row(name, repeated(ours, data), replaced, repeated(theirs, data))
    problems = dataclasses.replace(jax.jit(jax.vmap(lambda y: model.problem(y)))(y), grid=(256,))
    positions = draws.locations / model.grid.period
    fast = repeated(Moments.quadratic, jax.jit(jax.vmap(Moments))(problems), positions)
    slow = repeated(closed_forms, problems, positions)
    yield row("`Moments.quadratic`", fast, "the closed forms", slow)
    fast = repeated(lambda problem: problem.pooled_scan(problem.y.T), problems)
    yield row("`pooled_scan`", fast, "an FFT for each row", repeated(by_ffts, y))


if __name__ == "__main__":
    vp.runtime.configure(cpu_devices=1)
    print_table(rows())
    ignored = set(wanted_options(Effort.of())) - set(compiler_options(Effort.of()))
    print(
        f"\nXLA options that JAX {jax.__version__} ignores: {', '.join(sorted(ignored)) or 'none'}"
    )
