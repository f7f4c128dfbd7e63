"""What is printed of an object, and its layout as text and as HTML."""

import dataclasses
import html
import textwrap
from collections.abc import Sequence

_LINE_WIDTH = 100


@dataclasses.dataclass(frozen=True)
class Summary:
    """Plain text in four parts, which are shown in this order.

    Attributes:
        title: One line.
        table: Rows of cells, of which the first is the heading.
        facts: Pairs of a name and its value.
        warnings: Sentences.
    """

    title: str
    table: Sequence[Sequence[str]] = ()
    facts: Sequence[tuple[str, str]] = ()
    warnings: Sequence[str] = ()


def as_text(summary: Summary) -> str:
    lines = [summary.title]
    widths = [max(map(len, column)) for column in zip(*summary.table, strict=True)]
    for row in summary.table:
        cells = [cell.rjust(width) for cell, width in zip(row, widths, strict=True)]
        lines.append("  " + "  ".join(cells).rstrip())
    name_width = max((len(name) for name, _ in summary.facts), default=0)
    for name, value in summary.facts:
        lines.append(f"  {name.ljust(name_width)}  {value}")
    for warning in summary.warnings:
        lines.extend(textwrap.wrap(f"  Warning: {warning}", _LINE_WIDTH, subsequent_indent="    "))
    return "\n".join(lines)


def as_html(summary: Summary) -> str:
    parts = [f"<p>{_element('strong', summary.title)}</p>"]
    if summary.table:
        heading, *rows = summary.table
        body = "".join(_row("td", row) for row in rows)
        parts.append(f"<table><thead>{_row('th', heading)}</thead><tbody>{body}</tbody></table>")
    if summary.facts:
        body = "".join(_row("td", fact) for fact in summary.facts)
        parts.append(f"<table><tbody>{body}</tbody></table>")
    for warning in summary.warnings:
        parts.append(_element("p", f"Warning: {warning}"))
    # These classes keep a notebook from reading a name with dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _row(tag: str, cells: Sequence[str]) -> str:
    return f"<tr>{''.join(_element(tag, cell) for cell in cells)}</tr>"


def _element(tag: str, text: str) -> str:
    return f"<{tag}>{html.escape(text)}</{tag}>"
