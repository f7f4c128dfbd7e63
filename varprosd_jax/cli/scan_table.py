"""Many fits as one table: a row for each, and a few columns for each spike."""

import csv
import io
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..io.atomic import atomic_path
from .output import printable
from .report import causes, rms, standard_errors
from .running import with_flags

if TYPE_CHECKING:
    from ..estimators import Fit

Row = dict[str, Any]

BAD = "bad_input"

_FIRST = ("file", "trace", "name", "status", "n_spikes", "unit")
_LAST = ("relative_residual", "errors", "cause", "message", "warnings")
_FOR_EACH_SPIKE = {
    "locations": "location",
    "std_errors": "std_error",
    "rms_amplitudes": "amplitude",
    "attenuations": "attenuation",
    "attenuation_errors": "attenuation_error",
    "significant": "significant",
    "ambiguous": "ambiguous",
    "rivals": "rival",
}


def fit_rows(fit: "Fit", labels: Sequence[Row]) -> list[Row]:
    """The labels, each with its fit: from a batch, or from one fit if there is one label."""
    from ..solvers import Status

    spikes: dict[str, Any] = {
        "locations": fit.locations,
        "std_errors": standard_errors(fit),
        "rms_amplitudes": rms(fit.amplitudes),
        "significant": fit.significant,
        "ambiguous": fit.ambiguous,
        "rivals": fit.rivals,
    }
    if fit.extras and fit.extra_errors:
        spikes["attenuations"] = fit.extras["attenuation"]
        spikes["attenuation_errors"] = fit.extra_errors["attenuation"]
    arrays = {key: np.atleast_2d(values) for key, values in spikes.items()}
    active = np.atleast_2d(
        np.ones(np.shape(fit.locations), bool) if fit.active is None else fit.active
    )
    statuses = [Status(int(status)) for status in np.atleast_1d(fit.status)]
    residuals = np.atleast_1d(fit.relative_residual).tolist()
    cautions = _warnings(fit, len(labels))
    robust, found = np.atleast_1d(np.asarray(fit.robust)), causes(fit)
    return [
        label
        | {key: values[i, active[i]].tolist() for key, values in arrays.items()}
        | {"status": status.name.lower(), "n_spikes": int(active[i].sum())}
        | {"relative_residual": residuals[i], "cause": found[i]}
        | {"errors": "robust" if robust[i] else "white", "warnings": cautions[i]}
        | ({} if status == Status.CONVERGED else {"message": status.message})
        for i, (label, status) in enumerate(zip(labels, statuses, strict=True))
    ]


def _warnings(fit: "Fit", count: int) -> list[list[str]]:
    """Those of each fit by itself."""
    import jax

    if np.ndim(fit.status) == 0 or not fit.warnings:
        return [[with_flags(text) for text in fit.warnings]] * count
    leaves, structure = jax.tree.flatten(jax.device_get(fit))
    fits = ([leaf[i] if np.ndim(leaf) else leaf for leaf in leaves] for i in range(count))
    return [
        [with_flags(text) for text in jax.tree.unflatten(structure, own).warnings] for own in fits
    ]


def csv_text(rows: Sequence[Row]) -> str:
    most = max((row.get("n_spikes", 0) for row in rows), default=0)
    present = [key for key in _FOR_EACH_SPIKE if any(key in row for row in rows)]
    places = [(key, k) for k in range(most) for key in present]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*_FIRST, *(f"{_FOR_EACH_SPIKE[key]}_{k + 1}" for key, k in places), *_LAST])
    for row in rows:
        spikes = [row[key][k] if k < len(row.get(key, ())) else None for key, k in places]
        writer.writerow(map(_cell, [*map(row.get, _FIRST), *spikes, *map(row.get, _LAST)]))
    return text.getvalue()


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets the mark that keeps it text."""
    if isinstance(value, list):
        return _cell(" | ".join(value))
    if isinstance(value, str):
        # A spreadsheet that splits at semicolons would begin a new cell there.
        text = printable(value)
        return re.sub(r"""(^|;)(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])""", r"\1'", text)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_csv(rows: Sequence[Row], path: Path) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(csv_text(rows), encoding="utf-8")
