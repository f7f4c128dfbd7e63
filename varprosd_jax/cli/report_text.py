"""A report as plain text: never cut short, and never read as markup."""

from collections.abc import Mapping, Sequence

from ..io.guards import listing
from ..io.rounding import format_location
from .output import Report

_ERRORS = {"white": "for white noise", "robust": "robust"}
_CAUSES = {
    "clutter": " (the residual is clutter, or counting noise)",
    "unknown": " (the residual is not white, for no single cause)",
}
_NO_UNIT = " (in the unit of time that the file's axis implies)"


def format_report(report: Report, setting: Mapping[str, str], noun: str, table: str) -> str:
    sections = [_labelled(**setting), table, _evidence(report, noun), _quality(report)]
    return "\n\n".join(filter(None, sections))


def format_echoes(report: Report) -> str:
    setting = {"data": describe_data(report)} | _fitted_part(report)
    setting["window"] = span(report["window"], report["unit"]) + _NO_UNIT * (not report["unit"])
    width = report["window"][1] - report["window"][0]
    columns = with_errors(titled("location", report["unit"]), report, "locations", width)
    columns.append(numbers("RMS amplitude", report["rms_amplitudes"]))
    if report["attenuations"] is not None:
        columns.append(numbers("attenuation", report["attenuations"]))
        columns.append(numbers("std. error", report["attenuation_errors"], 2))
    return format_report(report, setting, "spike", spike_table(report, "spike", columns, width))


def describe_data(report: Report) -> str:
    kind = {"time": ("trace", "traces"), "frequency": ("spectrum", "spectra")}[report["domain"]]
    names = report["snapshots"]
    shown = listing(names) if len(names) < 4 else f"{names[0]} ... {names[-1]}"
    return f"{len(names)} {kind[len(names) > 1]} of {report['n_samples']} samples ({shown})"


def _fitted_part(report: Report) -> dict[str, str]:
    left_out = report["n_missing"]
    if report["fitted_in"] == "time":
        return {"fit": "in time" + f", without {left_out} of the rows" * bool(left_out)}
    origin = ", chosen from the pulse's spectrum" if report["band_from_pulse"] else ""
    gaps = f", {left_out} more left out" if left_out else ""
    band = span(report["band"], report["band_unit"])
    return {"band": f"{band} ({report['n_frequencies']} frequencies{gaps}{origin})"}


def span(limits: Sequence[float], unit: str | None) -> str:
    low, high = limits
    digits = 5 if high - low > 1e-2 * abs(high) else 12
    return f"{low:.{digits}g} to {high:.{digits}g} {unit or ''}".strip()


def titled(quantity: str, unit: str | None) -> str:
    return f"{quantity} ({unit})" if unit else quantity


def numbers(title: str, values: Sequence[float], digits: int = 4) -> list[str]:
    return [title, *(f"{value:.{digits}g}" for value in values)]


def with_errors(title: str, report: Report, key: str, window: float) -> list[list[str]]:
    """The column of the locations, rounded by their errors, and the column of those."""
    pairs = zip(report[key], report["std_errors"], strict=True)
    places = [format_location(at, error, window) for at, error in pairs]
    return [[title, *places], numbers("std. error", report["std_errors"], 2)]


def spike_table(report: Report, noun: str, columns: list[list[str]], window: float) -> str:
    """The columns, each with its title first, between the spikes' numbers and their marks."""
    if not (count := len(report["significant"])):
        return f"no {noun}s"
    first = [noun, *map(str, range(1, count + 1))]
    marks = ["", *(_mark(report, k, window) for k in range(count))]
    lines = _aligned(list(zip(first, *columns, strict=True)))
    return "\n".join(f"{line}  {mark}".rstrip() for line, mark in zip(lines, marks, strict=True))


def _mark(report: Report, k: int, window: float) -> str:
    if not report["significant"][k]:
        return "not significant"
    if not report["ambiguous"][k]:
        return ""
    rival = format_location(report["rivals"][k], report["std_errors"][k], window)
    return f"ambiguous: or {rival}, at odds of {report['rival_odds'][k]:.2g} to 1"


def _evidence(report: Report, noun: str) -> str:
    if (evidence := report["evidence"]) is None:
        return ""
    chosen = len(report["significant"])
    orders = zip(*map(evidence.get, ("n_spikes", "relative_residual", "p_values")), strict=True)
    rows = [
        [str(k), f"{residual:.4g}", f"{chance:.2g}" if k else "", "chosen" * int(k == chosen)]
        for k, residual, chance in orders
    ]
    legend = (
        f"p-value: the chance that white noise lowers the residual as much as that {noun} does; "
        f"held to {evidence['false_alarm']:g}"
    )
    return "\n".join([*_aligned([[f"{noun}s", "relative residual", "p-value", ""], *rows]), legend])


def _quality(report: Report) -> str:
    proof = {"global_minimum": _proof(report)} if "proof" in report else {}
    return _labelled(
        relative_residual=f"{report['relative_residual']:.4g}",
        noise_variance=f"{report['noise_variance']:.4g}",
        standard_errors=_ERRORS[report["errors"]] + _CAUSES.get(report["cause"], ""),
        status=report["message"],
        **proof,
    )


def _proof(report: Report) -> str:
    proof = report["proof"]
    match proof["verdict"]:
        case "proved":
            return "proved: no other locations in the window fit better"
        case "refuted":
            start = ",".join(f"{location:.12g}" for location in proof["better"])
            return f"refuted: the loss is lower at --init={start}"
        case "undecided":
            return (
                f"undecided after {proof['n_boxes']:,} boxes: the loss is {report['loss']:.4g}, "
                f"and no locations lower it by more than {proof['gap']:.2g}"
            )
    return f"not attempted: {proof['reason']}"


def _labelled(**lines: str) -> str:
    width = max(map(len, lines))
    return "\n".join(f"{key.replace('_', ' '):{width}}  {text}" for key, text in lines.items())


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)).rstrip() for row in rows]
