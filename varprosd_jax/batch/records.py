"""What a sweep keeps of each trial, and the trials of many cases in resumable pieces."""

import functools
from collections.abc import Callable, Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from ..linalg import adjoint, matmul, square_root
from ..model import Model
from ..solvers import Status
from ..theory import adversarial_noise, stable_rank
from .cases import TABLE, Case, map_cases
from .trials import Trials, score

Record = dict[str, Array]

TYPES = {"value": float, "crb": float, "status": np.int8, "steps": np.int32}
TYPES |= {"resolved": bool, "coverage": float, "order": np.int32}
"""The entries that a record may have."""

# A CPU core's share of one piece: under a second of work at the paper's sizes.
_TRIALS_PER_DEVICE, _ENTRIES_PER_DEVICE, _ACCELERATOR = 1024, 2**22, 16
_LONG = 1000


def error(case: Case, key: PRNGKeyArray) -> Record:
    """`value` is d2. Without a finite result it is the worst possible, and stays in statistics."""
    return _errors(case, score(case, key, summarised=False))


def error_and_coverage(case: Case, key: PRNGKeyArray) -> Record:
    found = score(case, key)
    rated = case.method.has_error_bars | ~jnp.isnan(found.std_errors).all()
    coverage = jnp.where(rated, jnp.mean(found.covered, dtype=float), jnp.nan)
    return _errors(case, found) | {"coverage": coverage}


def _errors(case: Case, found: Trials) -> Record:
    worst = jnp.sqrt(len(found.errors)) * case.model.window.period / 2
    return _guarded(jnp.linalg.norm(found.errors), worst, found.status) | {
        "crb": found.root_crb,
        "steps": found.steps,
        "resolved": jnp.asarray(found.resolved),
        "order": jnp.asarray(found.order),
    }


def worst_noise_rank(case: Case, key: PRNGKeyArray) -> Record:
    """`value` is the stable rank. It depends on X through X X^H, so K columns will do."""
    model, truth = case.draw(key)
    assert isinstance(model, Model)
    factor = square_root(matmul(truth.amplitudes, adjoint(truth.amplitudes)))
    rank = stable_rank(adversarial_noise(model, truth.locations, factor))
    return _guarded(rank, len(factor), int(Status.CONVERGED)) | {"crb": jnp.full((), jnp.nan)}


def _guarded(value: Array, worst: Array | int, status: Array | int) -> Record:
    finite = jnp.isfinite(value)
    status = jnp.where(finite, status, int(Status.NON_FINITE))
    return {"value": jnp.where(finite, value, worst), "status": status}


def in_pieces(
    record: Callable[[Case, PRNGKeyArray], Record],
    key: PRNGKeyArray,
    make: Callable[[int], Case],
    shape: tuple[int, int],
    done: int = 0,
    chunk_size: int | None = None,
) -> Iterator[tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]]:
    """The case, the trial's number and the records for the trials after the first `done`.

    `shape` counts the cases `make(0)`, `make(1)`, ..., which share a program, and each one's
    trials. The order is fixed, so `done` is all that a resumed run, or another host, needs to know.
    """
    (n_cases, n_trials), make = shape, functools.lru_cache(maxsize=1)(make)
    if done >= (total := n_cases * n_trials):
        return
    stride = min(_stride(make(done // n_trials), chunk_size), (TABLE - 1) * n_trials)
    for start in range(done, total, stride):
        which, trials = np.divmod(np.arange(start, min(start + stride, total)), n_trials)
        table = [make(index) for index in range(which[0], which[-1] + 1)]
        slots, run = which - which[0], functools.partial(map_cases, record, key)
        if not is_long(n_trials):
            yield which, trials, run(table, trials, slots, chunk_size)
        else:
            each = [run(case, trials[slots == i], None, chunk_size) for i, case in enumerate(table)]
            yield which, trials, jax.tree.map(lambda *parts: np.concatenate(parts), *each)


def is_long(n_trials: int) -> bool:
    """Whether a case has enough trials to run by itself.

    Mixed with others, or padded to share their program, a trial takes up to twice as long.
    """
    return n_trials >= _LONG * (1 if jax.default_backend() == "cpu" else _ACCELERATOR)


def _stride(case: Case, chunk_size: int | None) -> int:
    entries = case.model.size * case.scenario.n_snapshots
    share = max(1, min(_TRIALS_PER_DEVICE, _ENTRIES_PER_DEVICE // entries))
    share *= 1 if jax.default_backend() == "cpu" else _ACCELERATOR
    return max(share, chunk_size or 1) * jax.device_count()
