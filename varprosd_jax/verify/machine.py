"""Checks that this machine's devices give the right fits, and how fast: `varprosd selftest`.

All but the first use the paper's setting at 15 dB: N=51, K=3, L=20 and a Gaussian pulse.
"""

import contextlib
import functools
import importlib.metadata
import os
import platform
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .. import __version__
from ..batch import estimate_batch
from ..estimators import estimate
from ..families.fourier import Model
from ..linalg import matmul
from ..model import Gaussian, Grid, Scenario, simulate
from ..solvers import Status

_SPIKES = 3
_TRIALS = 64
_BLOCKS = (256, 4096, 65536)  # on an accelerator; a CPU has one size
_CPU_TRIALS = 1024
_SETTINGS = (
    "XLA_PYTHON_CLIENT_PREALLOCATE",
    "XLA_PYTHON_CLIENT_MEM_FRACTION",
    "XLA_CLIENT_MEM_FRACTION",
    "XLA_PYTHON_CLIENT_ALLOCATOR",
    "XLA_FLAGS",
    "CUDA_VISIBLE_DEVICES",
    "JAX_PLATFORMS",
)


class Check(NamedTuple):
    """A measurement that must not exceed a limit.

    Attributes:
        measure: Makes it.
        limit: The most that passes.
        meaning: What it measures.
    """

    measure: Callable[[], float]
    limit: float
    meaning: str


def selftest(only: str = "") -> dict[str, Any]:
    """Run the checks on JAX's default devices. One that raises an error fails, and the rest go on.

    Args:
        only: Run only those whose name contains this text. The timings are named "speed".

    Returns:
        The report that docs/gpu.md describes. Its key "passed" says whether all was well.
    """
    names = [*CHECKS, "speed"]
    if not any(only in name for name in names):
        raise ValueError(f"no check has {only!r} in its name; they are {', '.join(names)}")
    # First, or the checks would have compiled what it times.
    speed = list(_timings()) if only in "speed" else []
    checks = [_outcome(name, check) for name, check in CHECKS.items() if only in name]
    return {
        "passed": all(row["passed"] for row in checks + speed),
        "accelerator": jax.default_backend() != "cpu",
        "versions": _versions(),
        "devices": [_described(device) for device in jax.local_devices()],
        "settings": {name: os.environ.get(name) for name in _SETTINGS},
        "checks": checks,
        "speed": speed,
    }


def _outcome(name: str, check: Check) -> dict[str, Any]:
    row = {"name": name, "meaning": check.meaning, "limit": check.limit, "value": np.nan}
    with _noting_errors(row):
        value = float(check.measure())
        row |= {"value": value, "passed": value <= check.limit}
    return row


@contextlib.contextmanager
def _noting_errors(row: dict[str, Any]) -> Iterator[None]:
    row |= {"passed": False, "error": None}
    try:
        yield
    except Exception as error:  # A driver may raise anything, and the report must still be made.
        row["error"] = f"{type(error).__name__}: {error}"


def _versions() -> dict[str, str]:
    versions = {"varprosd": __version__, "python": platform.python_version()}
    for package in importlib.metadata.distributions():
        name = (package.name or "").lower().replace("_", "-")
        if name in ("jax", "jaxlib", "numpy") or name.startswith(("jax-cuda", "jax-rocm")):
            versions[name] = package.version
    return versions | {"backend": jax.devices()[0].client.platform_version}


def _described(device: Any) -> dict[str, Any]:
    memory = device.memory_stats() or {}
    return {
        "platform": device.platform,
        "kind": device.device_kind,
        "bytes_limit": memory.get("bytes_limit"),
        "peak_bytes_in_use": memory.get("peak_bytes_in_use"),
    }


def _model() -> Model:
    return Model(Gaussian(0.1), Grid.centered(51, period=51 / 11))


@functools.cache
def _data(count: int = _TRIALS) -> np.ndarray:
    scenario = Scenario(_SPIKES, separation=0.1, span=1.0, snr_db=15)
    keys = jax.random.split(jax.random.key(0), count)
    return np.asarray(jax.vmap(simulate, (0, None, None))(keys, _model(), scenario).y)


