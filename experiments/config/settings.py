"""The settings of one point, and the axes along which they vary."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter, ValidationInfo

from .fields import Count, NonNegative, Number, Positive, Section, Whole, listed, one_of
from .limits import Limits
from .mistakes import Mistake, inside, require_known, shown

PSF_PARAMETERS = {
    "dirac": (),
    "gaussian": ("sigma",),
    "lowpass": ("cutoff",),
    "morlet": ("center", "sharpness", "gain"),
}
ESPRITS = ("standard_esprit", "equalized_esprit", "modified_esprit", "weighted_esprit")
SOLVERS = ("gradient_descent", "gauss_newton", "levenberg_marquardt", "newton")
# Axes whose values are labelled groups of settings.
LABELLED_AXES = ("case", "method")
# Two ways to say one thing: giving either replaces the other.
RIVALS = {
    "snr_db": "noise_variance",
    "noise_variance": "snr_db",
    "sigma": "inverse_sigma",
    "inverse_sigma": "sigma",
}


class Settings(Section):
    """Everything that defines one point. The defaults are the paper's."""

    psf: Annotated[str, one_of(*PSF_PARAMETERS)] = "gaussian"
    sigma: Positive = 0.1
    inverse_sigma: Positive = 10.0
    cutoff: Positive = 5.0
    center: NonNegative = 5 * math.pi
    sharpness: Positive = 4 * math.pi
    gain: Positive = 25.0

    n_samples: Count = 51
    bandwidth: Positive = 11.0
    n_snapshots: Count = 20
    n_spikes: Count = 3
    separation: NonNegative = 0.1
    spacing: Annotated[str, one_of("random", "even")] = "random"
    span: Positive = 1.0
    amplitudes: Annotated[str, one_of("gaussian", "unit", "coherent")] = "gaussian"

    noise: Annotated[str, one_of("gaussian", "adversarial")] = "gaussian"
    noise_variance: NonNegative = 0.025
    snr_db: Annotated[Number, Field(ge=-300, le=300)] = 15.0

    init: Annotated[str, one_of("global", *ESPRITS, "oracle")] = "modified_esprit"
    solver: Annotated[str, one_of("none", *SOLVERS)] = "gauss_newton"
    max_steps: Count = 1000
    tolerance: NonNegative = 1e-8

    trial: Whole = 0
    time: Number = 0.0
    frequency: Number = 0.0


SETTINGS = tuple(Settings.model_fields)
DEFAULTS = Settings().model_dump(exclude={"snr_db", "inverse_sigma"})


def overlay(*layers: dict[str, Any]) -> dict[str, Any]:
    """Merge groups of settings; a later one wins over an earlier one and over its rival."""
    merged: dict[str, Any] = {}
    for layer in layers:
        for name, value in layer.items():
            merged.pop(RIVALS.get(name, name), None)
            merged[name] = value
    return merged


class Range(Section):
    """Evenly spaced values, both ends included."""

    start: Number = Field(alias="from")
    stop: Number = Field(alias="to")
    step: Positive | None = None
    points: Count | None = None
    log: bool = False

    def values(self, limits: Limits) -> list[float]:
        if (self.step is None) == (self.points is None):
            raise Mistake("a range needs either `step` or `points`")
        if self.stop < self.start:
            raise Mistake("`to` is below `from`; swap them")
        if self.log and (self.step or self.start <= 0):
            raise Mistake("a range with `log: true` needs `points`, and `from` above 0")
        count = self.points or (self.stop - self.start) / (self.step or 1) + 1
        limits.check("points", count)
        if self.step:
            values = self.start + self.step * np.arange(math.floor(count + 1e-9))
            values[np.abs(values) < 1e-9 * self.step] = 0
        else:
            values = (np.geomspace if self.log else np.linspace)(self.start, self.stop, int(count))
        return [float(f"{value:.12g}") for value in values]  # 0.3, not 0.30000000000000004


def check_value(name: str, raw: Any) -> Any:
    """One value of the setting `name`, checked."""
    if isinstance(raw, list | dict):
        raise Mistake(f"must be one value, not {shown(raw)}")
    try:
        return _group({name: raw})[name]
    except Mistake as mistake:
        raise Mistake(str(mistake)) from None


def _group(raw: Any) -> dict[str, Any]:
    raw = {} if raw is None else raw
    for name, value in raw.items() if isinstance(raw, dict) else ():
        if name in SETTINGS and isinstance(value, list | dict):
            raise Mistake("takes one value here; to sweep over several, put it under `axes`", name)
        if name in RIVALS and RIVALS[name] in raw:
            raise Mistake(f"give {name} or {RIVALS[name]}, not both", name)
    with inside():
        return Settings.model_validate(raw).model_dump(exclude_unset=True)


def _axes(raw: Any, info: ValidationInfo) -> dict[str, Any]:
    if not isinstance(raw, dict | None):
        raise Mistake(f"expected lines such as `snr_db: [0, 10, 20]`, not {shown(raw)}")
    axes: dict[str, Any] = {}
    for name, values in (raw or {}).items():
        require_known(name, SETTINGS + LABELLED_AXES, "axis", str(name))
        with inside(name):
            if values in (None, [], {}):
                raise Mistake("an axis needs at least one value")
            limits = info.context or Limits()
            axes[name] = _labels(values) if name in LABELLED_AXES else _values(name, values, limits)
    return axes


def _labels(raw: Any) -> dict[str, dict[str, Any]]:
    if not isinstance(raw, dict) or not all(isinstance(g, dict | None) for g in raw.values()):
        raise Mistake("expected labelled settings, such as `Refined: {solver: gauss_newton}`")
    if any(label is None or not str(label).strip() for label in raw):
        raise Mistake("a label must not be empty")
    return TypeAdapter(dict[str, Group]).validate_python({str(k): v for k, v in raw.items()})


def _values(name: str, raw: Any, limits: Limits) -> list[Any]:
    if isinstance(raw, dict):
        spaced = Range.model_validate(raw)
        raw = spaced.values(limits)
        if spaced.points and isinstance(DEFAULTS.get(name), int):
            raw = list(dict.fromkeys(round(value) for value in raw))
    values: dict[Any, None] = {}
    for index, item in enumerate(listed(raw)):
        with inside(index):
            value = check_value(name, item)
        if value in values:
            raise Mistake(f"{shown(item)} is listed twice; remove one", index)
        values[value] = None
    return list(values)


Group = Annotated[dict[str, Any], BeforeValidator(_group)]
Axes = Annotated[dict[str, Any], BeforeValidator(_axes)]
