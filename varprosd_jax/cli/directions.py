"""`varprosd directions`: from a file of an array's snapshots to angles."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from . import options
from .groups import with_groups
from .options import Fitting, Reading, modelling
from .running import running, start_jax

if TYPE_CHECKING:
    import numpy as np

    from ..applications import Directions


@with_groups
def directions(
    data: Annotated[
        Path, options.data_argument("Complex baseband, with a row for each sensor, or a column")
    ],
    sources: Annotated[str, modelling("How many to find, or auto.", metavar="K|auto")],
    reading: Reading,
    fitting: Fitting,
    spacing: Annotated[
        float | None,
        modelling("Between the sensors of an even line, in wavelengths.", metavar="D"),
    ] = None,
    positions: Annotated[
        Path | None,
        modelling("Instead, a row of x and y for each sensor, in wavelengths.", metavar="FILE"),
    ] = None,
    clip: options.Clip = None,
    weights: options.Weights = None,
    covariance: Annotated[
        int | None,
        modelling("The file holds the covariance of so many snapshots.", metavar="COUNT"),
    ] = None,
    max_sources: Annotated[
        int | None, options.fitting("The most that auto considers.", metavar="K")
    ] = None,
    as_json: options.Json = False,
    plot: options.Plot = None,
) -> None:
    """Find the directions of distant narrowband sources, given --spacing or --positions.

    Angles are in degrees from broadside, or from y towards x. Exits with 2 for bad input, and with
    1 if the fit fails.
    """
    from .output import check_destinations, deliver, printable, save_figure

    counted = "--max-sources" if sources.lower() == "auto" else "--sources"
    with running({"n_spikes": counted, "max_spikes": "--max-sources"}, "source") as cautions:
        n_sources, keywords = options.count("--sources", sources), fitting.keywords()
        keywords["max_spikes"] = options.within_limit("--max-sources", max_sources)
        if (spacing is None) == (positions is None):
            raise ValueError("describe the array with either --spacing D or --positions FILE")
        check_destinations(None, plot, inputs=[data, positions, weights])
        xy = None if positions is None else _read_positions(positions, reading)
        snapshots = _read_snapshots(data, reading, None if xy is None else len(xy))
        if covariance is None:
            _require_pairs(snapshots)
            snapshots = _without_clipped(snapshots, clip)
        keywords["weights"] = options.row_weights(snapshots, weights)
        start_jax()
        from ..applications import estimate_directions
        from ..model import Covariance

        array: dict[str, Any] = {"spacing": spacing, "positions": xy}
        y = snapshots if covariance is None else Covariance(snapshots, covariance)
        found = estimate_directions(y, n_sources, **array, **keywords)

        def draw(path: Path) -> None:
            from ..plot import plot_directions

            save_figure(plot_directions(y, found, **array, title=printable(data.name)), path)

        report = _report(found, cautions, in_sines=xy is None) | {
            "file": str(data),
            "spacing": spacing,
        }
        report |= {"n_sensors": len(snapshots), "n_snapshots": covariance or snapshots.shape[1]}
        deliver(report, _text(report), {plot: draw}, as_json=as_json)


def _read_positions(path: Path, reading: Reading) -> "np.ndarray":
    import numpy as np

    from ..io.reading import read_matrix

    values, names = read_matrix(path, Reading(decimal=reading.decimal, pairs=False).options())[:2]
    letters = [name.lower().replace("_", " ").replace("(", " ").split()[0] for name in names]
    if any(re.search(r"[\s_(\[]([cm]?m|met(er|re)s?)[)\]]?$", name) for name in names):
        raise ValueError(f"{path} is in {names[-1]!r}; divide the positions by the wavelength")
    if "z" in letters and np.ptp(values[:, letters.index("z")]):
        raise ValueError(f"{path} has several heights z, but the array must lie in a plane")
    if {"x", "y"} <= set(letters):
        values = values[:, [letters.index("x"), letters.index("y")]]
    elif len(values) <= 2 < values.shape[1]:
        values = values.T
    if values.shape[1] > 2 or np.iscomplexobj(values) or not np.isfinite(values).all():
        raise ValueError(f"{path} must hold two real numbers, x and y, for each sensor")
    return np.pad(values, ((0, 0), (0, 2 - values.shape[1])))


def _read_snapshots(path: Path, reading: Reading, n_sensors: int | None) -> "np.ndarray":
    """Rows are sensors, unless they have times or only the columns match the positions."""
    from ..io.guards import warn
    from ..io.reading import read_matrix

    values, _, has_times = read_matrix(path, reading.options())
    only_columns_fit = len(values) != n_sensors == values.shape[1]
    if has_times and values.shape[1] == 1:
        raise ValueError(f"{path} holds the samples of one sensor; directions need at least 2")
    if has_times or (only_columns_fit and reading.transpose is None):
        return values.T
    if n_sensors is None and reading.transpose is None and len(values) > values.shape[1] > 1:
        warn(
            f"its {len(values)} rows were taken for sensors; if they are snapshots, use --transpose"
        )
    return values


def _require_pairs(snapshots: "np.ndarray") -> None:
    if snapshots.dtype.kind != "c" and 2 in snapshots.shape:
        raise ValueError("the snapshots are real; if the two columns are I and Q, use --pairs")


def _without_clipped(snapshots: "np.ndarray", clip: options.Limits) -> "np.ndarray":
    """A sensor has one weight for all snapshots, so a clipped sample costs its whole snapshot."""
    from ..io.guards import warn

    spoilt = options.clipped(snapshots.T, clip).any(axis=1)
    found = f"{spoilt.sum()} of the {spoilt.size} snapshots have clipped samples"
    if spoilt.mean() > 0.5:
        warn(f"{found}, too many to leave out; they can bias the angles and add false sources")
    elif spoilt.any():
        warn(f"{found}, and were left out; --clip LO HI sets the limits")
        return snapshots[:, ~spoilt]
    return snapshots


def _report(found: "Directions", cautions: list[str], *, in_sines: bool) -> dict[str, Any]:
    import numpy as np

    from .report import fit_report, rms

    report = fit_report(found.fit, cautions)
    if in_sines:
        report["rivals"] = np.degrees(np.arcsin(np.clip(report["rivals"], -1, 1)))
    return {
        "angles": np.asarray(found.angles),
        "std_errors": np.asarray(found.std_errors),
        "rms_amplitudes": None if found.amplitudes is None else rms(found.amplitudes),
        "unit": "degrees",
    } | report


def _text(report: dict[str, Any]) -> str:
    from . import report_text as text

    columns = text.with_errors("angle (degrees)", report, "angles", 360)
    if report["rms_amplitudes"] is not None:
        columns.append(text.numbers("RMS amplitude", report["rms_amplitudes"]))
    count = report["n_snapshots"]
    setting = {
        "data": f"{count} snapshot{'s' * (count > 1)} of {report['n_sensors']} sensors",
        "angles": "from broadside towards the last sensor"
        if report["spacing"]
        else "from y towards x",
    }
    table = text.spike_table(report, "source", columns, 360)
    return text.format_report(report, setting, "source", table)