@functools.cache
def _cpu_fits() -> tuple[np.ndarray, np.ndarray]:
    """The locations and their standard errors, from one float64 fit at a time on the CPU."""
    ys = _data()
    with jax.default_device(jax.devices("cpu")[0]):
        model = _model()
        fits = [estimate(model, y, _SPIKES) for y in ys]
    return np.array([fit.locations for fit in fits]), np.array([fit.std_errors for fit in fits])


def _product_error() -> float:
    """A card that rounds the factors to 10 bits, as many do unless told not to, gives 3e-4."""
    a, b = np.random.default_rng(0).normal(size=(2, 128, 128)).astype(np.float32)
    exact = a.astype(float) @ b.astype(float)
    found = np.asarray(jax.jit(matmul)(a, b))
    return float(np.linalg.norm(found - exact) / np.linalg.norm(exact))


def _distance_from_cpu(double: bool) -> float:
    locations, std_errors = _cpu_fits()
    ys = _data().astype(np.complex128 if double else np.complex64)
    with jax.enable_x64(double):
        fits = estimate_batch(_model(), ys, _SPIKES)
    differences = np.array([fits.locations - locations, fits.std_errors - std_errors])
    return np.max(np.abs(differences) / std_errors[None])


def _gradient_error() -> float:
    """Along the gradient itself, where a central difference is at its most accurate."""
    model = _model()
    y = _data()[0]
    gradient = jax.grad(lambda y: estimate(model, y, _SPIKES).locations[0])(jnp.asarray(y))
    slope = np.linalg.norm(gradient)
    step = 1e-3 * np.linalg.norm(y)
    change = step * np.conj(gradient) / slope
    ahead, behind = estimate_batch(model, [y + change, y - change], _SPIKES).locations[:, 0]
    return abs((ahead - behind) / (2 * step) / slope - 1)


def _share_miscounted() -> float:
    fits = estimate_batch(_model(), _data(), "auto", max_spikes=_SPIKES + 1)
    return float(np.mean(np.sum(np.asarray(fits.active), axis=1) != _SPIKES))


def _harm_of_a_nan() -> float:
    ys = _data().copy()
    clean = estimate_batch(_model(), ys, _SPIKES)
    ys[0, 0, 0] = np.nan
    spoilt = estimate_batch(_model(), ys, _SPIKES)
    if spoilt.status[0] != Status.NON_FINITE:
        raise ArithmeticError("the trial with a NaN was not marked NON_FINITE")
    return float(np.max((np.abs(spoilt.locations - clean.locations) / clean.std_errors)[1:]))


def _timings() -> Iterator[dict[str, Any]]:
    """The default estimator, with one block for each accelerator."""
    if jax.default_backend() == "cpu":
        yield _timing(_CPU_TRIALS, chunk_size=None)
        return
    for block in _BLOCKS:
        yield _timing(block * jax.device_count(), chunk_size=block)


def _timing(trials: int, chunk_size: int | None) -> dict[str, Any]:
    row: dict[str, Any] = {"trials": trials, "chunk_size": chunk_size}
    row |= {"first_call_seconds": np.nan, "microseconds_per_trial": np.nan}
    with _noting_errors(row):
        ys = np.resize(_data(), (trials, *_data().shape[1:]))
        seconds = []
        for _ in range(4):
            start = time.perf_counter()
            fits = estimate_batch(_model(), ys, _SPIKES, chunk_size=chunk_size)
            seconds.append(time.perf_counter() - start)
        row["first_call_seconds"] = seconds[0]
        row["microseconds_per_trial"] = 1e6 * np.median(seconds[1:]) / trials
        row["passed"] = bool(np.all(fits.converged))
    return row


_FROM_CPU = "a batch's largest difference from single fits on the CPU, in standard errors"

CHECKS = {
    "product": Check(_product_error, 1e-5, "the relative error of a matrix product in float32"),
    "float64": Check(functools.partial(_distance_from_cpu, double=True), 1e-3, _FROM_CPU),
    "float32": Check(functools.partial(_distance_from_cpu, double=False), 0.1, _FROM_CPU),
    "gradient": Check(_gradient_error, 1e-3, "its relative difference from a finite difference"),
    "auto": Check(_share_miscounted, 0.1, "the share of trials with a wrong number of spikes"),
    "nan": Check(_harm_of_a_nan, 1e-3, "how far a NaN moves other trials, in standard errors"),
}
