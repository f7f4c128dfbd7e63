"""The axis that a file states as settings: one rule for their names, whoever wrote them.

A name is reduced to its letters and digits, without its unit. It then states the axis if it joins
a word for that axis (`time`, `sample`, `horizontal`, `x`...) to a word for a step, a rate or a
start. So `Sample Interval`, `XInc`, `Delta_X` and `HResolution` are all the step.
"""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from ..guards import excerpt
from .labels import AxisLabel, Domain, Unit, known_unit, parse_axis, parse_unit, plain_text

SECONDS = known_unit("s")

_ANY = (
    "(?:x|t|h|time|horiz|horizontal|axis|wf|waveform|signal|record|data|acq|acquisition|adc|analog)"
)
_SAMPLE = "(?:samp|sample|sampling)"
_ROLES = {
    "step": rf"(?:{_ANY}|{_SAMPLE})+(?:incr?|increment|interval|step|delta|spacing|resolution)"
    rf"|increment|interval|{_SAMPLE}period|dt|ts|(?:delta|δ)(?:t|x|time)"
    r"|(?:time|seconds)per(?:point|sample)",
    "rate": rf"{_ANY}*{_SAMPLE}(?:rate|freq|frequency)|(?:acq|acquisition|adc|s)rate|fs|sr"
    rf"|f{_SAMPLE}|samplesper(?:sec|second)",
    "start": rf"{_ANY}*start(?:time|offset)?|{_ANY}+(?:origin|org|zero|offset|begin)|(?:t|x|time)0"
    r"|(?:relative)?initial(?:x|time)|first(?:sample|point)time|timeoffirst(?:sample|point)",
    "reference": rf"{_ANY}+ref(?:erence)?|ptoff",  # the sample that the start is the time of
    "trigger": r"trig(?:ger)?(?:point|index|sample|address)|zeroindex|pretrigger(?:samples|points)",
    "unit": rf"(?!signal|data|waveform|adc|analog){_ANY}+(?:units?(?:label|string)?|dimension)",
    "maybe step": r"step|resolution|delta|spacing|clock",
    # Instruments differ on these: most count them from the middle of the screen.
    "maybe start": r"(?!y|vert|.*freq).*(?:delay|origin|pretrig|start).*"
    rf"|{_ANY}+(?:pos|position|min|shift)"
    rf"|trig(?:ger)?(?:time|pos|position|offset|pointno)|{_SAMPLE}offset|first(?:sample|point)",
}
_PATTERNS = {role: re.compile(pattern) for role, pattern in _ROLES.items()}
_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(\S*)", re.IGNORECASE)
_COUNTED = re.compile(r"|samples?|points?|pts", re.IGNORECASE)
_PER_SECOND = re.compile(r"(?i:sa?(?:mples)?/s(?:ec)?|sps)$")
_LONGEST_BARE_STEP = 1e-3


class Setting(NamedTuple):
    name: str
    value: str
    column: int | None = None  # where each column of samples has a value of its own
    nearness: int = 0  # among named arrays, how many groups it shares with the samples

    def __str__(self) -> str:
        return excerpt(f"{self.name} = {self.value}", 70)


class Quantity(NamedTuple):
    number: float
    unit: Unit | None
    source: Setting

    def within(self, unit: Unit | None, domain: Domain = "time") -> float:
        ratio = self.unit.seconds / unit.seconds if self.unit and unit else 1
        return self.number * (ratio if domain == "time" else 1 / ratio)


class Timebase(NamedTuple):
    """Sample number `reference` lies at `start`. `doubts` may state an origin too."""

    step: Quantity | None
    start: Quantity | None
    reference: float
    label: AxisLabel | None
    doubts: list[Setting]
    conflict: str


def role_of(name: str) -> str | None:
    if len(name) > 60 or re.search(r"[:=]\s*\S|\s[+-]?\.?\d", name):  # That holds a value too.
        return None
    words = _words(name)
    return next((role for role, pattern in _PATTERNS.items() if pattern.fullmatch(words)), None)


def _words(name: str) -> str:
    return re.sub(r"[\W_]", "", _without_unit(name)[0].lower())


def _without_unit(name: str) -> tuple[str, str]:
    name = plain_text(name).strip(" :=")
    if bracketed := re.fullmatch(r"(.+?)[(\[]([^()\[\]]*)[)\]]", name):
        return bracketed[1], bracketed[2]
    trailing = re.fullmatch(r"(.+?)(?: in |[\s_/]+)([^\W_]+)", name)
    is_unit = trailing and trailing[2].lower() not in ("fs", "min") and parse_unit(trailing[2])
    return (trailing[1], trailing[2]) if trailing and is_unit else (name, "")


