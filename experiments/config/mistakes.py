"""Mistakes in a config, each with its place and, where there is one, a suggestion."""

import difflib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError

Place = tuple[str | int, ...]

# Words that people try, and that spelling alone would not lead to the right one.
_SYNONYMS = {
    "b": "bandwidth",
    "n": "n_samples",
    "l": "n_snapshots",
    "k": "n_spikes",
    "snr": "snr_db",
    "delta": "separation",
    "gd": "gradient_descent",
    "gn": "gauss_newton",
    "lm": "levenberg_marquardt",
}


class Mistake(ValueError):
    """What is wrong, and the keys and list positions that lead to it."""

    def __init__(self, message: str, *place: str | int) -> None:
        super().__init__(message)
        self.place: Place = place


@contextmanager
def inside(*place: str | int) -> Iterator[None]:
    """Put `place` before the place of any mistake raised within, Pydantic's included."""
    try:
        yield
    except ValidationError as error:
        mistake = _first_mistake(error)
        raise Mistake(str(mistake), *place, *mistake.place) from None
    except Mistake as mistake:
        raise Mistake(str(mistake), *place, *mistake.place) from None


def suggestion(word: object, choices: Collection[str], listing: bool = True) -> str:
    """The end of a sentence about an unknown word: the nearest choice, or else all of them."""
    typed = str(word).strip().lower()
    if _SYNONYMS.get(typed) in choices:
        return f"did you mean {_SYNONYMS[typed]!r}?"
    lowered = {choice.lower(): choice for choice in choices}
    if near := difflib.get_close_matches(typed, lowered, n=1, cutoff=0.65):
        return f"did you mean {lowered[near[0]]!r}?"
    if not listing:
        return "check its spelling"
    return f"choose from {', '.join(choices)}" if choices else "there is none to choose from"


def require_known(word: Any, choices: Collection[str], what: str, *place: str | int) -> None:
    if not isinstance(word, str) or word not in choices:
        raise Mistake(f"unknown {what} {shown(word)}; {suggestion(word, choices)}", *place)


def shown(value: object) -> str:
    text = "nothing" if value is None else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def dotted(place: Place) -> str:
    """The place as `--set` spells it."""
    return ".".join(map(str, place))


def _first_mistake(error: ValidationError) -> Mistake:
    detail = error.errors()[0]
    place = [step for step in detail["loc"] if step != "[key]"]
    if isinstance(cause := detail.get("ctx", {}).get("error"), Mistake):
        return Mistake(str(cause), *place, *cause.place)
    if detail["type"] == "missing":
        return Mistake(f"the key {place[-1]!r} is missing", *place[:-1])
    if detail["type"] in ("model_type", "dict_type"):
        return Mistake(f"expected `key: value` pairs, not {shown(detail['input'])}", *place)
    expected = detail["msg"].partition(", ")[0].replace("Input should be", "must be")
    return Mistake(f"{expected}, not {shown(detail['input'])}", *place)
