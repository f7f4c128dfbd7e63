"""The steps of `varprosd estimate`, and its run for a single fit."""

import dataclasses
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..io.preparation.choices import Choices
from ..io.reading import read_opening, read_with
from ..io.recording.recording import Recording
from .estimate_options import Pulse, Search
from .options import Reading
from .output import deliver, printable, save_figure
from .report import echo_report, fit_report, proof_report, source_report
from .report_text import format_echoes
from .running import start_jax

if TYPE_CHECKING:
    from ..estimators import Fit
    from ..model import PSF, BaseModel


_MOST_IN_A_BATCH = 6  # every trace of a batch pays for as many spikes


@dataclasses.dataclass
class Job:
    n_spikes: Any
    pulse: Pulse
    reading: Reading
    choices: Choices
    options: dict[str, Any]
    search: Search

    def read(self, path: Path) -> Recording:
        options = self.reading.options(separate=self.choices.each)
        if long := read_opening(path, options):
            shape = self.shape(long[0])
            from ..io.preparation.problem import check_opening

            check_opening(*long, shape, self.choices)
        return read_with(path, options)

    def shape(self, data: Recording) -> "Recording | PSF":
        """The pulse, measured or named. JAX is running afterwards."""
        measured = self.pulse.read(self.reading, data)
        start_jax()
        from ..model.names import psf_from_text

        return measured or psf_from_text(self.pulse.psf or "")

    def prepare(self, data: Recording, shape: "Recording | PSF") -> tuple["BaseModel", np.ndarray]:
        from ..io.preparation.problem import prepare_with

        return prepare_with(data, shape, self.choices)

    def fit(self, model: "BaseModel", y: np.ndarray) -> "Fit":
        """One fit, or with --each a batch of them."""
        keywords = self.options | self.search.keywords()
        if self.choices.each:
            from ..batch import estimate_batch

            if self.n_spikes == "auto" and self.search.max_spikes is None:
                keywords["max_spikes"] = _MOST_IN_A_BATCH
            return estimate_batch(model, y[..., None], self.n_spikes, **keywords)
        from ..estimators import estimate

        return estimate(model, y, self.n_spikes, **keywords)


def run_one(
    job: Job, path: Path, cautions: list[str], *, as_json: bool, out: Path | None, plot: Path | None
) -> None:
    data = job.read(path)
    model, y = job.prepare(data, job.shape(data))
    fit = job.fit(model, y)
    if job.choices.start is None and data.domain == "frequency":
        _warn_of_wrapping(model, fit)
    report = echo_report(model, fit, data, chose_band=job.choices.band is None)
    report |= fit_report(fit, cautions) | source_report(path, data)
    if job.search.prove:
        report |= proof_report(model, y, fit)

    def save(target: Path) -> None:
        from ..io.saved import save_fit
        from .scan_table import fit_rows, write_csv

        if target.suffix.lower() == ".csv":
            write_csv(fit_rows(fit, [{"file": str(path), "unit": report["unit"]}]), target)
        else:
            save_fit(target, fit, model=model, y=y, unit=report["unit"])

    def draw(target: Path) -> None:
        from ..plot import plot_fit

        save_figure(plot_fit(model, y, fit, recording=data, title=printable(path.name)), target)

    deliver(report, format_echoes(report), {out: save, plot: draw}, as_json=as_json)


def _warn_of_wrapping(model: "BaseModel", fit: "Fit") -> None:
    start, period = float(model.window.start), float(model.window.period)
    for location in np.asarray(fit.locations):
        if model.window.periodic and location > start + period * (1 - 0.5 / model.size):
            warnings.warn(
                f"{location:g} is at the very end of the window, and fits no better than "
                f"{location - period:g}; --start moves the window",
                stacklevel=1,
            )
