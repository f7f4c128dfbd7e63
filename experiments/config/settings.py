"""The settings of one point, and the axes along which they vary."""

import functools
import math
import re
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter, ValidationInfo

from .fields import Count, NonNegative, Number, Positive, Section, Whole, listed, one_of
from .limits import Limits
from .mistakes import Mistake, inside, require_known, shown, suggestion
from .sources import PLUGINS

PSF_PARAMETERS = {
    "dirac": (),
    "gaussian": ("sigma",),
    "lowpass": ("cutoff",),
    "morlet": ("center", "sharpness", "gain"),
}
ESPRITS = tuple(f"{v}_esprit" for v in ("standard", "equalized", "modified", "weighted", "ratio"))
_RESERVED_BASELINES = ("music", "music_fb", "root_music", "root_music_fb", "matrix_pencil", "nomp")
BASELINES = (*_RESERVED_BASELINES, "blasso")
SOLVERS = ("gradient_descent", "gauss_newton", "levenberg_marquardt", "newton")
# The names that no plugin may take. The list must not grow, or it would refuse someone's plugin:
# any other built-in name gives way to a plugin of that name.
RESERVED = {
    "estimator": ("varpro", "default", "global", "oracle", *ESPRITS, *_RESERVED_BASELINES),
    "solver": ("none", *SOLVERS),
    "psf": (*PSF_PARAMETERS, "measured"),
    "family": (),
}
# The settings that may name a plugin, and its kind.
PLUGGABLE = {
    "estimator": "estimator",
    "init": "estimator",
    "solver": "solver",
    "psf": "psf",
    "assumed_psf": "psf",
    "family": "family",
}
PULSE_FILES = ("pulse_file", "assumed_pulse_file")
# Axes whose values are labelled groups of settings.
LABELLED_AXES = ("case", "method")
# Two ways to say one thing: giving either replaces the other.
RIVALS = {
    "snr_db": "noise_variance",
    "noise_variance": "snr_db",
    "sigma": "inverse_sigma",
    "inverse_sigma": "sigma",
    "psf": "pulse_file",
    "pulse_file": "psf",
    "assumed_psf": "assumed_pulse_file",
    "assumed_pulse_file": "assumed_psf",
}
_UNSET: Any = None


class Settings(Section):
    """Everything that defines one point. The defaults are the paper's.

    A setting whose default is None is part of a point, and of its fingerprint, only if it is given.
    """

    psf: Annotated[str, one_of(*PSF_PARAMETERS, plugged="psf")] = "gaussian"
    sigma: Positive = 0.1
    inverse_sigma: Positive = 10.0
    cutoff: Positive = 5.0
    center: NonNegative = 5 * math.pi
    sharpness: Positive = 4 * math.pi
    gain: Positive = 25.0
    pulse_file: str = _UNSET
    psf_scale: Annotated[str, one_of("none", "peak")] = _UNSET
    family: Annotated[str, one_of(plugged="family")] = _UNSET

    assumed_psf: Annotated[str, one_of(*PSF_PARAMETERS, plugged="psf")] = _UNSET
    assumed_sigma: Positive = _UNSET
    assumed_cutoff: Positive = _UNSET
    assumed_center: NonNegative = _UNSET
    assumed_sharpness: Positive = _UNSET
    assumed_gain: Positive = _UNSET
    assumed_pulse_file: str = _UNSET

    n_samples: Count = 51
    bandwidth: Positive = 11.0
    band: Annotated[str, one_of("total", "one_sided")] = _UNSET
    band_center: Number = _UNSET
    n_snapshots: Count = 20
    n_spikes: Annotated[int | str, one_of("auto", or_else=Count)] = 3
    true_spikes: Count = _UNSET
    max_spikes: Count = _UNSET
    separation: NonNegative = 0.1
    spacing: Annotated[str, one_of("random", "even")] = "random"
    span: Positive = 1.0
    amplitudes: Annotated[float | str, one_of("gaussian", "unit", "coherent", or_else=Positive)] = (
        "gaussian"
    )
    correlation: Annotated[NonNegative, Field(le=1)] = _UNSET
    power_range_db: Annotated[NonNegative, Field(le=300)] = _UNSET
    missing: Annotated[NonNegative, Field(lt=1)] = _UNSET

    noise: Annotated[str, one_of("gaussian", "adversarial", "poisson")] = "gaussian"
    background: NonNegative = _UNSET
    noise_variance: NonNegative = 0.025
    snr_db: Annotated[Number, Field(ge=-300, le=300)] = 15.0

    estimator: Annotated[
        str, one_of("varpro", "default", *ESPRITS, *BASELINES, plugged="estimator")
    ] = _UNSET
    init: Annotated[str, one_of("global", *ESPRITS, "oracle", *BASELINES, plugged="estimator")] = (
        "modified_esprit"
    )
    solver: Annotated[str, one_of("none", *SOLVERS, plugged="solver")] = "gauss_newton"
    max_steps: Count = 1000
    tolerance: NonNegative = 1e-8
    step_size: Annotated[
        float | str, one_of("auto", "paper", "paper_as_printed", or_else=Positive)
    ] = _UNSET
    errors: Annotated[str, one_of("white", "robust", "auto")] = _UNSET
    likelihood: Annotated[str, one_of("deterministic", "stochastic", "uncorrelated", "poisson")] = (
        _UNSET
    )
    nonnegative: bool = _UNSET

    edge_jumps: Annotated[str, one_of("counted", "ignored")] = _UNSET
    rho_on: Annotated[str, one_of("band", "samples")] = _UNSET

    max_boxes: Count = _UNSET
    trial: Whole = 0
    time: Number = 0.0
    frequency: Number = 0.0


