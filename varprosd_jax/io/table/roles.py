"""What a setting says of the axis: one rule for its name, whoever wrote it.

A name is reduced to its letters and digits, without its unit. It then states the axis if it joins
a word for that axis (`time`, `sample`, `horizontal`, `x`...) to a word for a step, a rate or a
start. So `Sample Interval`, `XInc`, `Delta_X` and `HResolution` are all the step.
"""

import functools
import re

from .labels import parse_unit, plain_text

_AXIS = "(?:x|t|h|time|zeit|timebase|horiz|horizontal|axis)"
# Whose setting it is. That alone names no axis: `ADC offset` and `Signal resolution` are in volts.
_OWNER = (
    r"(?:wf|waveform|signal|record|data|acq|acquisition|adc|analog|scope|digiti[sz]er|hardware"
    r"|ch\d|channel\d)"
)
_ANY = f"(?:{_AXIS}|{_OWNER})"
_OF_AXIS = f"{_OWNER}*{_AXIS}{_ANY}*"
_SAMPLE = "(?:samp|sample|sampling|abtast)"
_FIRST = "first(?:data)?(?:sample|point)"
_ROLES = {
    "step": rf"(?:{_ANY}|{_SAMPLE})+(?:incr?|increment|intervall?|step|delta|spacing)"
    rf"|{_OF_AXIS}resolution|increment|interval|{_ANY}*{_SAMPLE}period|dt|ts|(?:delta|δ)(?:t|x|time)"
    r"|(?:time|seconds)per(?:point|sample)",
    "rate": rf"{_ANY}*{_SAMPLE}(?:rate|freq|frequency|frequenz)|(?:acq|acquisition|adc|s)rate|fs|sr"
    rf"|f{_SAMPLE}|samplesper(?:sec|second)",
    "start": rf"{_ANY}*start(?:time|zeit|offset|ingtime)?|(?:t|x|time)0"
    rf"|{_OF_AXIS}(?:origin|org|zero|offset|begin)"
    rf"|(?:relative)?initial(?:x|time)|{_FIRST}time|timeof{_FIRST}",
    "reference": rf"{_OF_AXIS}ref(?:erence)?|ptoff",  # the sample that the start is the time of
    "trigger": r"trig(?:ger)?(?:point|index|sample|address)|zeroindex|pretrigger(?:samples|points)",
    "unit": rf"{_OF_AXIS}(?:units?(?:label|string)?|dimension)",
    # These count only if nothing else is stated, and if their value can only be a step or a rate.
    "maybe step": rf"(?:{_OWNER}|{_SAMPLE})*resolution|step|delta|spacing|clock",
    "maybe rate": _SAMPLE,
    # Instruments differ on these: most count them from the middle of the screen.
    "maybe start": rf"(?!y|vert|.*freq).*(?:delay|origin|pretrig|start|{_FIRST}).*"
    rf"|{_OF_AXIS}(?:pos|position|min|shift)"
    rf"|trig(?:ger)?(?:time|pos|position|offset|pointno)|{_SAMPLE}offset",
    "start if a time": r".*(?:offset|position|zero|begin|shift|skew)",
}
_MEASURED = ("step", "rate", "start")
_PATTERNS = {role: re.compile(pattern) for role, pattern in _ROLES.items()}


@functools.lru_cache(maxsize=1024)
def role_of(name: str) -> str | None:
    if len(name) > 60 or re.search(r"[:=]\s*\S|\s[+-]?\.?\d", name):  # That holds a value too.
        return None
    words = words_of(name)
    if (stem := re.sub("units?$", "", words)) != words and role_of(stem) in _MEASURED:
        return "its unit"
    if "." in name.strip(".") and (role := role_of(name.rpartition(".")[2])) in _MEASURED:
        return role  # As in `scope.timebase.dt`.
    return next((role for role, pattern in _PATTERNS.items() if pattern.fullmatch(words)), None)


def words_of(name: str) -> str:
    return re.sub(r"[\W_]", "", without_unit(name)[0].lower())


def without_unit(name: str) -> tuple[str, str]:
    name = plain_text(name).strip(" :=")
    if bracketed := re.fullmatch(r"(.+?)[(\[]([^()\[\]]*)[)\]]", name):
        return bracketed[1], bracketed[2]
    trailing = re.fullmatch(r"(.+?)(?: in |[\s_/]+)([^\W_]+)", name)
    is_unit = trailing and trailing[2].lower() not in ("fs", "min") and parse_unit(trailing[2])
    return (trailing[1], trailing[2]) if trailing and is_unit else (name, "")
