"""The report of `varprosd estimate` as plain text: never cut short, and never read as markup."""

from collections.abc import Sequence
from typing import Any

from ..io.guards import listing
from ..io.rounding import format_location

Report = dict[str, Any]


def format_report(report: Report) -> str:
    sections = [_setting(report), _spikes(report), _evidence(report), _quality(report)]
    return "\n\n".join(filter(None, sections))


def _setting(report: Report) -> str:
    kind = {"time": ("trace", "traces"), "frequency": ("spectrum", "spectra")}[report["domain"]]
    names = report["snapshots"]
    shown = listing(names) if len(names) < 4 else f"{names[0]} ... {names[-1]}"
    origin = ", chosen from the pulse's spectrum" if report["band_from_pulse"] else ""
    gaps = f", {report['n_missing']} more left out" if report["n_missing"] else ""
    return _labelled(
        data=f"{len(names)} {kind[len(names) > 1]} of {report['n_samples']} samples ({shown})",
        band=f"{_span(report['band'], report['band_unit'])} "
        f"({report['n_frequencies']} frequencies{gaps}{origin})",
        window=_span(report["window"], report["unit"]) + ("" if report["unit"] else _NO_UNIT),
    )


_NO_UNIT = " (in the unit of time that the file's axis implies)"


def _span(limits: Sequence[float], unit: str | None) -> str:
    low, high = limits
    digits = 5 if high - low > 1e-2 * abs(high) else 12
    return f"{low:.{digits}g} to {high:.{digits}g} {unit or ''}".strip()


def _spikes(report: Report) -> str:
    if not len(report["locations"]):
        return "no spikes"
    unit = f" ({report['unit']})" if report["unit"] else ""
    window = report["window"][1] - report["window"][0]
    keys = ("locations", "std_errors", "rms_amplitudes", "significant")
    rows = [
        [str(k), format_location(at, error, window), f"{error:.2g}", f"{size:.4g}", _flag(real)]
        for k, (at, error, size, real) in enumerate(zip(*map(report.get, keys), strict=True), 1)
    ]
    return _columns(["spike", f"location{unit}", "std. error", "RMS amplitude", ""], rows)


def _flag(significant: bool) -> str:
    return "" if significant else "not significant"


def _evidence(report: Report) -> str:
    if (evidence := report["evidence"]) is None:
        return ""
    chosen = len(report["locations"])
    pairs = zip(evidence["relative_residual"], evidence["p_values"], strict=True)
    rows = [
        [str(k), f"{residual:.4g}", f"{chance:.2g}" if k else "", "chosen" * (k == chosen)]
        for k, (residual, chance) in enumerate(pairs)
    ]
    legend = (
        "p-value: the chance that white noise lowers the residual as much as that spike does; "
        f"held to {evidence['false_alarm']:g}"
    )
    return _columns(["spikes", "relative residual", "p-value", ""], rows) + "\n" + legend


def _quality(report: Report) -> str:
    return _labelled(
        relative_residual=f"{report['relative_residual']:.4g}",
        noise_variance=f"{report['noise_variance']:.4g}",
        status=report["message"],
    )


def _labelled(**lines: str) -> str:
    width = max(map(len, lines))
    return "\n".join(f"{key.replace('_', ' '):{width}}  {text}" for key, text in lines.items())


def _columns(header: list[str], rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)).rstrip() for row in [header, *rows])
