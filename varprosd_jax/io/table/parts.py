"""Columns that are halves of complex numbers: real and imaginary, or magnitude and phase."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from jaxtyping import Inexact

from ..guards import listing, warn
from .polar import (
    Named,
    PhaseUnit,
    from_magnitudes,
    is_level,
    is_polar,
    named_as_polar,
    polar_pairs,
    warn_of_phases,
)

_PARTS = (
    *(("real", imaginary) for imaginary in ("imaginary", "imaginär", "imag")),
    *(("re", "im"), ("i", "q"), ("実部", "虚部"), ("实部", "虚部")),
)


def snapshots(
    values: Inexact[np.ndarray, "N C"],
    names: Sequence[str],
    *,
    pairs: bool | None,
    phase: PhaseUnit | None,
    assumed_phase: PhaseUnit | None,
    spectra: bool,
    expect_pairs: bool,
) -> Named:
    """The columns, with the halves of complex numbers joined. Their names come before `pairs`.

    `expect_pairs` marks columns that ought to be complex, where two real ones are suspect.
    """
    if np.iscomplexobj(values) and np.any(np.nan_to_num(values.imag)):
        return values, names
    values, found = values.real, complex_pairs(names)
    if 2 * len(found) == len(names) and pairs is not False:
        return _joined(values, names, found)
    if spectra or pairs or phase:
        if any(map(is_polar, names)):
            return _from_both_forms(values, names, found, phase, assumed_phase)
    elif levels := [name for name in names if is_level(name)]:
        warn(f"{levels[0]} is in dB, and was taken as it stands; echoes add only on a linear scale")
    if phase and (found or len(names) % 2):
        raise ValueError("--phase is given, but no column is named as a phase")
    if phase:
        return from_magnitudes(values, named_as_polar(values, names), phase, None)
    if pairs:
        alternating = _alternating(names, found)
        warn_of_phases(values[:, 1::2], names[1::2])
        return _joined(values, names, alternating)
    if pairs is None:
        _check_unpaired(names, found, expect_pairs)
    return values, names


def are_halves(names: Sequence[str]) -> bool:
    """Whether all of these names pair up."""
    return len(names) in (2 * len(complex_pairs(names)), 2 * len(polar_pairs(names)))


def complex_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """Positions of real parts and of their imaginary parts, whose names differ only in that."""
    unused = defaultdict(list)
    for position, name in enumerate(names):
        unused[name.lower()].append(position)
    pairs = []
    for real, name in enumerate(map(str.lower, names)):
        partners = [unused[other] for other in _imaginary_names(name) if unused.get(other)]
        if partners and real in unused[name][:1]:
            pairs.append((unused[name].pop(0), min(partners).pop(0)))
    return pairs


def _imaginary_names(name: str) -> set[str]:
    return {
        name[: match.start()] + imaginary + name[match.end() :]
        for real, imaginary in _PARTS
        for match in re.finditer(real, name[:200])
    }


def _joined(values: np.ndarray, names: Sequence[str], pairs: Sequence[tuple[int, int]]) -> Named:
    real, imaginary = np.transpose(pairs)
    joined = [f"{names[i]} + j {names[j]}" for i, j in pairs]
    return values[:, real] + 1j * values[:, imaginary], joined


def _alternating(names: Sequence[str], named: Sequence[tuple[int, int]]) -> list[tuple[int, int]]:
    if len(names) % 2:
        raise ValueError(f"--pairs needs an even number of columns, not {len(names)}")
    for real, imaginary in named:
        if real % 2 or imaginary != real + 1:
            raise ValueError(
                f"--pairs contradicts the headings {names[real]} and {names[imaginary]}; "
                "put the columns in order with --columns"
            )
    return [(i, i + 1) for i in range(0, len(names), 2)]


def _check_unpaired(names: Sequence[str], found: Sequence[tuple[int, int]], expected: bool) -> None:
    if found:
        raise ValueError(
            f"{names[found[0][0]]} and {names[found[0][1]]} look like the parts of a complex "
            "number, but not every column has a partner; choose with --columns, or use --no-pairs"
        )
    if expected and len(names) % 2 == 0:
        raise ValueError(
            f"its spectra are {len(names)} real columns; use --pairs if they alternate between "
            "real and imaginary parts, --phase deg or rad if between magnitudes and phases, or "
            "--no-pairs if each is a snapshot"
        )


def _from_both_forms(
    values: np.ndarray,
    names: Sequence[str],
    cartesian: Sequence[tuple[int, int]],
    unit: PhaseUnit | None,
    assumed: PhaseUnit | None,
) -> Named:
    """A file may hold some signals in each form, or one signal in both, which then counts once."""
    cartesian = [pair for pair in cartesian if not any(is_polar(names[i]) for i in pair)]
    if not cartesian:
        return from_magnitudes(values, names, unit, assumed)
    first, first_names = _joined(values, names, cartesian)
    rest = np.delete(np.arange(len(names)), np.ravel(cartesian)).tolist()
    if not polar_pairs(others := [names[i] for i in rest]):
        warn(f"left out, as not part of a pair: {listing(others)}")
        return first, first_names
    more, more_names = from_magnitudes(values[:, rest], others, unit, assumed)
    slack = 0.02 * np.nanmax(np.abs(more), axis=0)
    new = [i for i, s in enumerate(slack) if np.nanmax(abs(first - more[:, [i]]), 0).min() > s]
    return np.hstack([first, more[:, new]]), [*first_names, *(more_names[i] for i in new)]
