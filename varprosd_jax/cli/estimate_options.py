"""The options of `varprosd estimate` alone, in the groups that `--help` shows."""

import dataclasses
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from .groups import panel
from .options import Limits, Reading, Weights, fitting, modelling, read_weights, within_limit

if TYPE_CHECKING:
    from ..io import Recording
    from ..io.preparation.choices import Choices
    from ..solvers import Solver

_pulse = panel("The pulse")
_PULSE_FLAGS = re.compile(
    r"--(variable|axis|columns|where|range|sample-rate|unit|skip-rows|transpose)\b"
)


@dataclasses.dataclass(frozen=True)
class Pulse:
    psf: Annotated[
        str | None,
        _pulse(
            "A named pulse, in the file's units: dirac, gaussian:SIGMA, lowpass:CUTOFF or morlet.",
            metavar="NAME",
        ),
    ] = None
    pulse: Annotated[Path | None, _pulse("A measured pulse, in any format.", metavar="FILE")] = None
    pulse_noise: Annotated[
        float | None,
        _pulse(
            "The RMS noise in its samples, for the errors. Default: that of its quiet ends.",
            metavar="RMS",
        ),
    ] = None
    pulse_variable: Annotated[list[str] | None, _pulse("As --variable.", metavar="NAME")] = None
    pulse_axis: Annotated[str | None, _pulse("As --axis.", metavar="NAME")] = None
    pulse_columns: Annotated[str | None, _pulse("As --columns.", metavar="LIST")] = None
    pulse_where: Annotated[str | None, _pulse("As --where.", metavar="TEST")] = None
    pulse_average: Annotated[bool, _pulse("Take its columns' mean.", "--pulse-average")] = False
    pulse_range: Annotated[Limits, _pulse("As --range; it gates one echo.", metavar="FROM TO")] = (
        None
    )
    pulse_sample_rate: Annotated[
        float | None, _pulse("Default: --sample-rate.", metavar="RATE")
    ] = None
    pulse_unit: Annotated[str | None, _pulse("Default: the data's unit.", metavar="UNIT")] = None
    pulse_transpose: Annotated[bool, _pulse("As --transpose.", "--pulse-transpose")] = False
    pulse_skip_rows: Annotated[int, _pulse("As --skip-rows.", metavar="N")] = 0

    def __post_init__(self) -> None:
        if (self.psf is None) == (self.pulse is None):
            raise ValueError("give the pulse with either --psf NAME or --pulse FILE")

    def read(self, reading: Reading, data: "Recording") -> "Recording | None":
        """The measured pulse. What its file leaves open is taken to be as in the data's."""
        from ..io.reading import read_with
        from ..io.recording.recording import with_values

        if self.pulse is None:
            return None
        options = Reading(
            variable=self.pulse_variable,
            axis=self.pulse_axis,
            columns=self.pulse_columns,
            where=self.pulse_where,
            range=self.pulse_range,
            sample_rate=self.pulse_sample_rate,
            unit=self.pulse_unit,
            transpose=self.pulse_transpose or None,
            skip_rows=self.pulse_skip_rows,
            skip_missing=reading.skip_missing,
            decimal=reading.decimal,
        ).options(
            assumed_domain=data.domain,
            assumed_rate=reading.sample_rate,
            assumed_pairs=reading.pairs or None,
            assumed_phase=reading.phase,
        )
        try:
            pulse = read_with(self.pulse, options)
        except ValueError as error:
            raise ValueError(_PULSE_FLAGS.sub(r"--pulse-\1", str(error))) from None
        if self.pulse_average:
            return with_values(pulse, pulse.values.mean(axis=1, keepdims=True), ["mean"])
        return pulse


