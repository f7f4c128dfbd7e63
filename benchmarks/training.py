"""Which loss trains a denoiser in front of `estimate`, for close spikes and for distant ones.

Two spikes are seen in white noise and in interference from a few fixed, unknown directions. The
denoiser is a matrix that starts as the identity. Every loss gets the same draws and optimiser, and
is judged by `estimate` on fresh draws.

Usage: python benchmarks/training.py [--gaps 0.04 0.2] [--snr-db 20] [--seed 0] [--losses NAME ...]
"""

import argparse
import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jax.scipy.sparse.linalg import cg
from tables import print_table

import varprosd_jax as vp

jax.config.update("jax_enable_x64", True)

N, K, L = 51, 2, 20
SIGMA = 0.1
MODEL = vp.Model(vp.Gaussian(SIGMA), vp.Grid.centered(N, period=N / 11))
INTERFERERS = 3
INTERFERENCE = 0.3  # the amplitude of each, in one sample
STEPS, BATCH, TEST_TRIALS = 300, 16, 400
LEARNING_RATE = 3e-3


class Example(NamedTuple):
    y: Array
    locations: Array
    signal: Array
    without_interference: Array


Loss = Callable[[Array, Example], Array]


def draw(key: Array, gap: float, snr_db: float) -> Example:
    place_key, data_key, interference_key = jax.random.split(key, 3)
    locations = 1 + jax.random.uniform(place_key) + gap * jnp.arange(K)
    truth = vp.simulate(data_key, MODEL, vp.Scenario(locations=locations, snr_db=snr_db))
    directions = jax.random.normal(jax.random.key(7), (N, INTERFERERS), complex)
    waveforms = jax.random.normal(interference_key, (INTERFERERS, L), complex)
    y = truth.y + INTERFERENCE * directions @ waveforms
    return Example(y, locations, MODEL.signal(locations, truth.amplitudes), truth.y)


def draws(key: Array, count: int, gap: float, snr_db: float) -> Example:
    return jax.vmap(lambda key: draw(key, gap, snr_db))(jax.random.split(key, count))


def denoise(parts: Array, y: Array) -> Array:
    return y + (parts[0] + 1j * parts[1]) @ y


def fit_error(y: Array, example: Example, masked: bool = False) -> Array:
    """The squared error of the fit itself; if `masked`, only of a fit that converged."""
    fit = vp.estimate(MODEL, y, K)
    errors = vp.location_errors(fit.locations, example.locations, MODEL.grid.period)
    return jnp.where(fit.converged | (not masked), jnp.sum(errors**2), 0)


def residual_at_truth(y: Array, example: Example) -> Array:
    """As a share of the data's energy, or the denoiser would learn to give zeros."""
    return 2 * L * vp.loss(MODEL, example.locations, y) / jnp.vdot(y, y).real


def step_from_truth(y: Array, example: Example) -> Array:
    """The squared length of one Gauss-Newton step from the true locations."""
    curvature = vp.jacobian_gramian(MODEL, example.locations, y).real / L
    # Batched LAPACK calls can deadlock on a CPU with few cores.
    step, _ = cg(curvature, vp.gradient(MODEL, example.locations, y))
    return jnp.sum(step**2)


def step_and_residual(y: Array, example: Example) -> Array:
    """The step sees only what is near the truth; the residual also sees rivals far from it."""
    return step_from_truth(y, example) / SIGMA**2 + residual_at_truth(y, example)


def signal_error(y: Array, example: Example) -> Array:
    difference = y - example.signal
    return jnp.vdot(difference, difference).real


LOSSES: dict[str, Loss] = {
    "fit": fit_error,
    "masked-fit": functools.partial(fit_error, masked=True),
    "residual": residual_at_truth,
    "step": step_from_truth,
    "step+residual": step_and_residual,
    "signal": signal_error,
}


@functools.partial(jax.jit, static_argnums=0)
def gradient(loss: Loss, parts: Array, batch: Example) -> Array:
    def mean_loss(parts: Array) -> Array:
        return jnp.mean(jax.vmap(lambda one: loss(denoise(parts, one.y), one))(batch))

    return jax.grad(mean_loss)(parts)


OPTIMISER = optax.chain(
    optax.zero_nans(), optax.adam(optax.cosine_decay_schedule(LEARNING_RATE, STEPS), eps=1e-16)
)
compiled_draws = jax.jit(draws, static_argnums=1)


@jax.jit
def update(parts: Array, state: optax.OptState, slope: Array) -> tuple[Array, optax.OptState]:
    change, state = OPTIMISER.update(slope, state)
    return parts + change, state


def train(loss: Loss, key: Array, gap: float, snr_db: float) -> Array:
    parts = jnp.zeros((2, N, N))
    state = OPTIMISER.init(parts)
    for step_key in jax.random.split(key, STEPS):
        batch = compiled_draws(step_key, BATCH, gap, snr_db)
        parts, state = update(parts, state, gradient(loss, parts, batch))
    return parts


def scores(ys: Array, locations: Array) -> list[str]:
    found = vp.locate_batch(MODEL, ys, K)
    distances = np.linalg.norm(found.locations - np.asarray(locations), axis=1)
    merged = np.mean(found.status == vp.Status.MERGED)
    return [f"{np.median(distances):.2g}", f"{np.mean(distances**2) ** 0.5:.2g}", f"{merged:.0%}"]


def rows(gaps: list[float], snr_db: float, seed: int, names: list[str]) -> Iterator[list[str]]:
    yield ["Gap", "Loss", "Median error", "RMS error", "Merged"]
    train_key, test_key = jax.random.split(jax.random.key(seed))
    for gap in gaps:
        test = compiled_draws(test_key, TEST_TRIALS, gap, snr_db)
        yield [f"{gap:g}", "untrained", *scores(test.y, test.locations)]
        for name in names:
            parts = train(LOSSES[name], train_key, gap, snr_db)
            yield [f"{gap:g}", name, *scores(denoise(parts, test.y), test.locations)]
        yield [f"{gap:g}", "no interference", *scores(test.without_interference, test.locations)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--gaps", type=float, nargs="+", default=[0.04, 0.2])
    parser.add_argument("--snr-db", type=float, default=20.0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--losses", nargs="+", choices=LOSSES, default=list(LOSSES))
    options = parser.parse_args()
    print_table(rows(options.gaps, options.snr_db, options.seed, options.losses))
