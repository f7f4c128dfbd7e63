"""The shape of a config: what to compute, what to draw, and what to claim."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from .appearance import Appearance, Colormap
from .fields import Count, Number, Section, Text, Whole, Words, listed, one_of
from .measures import MEASURES
from .mistakes import Mistake, inside, shown, suggestion
from .settings import LABELLED_AXES, Axes, Group, as_coordinate, check_values, is_setting

FORMAT_VERSION = 1
MARKS = ("b_opt", "b_opt_no_jumps", "minimum")
TAKES = ("min", "max", "argmin", "argmax", "first", "last", "slope", "rise", "fall", "spread")


class Interval(Section):
    """Numbers from `from` to `to`, both included. Either may be left out."""

    start: Number | None = Field(None, alias="from")
    stop: Number | None = Field(None, alias="to")


def _wanted(axis: str, values: list) -> list:
    """Values as the table will hold them."""
    if not is_setting(axis):
        return list(map(str, values))
    return [as_coordinate(value) for value in check_values(axis, values)]


def _where(raw: Any) -> dict[str, Any]:
    if not isinstance(raw, dict):
        raise Mistake(f"expected axes and their values, such as {{snr_db: 10}}, not {shown(raw)}")
    where: dict[str, Any] = {}
    for axis, wanted in raw.items():
        with inside(str(axis)):
            if isinstance(wanted, dict):
                where[axis] = Interval.model_validate(wanted).model_dump(exclude_none=True)
            elif not wanted and wanted != 0:
                raise Mistake("give a value, a list of values, or {from: ..., to: ...}")
            else:
                where[axis] = _wanted(axis, listed(wanted))
    return where


Where = Annotated[dict[str, Any], BeforeValidator(_where)]
Measures = Annotated[list[Annotated[str, one_of(*MEASURES)]], BeforeValidator(listed)]


class Panel(Section):
    """One plot, or one for each value of the axes in `split`."""

    kind: Annotated[str, one_of("lines", "heatmap", "basin")] = "lines"
    title: Text = ""
    where: Where = Field(default_factory=dict)
    split: Words = Field(default_factory=list)
    x: str | None = None
    y: Words = Field(default_factory=list)
    color: str | None = None
    marks: Annotated[list[Annotated[str, one_of(*MARKS)]], BeforeValidator(listed)] = Field(
        default_factory=list
    )
    normalise: bool = False
    show_failures: bool = True
    median_over: Words = Field(default_factory=list)
    x_label: Text = ""
    y_label: Text = ""
    color_label: Text = ""
    colormap: Colormap | None = None
    contours: Annotated[list[Number], BeforeValidator(listed)] = Field(default_factory=list)
    log_x: bool | None = None
    log_y: bool | None = None


class Quantity(Section):
    """A column of the table, at some points, perhaps reduced along one axis."""

    column: str = "error"
    where: Where = Field(default_factory=dict)
    take: Annotated[str, one_of(*TAKES)] | None = None
    along: str | None = None

    @model_validator(mode="after")
    def _take_needs_an_axis(self) -> Self:
        if (self.take is None) != (self.along is None):
            raise Mistake("`take` and `along` go together, as in {take: argmin, along: bandwidth}")
        return self


class Claim(Section):
    """A sentence, and the bounds within which a quantity or a ratio must lie for it to hold."""

    claim: str
    where: Where = Field(default_factory=dict)
    of: Quantity = Quantity()
    over: Quantity | None = None
    judge: Annotated[str, one_of("every", "median")] = "every"
    at_least: Number | None = None
    at_most: Number | None = None
    note: Text = ""
    source: Annotated[str, one_of("own", "paper")] = "own"
    reading: Text = ""
    """What was assumed where the paper is silent."""
    misprint: bool = False
    """Whether the rule tests the sentence with a slip put right."""
    untestable: bool = False

    @model_validator(mode="after")
    def _has_bounds(self) -> Self:
        if self.at_least is None and self.at_most is None and not self.untestable:
            raise Mistake("a claim needs `at_least`, `at_most` or both")
        if self.at_least is not None and self.at_most is not None and self.at_least > self.at_most:
            raise Mistake("`at_least` is above `at_most`; swap them")
        return self


class Sweep(Section):
    """Every combination of the axes' values, with the other settings fixed."""

    measure: Measures = Field(default_factory=list)
    fixed: Group = Field(default_factory=dict)
    axes: Axes = Field(default_factory=dict)

    @classmethod
    def _hint(cls, key: Any, keys: list[str]) -> str:
        if key in LABELLED_AXES:
            return "put it under `axes`"
        if is_setting(key):
            return "put it under `fixed`, or under `axes` to sweep over it"
        return suggestion(key, keys)


class Config(Sweep):
    """A study. Each of its `parts`, if it has any, adds to the top-level sweep."""

    version: Count = FORMAT_VERSION
    name: str = "sweep"
    title: Text = ""
    description: Text = ""
    seed: Whole = 0
    trials: Count = 200
    statistic: Annotated[str, one_of("mean", "median", "rms")] = "median"
    skip_impossible: bool = False
    parts: dict[str, Sweep] = Field(default_factory=dict)
    figure: Appearance = Appearance()
    panels: list[Panel] = Field(default_factory=list)
    claims: list[Claim] = Field(default_factory=list)

    @model_validator(mode="wrap")
    @classmethod
    def _version_first(cls, raw: Any, validate: Any) -> Any:
        """A newer file may hold keys that are unknown here; its version explains them."""
        version = raw.get("version") if isinstance(raw, dict) else None
        if isinstance(version, int | float) and version > FORMAT_VERSION:
            raise Mistake(
                f"this config has format version {version}, and this program reads up to "
                f"{FORMAT_VERSION}; upgrade varprosd-jax",
                "version",
            )
        return validate(raw)
