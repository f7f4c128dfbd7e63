"""Columns of magnitudes or levels and of phases, by their names, to complex numbers."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Literal

import numpy as np
from jaxtyping import Complex, Float, Inexact

from ..guards import listing, warn
from .labels import plain_text

PhaseUnit = Literal["deg", "rad"]
Named = tuple[Inexact[np.ndarray, "N L"], Sequence[str]]


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])")


_DEGREES = _words("deg|degs|degrees?|grad|[°º˚]|(?<=[(\\[])度")
_RADIANS = _words("rad|rads|radians?")
_PHASE = _words("phase|phases|pha|phs|ph|phi|φ|angle|c?ang|arg|theta|θ|winkel|位相|相位")
_DECIBELS = _words("db(?:m|v|mv|[uµ]v|fs|c|r)?|decibels?|log ?mag(?:nitude)?|mlog")
_MAGNITUDE = _words(
    "mag|magn|magnitude|abs|amp|ampl|amplitude|gain|modulus|lin|linear|r|betrag|振幅|幅度|幅值"
)
_LOSS = _words("loss|attenuation")
# An analyser shows the magnitude and the phase of one signal as two numbered traces.
_DISPLAY = _words(r"(?:un)?wrapped|expanded|(?<=\()u|(?:tr|trc|trace) ?\d+(?=.*[a-z]{2}|.*s\d)")
_POWER = _words("power|psd|m?w")


def _spelled(name: str) -> str:
    """In lower case, with the words of `magDB` and `PhaseDeg` apart."""
    return re.sub(
        r"(?<=[a-z]{3})(?=[A-Z])|(?<=^db)(?=[A-Z])|(?=dB|°)", " ", plain_text(name)
    ).lower()


def _is_phase(name: str) -> bool:
    spelled = re.sub(r"in.?phase|(°|deg) ?c\b", "", _spelled(name))
    return any(words.search(spelled) for words in (_PHASE, _DEGREES, _RADIANS))


def is_polar(name: str) -> bool:
    return _is_phase(name) or any(
        w.search(_spelled(name)) for w in (_DECIBELS, _words("mag|magnitude"))
    )


def _stem(name: str) -> str:
    """What is left to tell one signal from another: `s11` of `S11 Log Mag (dB)`."""
    stem = _spelled(name)
    for words in (_DISPLAY, _DEGREES, _RADIANS, _PHASE, _DECIBELS, _MAGNITUDE):
        stem = words.sub("", stem)
    return re.sub(r"[(\[]m?v\w*[)\]]|[\W_]", "", stem)


def polar_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """Each phase with the nearest magnitude of its signal. Two lone columns are a pair anyway."""
    phases = [i for i, name in enumerate(names) if _is_phase(name)]
    if len(names) == 2 and len(phases) == 1:
        numbers = [re.findall(r"\d+", re.sub(r"^column\d+", "", _stem(name))) for name in names]
        differ = all(numbers) and numbers[0] != numbers[1]
        return [] if differ else [(1 - phases[0], phases[0])]
    unused = defaultdict(list)
    for position in sorted(set(range(len(names))) - set(phases)):
        unused[_stem(names[position])].append(position)
    wanted = [_stem(names[phase]) for phase in phases]
    pairs = []
    for n, (phase, stem) in enumerate(zip(phases, wanted, strict=True)):
        if own := unused[stem]:
            in_order = len(own) == wanted[n:].count(stem)
            nearest = own[0] if in_order else min(own, key=lambda i: abs(i - phase + 0.5))
            pairs.append((own.pop(own.index(nearest)), phase))
    return sorted(pairs)


def named_as_polar(values: np.ndarray, names: Sequence[str]) -> list[str]:
    """For unnamed columns that alternate. Only a level in dB can be negative."""
    decibels = np.any(values[:, ::2] < 0)
    scale = "in dB, since some are negative" if decibels else "as linear, since none is negative"
    warn(f"the magnitudes were taken {scale}")
    kinds = ("dB" if decibels else "magnitude", "phase")
    return [f"{kinds[i % 2]} {i // 2 + 1}" for i in range(len(names))]


def warn_of_phases(values: np.ndarray, names: Sequence[str]) -> None:
    for column, name in zip(values.T, names, strict=True):
        steps = np.abs(np.diff(column))
        if np.all(np.abs(column) <= 180) and np.any(steps > 300) and np.median(steps) < 90:
            warn(f"{name} wraps like a phase; if it is one, give --phase deg in place of --pairs")


def from_magnitudes(
    values: np.ndarray, names: Sequence[str], unit: PhaseUnit | None, assumed: PhaseUnit | None
) -> Named:
    pairs = polar_pairs(names)
    paired = {position for pair in pairs for position in pair}
    others = [name for position, name in enumerate(names) if position not in paired]
    if not pairs:
        raise ValueError(
            f"{next(filter(is_polar, names))} is a magnitude, a level in dB or a phase without "
            "its partner; delays need both magnitude and phase"
        )
    if others:
        warn(f"left out, as not part of a pair of magnitude and phase: {listing(others)}")
    columns = [
        from_polar(
            _as_gain(names[size], values[:, size]),
            values[:, turn],
            decibels=_in_decibels(names[size], values[:, size]),
            degrees=_in_degrees(names[turn], values[:, turn], unit, assumed),
        )
        for size, turn in pairs
    ]
    return np.column_stack(columns), [f"{names[size]} with {names[turn]}" for size, turn in pairs]


def from_polar(
    size: Float[np.ndarray, "*N"], phase: Float[np.ndarray, "*N"], *, decibels: bool, degrees: bool
) -> Complex[np.ndarray, "*N"]:
    with np.errstate(over="ignore", invalid="ignore"):
        size = 10 ** (size / 20) if decibels else size
        return size * np.exp(1j * (np.radians(phase) if degrees else phase))


def _as_gain(name: str, sizes: np.ndarray) -> np.ndarray:
    """A loss is a level with its sign turned, though many analysers leave it negative."""
    if is_level(name) and _LOSS.search(_spelled(name)) and np.nanmedian(sizes) > 0:
        warn(f"{name} is a loss, so its sign was turned")
        return -sizes
    return sizes


def _in_decibels(name: str, sizes: np.ndarray) -> bool:
    if is_level(name):
        return True
    if _POWER.search(_spelled(name)) or np.any(sizes < 0):
        raise ValueError(
            f"{name} stands beside a phase, but is a power or has negative values, unlike a "
            "magnitude; if it is a level, end its heading with (dB)"
        )
    return False


def _in_degrees(
    name: str, phases: np.ndarray, given: PhaseUnit | None, assumed: PhaseUnit | None
) -> bool:
    spelled = _spelled(name)
    stated = "deg" if _DEGREES.search(spelled) else "rad" if _RADIANS.search(spelled) else None
    if stated and given not in (None, stated):
        raise ValueError(f"its phase is {name!r}, but --phase is {given}")
    if known := stated or given or assumed:
        return known == "deg"
    phases = phases[np.isfinite(phases)]
    for turn, unit in ((2 * np.pi, "radians"), (360, "degrees")):  # A wrap shows the unit.
        if np.any(np.abs(np.diff(phases)) > 0.75 * turn) and np.ptp(phases) <= 1.001 * turn:
            warn(f"{name} has no unit, and was taken in {unit} because it wraps at {turn:.3g}")
            return turn == 360
    raise ValueError(f"the phase {name!r} has no unit; use --phase deg or --phase rad")


def is_level(name: str) -> bool:
    return bool(_DECIBELS.search(_spelled(name)))