def seems_in_seconds(step: float) -> bool:
    """Instruments write bare numbers in seconds. People pick a unit that makes the step larger."""
    return 0 < step <= _LONGEST_BARE_STEP * (1 + 1e-9)


def stated_timebase(settings: Sequence[Setting], columns: Collection[int]) -> Timebase:
    """What the settings say of the axis of these columns."""
    by_role: dict[str | None, list[Setting]] = {role: [] for role in (None, *_ROLES)}
    for setting in settings:
        if setting.value and (setting.column is None or setting.column in columns):
            by_role[role_of(setting.name)].append(setting)
    labels = [parse_unit(s.value) or parse_axis(s.value) for s in _preferred(by_role["unit"])]
    label = max(filter(None, labels), key=lambda found: bool(found.unit), default=None)
    domain = label.domain if label else "time"
    steps = _quantities(by_role["step"], domain) + _steps_from_rates(by_role["rate"], domain)
    steps = steps or [q for q in _quantities(by_role["maybe step"], domain) if q.unit]
    steps = [step for step in steps if 1e-90 < step.number < 1e90]
    steps = [q for q in steps if q.source in _preferred([step.source for step in steps])]
    in_time = any(re.search("^(dt|ts|fs|sr)$|time|rate", _words(q.source.name)) for q in steps)
    origins = _preferred([s for s in by_role["start"] if not (in_time and _is_of_x(s))])
    starts = _quantities(origins, domain)
    references = _quantities(_preferred(by_role["reference" if starts else "trigger"]), None)
    unread = [] if starts or references else by_role["start"] + by_role["trigger"]
    passed_over = [s for s in by_role["start"] if s not in origins and _words(s.name) == "start"]
    vague = passed_over if starts else by_role["maybe start"]
    return Timebase(
        step=max(steps, key=lambda step: bool(step.unit), default=None),
        start=next(iter(starts), None),
        reference=references[0].number if references else 0,
        label=label,
        doubts=unread + [s for s in vague if re.match(r"[+-]?[0.,]*[1-9]", s.value)],
        conflict=_conflict(steps, 1e-3) or _conflict(starts, 1e-9) or _conflict(references, 0),
    )


def _preferred(settings: Sequence[Setting]) -> list[Setting]:
    """The nearest to the samples. Beside `dt`, an `x_step` is that of a scanner, and beside `XOrg`
    a bare `Start` is a count."""

    def rank(setting: Setting) -> tuple[int, int]:
        is_bare = _words(setting.name) in ("start", "increment", "interval")
        return 0 if is_bare else 1 if _is_of_x(setting) else 2, setting.nearness

    best = max(map(rank, settings), default=None)
    return [setting for setting in settings if rank(setting) == best]


def _is_of_x(setting: Setting) -> bool:
    return "x" in _words(setting.name).replace("axis", "").replace("index", "")


def _quantities(settings: Sequence[Setting], domain: Domain | None) -> list[Quantity]:
    """Those that are a number with a unit of this domain, or with none. No domain means a count."""
    found = []
    for setting in settings:
        if not (match := _QUANTITY.fullmatch(plain_text(setting.value))):
            continue
        spelled = match[2] or _without_unit(setting.name)[1]
        label = parse_unit(_PER_SECOND.sub("Hz", spelled))
        is_count = domain is None and _COUNTED.fullmatch(spelled)
        if not spelled or is_count or (label and label.domain == domain):
            found.append(Quantity(float(match[1]), label.unit if label else None, setting))
    return [quantity for quantity in found if abs(quantity.number) < 1e90]


def _steps_from_rates(settings: Sequence[Setting], domain: Domain) -> list[Quantity]:
    rates = _quantities(settings, "frequency") if domain == "time" else []
    return [rate._replace(number=1 / rate.number) for rate in rates if rate.number]


def _conflict(quantities: Sequence[Quantity], tolerance: float) -> str:
    for other in quantities[1:]:
        first = quantities[0]
        pairs = [(first.within(unit), other.within(unit)) for unit in (first.unit, SECONDS)]
        if all(abs(a - b) > tolerance * abs(a) for a, b in pairs):
            return f"it states both {first.source} and {other.source}"
    return ""
