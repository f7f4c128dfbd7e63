"""A whole fit, with its model and data if wanted, as one .npz of plain arrays."""

import json
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.typing import ArrayLike

from ..applications import Directions, Tones
from ..estimators import Fit
from ..families.exponentials import Exponentials
from ..families.fourier import Model
from ..families.own import Family
from ..model import BaseModel, Covariance, Grid, Sampled
from .atomic import atomic_path
from .flat import flatten, rebuild
from .formats.numpy_files import declared_bytes, npz_headers
from .guards import MAX_SAVED_BYTES, check_bytes, check_file, parsing

FORMAT_VERSION = 3

_READABLE = range(1, FORMAT_VERSION + 1)
_VERSION_1_FIELDS = {
    "Fit": "locations covariance noise_variance loss relative_residual steps status significant "
    "whiteness",
    "History": "locations loss",
    "Evidence": "loss p_values false_alarm capped pruned",
}


def save_fit(
    path: str | Path,
    fit: Fit | Tones | Directions,
    *,
    model: BaseModel | None = None,
    y: ArrayLike | None = None,
    unit: str | None = None,
) -> None:
    """Write a fit, a batch of them, or the `Tones` or `Directions` around one, to exactly `path`.

    With `model` and `y`, the file holds all that is needed to plot or repeat the fit; the PSF is
    stored as its spectrum on the grid.

    Args:
        path: The file, which is replaced only once the new one is whole.
        fit: From `estimate`, `estimate_batch`, `estimate_tones` or `estimate_directions`.
        model: The model that was fitted. A `Family` is a function, and cannot be stored.
        y: The data that were fitted, (N, L) or (N,).
        unit: That of the locations, such as "ns".
    """
    if not isinstance(fit, Fit | Tones | Directions):
        raise ValueError(
            f"save_fit takes a Fit, Tones or Directions, not a {type(fit).__name__}, which "
            "load_fit could not open; save its arrays with numpy.savez"
        )
    if (model is None) != (y is None):
        raise ValueError("give both model and y, or neither")
    if isinstance(y, Covariance):
        raise ValueError("y must be an array of snapshots; save the fit of a covariance without it")
    contents = {"format_version": FORMAT_VERSION, "std_errors": fit.std_errors, "unit": unit}
    contents["structure"] = json.dumps(flatten(fit, "", contents))
    contents |= {"y": y} | ({} if model is None else _model_fields(model))
    arrays: dict[str, Any] = {k: np.asarray(v) for k, v in contents.items() if v is not None}
    for name, array in arrays.items():
        if array.dtype.hasobject:
            raise ValueError(f"{name} holds Python objects, which load_fit could not open")
    check_bytes(sum(a.nbytes for a in arrays.values()), MAX_SAVED_BYTES, "save it in parts")
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        np.savez(file, **arrays)


def load_fit(path: str | Path) -> Any:
    """What `save_fit` or `varprosd estimate --out` wrote.

    Args:
        path: A saved fit of any format version up to this release's.

    Returns:
        The `Fit`, `Tones` or `Directions`, with NumPy arrays for fields. A field that came after
        the file's version has its default.
    """
    arrays = _load(Path(path))
    with parsing("a whole fit", path):
        is_first = arrays["format_version"] == 1
        structure = _version_1(arrays) if is_first else json.loads(str(arrays["structure"]))
        if not isinstance(fit := rebuild(structure, "", arrays), Fit | Tones | Directions):
            raise ValueError("it holds something else")
    return fit


def _version_1(arrays: dict[str, Any]) -> dict[str, Any]:
    """The structure that files of the first format all have, and do not state."""

    def module(name: str, **more: Any) -> dict[str, Any]:
        fields = dict.fromkeys(_VERSION_1_FIELDS[name].split(), "array")
        return {"module": name, "fields": fields | more}

    parts = [name for name in ("history", "evidence") if f"{name}.loss" in arrays]
    amplitudes = "array" if "amplitudes" in arrays else {"value": None}
    return module("Fit", amplitudes=amplitudes, **{name: module(name.title()) for name in parts})


def load_problem(path: str | Path) -> tuple[BaseModel, np.ndarray]:
    """The model and the data `y` that were saved with a fit.

    Args:
        path: A fit that was saved with its `model` and `y`.

    Returns:
        The model and `y`, ready for `estimate`.
    """
    arrays = _load(Path(path))
    if {"y", "model_structure"} <= set(arrays):
        with parsing("a whole fit", path):
            model = rebuild(json.loads(str(arrays["model_structure"])), "model", arrays)
        return jax.device_put(model), arrays["y"]
    if not {"y", "frequencies", "start", "spectrum", "real_amplitudes"} <= set(arrays):
        raise ValueError(f"{path} holds a fit that was saved without its model and data")
    grid = Grid(arrays["frequencies"], start=arrays["start"], window=arrays.get("window"))
    psf = Sampled(arrays["spectrum"], arrays.get("spectrum_variance"))
    real = bool(arrays["real_amplitudes"])
    return Model(psf, grid, weights=arrays.get("weights"), real_amplitudes=real), arrays["y"]


def _model_fields(model: BaseModel) -> dict[str, Any]:
    if not isinstance(model, BaseModel):
        raise ValueError(f"model must be the model that was fitted, not a {type(model).__name__}")
    if isinstance(model, Family):
        raise ValueError("a Family is a function, which no file holds; save the fit without it")
    if isinstance(model, Exponentials):
        model = eqx.tree_at(lambda family: family.model.psf, model, _sampled(model.model))
    if not isinstance(model, Model):
        arrays: dict[str, Any] = {}
        return {"model_structure": json.dumps(flatten(model, "model", arrays))} | arrays
    return {
        "frequencies": model.grid.frequencies,
        "start": model.grid.start,
        "window": None if model.grid.periodic else model.grid.period,
        "spectrum": model.spectrum,
        "spectrum_variance": _sampled(model).noise_variance,
        "weights": model.weights,
        "real_amplitudes": model.real_amplitudes,
    }


def _sampled(model: Model) -> Sampled:
    return model.psf if isinstance(model.psf, Sampled) else Sampled(model.spectrum)


def _load(path: Path) -> dict[str, Any]:
    check_file(path)
    with parsing("a saved fit", path):
        size = sum(map(declared_bytes, (names := npz_headers(path)).values()))
    check_bytes(size, MAX_SAVED_BYTES, "save_fit writes no such file", subject=path)
    with parsing("a saved fit", path), path.open("rb") as file:
        archive = np.lib.npyio.NpzFile(file, allow_pickle=False)
        version = int(archive["format_version"]) if "format_version" in names else None
        arrays = {name: archive[name] for name in names if version in _READABLE}
    if version is None:
        raise ValueError(f"{path} is not a saved fit: it has no format_version")
    if not arrays:
        raise ValueError(
            f"{path} has format version {version}, and this release reads up to version "
            f"{FORMAT_VERSION}; use a newer release"
        )
    return arrays
