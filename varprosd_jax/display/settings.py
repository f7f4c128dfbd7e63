"""The summaries of models and scenarios. Every argument holds NumPy arrays."""

import dataclasses
from typing import Any

import numpy as np

from . import words
from .summary import Summary

_MOST_VALUES = 4  # of a PSF's parameter; a longer one is shown by its shape


def of_model(model: Any) -> Summary:
    facts = []
    if hasattr(model, "psf"):
        facts.append(("PSF", psf_text(model.psf)))
    if hasattr(model, "grid"):
        frequencies = model.grid.frequencies
        facts.append(("frequencies", words.interval(frequencies.min(), frequencies.max())))
    facts.extend(_window_facts(model.window))
    for name, (low, high) in model.extras.items():
        facts.append((name, f"{words.interval(low, high)}, for each spike"))
    for name, (low, high) in (getattr(model, "shared", None) or {}).items():
        facts.append((name, f"{words.interval(low, high)}, shared"))
    facts.append(("amplitudes", "real" if model.real_amplitudes else "complex"))
    if model.real_data:
        facts.append(("data", "real"))
    if getattr(model, "fixed", None) is not None:
        facts.append(("fixed columns", str(model.fixed.shape[-1])))
    if model.weights is not None:
        span = words.interval(model.weights.min(), model.weights.max())
        facts.append(("weights", f"{span}; {words.share(model.weights == 0)} samples missing"))
    return Summary(f"{type(model).__name__}: {words.counted(model.size, 'sample')}", facts=facts)


def _window_facts(window: Any) -> list[tuple[str, str]]:
    starts, periods, wraps = np.broadcast_arrays(
        np.atleast_1d(window.start), window.period, window.periodic
    )
    if starts.ndim > 1:
        raise ValueError("a stack of models has no one window")
    facts = []
    for axis, start in enumerate(starts):
        text = words.interval(start, start + periods[axis])
        if wraps[axis]:
            text += ", periodic"
        facts.append(("window" if len(starts) == 1 else f"window {axis}", text))
    return facts


def psf_text(psf: Any) -> str:
    """Such as `Gaussian(sigma=0.1)`."""
    fields = {field.name: getattr(psf, field.name) for field in dataclasses.fields(psf)}
    return f"{type(psf).__name__}({_parameters_text(fields)})"


def _parameters_text(parameters: dict) -> str:
    given = {name: value for name, value in parameters.items() if value is not None}
    return ", ".join(f"{name}={_parameter_text(value)}" for name, value in given.items())


def _parameter_text(value: Any) -> str:
    if isinstance(value, dict):
        return f"({_parameters_text(value)})"
    if isinstance(value, list | tuple):
        return f"({', '.join(map(_parameter_text, value))})"
    if not isinstance(value, np.ndarray | np.number | int | float | complex):
        return getattr(value, "__name__", type(value).__name__)
    if np.size(value) > _MOST_VALUES:
        return f"<{' x '.join(map(str, np.shape(value)))} values>"
    return words.number(value, 6)


def of_scenario(scenario: Any) -> Summary:
    facts = []
    if scenario.locations is not None:
        facts.append(("locations", words.number(scenario.locations, 8)))
    else:
        span = "the whole window" if scenario.span is None else words.number(scenario.span)
        facts.append(("span", span))
        facts.append(("separation", f"at least {words.number(scenario.separation)}"))
    if scenario.snr_db is not None:
        facts.append(("SNR", f"{words.number(scenario.snr_db)} dB"))
    elif scenario.noise_variance is not None:
        facts.append(("noise variance", words.number(scenario.noise_variance)))
    else:
        facts.append(("noise", "none"))
    facts.append(("amplitudes", scenario.amplitudes))
    if np.any(scenario.correlation):
        facts.append(("correlation", words.number(scenario.correlation)))
    if np.any(scenario.powers != 1):
        facts.append(("powers", words.number(scenario.powers)))
    if scenario.missing is not None:
        facts.append(("missing share", words.number(scenario.missing)))
    for named in (scenario.extras, getattr(scenario, "shared", None) or {}):
        facts.extend((name, words.number(values)) for name, values in named.items())
    spikes = words.counted(scenario.n_spikes, "spike")
    return Summary(
        f"Scenario: {spikes}, {words.counted(scenario.n_snapshots, 'snapshot')}", facts=facts
    )
