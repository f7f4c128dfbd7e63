"""The choices that a user can make about a file."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..table.labels import Domain
from ..table.polar import PhaseUnit
from ..table.table import Columns
from .recording import check_domain


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keywords of `read`, for handing on together."""

    domain: Domain | None = None
    variable: str | Sequence[str] | None = None
    axis: str | int | None = None
    columns: Columns | None = None
    where: str | None = None
    range: tuple[float, float] | None = None
    sample_rate: float | None = None
    unit: str | None = None
    pairs: bool | None = None
    phase: PhaseUnit | None = None
    transpose: bool | None = None
    skip_rows: int = 0
    skip_missing: bool = False
    decimal: str | None = None
    # Fallbacks, which never contradict what the file says. A pulse takes them from its data.
    assumed_domain: Domain | None = None
    assumed_rate: float | None = None
    assumed_pairs: bool | None = None
    assumed_phase: PhaseUnit | None = None
    # What the fit can do with: columns that are fitted one by one, and times with uneven steps.
    separate: bool = False
    uneven: bool = False

    def __post_init__(self) -> None:
        check_domain(self.domain or "time")
        if self.sample_rate is not None and not 1e-90 < self.sample_rate < 1e90:
            raise ValueError(f"the sample rate must be positive and finite, not {self.sample_rate}")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"the decimal mark must be '.' or ',', not {self.decimal!r}")
        if self.phase not in (None, "deg", "rad"):
            raise ValueError(f"the unit of the phase must be deg or rad, not {self.phase!r}")
        if self.skip_rows < 0:
            raise ValueError(f"the number of rows to skip cannot be {self.skip_rows}")
