"""The section `figure` of a config. Matplotlib is imported only to check what a config sets."""

import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from varprosd_jax.support import read_text

from .fields import Count, Number, Section
from .mistakes import Mistake, inside, shown, suggestion

# What a style may not decide: these would run the user's words through TeX, evaluate Python, or
# change the figure's size.
_LEFT_OUT = re.compile(
    r"text\.(usetex|parse_math|latex\..*)|pgf\..*|backend.*|axes\.prop_cycle|path\.effects"
    r"|savefig\.(bbox|format)|figure\.(hooks|dpi|figsize|autolayout|constrained_layout\.use)"
)


def read_style(path: Path) -> dict[str, str]:
    """The settings in a Matplotlib style file."""
    style: dict[str, str] = {}
    for number, line in enumerate(read_text(path).splitlines(), 1):
        content = re.sub(r'("[^"]*")|#.*', lambda found: found[1] or "", line).strip()
        key, colon, value = content.partition(":")
        try:
            if content and not colon:
                raise Mistake(f"expected `key: value`, not {shown(content)}")
            if content:
                style |= _style({key.strip(): value.strip().strip('"')})
        except Mistake as mistake:
            raise Mistake(f"{path.name}, line {number}: {mistake}") from None
    return style


def _style(raw: Any) -> dict[str, Any]:
    import matplotlib

    if not isinstance(raw, dict):
        raise Mistake(f"expected the name of a style file, or its settings, not {shown(raw)}")
    style = {key: value for key, value in raw.items() if not _LEFT_OUT.fullmatch(str(key))}
    for key, value in style.items():
        if key not in matplotlib.rcParams:
            hint = suggestion(key, list(matplotlib.rcParams), listing=False)
            raise Mistake(f"Matplotlib has no setting {shown(key)}; {hint}", str(key))
        try:
            matplotlib.RcParams({key: value})
        except (ValueError, TypeError) as error:
            raise Mistake(str(error), key) from None
        if key == "image.cmap":
            with inside(key):
                _colormap(value)
    return style


def _colormap(name: str) -> str:
    import matplotlib

    if name not in list(matplotlib.colormaps):
        hint = suggestion(name, list(matplotlib.colormaps), listing=False)
        raise Mistake(f"Matplotlib has no colour map {shown(name)}; {hint}")
    return name


def _font(name: str) -> str:
    from matplotlib import font_manager

    known = {*font_manager.get_font_names(), "serif", "sans-serif", "monospace"}
    if name not in known:
        hint = suggestion(name, sorted(known), listing=False)
        raise Mistake(f"the font {shown(name)} is not installed; {hint}")
    return name


Colormap = Annotated[str, AfterValidator(_colormap)]
Inches = Annotated[Number, Field(ge=1, le=40)]


class Appearance(Section):
    """The figure's size and type, as a journal prescribes them."""

    width: Inches | None = None
    height: Inches | None = None
    columns: Count | None = None
    font: Annotated[str, AfterValidator(_font)] | None = None
    font_size: Annotated[Number, Field(ge=4, le=40)] | None = None
    style: Annotated[dict[str, Any], BeforeValidator(_style)] = Field(default_factory=dict)
    """Matplotlib's settings. A file is read into them, so that the stored config needs none."""
    colormap: Colormap | None = None
    equal_axes: bool = False