SETTINGS = tuple(Settings.model_fields)
DEFAULTS = Settings().model_dump(exclude={"snr_db", "inverse_sigma"}, exclude_none=True)
# A plugin's family has its own units, and no ESPRIT: it gets the defaults of the library.
FAMILY_DEFAULTS = {name: DEFAULTS[name] for name in DEFAULTS if name not in ("span", "separation")}
FAMILY_DEFAULTS |= {"init": "global", "solver": "none"}
_WHOLE = {name for name, value in DEFAULTS.items() if isinstance(value, int)}
_WHOLE |= {"true_spikes", "max_spikes", "max_boxes"}


def is_parameter(name: Any) -> bool:
    """Whether a key has the form of a plugin's own parameter, such as `capon.loading`."""
    return isinstance(name, str) and bool(re.fullmatch(r"[^\W\d]\w*\.\w+", name))


def is_setting(name: Any) -> bool:
    return name in SETTINGS or is_parameter(name)


def plugins_of(settings: dict[str, Any]) -> dict[str, str]:
    """For each setting whose value a plugin may define, that value."""
    return {
        key: settings[key]
        for key, kind in PLUGGABLE.items()
        if key in settings and settings[key] not in RESERVED[kind]
    }


def assumed(settings: dict[str, Any]) -> dict[str, Any]:
    """The pulse's settings that the estimator takes to be otherwise, under their plain names."""
    return {
        name.removeprefix("assumed_"): value
        for name, value in settings.items()
        if name.startswith("assumed_") and name in SETTINGS
    }


def as_coordinate(value: Any) -> Any:
    """A setting's value as the table holds it, which has words for true and false."""
    return str(value).lower() if isinstance(value, bool) else value


def band_width(settings: dict[str, Any], bandwidth: float) -> float:
    """N / T, whether B is the band's whole width or its edge."""
    return bandwidth * (2 if settings.get("band") == "one_sided" else 1)


def overlay(*layers: dict[str, Any]) -> dict[str, Any]:
    """Merge groups of settings; a later one wins over an earlier one and over its rival."""
    merged: dict[str, Any] = {}
    for layer in layers:
        for name in layer.keys() & RIVALS.keys():
            merged.pop(RIVALS[name], None)
        merged |= layer
    return merged


