"""Each hand-written kernel against the routine that it replaces: python benchmarks/kernels.py

Processor times are for one problem of the paper's size, within blocks of 16 as in a batch.
"""

import functools
from collections.abc import Callable, Iterator

import jax
import jax.numpy as jnp
import numpy as np
from measure import timed
from tables import print_table

import varprosd_jax as vp
from varprosd_jax import linalg
from varprosd_jax.objective import Problem, derivatives
from varprosd_jax.objective.moments import Moments

BLOCKS = (64, 16)


def microseconds(function: Callable, *arguments: object) -> float:
    def over_blocks(arguments: tuple) -> object:
        return jax.lax.map(lambda block: jax.vmap(function)(*block), arguments)

    program = jax.jit(over_blocks, compiler_options=linalg.compiler_options())
    _, seconds = timed(
        lambda: jax.block_until_ready(program(arguments)), budget=0.3, processor=True
    )
    return 1e6 * seconds / np.prod(BLOCKS)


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
    keys = jax.random.split(jax.random.key(0), BLOCKS)
    draws = jax.vmap(jax.vmap(lambda key: vp.simulate(key, model, scenario)))(keys)
    y, atoms = draws.y, jax.vmap(jax.vmap(model.atoms))(draws.locations)
    gram, turns = atoms.conj().mT @ atoms, atoms.real
    subspace = functools.partial(linalg.dominant_subspace, rank=3, tolerance=0.03)
    thin_svd = functools.partial(jnp.linalg.svd, full_matrices=False)
    cases = [
        ("`phasor`", linalg.phasor, "`exp`", lambda t: jnp.exp(2j * jnp.pi * t), turns),
        ("`cosine`", linalg.cosine, "`cos`", lambda t: jnp.cos(2 * jnp.pi * t), turns),
        ("`matmul`", lambda y: linalg.matmul(y.T[:3], y), "`@`", lambda y: y.T[:3] @ y, y),
        ("`inverse`", linalg.inverse, "`inv`", jnp.linalg.inv, gram),
        ("`orthonormal_rows`", linalg.orthonormal_rows, "`qr`, `inv`", by_qr, atoms.mT),
        ("`eigvals`", linalg.eigvals, "`eigvals`", jnp.linalg.eigvals, atoms[:, :, 24:27]),
        ("`eigh`", linalg.eigh, "`eigh`", jnp.linalg.eigh, gram.real),
        ("`dominant_subspace`", subspace, "`svd`", thin_svd, y),
    ]
    yield ["Kernel", "µs", "Replaces", "µs"]
    for name, ours, replaced, theirs, data in cases:
        yield [
            name,
            f"{microseconds(ours, data):.2f}",
            replaced,
            f"{microseconds(theirs, data):.2f}",
        ]
    problems = jax.vmap(jax.vmap(functools.partial(Problem.of, model)))(y)
    positions = draws.locations / model.grid.period
    fast = microseconds(Moments.quadratic, jax.vmap(jax.vmap(Moments))(problems), positions)
    slow = microseconds(closed_forms, problems, positions)
    yield ["`Moments.quadratic`", f"{fast:.2f}", "the closed forms", f"{slow:.2f}"]
    fast = microseconds(lambda problem: problem.pooled_scan(problem.y.T, 256), problems)
    yield ["`pooled_scan`", f"{fast:.2f}", "an FFT for each row", f"{microseconds(by_ffts, y):.2f}"]


if __name__ == "__main__":
    vp.runtime.configure(cpu_devices=1)
    print_table(rows())
