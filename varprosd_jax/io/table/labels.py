"""What the name of a column or variable says: an axis, and its unit."""

import functools
import math
import re
import unicodedata
from typing import Literal, NamedTuple

Domain = Literal["time", "frequency"]


class Unit(NamedTuple):
    """A unit of time and its reciprocal, in which delays and frequencies need no conversion."""

    time: str
    frequency: str
    seconds: float


class AxisLabel(NamedTuple):
    domain: Domain
    unit: Unit | None


_SPELLINGS = {
    Unit("s", "Hz", 1.0): "s|secs?|seconds?",
    Unit("ms", "kHz", 1e-3): "ms|msecs?|milliseconds?",
    Unit("µs", "MHz", 1e-6): "[uµ\u03bc](s|secs?)|microseconds?",
    Unit("ns", "GHz", 1e-9): "ns|nsecs?|nanoseconds?",
    Unit("ps", "THz", 1e-12): "ps|psecs?|picoseconds?",
    Unit("fs", "PHz", 1e-15): "fs|femtoseconds?",
    Unit("ks", "mHz", 1e3): "ks",
    Unit("min", "1/min", 60.0): "min|minutes?",
}
_AXIS_WORDS: dict[Domain, str] = {
    "time": "times?|timestamps?|timebase|zeit|tijd|temps|tiempo|tempo|время|時間|时间|시간",
    "frequency": "freqs?|frequenc(?:y|ies)|frequenz|fréquence|周波数|频率|頻率|주파수",
}
_HERTZ = {"": "Hz", "kilo": "kHz", "mega": "MHz", "giga": "GHz", "tera": "THz"}
_WIDE = re.compile("[\u3000\u3380-\u33df\uff01-\uff5e]+")
_BRACKETS = str.maketrans("\u3010\u3011\u3014\u3015", "[]()")


def plain_text(text: str) -> str:
    """With ordinary characters for the full-width ones of East Asian keyboards."""
    if text.isascii():
        return text
    return _WIDE.sub(lambda wide: unicodedata.normalize("NFKC", wide[0]), text).translate(_BRACKETS)


@functools.lru_cache(maxsize=1024)
def parse_unit(text: str) -> AxisLabel | None:
    """The unit that `text` spells, such as `us`, `(MHz)` or `[seconds]`."""
    text = re.sub(r"(?i)(?<=milli|micro|.nano|.pico)[ _-]", "", " " + plain_text(text))
    text = re.sub(r"\\mu ?", "µ", text.replace("$", "")).strip(" ()[]{}")
    if power := re.fullmatch(r"(?:1(?:\.0*)?e|x? ?10\^)(-\d\d?) ?s(?:ec)?", text, re.IGNORECASE):
        return (sized := unit_of_size(10.0 ** int(power[1]))) and AxisLabel("time", sized)
    text = _HERTZ.get(text.lower()[:-5], text) if text.lower().endswith("hertz") else text
    for unit in _SPELLINGS:
        if text == unit.frequency:  # Only the letter case tells mHz from MHz.
            return AxisLabel("frequency", unit)
    for unit, spellings in _SPELLINGS.items():
        if re.fullmatch(spellings, text, re.IGNORECASE):
            return AxisLabel("time", unit)
        if text.lower() == unit.frequency.lower():
            return AxisLabel("frequency", unit)
    return None


def known_unit(text: str) -> Unit:
    label = parse_unit(text)
    if label is None or label.unit is None:
        choices = ", ".join(f"{unit.time}, {unit.frequency}" for unit in _SPELLINGS)
        raise ValueError(f"unknown unit {text!r}; use one of {choices}")
    return label.unit


def unit_of_size(seconds: float) -> Unit | None:
    return next((unit for unit in _SPELLINGS if math.isclose(unit.seconds, seconds)), None)


def parse_axis(name: str) -> AxisLabel | None:
    """The axis that a name such as `time_us`, `t / ns`, `FREQ.GHZ` or `x (s)` stands for."""
    name = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", plain_text(name).strip())
    for domain, words in _AXIS_WORDS.items():
        pattern = rf"(?:(?<![^\W_])(?:{words})|^{domain[0]}(?!\d))(?![^\W\d_])(.*)"
        if match := re.search(pattern, name, re.IGNORECASE):
            stated = _trailing_unit(match[1])
            return stated if stated and stated.domain == domain else AxisLabel(domain, None)
    return None


def stated_unit(name: str) -> AxisLabel | None:
    """The unit in a name that need not be an axis's, such as `x (s)` or `Second`."""
    return parse_unit(name) or _trailing_unit(plain_text(name))


def _trailing_unit(text: str) -> AxisLabel | None:
    if bracketed := re.search(r"[(\[]([^()\[\]]*)[)\]]\s*$", text):
        return parse_unit(bracketed[1])
    if re.search(r"\d\s*[^\W\d_]+$|rad", text):  # A multiple or a ratio: "10 ns", "rad/s".
        return None
    return parse_unit(re.split(r"[\s_/.,:-]", text.strip())[-1])


def is_angular(name: str) -> bool:
    return bool(re.search(r"omega|ω|rad\s*/\s*\w?s", name, re.IGNORECASE))
