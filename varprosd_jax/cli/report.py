"""A fit as the keys of `--json`. It is all NumPy: each small JAX operation would be compiled."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..io.recording.recording import Recording, units_of
from .output import Report

if TYPE_CHECKING:
    from ..estimators import Fit
    from ..model import BaseModel

JSON_VERSION = 1


def standard_errors(fit: "Fit") -> np.ndarray:
    return np.sqrt(np.diagonal(np.asarray(fit.covariance), axis1=-2, axis2=-1))


def rms(amplitudes: Any) -> np.ndarray:
    return np.sqrt(np.mean(np.abs(np.asarray(amplitudes)) ** 2, axis=-1))


def fit_report(fit: "Fit", cautions: list[str], spikes: Any = slice(None)) -> Report:
    """What every command reports of its fit. `spikes` are those that it lists."""
    from ..solvers import Status

    status = Status(int(fit.status))
    return {
        "format_version": JSON_VERSION,
        "significant": np.asarray(fit.significant)[spikes],
        "ambiguous": np.asarray(fit.ambiguous)[spikes],
        "rivals": np.asarray(fit.rivals)[spikes],
        "rival_odds": np.asarray(fit.rival_odds)[spikes],
        "errors": fit.errors,
        "cause": causes(fit)[0],
        "noise_variance": float(fit.noise_variance),
        "relative_residual": float(fit.relative_residual),
        "loss": float(fit.loss),
        "status": status.name.lower(),
        "message": status.message,
        "converged": status == Status.CONVERGED,
        "steps": int(fit.steps),
        "warnings": cautions,
        "evidence": _evidence(fit),
    }


def causes(fit: "Fit") -> list[str | None]:
    """For each fit, what was found in its residual, or None if that passes for white noise."""
    from ..results.diagnosis import Cause

    assert fit.diagnosis is not None
    return [Cause(c).name.lower() if c else None for c in np.ravel(np.asarray(fit.diagnosis.cause))]


def _evidence(fit: "Fit") -> dict[str, Any] | None:
    if fit.evidence is None:
        return None
    losses = np.asarray(fit.evidence.loss)
    tried = np.isfinite(losses)
    unexplained = losses[tried] / (losses[0] or 1)
    return {
        "false_alarm": float(fit.evidence.false_alarm),
        "n_spikes": np.flatnonzero(tried),
        "relative_residual": np.sqrt(unexplained),
        "p_values": np.asarray(fit.evidence.p_values)[tried],
    }


def proof_report(model: "BaseModel", y: np.ndarray, fit: "Fit") -> Report:
    """What --prove adds. A fit that the proof cannot take is still reported, with the reason."""
    from ..theory import prove_global

    keys = ("verdict", "better", "gap", "tolerance", "n_boxes")
    try:
        proof = prove_global(model, y, fit)
    except ValueError as error:
        return {"proof": dict.fromkeys(keys) | {"verdict": "not attempted", "reason": str(error)}}
    return {"proof": {key: getattr(proof, key) for key in keys} | {"reason": None}}


def source_report(path: Path, recording: Recording) -> Report:
    return {
        "file": str(path),
        "domain": recording.domain,
        "snapshots": list(recording.names),
        "n_samples": len(recording.axis),
    }


def echo_report(
    model: "BaseModel", fit: "Fit", recording: Recording, *, chose_band: bool
) -> Report:
    units, (start, period, _) = units_of(recording), model.window
    n_missing = 0 if model.weights is None else int(np.sum(np.asarray(model.weights) == 0))
    grid = getattr(getattr(model, "model", model), "grid", None)  # A fit in time has none.
    return {
        "locations": np.asarray(fit.locations),
        "std_errors": standard_errors(fit),
        "rms_amplitudes": rms(fit.amplitudes),
        "attenuations": fit.extras and np.asarray(fit.extras["attenuation"]),
        "attenuation_errors": fit.extra_errors and np.asarray(fit.extra_errors["attenuation"]),
        "unit": units and units.time,
        "fitted_in": "time" if grid is None else "frequency",
        "n_frequencies": None if grid is None else grid.size - n_missing,
        "n_missing": n_missing,
        "band": None if grid is None else np.asarray(grid.frequencies)[[0, -1]],
        "band_unit": units and units.frequency,
        "band_from_pulse": chose_band and recording.domain == "time" and grid is not None,
        "window": [float(start), float(start) + float(period)],
    }
