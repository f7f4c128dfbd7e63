"""The axis that a file states as settings: its step, its start and its unit."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from ..guards import excerpt
from .labels import AxisLabel, Domain, Unit, known_unit, parse_axis, parse_unit, plain_text
from .roles import role_of, without_unit, words_of

SECONDS = known_unit("s")

_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(\S*)", re.IGNORECASE)
_COUNTED = re.compile(r"|samples?|points?|pts", re.IGNORECASE)
_PER_SECOND = re.compile(r"(?i:sa?(?:mples)?/s(?:ec)?|sps)$|(?<=^[kMG])(Sa?)?$")
_PREFIX_ALONE = re.compile("[pnuµ\u03bc]")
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


def seems_in_seconds(step: float) -> bool:
    """Instruments write bare numbers in seconds. People pick a unit that makes the step larger."""
    return 0 < step <= _LONGEST_BARE_STEP * (1 + 1e-9)


def stated_timebase(settings: Sequence[Setting], columns: Collection[int]) -> Timebase:
    """What the settings say of the axis of these columns."""
    by_role: dict[str | None, list[Setting]] = defaultdict(list)
    for setting in _with_their_units(settings):
        if setting.value and (setting.column is None or setting.column in columns):
            by_role[role_of(setting.name)].append(setting)
    labels = [parse_unit(s.value) or parse_axis(s.value) for s in _preferred(by_role["unit"])]
    label = max(filter(None, labels), key=lambda found: bool(found.unit), default=None)
    domain = label.domain if label else "time"
    steps = _steps(by_role, domain)
    in_time = any(re.search("^(dt|ts|fs|sr)$|time|rate", words_of(q.source.name)) for q in steps)
    origins = _preferred([s for s in by_role["start"] if not (in_time and _is_of_x(s))])
    starts = _quantities(origins, domain)
    references = _quantities(_preferred(by_role["reference" if starts else "trigger"]), None)
    unread = [] if starts or references else by_role["start"] + by_role["trigger"]
    passed_over = [s for s in by_role["start"] if s not in origins and words_of(s.name) == "start"]
    timed = [q.source for q in _quantities(by_role["start if a time"], "time") if q.unit]
    vague = passed_over if starts else by_role["maybe start"] + timed
    return Timebase(
        step=max(steps, key=lambda step: bool(step.unit), default=None),
        start=next(iter(starts), None),
        reference=references[0].number if references else 0,
        label=label,
        doubts=unread + [s for s in vague if re.match(r"[+-]?[0.,]*[1-9]", s.value)],
        conflict=_conflict(steps, 1e-3) or _conflict(starts, 1e-9) or _conflict(references, 0),
    )


def _with_their_units(settings: Sequence[Setting]) -> Iterator[Setting]:
    """`t0 = -2` beside `t0_units = us` is `t0 = -2 us`."""
    units = {
        (re.sub("units?$", "", words_of(s.name)), s.nearness): s.value
        for s in settings
        if role_of(s.name) == "its unit"
    }
    for setting in settings:
        unit = units.get((words_of(setting.name), setting.nearness))
        is_bare = unit and setting.value[-1:].isdigit()
        yield setting._replace(value=f"{setting.value} {unit}") if is_bare else setting


def _steps(by_role: Mapping[str | None, Sequence[Setting]], domain: Domain) -> list[Quantity]:
    steps = _quantities(by_role["step"], domain) + _steps_from_rates(by_role["rate"], domain)
    steps = (
        steps
        or [q for q in _quantities(by_role["maybe step"], domain) if q.unit or q.number < 1e-6]
        or [q for q in _steps_from_rates(by_role["maybe rate"], domain) if q.unit]
    )
    steps = [step for step in steps if 1e-90 < step.number < 1e90]
    return [q for q in steps if q.source in _preferred([step.source for step in steps])]


def _preferred(settings: Sequence[Setting]) -> list[Setting]:
    """The nearest to the samples. Beside `dt`, an `x_step` is that of a scanner, and beside `XOrg`
    a bare `Start` is a count."""

    def rank(setting: Setting) -> tuple[int, int]:
        is_bare = words_of(setting.name) in ("start", "increment", "interval")
        return 0 if is_bare else 1 if _is_of_x(setting) else 2, setting.nearness

    best = max(map(rank, settings), default=None)
    return [setting for setting in settings if rank(setting) == best]


def _is_of_x(setting: Setting) -> bool:
    return "x" in words_of(setting.name).replace("axis", "").replace("index", "")


def _quantities(settings: Sequence[Setting], domain: Domain | None) -> list[Quantity]:
    """Those that are a number with a unit of this domain, or with none. No domain means a count."""
    found = []
    for setting in settings:
        if not (match := _QUANTITY.fullmatch(plain_text(setting.value))):
            continue
        spelled = match[2] or without_unit(setting.name)[1]
        spelled += "s" * bool(_PREFIX_ALONE.fullmatch(spelled))
        label = parse_unit(_PER_SECOND.sub("Hz", spelled, count=1))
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
