"""The time or frequency of each row: from a column, from the file's settings, or from a rate."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..guards import listing, warn
from ..table.axes import Axis, is_counter, is_even, unrounded
from ..table.labels import AxisLabel, Domain, Unit, is_angular, known_unit, unit_of_size
from ..table.table import Table, axis_label, find_axis, find_columns
from ..table.timebase import SECONDS, Quantity, Timebase, seems_in_seconds, stated_timebase
from .options import ReadOptions

_PRINTED_BY_MACHINE = re.compile(r"\.\d{4,}e-", re.IGNORECASE)
_CLOCK = re.compile(r"\d[:/]\d|\d-\d+-")
_ANONYMOUS = re.compile(r"(x([ _-]?(axis|value))?)?", re.IGNORECASE)


class Stamps(NamedTuple):
    values: Axis
    domain: Domain
    unit: Unit | None


def axis_column(table: Table, options: ReadOptions) -> int | None:
    """The column that holds the axis or counts the rows, and so is no snapshot."""
    if table.axis is not None:
        return None
    if options.axis not in (None, "none"):
        return find_columns(table, options.axis)[0]
    column = find_axis(table, options.domain or options.assumed_domain)
    if column is None or options.axis is None:
        return column
    is_axis = axis_label(table.names[column]) or _ANONYMOUS.fullmatch(table.names[column] or "-")
    return column if is_axis else None


def find_stamps(
    table: Table, column: int | None, samples: Sequence[int], options: ReadOptions
) -> Stamps:
    ignored = options.axis == "none"
    base = stated_timebase(() if ignored else table.settings, set(samples))
    if table.axis is not None:
        return _from_column(table, table.axis, table.axis_name, base, options)
    if column is None or ignored:
        return _from_counts(np.arange(len(table.values), dtype=float), base, options)
    stamps, name = table.values[:, column], table.names[column]
    if not np.isfinite(stamps).all():
        raise ValueError(table.fault(int(np.argmin(np.isfinite(stamps))), column))
    if _may_be_a_count(name, base) and _counts_samples(stamps, base):
        if base.step or options.sample_rate or options.assumed_rate:
            return _from_counts(_counts(stamps.real, name, base), base, options)
        if options.domain != "frequency":
            warn(f"the axis, {table.title(column)}, rises by 1; for a count, give --sample-rate")
    if base.step and not base.conflict and not (stamps[0] != stamps[-1] and is_even(stamps.real)):
        start = base.start and base.start.number
        first = (start or 0) - base.reference * base.step.number if base.reference else start
        stamps = unrounded(stamps.real, base.step.number, first)
    return _from_column(table, stamps, name, base, options)


def _may_be_a_count(name: str, base: Timebase) -> bool:
    """Even a column named `Time` is one, if it has no unit and rises by 1 against a stated step."""
    if (label := axis_label(name)) is None:
        return True
    is_bare = label == AxisLabel("time", None)
    return bool(is_bare and base.step and not _power_of_1000(base.step.number))


def _counts_samples(stamps: np.ndarray, base: Timebase) -> bool:
    """Beside a stated step, a count with rows lost or repeated is still a count."""
    if base.step is None or np.any(stamps.real % 1):
        return is_counter(stamps)
    return bool(np.median(np.abs(np.diff(stamps))) == 1)


def _counts(counter: Axis, name: str, base: Timebase) -> Axis:
    """A stated start belongs to count 0, unless the rows are merely numbered from 1."""
    if base.start is None and not base.reference:
        return counter if base.step and counter.min() != 1 else counter - counter.min()
    if counter.min() != 1 or name.lower() == "x":
        return counter
    warn("the rows are numbered from 1, and the stated start was taken as the time of row 1")
    return counter - 1


def _from_column(
    table: Table, stamps: Axis, name: str, base: Timebase, options: ReadOptions
) -> Stamps:
    if is_angular(name):
        raise ValueError(f"the axis {name!r} is an angular frequency; divide it by 2 pi")
    label = axis_label(name)
    implied = _implied_label(table, stamps, name, base)
    if not (label or implied or options.domain or options.assumed_domain) and _is_brief(stamps):
        warn(f"its axis has no name, and was taken for time because it ends at {stamps[-1].real:g}")
        implied = AxisLabel("time", SECONDS)
    domain = _domain(label, f"its axis {name!r}", implied, options)
    given = None if options.unit is None else known_unit(options.unit)
    if label and label.unit and given not in (None, label.unit):
        raise ValueError(f"its axis is {name!r}, but --unit is {options.unit}")
    if domain == "time" and stamps.real.min() == 0:
        origins = [base.start.source] if base.start and base.start.number else []
        origins += [s for s in base.doubts if not _CLOCK.search(s.value)]
        if origins:
            warn(f"its times begin at 0 and were kept so, although it states {origins[0]}")
    by_settings = implied.unit if implied and implied.domain == domain else None
    return Stamps(stamps, domain, (label and label.unit) or given or by_settings)


def _implied_label(table: Table, stamps: Axis, name: str, base: Timebase) -> AxisLabel | None:
    """What the rest of the file says of an axis whose own name says too little."""
    step = float(np.median(np.abs(np.diff(stamps.real))))
    domain = base.label.domain if base.label else "time"
    if base.step and step and domain == "time":
        own = _step_unit(base, None)
        if (ratio := _power_of_1000(base.step.number / step)) is not None:
            return AxisLabel("time", own and unit_of_size(own.seconds * ratio))
    if base.label:
        return base.label
    if axis_label(name) == AxisLabel("time", None) and _is_brief(stamps):
        return AxisLabel("time", SECONDS)
    if table.of_a_scope and _ANONYMOUS.fullmatch(name) and not np.iscomplexobj(table.values):
        return None if step >= 1 else AxisLabel("time", SECONDS if seems_in_seconds(step) else None)
    return None


def _is_brief(stamps: Axis) -> bool:
    """Nobody picks a unit that makes all frequencies so small, but seconds do that to times."""
    return bool(np.abs(stamps).max() < 0.01 and np.ptp(stamps.real) < 1e-5 * len(stamps))


def _power_of_1000(ratio: float) -> float | None:
    nearest = 1000.0 ** round(math.log10(ratio) / 3) if 1e-30 < ratio < 1e30 else math.inf
    return nearest if abs(ratio / nearest - 1) < 2e-2 else None


def _domain(
    label: AxisLabel | None, source: str, implied: AxisLabel | None, options: ReadOptions
) -> Domain:
    if label and options.domain not in (None, label.domain) and options.axis in (None, "none"):
        raise ValueError(
            f"{source} means the {label.domain} domain, but --domain is {options.domain}"
        )
    by_rate: Domain | None = "time" if options.sample_rate else None
    stated = label or implied
    if domain := options.domain or (stated and stated.domain) or by_rate or options.assumed_domain:
        return domain
    raise ValueError(
        "it does not say whether its axis is time or frequency; "
        "use --domain time or --domain frequency"
    )


def _step_unit(base: Timebase, given: Unit | None) -> Unit | None:
    """The unit of the stated step: its own, the axis's, the user's, or else a likely one."""
    assert base.step is not None
    if unit := base.step.unit or (base.label and base.label.unit) or given:
        return unit
    if base.label and base.label.domain == "frequency":
        return None
    if seems_in_seconds(base.step.number) or _PRINTED_BY_MACHINE.search(base.step.source.value):
        return SECONDS
    return base.start and base.start.unit


def _from_counts(counts: Axis, base: Timebase, options: ReadOptions) -> Stamps:
    given = None if options.unit is None else known_unit(options.unit)
    if base.conflict:
        raise ValueError(
            f"{base.conflict}; choose with --columns or --variable, or ignore both with "
            "--axis none and give --sample-rate"
        )
    stated = base.label.domain if base.step and base.label else "time"
    domain = _domain(AxisLabel(stated, None), _origin_of_step(base, options), None, options)
    if base.step is None:
        step, unit = 1 / _given_rate(options), given
    elif options.sample_rate and domain == "time":
        step, unit = 1 / options.sample_rate, _unit_of_rate(base, options.sample_rate, given)
    else:
        own = _step_unit(base, given)
        unit = given or own
        step = base.step._replace(unit=own).within(unit, domain)
    if base.doubts:
        warn(
            f"it states {listing(map(str, base.doubts), 3)}, which may be the origin of its times "
            "but was not understood; the times do not include it"
        )
    start = _start(base, step, unit, domain)
    stamps = counts * step
    stamps += start - base.reference * step
    return Stamps(stamps, domain, unit)


def _origin_of_step(base: Timebase, options: ReadOptions) -> str:
    if base.step:
        return f"its {base.step.source}"
    if (options.domain or options.assumed_domain) == "frequency" and not options.sample_rate:
        raise ValueError("no frequencies were found in it; name their column or array with --axis")
    return "--sample-rate"


def _given_rate(options: ReadOptions) -> float:
    if rate := options.sample_rate or options.assumed_rate:
        return rate
    raise ValueError(
        "no times or frequencies were found in it; name their column or array with --axis, "
        "or give the --sample-rate of the traces"
    )


def _unit_of_rate(base: Timebase, rate: float, given: Unit | None) -> Unit | None:
    """A given rate may be the stated one in another unit, as 25 is for a step of 4e-8 s."""
    assert base.step is not None
    ratio, own = _power_of_1000(base.step.number * rate), _step_unit(base, None)
    if ratio is None:
        warn(f"--sample-rate {rate:g} was used, although it states {base.step.source}")
    return given or (unit_of_size(own.seconds * ratio) if own and ratio else None)


def _start(base: Timebase, step: float, unit: Unit | None, domain: Domain) -> float:
    """The stated start, in the unit that `step` is in."""
    start: Quantity | None = base.start
    if start is None or not start.number:
        return 0.0
    start = start._replace(unit=start.unit or (base.label.unit if base.label else None))
    if start.unit and unit:
        return start.within(unit, domain)
    ratio = base.step and _power_of_1000(step / base.step.number)
    if base.step and ratio and not start.unit and base.step.unit in (None, SECONDS):
        return start.number * ratio
    warn(f"{start.source} was taken to be in the same unit as the step, {step:g}")
    return start.number