@dataclasses.dataclass(frozen=True)
class Echoes:
    band: Annotated[
        Limits,
        modelling(
            "Frequencies to fit (MHz for times in µs). Default: all of a spectrum; for traces, "
            "where the pulse is within 20 dB of its maximum.",
            metavar="LO HI",
        ),
    ] = None
    exclude: Annotated[
        Limits, modelling("Frequencies to leave out, such as interference.", metavar="LO HI")
    ] = None
    start: Annotated[
        float | None,
        modelling(
            "The smallest delay. Default: the pulse's peak at the record's start.", metavar="T0"
        ),
    ] = None
    window: Annotated[
        float | None,
        modelling("The range of delays to search; uneven frequencies need it.", metavar="LENGTH"),
    ] = None
    attenuation: Annotated[
        str | None,
        modelling(
            "Fit each echo a loss that grows with frequency, or its root.", metavar="linear|sqrt"
        ),
    ] = None
    baseline: Annotated[
        int | None,
        modelling("Fit a polynomial too: 0 for an offset, 1 for a drift.", metavar="DEGREE"),
    ] = None
    fit_in: Annotated[
        str,
        modelling(
            "Fit traces as they are or by their transform. auto takes time for steps, cut echoes, "
            "missing or clipped samples and changing noise.",
            metavar="auto|time|frequency",
        ),
    ] = "auto"
    clip: Annotated[
        Limits, modelling("The recorder's limits; samples at them are left out.", metavar="LO HI")
    ] = None
    weights: Weights = None
    taper: Annotated[
        float,
        modelling("The share of each trace to taper (Tukey window), 0 to 1.", metavar="SHARE"),
    ] = 0.0
    remove_offset: Annotated[
        bool,
        modelling("Subtract the resting level of the traces and the pulse.", "--remove-offset"),
    ] = False
    real_amplitudes: Annotated[
        bool, modelling("Echoes keep the pulse's phase, up to their sign.", "--real-amplitudes")
    ] = False

    def choices(self, **more: Any) -> "Choices":
        from ..io.preparation.choices import Choices

        more["weights"] = read_weights(self.weights)
        return Choices(**dataclasses.asdict(self) | more)


@dataclasses.dataclass(frozen=True)
class Search:
    init: Annotated[
        str,
        fitting(
            "global, standard_esprit, equalized_esprit, modified_esprit, weighted_esprit, or "
            "starting locations such as 0.2,1.5.",
            metavar="NAME",
        ),
    ] = "global"
    solver: Annotated[
        str | None,
        fitting(
            "newton (default), levenberg_marquardt, gauss_newton, gradient_descent or lbfgs.",
            metavar="NAME",
        ),
    ] = None
    smoothing: Annotated[
        int | None, fitting("Sub-bands for ESPRIT, for few or coherent snapshots.", metavar="N")
    ] = None
    max_spikes: Annotated[int | None, fitting("The most that auto considers.", metavar="K")] = None
    prove: Annotated[
        bool,
        fitting("Prove that no other locations fit better, or find some that do.", "--prove"),
    ] = False

    def __post_init__(self) -> None:
        within_limit("--max-spikes", self.max_spikes)

    @property
    def uses_esprit(self) -> bool:
        return "esprit" in self.init.lower() or self.smoothing is not None

    def keywords(self) -> dict[str, Any]:
        return {
            "init": _initializer(self.init),
            "solver": _solver(self.solver),
            "smoothing": self.smoothing,
            "max_spikes": self.max_spikes,
        }


def _initializer(text: str) -> str | list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        return text.lower().replace("-", "_")


def _solver(name: str | None) -> "Solver | None":
    from ..solvers import NAMED_SOLVERS, OptaxSolver

    if name is None:
        return None
    if (key := name.lower().replace("-", "_")) in NAMED_SOLVERS:
        return NAMED_SOLVERS[key]()
    if key not in ("lbfgs", "l_bfgs"):
        raise ValueError(f"unknown solver {name!r}; use {', '.join(NAMED_SOLVERS)} or lbfgs")
    import optax

    return OptaxSolver(optax.lbfgs())
