"""`table.tex`: the numbers of each panel as a `tabular`, which needs no package."""

import re
import unicodedata

import numpy as np
import pandas as pd

from ..config.measures import COUNTS, SHARES
from ..config.selection import groups, is_numeric
from ..config.study import Plot, Study
from ..store import MARKED
from .labels import axis_label, column_label, point_label, short_label, value_label, verbatim
from .lines import drawn_rows

_SYMBOLS = {
    **{letter: "\\" + letter for letter in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\texttt{\char18}",
    # The first two would be options of the \\ before them, and two dashes would be joined.
    "[": "{[}",
    "*": "{*}",
    "-": "-{}",
}
_MATHEMATICS = {
    "≥": r"\geq",
    "≤": r"\leq",
    "≈": r"\approx",
    "≠": r"\neq",
    "∞": r"\infty",
    "√": r"\surd",
    "\N{MINUS SIGN}": "-",
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_MATHEMATICS |= {
    letter: "\\" + (name.lower() if letter.islower() else name.capitalize())
    for letter in _GREEK
    for name in [unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")]
}
_SYMBOLS |= {letter: f"${command}${{}}" for letter, command in _MATHEMATICS.items()}


def latex_tables(study: Study, table: pd.DataFrame) -> str:
    """A heat map gives its grid, and a line plot a column for each curve."""
    blocks = [MARKED["table.tex"] + r": one tabular for each panel, to \input."]
    for plot in study.plots:
        rows = table.loc[plot.rows]
        statistic = study.config.statistic
        if plot.panel.kind == "heatmap":
            blocks.append(_grid(plot, rows, statistic))
        elif plot.panel.kind == "lines":
            blocks.append(_curves(plot, rows, statistic))
        else:
            cells = [[_text(short_label("radius")), _number(rows["radius"].iloc[0], "radius")]]
            blocks.append(_tabular(plot, "", [], cells))
    return blocks[0] + "\n" + "\n\\par\\medskip\n".join(blocks[1:]) + "\n"


def _grid(plot: Plot, rows: pd.DataFrame, statistic: str) -> str:
    panel = plot.panel
    x, y, column = str(panel.x), panel.y[0], str(panel.color)
    across, down = _values(rows[x]), _values(rows[y])
    grid = rows.pivot(index=y, columns=x, values=column).reindex(index=down, columns=across)
    x_label = verbatim(panel.x_label) or axis_label(x, "")
    y_label = verbatim(panel.y_label) or short_label(y)
    heading = [
        ["", rf"\multicolumn{{{len(across)}}}{{c}}{{{_text(x_label)}}}"],
        [_text(y_label), *(_coordinate(x, value) for value in across)],
    ]
    body = [[_coordinate(y, v), *(_number(cell, column) for cell in grid.loc[v])] for v in down]
    quantity = verbatim(panel.color_label) or axis_label(column, statistic)
    return _tabular(plot, quantity, heading, body)


def _curves(plot: Plot, rows: pd.DataFrame, statistic: str) -> str:
    panel, x = plot.panel, str(plot.panel.x)
    down = _values(rows[x])
    heading = [_text(verbatim(panel.x_label) or axis_label(x, ""))]
    body = [[_coordinate(x, value)] for value in down]
    rows = drawn_rows(plot, rows)
    for column in panel.y:
        curves = groups(rows, plot.curves)
        if (
            column == "crb"
            and (rows.groupby(x)[column].agg(np.ptp) <= 1e-6 * rows[column].min()).all()
        ):
            curves = [({}, rows.drop_duplicates(x))]
        for at, own in curves:
            named = column != panel.y[0] or not at
            words = [point_label(at), column_label(column, statistic) if named else ""]
            heading.append(_text(", ".join(filter(None, words))))
            for line, value in zip(body, own.set_index(x)[column].reindex(down), strict=True):
                line.append(_number(value, column))
    quantity = verbatim(panel.y_label) or axis_label(panel.y[0], statistic)
    if panel.normalise and not panel.y_label:
        quantity += " / peak"
    return _tabular(plot, quantity, [heading], body)


def _tabular(plot: Plot, quantity: str, heading: list[list[str]], body: list[list[str]]) -> str:
    width = len(body[0])
    title = ", ".join(filter(None, [verbatim(plot.panel.title), point_label(plot.facet)]))
    title = ": ".join(filter(None, [title, quantity]))
    lines = [
        rf"\noindent\begin{{tabular}}{{@{{}}l{'r' * (width - 1)}@{{}}}}",
        rf"\multicolumn{{{width}}}{{@{{}}l}}{{{_text(title)}}} \\",
        r"\hline",
        *(" & ".join(row) + r" \\" for row in heading),
        r"\hline",
        *(" & ".join(row) + r" \\" for row in body),
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join(lines)


def _values(column: pd.Series) -> list:
    return sorted(column.unique()) if is_numeric(column) else list(column.unique())


def _coordinate(axis: str, value: object) -> str:
    return _text(value_label(axis, value)) if isinstance(value, str) else _typeset(f"{value:g}")


def _number(value: float, column: str) -> str:
    if pd.isna(value):
        return "--"
    if column in COUNTS:
        return _typeset(f"{value:.0f}")
    return _typeset(f"{value:.2f}" if column in SHARES else f"{value:#.3g}".removesuffix("."))


def _typeset(number: str) -> str:
    mantissa, _, exponent = number.replace("inf", r"\infty").partition("e")
    return rf"${mantissa} \times 10^{{{int(exponent)}}}$" if exponent else f"${mantissa}$"


def _text(label: str) -> str:
    """A figure's label in LaTeX. Only ours hold mathematics: `verbatim` hides a user's $."""
    parts = re.split(r"(?<!\\)\$", label)
    for index in range(0, len(parts), 2):
        words = parts[index].replace(r"\$", "$")
        parts[index] = "".join(_SYMBOLS.get(c, c) for c in words if c.isprintable())
    return "$".join(parts)
