"""The summaries of results. Every argument holds NumPy arrays."""

import dataclasses
from typing import Any

import numpy as np

from . import columns, settings, words
from .columns import SpikeColumns
from .summary import Summary

_MOST_ROWS = 24
_MOST_ROWS_OF_A_BATCH = 12


def of_fit(fit: Any) -> Summary:
    table = columns.of_fit(fit)
    _add_notes(table, fit.significant, fit.ambiguous)
    return _of_spikes("Fit", "spike", table, fit, fit.active, fit.warnings)


def of_located(located: Any) -> Summary:
    table = SpikeColumns(located.status, located.locations)
    table.add_measured("location", located.locations, "", None)
    shown = np.ones(table.shape, bool)
    title = _title("Located", "spike", located.status, shown)
    return Summary(title, _rows(table, located.status, shown))


def of_tones(tones: Any) -> Summary:
    fit = tones.fit
    table = SpikeColumns(fit.status, tones.frequencies, "tone")
    table.add_measured("frequency", tones.frequencies, "std_error", tones.std_errors)
    if tones.decays is not None:
        table.add_measured("decay", tones.decays, "decay_error", tones.decay_errors)
    table.add_amplitudes(tones.amplitudes)
    if np.shape(tones.amplitudes) == table.shape:
        table.add("phase", np.angle(tones.amplitudes))

    def of_each_tone(marks: Any) -> Any:
        """The fit holds a real tone twice, and the positive frequencies come last."""
        return None if marks is None else marks[..., marks.shape[-1] - table.shape[-1] :]

    _add_notes(table, of_each_tone(fit.significant), of_each_tone(fit.ambiguous))
    return _of_spikes("Tones", "tone", table, fit, of_each_tone(fit.active), tones.warnings)


def of_directions(directions: Any) -> Summary:
    fit = directions.fit
    table = SpikeColumns(fit.status, directions.angles, "source")
    table.add_measured("angle (deg)", directions.angles, "std_error", directions.std_errors)
    table.add_amplitudes(directions.amplitudes)
    _add_notes(table, fit.significant, fit.ambiguous)
    return _of_spikes("Directions", "source", table, fit, fit.active, directions.warnings)


def of_calibration(calibration: Any) -> Summary:
    summary = of_fit(calibration.fit)
    facts = list(summary.facts)
    warnings = list(summary.warnings)
    if np.ndim(calibration.converged):
        facts.insert(0, ("PSFs converged", words.share(calibration.converged)))
    else:
        steps = words.counted(int(calibration.steps), "step")
        facts.insert(0, ("PSF", f"{settings.psf_text(calibration.psf)}, after {steps}"))
    if not np.all(calibration.converged):
        warnings.insert(0, "the PSF's optimiser did not converge")
    title = summary.title.replace("Fit", "Calibration", 1)
    return dataclasses.replace(summary, title=title, facts=facts, warnings=warnings)


def of_trials(trials: Any) -> Summary:
    n_trials, n_spikes = trials.errors.shape[:2]
    title = f"Trials: {n_trials:,} of {words.counted(n_spikes, 'spike')} each"
    if not n_trials:
        return Summary(title)
    facts = [
        ("status", words.outcome(trials.status)),
        ("RMS error", words.number(trials.rms_error)),
        ("RMS CRB", words.number(trials.rms_crb)),
        ("median error", words.number(np.median(trials.distances))),
        ("outliers", words.share(trials.outliers)),
    ]
    if trials.resolved is not None:
        facts.append(("resolved", words.share(trials.resolved)))
    if trials.order is not None and np.any(trials.order != n_spikes):
        facts.append(("right number", words.share(trials.order == n_spikes)))
    if np.isfinite(trials.std_errors).any():
        facts.append(("in 95% interval", words.share(trials.covered)))
    warnings = []
    if not np.all(trials.converged):
        failed = words.share(~trials.converged)
        warnings.append(f"{failed} trials did not converge; every figure here includes them")
    return Summary(title, facts=facts, warnings=warnings)


def _add_notes(table: SpikeColumns, significant: Any, ambiguous: Any) -> None:
    notes = np.where(significant, "", "weak")
    if ambiguous is not None:
        notes = np.where(ambiguous, np.where(significant, "ambiguous", "weak, ambiguous"), notes)
    table.add("note", notes)


def _of_spikes(
    kind: str, noun: str, table: SpikeColumns, fit: Any, active: Any, warnings: tuple[str, ...]
) -> Summary:
    shown = np.ones(table.shape, bool) if active is None else active
    return Summary(
        title=_title(kind, noun, fit.status, shown),
        table=_rows(table, fit.status, shown),
        facts=_facts(fit),
        warnings=warnings,
    )


def _title(kind: str, noun: str, status: Any, shown: np.ndarray) -> str:
    counts = np.sum(shown, axis=-1)
    most = int(np.max(counts, initial=0))
    spikes = words.counted(most, noun)
    if not np.ndim(status):
        return f"{kind}: {spikes}, {words.outcome(status)}"
    if np.any(counts < most):
        spikes = f"{np.min(counts)} to {spikes}"
    return (
        f"{kind}: {words.counted(np.size(status), 'data set')} of {spikes}; {words.outcome(status)}"
    )


def _facts(fit: Any) -> list[tuple[str, str]]:
    """What belongs to a whole fit; of a batch, the medians."""
    if not np.size(fit.status):
        return []
    prefix = "median " if np.ndim(fit.status) else ""
    facts = []
    for name, value, error in columns.shared_parameters(fit):
        spread = np.nan if error is None else _median(error)
        text = f"{words.measured(_median(value), spread)} +/- {words.number(spread, 2)}"
        facts.append((prefix + name, text))
    facts.append((f"{prefix}noise variance", words.number(_median(fit.noise_variance))))
    facts.append((f"{prefix}relative residual", words.number(_median(fit.relative_residual))))
    facts.append(("error bars", fit.errors))
    return facts


def _median(values: Any) -> float:
    """Of the values that are not NaN, so that one failed fit does not hide the rest."""
    known = np.ravel(values)[~np.isnan(np.ravel(values))]
    return float(np.median(known)) if known.size else np.nan


def _rows(table: SpikeColumns, status: Any, shown: np.ndarray) -> list[list[str]]:
    """The heading and the shown rows; of many, the first and the last."""
    most = _MOST_ROWS
    if np.ndim(status):
        most = _MOST_ROWS_OF_A_BATCH
        table.add_per_fit("status", words.status_names(status))
    chosen = np.flatnonzero(shown)
    if not len(chosen):
        return []
    is_cut = len(chosen) > most
    if is_cut:
        chosen = np.concatenate([chosen[: most // 2], chosen[-most // 2 :]])
    cells = {name: [_cell(table, name, int(row)) for row in chosen] for name in table.values}
    cells = {name: column for name, column in cells.items() if any(column)}
    rows = [list(row) for row in zip(*cells.values(), strict=True)]
    if is_cut:
        rows.insert(most // 2, ["..."] * len(cells))
    return [list(cells), *rows]


def _cell(table: SpikeColumns, name: str, row: int) -> str:
    value = table.values[name][row].item()
    if not isinstance(value, float):
        return str(value)
    if name in table.errors:
        return words.measured(value, float(table.values[table.errors[name]][row]))
    if name in table.errors.values():
        return words.number(value, 2)
    return words.number(value, 8 if name.startswith("location") else 4)
