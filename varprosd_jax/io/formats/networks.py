"""The meaning of a Touchstone file's numbers: any kind of network parameters to S-parameters."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from ..guards import excerpt
from ..table.polar import from_polar

Matrices = Complex[np.ndarray, "N P P"]

# For each port, whether the parameters give its voltage (1) or its current (-1).
_GIVES = {"Z": [1], "Y": [-1], "H": [1, -1], "G": [-1, 1]}
_MODE_RESISTANCE = {"s": 1, "d": 2, "c": 0.5}


class Options(NamedTuple):
    """The defaults are those of the specification."""

    references: Float[np.ndarray, " P"]
    normalised: bool  # version 1 divides impedances by the reference, and version 2 does not
    order: str
    unit: str = "GHZ"
    parameter: str = "S"
    form: str = "MA"


def scattering(
    pairs: Float[np.ndarray, "N _"], ports: int, options: Options, modes: Sequence[str] | None
) -> Matrices:
    first, second = pairs[:, ::2], pairs[:, 1::2]
    with np.errstate(all="ignore"):  # What is not finite is reported with its place later.
        if options.form == "RI":
            entries = first + 1j * second
        else:
            entries = from_polar(first, second, decibels=options.form == "DB", degrees=True)
    matrices = _arranged(entries, ports, options.order)
    if options.parameter == "S":
        return matrices
    references = options.references
    if modes:
        parsed = _parsed(modes, ports)
        references = np.array([_MODE_RESISTANCE[m] * references[port - 1] for m, port in parsed])
    return _converted(matrices, options, references)


def _arranged(entries: np.ndarray, ports: int, order: str) -> Matrices:
    if order in ("rows", "columns"):
        matrices = entries.reshape(-1, ports, ports)
        return matrices if order == "rows" else matrices.swapaxes(1, 2)
    rows, columns = np.tril_indices(ports) if order == "lower" else np.triu_indices(ports)
    matrices = np.zeros((len(entries), ports, ports), complex)
    matrices[:, rows, columns] = matrices[:, columns, rows] = entries
    return matrices


def _converted(matrices: Matrices, options: Options, references: np.ndarray) -> Matrices:
    """With waves a and b, a normalised P maps a - D b to a + D b, so S = D (P + 1)^-1 (P - 1)."""
    kind, ports = options.parameter, len(references)
    if len(_GIVES[kind]) not in (1, ports):
        raise ValueError(f"{kind}-parameters are defined for 2 ports, not for {ports}")
    if not np.all(references > 0):
        raise ValueError(f"{kind}-parameters need a positive reference resistance")
    gives = np.broadcast_to(_GIVES[kind], ports)
    if not options.normalised:
        matrices = matrices * np.outer(*[references ** (-gives / 2)] * 2)
    try:
        return gives[:, None] * np.linalg.solve(matrices + np.eye(ports), matrices - np.eye(ports))
    except np.linalg.LinAlgError:
        raise ValueError(f"its {kind}-parameters have no S-parameters at some frequency") from None


def mode_names(ports: int, modes: Sequence[str] | None) -> list[str]:
    """Row by row: S21, or for mixed modes Sdc21, where a pair of ports counts as one."""
    parsed = _parsed(modes, ports) if modes else [("", port + 1) for port in range(ports)]
    number = {port: n for n, port in enumerate(sorted({port for _, port in parsed}), 1)}
    gap = "_" * (len(number) > 9)
    return [f"S{a}{b}{number[to]}{gap}{number[source]}" for a, to in parsed for b, source in parsed]


def _parsed(modes: Sequence[str], ports: int) -> list[tuple[str, int]]:
    """For each row of the matrix, its mode and the lowest of its ports."""
    words = re.sub(r"\s*,\s*", ",", " ".join(modes).lower()).split()
    parsed = [
        (word[0], min(map(int, word[1:].split(","))))
        for word in words
        if re.fullmatch(r"s\d{1,5}|[dc]\d{1,5},\d{1,5}", word)
    ]
    if not len(words) == len(set(parsed)) == ports or not all(1 <= p <= ports for _, p in parsed):
        raise ValueError(
            f"its [Mixed-Mode Order] {excerpt(' '.join(modes))} does not describe {ports} ports"
        )
    return parsed
