"""A whole fit, with its model and data if wanted, as one .npz of plain arrays."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from jax.typing import ArrayLike

from ..estimators import Evidence, Fit
from ..model import Covariance, Grid, Model, Sampled
from ..solvers import History
from .atomic import atomic_path
from .guards import check_file, parsing

FORMAT_VERSION = 1

_PARTS: dict[str, Any] = {"history": History, "evidence": Evidence}
_OPTIONAL = ("amplitudes", *_PARTS)


def save_fit(
    path: str | Path,
    fit: Fit,
    *,
    model: Model | None = None,
    y: ArrayLike | None = None,
    unit: str | None = None,
) -> None:
    """Write a fit, or a batch of them, to exactly `path`.

    With `model` and `y`, the file holds all that is needed to plot or repeat the fit; the PSF is
    stored as its spectrum on the grid. `unit` records that of the locations.
    """
    if (model is None) != (y is None):
        raise ValueError("give both model and y, or neither")
    if isinstance(y, Covariance):
        raise ValueError("y must be an array of snapshots; save the fit of a covariance without it")
    contents = {"format_version": FORMAT_VERSION, "std_errors": fit.std_errors, "unit": unit}
    contents |= dict(_fields(fit)) | {"y": y} | ({} if model is None else _model_fields(model))
    arrays: dict[str, Any] = {k: np.asarray(v) for k, v in contents.items() if v is not None}
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        np.savez(file, **arrays)


def load_fit(path: str | Path) -> Fit:
    """The fit that `save_fit` or `varprosd estimate --out` wrote, with NumPy arrays for fields."""
    arrays = _load(Path(path))
    with parsing("a whole fit", path):
        parts = {
            name: kind(**{f.name: arrays[f"{name}.{f.name}"] for f in dataclasses.fields(kind)})
            for name, kind in _PARTS.items()
            if f"{name}.loss" in arrays
        }
        names = [field.name for field in dataclasses.fields(Fit)]
        fields: dict[str, Any] = {
            name: arrays.get(name) if name in _OPTIONAL else arrays[name] for name in names
        }
    return Fit(**fields | parts)


def load_problem(path: str | Path) -> tuple[Model, np.ndarray]:
    """The model and the data `y` that were saved with a fit."""
    arrays = _load(Path(path))
    if not {"y", "frequencies", "start", "spectrum", "real_amplitudes"} <= set(arrays):
        raise ValueError(f"{path} holds a fit that was saved without its model and data")
    grid = Grid(arrays["frequencies"], start=arrays["start"], window=arrays.get("window"))
    psf, real = Sampled(arrays["spectrum"]), bool(arrays["real_amplitudes"])
    return Model(psf, grid, weights=arrays.get("weights"), real_amplitudes=real), arrays["y"]


def _fields(module: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for field in dataclasses.fields(module):
        value = getattr(module, field.name)
        if dataclasses.is_dataclass(value):
            yield from _fields(value, f"{field.name}.")
        else:
            yield prefix + field.name, value


def _model_fields(model: Model) -> dict[str, Any]:
    return {
        "frequencies": model.grid.frequencies,
        "start": model.grid.start,
        "window": None if model.grid.periodic else model.grid.period,
        "spectrum": model.spectrum,
        "weights": model.weights,
        "real_amplitudes": model.real_amplitudes,
    }


def _load(path: Path) -> dict[str, Any]:
    check_file(path)
    with parsing("a saved fit", path), path.open("rb") as file:
        archive = np.lib.npyio.NpzFile(file, allow_pickle=False)
        version = int(archive["format_version"]) if "format_version" in archive else None
        arrays = dict(archive) if version == FORMAT_VERSION else {}
    if version is None:
        raise ValueError(f"{path} is not a saved fit: it has no format_version")
    if version != FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, and this release reads version "
            f"{FORMAT_VERSION}; use a newer release"
        )
    return arrays