class Range(Section):
    """Evenly spaced values, both ends included."""

    start: Number = Field(alias="from")
    stop: Number = Field(alias="to")
    step: Positive | None = None
    points: Count | None = None
    log: bool = False

    def count(self) -> float:
        if (self.step is None) == (self.points is None):
            raise Mistake("a range needs either `step` or `points`")
        if self.stop < self.start:
            raise Mistake("`to` is below `from`; swap them")
        if self.log and (self.step or self.start <= 0):
            raise Mistake("a range with `log: true` needs `points`, and `from` above 0")
        return self.points or (self.stop - self.start) / (self.step or 1) + 1

    def values(self) -> list[float]:
        count = self.count()
        if self.step:
            values = self.start + self.step * np.arange(math.floor(count + 1e-9))
            values[np.abs(values) < 1e-9 * self.step] = 0
        elif self.log:
            values = np.geomspace(self.start, self.stop, int(count))
        else:
            values = np.linspace(self.start, self.stop, int(count))
        return [float(f"{value:.12g}") for value in values]  # 0.3, not 0.30000000000000004


def check_values(name: str, raw: list) -> list:
    """Values of the setting `name`, checked."""
    if is_parameter(name):
        _check_parameter(name)
        for index, value in enumerate(raw):
            with inside(index):
                _check_argument(value)
        return raw
    with inside():
        return _list_of(name).validate_python(raw)


def _check_parameter(key: str) -> None:
    plugins = PLUGINS.get()
    if plugins.absent:
        return
    owner, _, name = key.partition(".")
    owners = list(dict.fromkeys(own for _, own in plugins.objects))
    if owner not in owners:
        raise Mistake(f"no --plugin defines {owner!r}; {suggestion(owner, owners)}")
    require_known(name, plugins.parameters(owner), f"parameter of {owner}:")


def _check_argument(value: Any) -> None:
    infinite = isinstance(value, float) and not math.isfinite(value)
    if infinite or not isinstance(value, str | int | float):
        raise Mistake(f"must be a finite number, a word, true or false, not {shown(value)}")


@functools.cache
def _list_of(name: str) -> TypeAdapter:
    kind = Settings.model_fields[name].rebuild_annotation()
    return TypeAdapter(list[kind], config=Settings.model_config)  # type: ignore[valid-type]


def _group(raw: Any) -> dict[str, Any]:
    raw = {} if raw is None else raw
    own = {}
    for name, value in raw.items() if isinstance(raw, dict) else ():
        if is_setting(name) and isinstance(value, list | dict):
            raise Mistake("takes one value here; to sweep over several, put it under `axes`", name)
        if name in RIVALS and RIVALS[name] in raw:
            raise Mistake(f"give {name} or {RIVALS[name]}, not both", name)
        if is_parameter(name):
            with inside(name):
                _check_parameter(name)
                _check_argument(value)
            own[name] = value
    if own:
        raw = {name: value for name, value in raw.items() if name not in own}
    with inside():
        return Settings.model_validate(raw).model_dump(exclude_unset=True) | own


def axis_length(name: str, raw: Any) -> float:
    """At most how many values an axis has, without making them. Mistakes are left for later."""
    if name in LABELLED_AXES or not isinstance(raw, dict):
        return len(raw) if isinstance(raw, list | dict) else 1
    try:
        spaced = Range.model_validate(raw)
        whole = spaced.stop - spaced.start + 2 if name in _WHOLE and spaced.points else math.inf
        return min(np.floor(spaced.count() + 1e-9), whole)
    except ValueError:
        return 1


def _axes(raw: Any, info: ValidationInfo) -> dict[str, Any]:
    if not isinstance(raw, dict | None):
        raise Mistake(f"expected lines such as `snr_db: [0, 10, 20]`, not {shown(raw)}")
    axes: dict[str, Any] = {}
    for name, values in (raw or {}).items():
        if not is_parameter(name):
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
        limits.check("points", spaced.count())
        raw = spaced.values()
        if spaced.points and name in _WHOLE:
            raw = list(dict.fromkeys(round(value) for value in raw))
    values: dict[Any, None] = {}
    for index, value in enumerate(check_values(name, listed(raw))):
        if value in values:
            raise Mistake(f"{shown(value)} is listed twice; remove one", index)
        values[value] = None
    return list(values)


Group = Annotated[dict[str, Any], BeforeValidator(_group)]
Axes = Annotated[dict[str, Any], BeforeValidator(_axes)]
