"""Typeset the mathematics as MathML, which browsers draw without scripts or web fonts."""

import html
import re
from typing import Any

from latex2mathml.converter import convert

FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


def on_page_content(content: str, **_: Any) -> str:
    return FORMULA.sub(_typeset, content)


def _typeset(formula: re.Match) -> str:
    tag, latex = formula.groups()
    mathml = convert(html.unescape(latex), display="block" if tag == "div" else "inline")
    if unknown := re.findall(r">(\\[a-zA-Z]+)<", mathml):
        raise ValueError(f"cannot typeset {unknown[0]} in {latex}")
    return f'<{tag} class="arithmatex">{mathml}</{tag}>'
